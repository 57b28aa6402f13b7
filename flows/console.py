"""Results go to standard output; progress and notes to standard error."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from arbo.data.text import one_line

_QUIET_SECONDS = 5
_shown = 0.0


def _wipe() -> str:
    return "\r\x1b[K" if sys.stderr.isatty() else ""


def note(text: str) -> None:
    print(
        _wipe()
        + "\n".join(line[: len(line) - len(line.lstrip(" "))] + one_line(line) for line in text.split("\n")),
        file=sys.stderr,
        flush=True,
    )


def progress(text: str, about: str = "") -> None:
    """Show how long work is going. A terminal gets one changing line, and a log a line every few seconds."""
    global _shown
    text = f"{about}: {text}" if about else text
    if sys.stderr.isatty():
        print(f"{_wipe()}  {one_line(text)[:70]}", end="", file=sys.stderr, flush=True)
    elif time.monotonic() - _shown > _QUIET_SECONDS:
        _shown = time.monotonic()
        note(f"  {text}")


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if abs(value) >= 1000 or value % 1 == 0:
            return f"{value:,.0f}"
        return f"{value:.1f}" if abs(value) >= 100 else f"{value:.3f}"
    return one_line(value)


def show_table(rows: Sequence[dict[Any, Any]], columns: Sequence[str]) -> None:
    """Print rows in plain columns. They are not cut to the terminal's width, so a saved copy is whole."""
    columns = [name for name in columns if any(_cell(row.get(name)) != "-" for row in rows)] or list(columns)
    cells = [list(columns), *([_cell(row.get(name)) for name in columns] for row in rows)]
    widths = [max(len(line[at]) for line in cells) for at in range(len(columns))]
    wordy = [any(isinstance(row.get(name), str) for row in rows) for name in columns]
    print(_wipe(), end="", file=sys.stderr, flush=True)
    for line in cells:
        print(
            "  ".join(
                cell.ljust(width) if left else cell.rjust(width)
                for cell, width, left in zip(line, widths, wordy, strict=True)
            ).rstrip()
        )
