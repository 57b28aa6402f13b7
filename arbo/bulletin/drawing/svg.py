"""A small drawing surface. Matplotlib takes a tenth of a second a chart, too long for 5,571 pages.

Marks are scaled to the page's width while text and strokes keep their size, so that one chart
reads on a phone and on paper. A mark's `kind` is its class in the style sheet.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup, escape

from arbo.numerics.arrays import Array

_SIZE = 1000  # both sides of the view box, whose y runs downwards
_HIGHEST, _LOWEST = -5 * _SIZE, 2 * _SIZE  # marks far outside the view box are cut off here
_MOST_STEPS = 4
_SMALLEST_STEP = 1e-6
_HEADROOM = 0.3  # the least room above the highest grid line, in steps
_BAR_HALF_WIDTH = 0.35
# In pixels.
_TOP, _BOTTOM, _LINE = 18, 38, 14
_LABEL_GAP, _LABEL_DROP, _DIVIDER_LABEL_Y = 6, 4, 12
_AXIS_PADDING, _CHARACTER_WIDTH = 8, 7


def ticks(low: float, high: float, whole: bool) -> list[float]:
    """Round values that span the range in three to five steps."""
    rough = max((high - low) / _MOST_STEPS, 1 if whole else _SMALLEST_STEP)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


class Chart:
    """A chart over the ranges `x` and `y`. `write` words the y axis, which has whole steps if `whole`."""

    def __init__(
        self,
        label: str,
        x: tuple[float, float],
        y: tuple[float, float],
        height: int,
        write: Callable[[float], str],
        whole: bool = True,
    ) -> None:
        levels = ticks(*y, whole)
        self._label, self._height = label, height
        self._left, self._right = x
        self._bottom = levels[0]
        self._top = max(y[1], levels[-2] + _HEADROOM * (levels[-1] - levels[-2]))
        self._marks: list[str] = []
        self._texts: list[str] = []
        self._axis = [(level, write(level)) for level in levels if level <= self._top]
        for down in self._down(np.array([level for level, _ in self._axis])).tolist():
            self._path("grid", f"M0 {down} {_SIZE} {down}")

    @property
    def top(self) -> float:
        return self._top

    def _share(self, x: float) -> float:
        return (x - self._left) / (self._right - self._left)

    def _across(self, x: Array) -> Array:
        return np.asarray(np.rint((x - self._left) / (self._right - self._left) * _SIZE), int)

    def _down(self, y: Array) -> Array:
        down = (self._top - y) / (self._top - self._bottom) * _SIZE
        return np.asarray(np.rint(np.minimum(np.maximum(down, _HIGHEST), _LOWEST)), int)

    def _path(self, kind: str, drawing: str) -> None:
        if drawing:
            self._marks.append(f'<path class="{kind}" d="{drawing}"/>')

    def _polyline(self, x: Array, y: Array) -> str:
        return "M" + _format_rows(" %d %d", self._across(x), self._down(y)).lstrip()

    def line(self, x: Array, y: Array, kind: str) -> None:
        self._path(kind, "".join(self._polyline(x[run], y[run]) for run in _runs(y)))

    def band(self, x: Array, low: Array, high: Array, kind: str) -> None:
        outlines = (
            self._polyline(
                np.concatenate([x[run], x[run][::-1]]), np.concatenate([high[run], low[run][::-1]])
            )
            for run in _runs(low + high)
        )
        self._path(kind, "".join(f"{outline}Z" for outline in outlines))

    def spans(self, x: Array, low: Array, high: Array, kind: str) -> None:
        """Vertical strokes. With round ends and no length, they are dots."""
        known = np.isfinite(low + high)
        across, start, end = self._across(x[known]), self._down(low[known]), self._down(high[known])
        self._path(kind, _format_rows("M%d %d %d %d", across, start, across, end))

    def bars(self, x: Array, y: Array, kind: str) -> None:
        x, y = x[y > 0], y[y > 0]
        left, right = self._across(x - _BAR_HALF_WIDTH), self._across(x + _BAR_HALF_WIDTH)
        foot, top = self._down(np.zeros(len(y))), self._down(y)
        corners = left, foot, left, top, right, top, right, foot
        self._path(kind, _format_rows("M%d %d %d %d %d %d %d %dZ", *corners))

    def _vertical(self, x: float, top: int, kind: str) -> None:
        across = round(self._share(x) * _SIZE)
        self._path(kind, f"M{across} {_SIZE} {across} {top}")

    def grid_line(self, x: float) -> None:
        self._vertical(x, _HIGHEST, "grid")

    def below(self, x: float, text: str, second: str = "", kind: str = "") -> None:
        """A label on the x axis, with a second line under it."""
        for line, y in ((text, self._height - _LABEL_GAP - _LINE), (second, self._height - _LABEL_GAP)):
            if line:
                self._texts.append(
                    f'<text class="mid {kind}" x="{self._share(x):.1%}" y="{y}">{escape(line)}</text>'
                )

    def cut_off(self, x: Array) -> None:
        """Marks where a band goes on above the chart."""
        self._texts += [
            f'<text class="mid cut" x="{self._share(at):.1%}" y="{_TOP + _LINE}">▲</text>'
            for at in x.tolist()
        ]

    def divide(self, x: float, text: str) -> None:
        """A vertical line with a label at its top."""
        self._vertical(x, 0, "divider")
        self._texts.append(
            f'<text class="mid" x="{self._share(x):.1%}" y="{_DIVIDER_LABEL_Y}">{escape(text)}</text>'
        )

    def draw(self, keys: Sequence[tuple[str, str]]) -> Markup:
        """`keys` are not drawn: the page sets a legend in its own type."""
        inner = self._height - _TOP - _BOTTOM
        pixels = inner / (self._top - self._bottom)
        axis = "".join(
            f'<text class="end" x="-{_LABEL_GAP}" '
            f'y="{_TOP + _LABEL_DROP + pixels * (self._top - level):.0f}">{escape(text)}</text>'
            for level, text in self._axis
        )
        margin = _AXIS_PADDING + _CHARACTER_WIDTH * max(len(text) for _, text in self._axis)
        return Markup(
            f'<div class="chart" style="padding-left:{margin}px">'
            f'<svg role="img" aria-label="{escape(self._label)}" width="100%" height="{self._height}">'
            f'<svg y="{_TOP}" width="100%" height="{inner}" viewBox="0 0 {_SIZE} {_SIZE}" '
            'preserveAspectRatio="none">'
            f"{''.join(self._marks)}</svg>{axis}{''.join(self._texts)}</svg></div>"
        )


def _format_rows(pattern: str, *columns: Array) -> str:
    """`pattern` filled in for each row of the columns, in one call, which is far faster than one a row."""
    return (pattern * len(columns[0])) % tuple(np.array(columns).T.ravel().tolist())


def _runs(values: Array) -> list[slice]:
    """The unbroken runs of known values, so that a gap is drawn as a gap."""
    known = np.zeros(len(values) + 2, bool)
    known[1:-1] = np.isfinite(values)
    edges = (known[1:] != known[:-1]).nonzero()[0].tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
