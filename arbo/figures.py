"""What all figures share."""

import io
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from arbo.errors import InputError

INK, BLUE, ORANGE, GREEN, GREY = "#1c2530", "#1d5fa8", "#b3540a", "#2c7a4b", "#6b7683"

mpl.rcParams.update({
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.color": "#e6e9ed",
    "axes.axisbelow": True, "axes.titlelocation": "left", "axes.titlesize": 11, "font.size": 9,
    "legend.frameon": False, "date.converter": "concise",
    "text.parse_math": False,  # a dollar sign in a place's name is only that
})  # fmt: skip


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def png(drawn: Figure) -> bytes:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png")
    return buffer.getvalue()


def save(drawn: Figure, path: Path) -> None:
    try:
        drawn.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError(f"The figure cannot be written to {path}: {error}") from error
