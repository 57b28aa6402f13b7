"""A small drawing surface. Matplotlib takes a tenth of a second a chart, too long for 5,571 pages.

Marks are stretched to the page's width while text and strokes keep their size, so that one chart
reads on a phone and on paper.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from markupsafe import Markup, escape

from arbo.numerics.arrays import Array

_SIZE = 1000
_TOP, _BOTTOM = 18, 24  # pixels


def ticks(low: float, high: float, whole: bool) -> list[float]:
    """Round values that span the range in three to five steps."""
    rough = max((high - low) / 4, 1 if whole else 1e-6)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


class Chart:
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
        self._label, self._x, self._y, self._height = (
            label,
            x,
            (levels[0], max(y[1], levels[-2] + 0.3 * (levels[-1] - levels[-2]))),
            height,
        )
        self._marks: list[str] = []
        self._texts: list[str] = []
        self._axis = [(level, write(level)) for level in levels if level <= self._y[1]]
        for level, _ in self._axis:
            self.line(np.array(x), np.full(2, level), "grid")

    def _points(self, x: Array, y: Array) -> list[str]:
        across = ((x - self._x[0]) / (self._x[1] - self._x[0]) * _SIZE).round().astype(int)
        down = (
            ((self._y[1] - y) / (self._y[1] - self._y[0]) * _SIZE)
            .clip(-5 * _SIZE, 2 * _SIZE)
            .round()
            .astype(int)
        )
        return [f"{a} {b}" for a, b in zip(across.tolist(), down.tolist(), strict=True)]

    def _path(self, kind: str, pieces: Iterable[str]) -> None:
        if drawing := "".join(pieces):
            self._marks.append(f'<path class="{kind}" d="{drawing}"/>')

    def line(self, x: Array, y: Array, kind: str) -> None:
        self._path(kind, ("M" + " ".join(self._points(x[run], y[run])) for run in _runs(y)))

    def band(self, x: Array, low: Array, high: Array, kind: str) -> None:
        self._path(
            kind,
            (
                "M" + " ".join(self._points(x[run], high[run]) + self._points(x[run], low[run])[::-1]) + "Z"
                for run in _runs(low + high)
            ),
        )

    def spans(self, x: Array, low: Array, high: Array, kind: str) -> None:
        """Vertical strokes. With round ends and no length, they are dots."""
        known = np.isfinite(low + high)
        self._path(
            kind,
            map("M{} {}".format, self._points(x[known], low[known]), self._points(x[known], high[known])),
        )

    def bars(self, x: Array, y: Array, kind: str) -> None:
        x, y = x[y > 0], y[y > 0]
        corners = [
            self._points(x + side, level)
            for side, level in ((-0.35, 0 * y), (-0.35, y), (0.35, y), (0.35, 0 * y))
        ]
        self._path(kind, map("M{} {} {} {}Z".format, *corners))

    def _percent(self, x: float) -> str:
        return f"{(x - self._x[0]) / (self._x[1] - self._x[0]):.1%}"

    def below(self, x: float, text: str, kind: str = "") -> None:
        self._texts.append(
            f'<text class="mid {kind}" x="{self._percent(x)}" y="{self._height - 6}">{escape(text)}</text>'
        )

    def divide(self, x: float, text: str) -> None:
        self.spans(np.array([x]), np.array(self._y[:1]), np.array(self._y[1:]), "divider")
        self._texts.append(f'<text x="{self._percent(x)}" y="12">{escape(text)}</text>')

    def draw(self) -> Markup:
        inner = self._height - _TOP - _BOTTOM
        pixels = inner / (self._y[1] - self._y[0])
        axis = "".join(
            '<text class="end" x="-6" '
            f'y="{_TOP + 4 + pixels * (self._y[1] - level):.0f}">{escape(text)}</text>'
            for level, text in self._axis
        )
        margin = 8 + 7 * max(len(text) for _, text in self._axis)
        return Markup(
            f'<div class="chart" style="padding-left:{margin}px">'
            f'<svg role="img" aria-label="{escape(self._label)}" width="100%" height="{self._height}">'
            f'<svg y="{_TOP}" width="100%" height="{inner}" viewBox="0 0 {_SIZE} {_SIZE}" '
            'preserveAspectRatio="none">'
            f"{''.join(self._marks)}</svg>{axis}{''.join(self._texts)}</svg></div>"
        )


def _runs(values: Array) -> list[slice]:
    """The unbroken stretches of known values, so that a gap is drawn as a gap."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
