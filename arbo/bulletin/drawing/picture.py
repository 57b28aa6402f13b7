"""Draws the same charts as `svg.Chart`, but as PNG by Matplotlib, for mail and documents."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from arbo.bulletin.drawing.svg import Labels, ticks
from arbo.figures import BLUE, GREEN, GREY, INK, ORANGE, figure, png
from arbo.numerics.arrays import Array

DOTS_PER_INCH = 160
_PIXELS_PER_INCH = 112  # a chart's height is given in the pixels of a page
_BAR_WIDTH = 0.7
_NARROW_INCHES, _TITLE_GAP, _SHORT_LABEL = 5.5, 8, 6
# These match the classes of the same names in static/style.css.
_STYLES: dict[str, dict[str, Any]] = {
    "reported": {"color": "#3b4754"},
    "channel": {"color": "#7fb08f", "alpha": 0.35, "linewidth": 0},
    "fan": {"color": BLUE, "alpha": 0.2, "linewidth": 0},
    "usual": {"color": GREEN, "linestyle": ":", "linewidth": 1.4},
    "forecast": {"color": BLUE, "linestyle": "--", "linewidth": 2},
    "whisker": {"color": "#d9660b", "linewidth": 1.2},
    "nowcast": {"color": "#d9660b", "marker": "o", "markersize": 4, "linestyle": ""},
    "year0": {"color": INK, "linewidth": 2.4},
    "year1": {"color": ORANGE, "linewidth": 1.6},
    "year2": {"color": BLUE, "linewidth": 1.3, "linestyle": "--"},
    "year3": {"color": GREEN, "linewidth": 1.3, "linestyle": ":"},
    "year4": {"color": GREY, "linewidth": 1, "linestyle": "-."},
}


class Picture:
    def __init__(
        self, label: str, x: tuple[float, float], y: tuple[float, float], height: int,
        write: Callable[[float], str], whole: bool = True, *, inches: float,
    ) -> None:  # fmt: skip
        self._figure = figure(inches, height / _PIXELS_PER_INCH)
        self._axes, self.top, self._is_narrow = self._figure.subplots(), y[1], inches < _NARROW_INCHES
        levels = [level for level in ticks(*y, whole) if level <= y[1]]
        self._axes.set_yticks(levels, list(map(write, levels)))
        self._axes.set(xlim=x, ylim=y)
        self._axes.set_title(label, pad=_TITLE_GAP)
        self._axes.grid(False, axis="x")
        self._marks: dict[str, Any] = {}

    def line(self, x: Array, y: Array, kind: str) -> None:
        [self._marks[kind]] = self._axes.plot(x, y, **_STYLES[kind])

    def band(self, x: Array, low: Array, high: Array, kind: str) -> None:
        self._marks[kind] = self._axes.fill_between(x, low, high, **_STYLES[kind])

    def spans(self, x: Array, low: Array, high: Array, kind: str) -> None:
        if np.array_equal(low, high, equal_nan=True) and "marker" in _STYLES[kind]:
            self.line(x, low, kind)
        else:
            self._axes.vlines(x, low, high, **_STYLES[kind])

    def bars(self, x: Array, y: Array, kind: str) -> None:
        self._marks[kind] = self._axes.bar(x, np.nan_to_num(y), _BAR_WIDTH, **_STYLES[kind])

    def label_x(self, labels: Labels) -> None:
        shown = {x: f"{one}\n{two}".strip() for x, one, two, kind in labels if not (kind and self._is_narrow)}
        self._axes.set_xticks(list(shown), list(shown.values()), fontsize=8)

    def cut_off(self, x: Array) -> None:
        self._axes.plot(x, np.full(len(x), self.top), "^", color=BLUE, markersize=5, clip_on=False)

    def divide(self, x: float, text: str) -> None:
        self._axes.axvline(x, color=GREY, linewidth=0.8)

    def draw(self, keys: Sequence[tuple[str, str]]) -> bytes:
        marks, labels = [self._marks[kind] for kind, _ in keys], [label for _, label in keys]
        columns = len(keys) if max(map(len, labels)) <= _SHORT_LABEL else 2 if self._is_narrow else 3
        self._figure.legend(marks, labels, loc="outside lower center", ncols=columns, fontsize=8)
        self._figure.set_dpi(DOTS_PER_INCH)
        return png(self._figure)
