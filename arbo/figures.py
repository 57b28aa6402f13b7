"""What all figures share. Matplotlib is slow to import, so it is loaded only when a figure is made."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from arbo.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, BLUE, ORANGE, GREEN, GREY = "#1c2530", "#1d5fa8", "#b3540a", "#2c7a4b", "#6b7683"
_DOTS_PER_INCH = 110


def figure(width: float, height: float) -> "Figure":
    """An empty figure in the project's style. Sizes are in inches."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    mpl.rcParams.update({
        "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.color": "#e6e9ed",
        "axes.axisbelow": True, "axes.titlelocation": "left", "axes.titlesize": 11, "font.size": 9,
        "legend.frameon": False, "date.converter": "concise",
        "text.parse_math": False,  # a dollar sign in a place's name is only that
    })  # fmt: skip
    return Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")


def png(drawn: "Figure") -> bytes:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png")
    return buffer.getvalue()


def save(drawn: "Figure", path: Path) -> None:
    try:
        drawn.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError(f"The figure cannot be written to {path}: {error}") from error
