"""Checks what `arbo read` makes of real files against answers that were worked out without arbo.

    python -m benchmarks.readers [files] [faults]

Each of these folders of the real data has an `answers.csv`. A row names a `file` and the command's `options`.
The sum of the column `measure`, over the row's `location` and `period` or over all where they are blank, must
lie within `tolerance` of `expected`. A refusal is also right if its message has the word in `or_refused`.
Where `measure` is "refused", only a refusal is right, and its message must have the word in `expected`.
"""

import io
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.common import chosen, data
from flows import cli

_FOLDERS = ("files", "faults")


@dataclass(frozen=True)
class Printed:
    """What one `arbo read` printed."""

    table: pd.DataFrame | None  # None if the file was refused
    notes: str


def read(file: Path, options: str) -> Printed:
    """Run the command in this process, which saves loading pandas for every file. A crash is not caught."""
    output, notes, status = io.TextIOWrapper(io.BytesIO()), io.StringIO(), None
    arguments = ["arbo", "read", str(file), *shlex.split(options)]
    with patch("sys.argv", arguments), redirect_stdout(output), redirect_stderr(notes):
        try:
            cli.main()
        except SystemExit as ended:
            status = ended.code
    output.seek(0)
    table = None if status else pd.read_csv(output, dtype=str, keep_default_na=False)
    return Printed(table, notes.getvalue().strip())


def mistake(answer: dict[str, Any], printed: Printed) -> str | None:
    """Say how the command's output differs from the answer, or return None if it is right."""
    must_refuse, rows = answer["measure"] == "refused", printed.table
    if rows is None:
        word = answer["expected"] if must_refuse else answer.get("or_refused")
        return None if word and word in printed.notes.lower() else f"it was refused with: {printed.notes}"
    if must_refuse:
        return "it was read, and should have been refused"
    if answer["location"]:
        rows = rows[rows["location"] == answer["location"]]
    if answer["period"]:
        rows = rows[rows["week_start" if "week_start" in rows else "month_start"] == answer["period"]]
    total = sum(float(cell) for cell in rows.get(answer["measure"], []) if cell)
    if abs(total - float(answer["expected"])) <= float(answer["tolerance"]):
        return None
    return f"the sum of {answer['measure']} is {total:g}, and should be {answer['expected']}"


def check(answers_file: Path) -> bool:
    """Print each mistake and a total, and return whether every answer was met."""
    answers, right = pd.read_csv(answers_file, dtype=str, keep_default_na=False), 0
    for (file, options), own in answers.groupby(["file", "options"], sort=False):
        printed = read(answers_file.parent / file, options)
        for answer in own.to_dict("records"):
            if wrong := mistake(answer, printed):
                print(*filter(None, (file, options, answer["location"], answer["period"])), "-", wrong)
            right += not wrong
    print(f"{answers_file.parent.name}: {right} of {len(answers)} answers are met.")
    return 0 < right == len(answers)


def main() -> None:
    results = [check(data(f"{folder}/answers.csv")) for folder in chosen(_FOLDERS)]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
