"""Draws charts as SVG. Matplotlib takes a tenth of a second a chart, too long for 5,571 pages.

Marks are scaled to the page's width while text and strokes keep their size, so that one chart
reads on a phone and on paper. A mark's `kind` is its class in the style sheet.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from markupsafe import Markup, escape

from arbo.numerics.arrays import Array

# Labels of the x axis: each one's position, first line, second line, and class in the style sheet.
Labels = tuple[tuple[int, str, str, str], ...]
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
    """Choose round values for an axis, which span the range in three to five steps."""
    rough = max((high - low) / _MOST_STEPS, 1 if whole else _SMALLEST_STEP)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


class Chart:
    """An SVG chart over the ranges `x` and `y`. `write` formats the y axis, in integers if `whole`."""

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
        """Draw a vertical stroke from `low` to `high` at each x. One of no length shows as a dot."""
        known = np.isfinite(low + high)
        across, start, end = self._across(x[known]), self._down(low[known]), self._down(high[known])
        self._path(kind, _format_rows("M%d %d %d %d", across, start, across, end))

    def bars(self, x: Array, y: Array, kind: str) -> None:
        x, y = x[y > 0], y[y > 0]
        left, right = self._across(x - _BAR_HALF_WIDTH), self._across(x + _BAR_HALF_WIDTH)
        foot, top = self._down(np.zeros(len(y))), self._down(y)
        corners = left, foot, left, top, right, top, right, foot
        self._path(kind, _format_rows("M%d %d %d %d %d %d %d %dZ", *corners))

    def label_x(self, labels: Labels) -> None:
        self._texts.append(_x_axis(labels, self._left, self._right, self._height))

    def cut_off(self, x: Array) -> None:
        """Draw an arrowhead at each x where a band goes on above the chart."""
        self._texts += [
            f'<text class="mid cut" x="{self._share(at):.1%}" y="{_TOP + _LINE}">▲</text>'
            for at in x.tolist()
        ]

    def divide(self, x: float, text: str) -> None:
        """Draw a vertical line with a label at its top."""
        across = round(self._share(x) * _SIZE)
        self._path("divider", f"M{across} {_SIZE} {across} 0")
        self._texts.append(
            f'<text class="mid" x="{self._share(x):.1%}" y="{_DIVIDER_LABEL_Y}">{escape(text)}</text>'
        )

    def draw(self, keys: Sequence[tuple[str, str]]) -> Markup:
        """Return the chart's markup. The legend's `keys` are ignored, since the page writes its own."""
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


@lru_cache
def _x_axis(labels: Labels, left: float, right: float, height: int) -> str:
    """Return the markup of an x axis's labels. It is cached, since every place's page has the same axes."""
    return "".join(
        f'<text class="mid {kind}" x="{(x - left) / (right - left):.1%}" y="{y}">{escape(line)}</text>'
        for x, first, second, kind in labels
        for line, y in ((first, height - _LABEL_GAP - _LINE), (second, height - _LABEL_GAP))
        if line
    )


def _format_rows(pattern: str, *columns: Array) -> str:
    """Fill in `pattern` for each row of the columns, all in one call, which is far faster than a loop."""
    return (pattern * len(columns[0])) % tuple(np.array(columns).T.ravel().tolist())


def _runs(values: Array) -> list[slice]:
    """Find the unbroken runs of known values, so that a line breaks where values are missing."""
    if len(values) and math.isfinite(values.sum()):  # most lines have no gap, and this is far quicker
        return [slice(None)]
    known = np.zeros(len(values) + 2, bool)
    known[1:-1] = np.isfinite(values)
    edges = (known[1:] != known[:-1]).nonzero()[0].tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
