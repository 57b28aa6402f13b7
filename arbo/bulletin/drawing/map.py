"""Draws maps of levels: as SVG paths for pages, and as a PNG for documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arbo.bulletin.drawing.picture import DOTS_PER_INCH
from arbo.figures import GREY, INK, figure, png
from arbo.numerics.arrays import Array
from arbo.sources.formats.place_files import Rings

_SIZE = 1000  # the longer side of the view box
_MARGIN = 4
_HIGHEST_LATITUDE = 70
_SMALLEST_EXTENT = 1e-9
# The room that a name takes in the view box, where the style sheet sets it 30 high.
_LETTER_WIDTH, _LINE_HEIGHT, _LONGEST_NAME, _MOST_NAMES = 19, 44, 22, 16
DENSE = 600  # places, from which their borders are drawn thinner
# These match static/style.css. A pattern tells the levels apart in print without colour.
_FILLS = {
    "severe": ("#9c1c1c", ""), "warning": ("#f0964a", "---"), "watch": ("#fbe08a", ".."),
    "no_data": ("#dfe2e6", "xxx"), "calm": ("#f3f9f5", ""),
}  # fmt: skip


@dataclass(frozen=True)
class Map:
    """Boundaries projected onto the integer grid of an SVG view box, whose y runs downwards."""

    rings: dict[str, list[Array]]  # by location
    width: float
    height: float

    @classmethod
    def of(cls, shapes: Mapping[str, Rings]) -> "Map":
        rings = {
            place: [np.array(ring) for ring in outline if len(ring) > 2] for place, outline in shapes.items()
        }
        points = np.concatenate(
            [ring for outline in rings.values() for ring in outline] or [np.zeros((1, 2))]
        )
        # Degrees of longitude narrow away from the equator.
        latitude = np.clip(points[:, 1].mean(), -_HIGHEST_LATITUDE, _HIGHEST_LATITUDE)
        projection = np.array([np.cos(np.radians(latitude)), -1])
        corner, far = (points * projection).min(axis=0), (points * projection).max(axis=0)
        scale = _SIZE / max((far - corner).max(), _SMALLEST_EXTENT)

        def on_grid(ring: Array) -> Array:
            # Rounding to the grid is the simplification: points that fall together are dropped.
            grid = ((ring * projection - corner) * scale).round().astype(np.int16)
            return np.asarray(grid[np.append(True, np.diff(grid, axis=0).any(axis=1))])

        return cls(
            {place: list(map(on_grid, outline)) for place, outline in rings.items() if outline},
            *(far - corner) * scale,
        )

    @property
    def view(self) -> str:
        return f"-{_MARGIN} -{_MARGIN} {self.width + 2 * _MARGIN:.0f} {self.height + 2 * _MARGIN:.0f}"

    def path(self, location: str) -> str:
        return "".join(
            f"M{ring[0, 0]} "
            f"{ring[0, 1]}l{' '.join(map(str, np.diff(ring, axis=0).ravel().tolist())) or '1 1'}z"
            for ring in self.rings[location]
        )

    def names(self, names: Mapping[str, str]) -> list[tuple[int, int, str]]:
        """Place the names that fit without overlapping, in the order given. Returns each x, y and text."""
        placed: list[tuple[int, int, str]] = []
        for location, name in names.items():
            ring = max(self.rings[location], key=len)
            text = name.partition(" (")[0]  # without a qualifier that all share, such as "(região de saúde)"
            text = text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
            half = min(len(text) * _LETTER_WIDTH, self.width) / 2
            x, y = (ring.min(axis=0) + ring.max(axis=0)) / 2
            x, y = (
                round(np.clip(x, half, self.width - half)),
                round(np.clip(y, _LINE_HEIGHT / 2, self.height)),
            )
            if all(
                abs(y - down) > _LINE_HEIGHT or abs(x - across) > half + len(other) * _LETTER_WIDTH / 2
                for across, down, other in placed
            ):
                placed.append((x, y, text))
            if len(placed) == _MOST_NAMES:
                break
        return placed

    def picture(
        self,
        levels: Mapping[str, str],
        names: Mapping[str, str],
        keys: Sequence[tuple[str, str]],
        title: str,
        inches: tuple[float, float],
    ) -> bytes:
        """Draw the map as a PNG. `levels` are by location, and `keys` pair each level with its label."""
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Patch
        from matplotlib.patheffects import withStroke

        drawn = figure(*inches)
        axes, is_dense = drawn.subplots(), len(self.rings) > DENSE
        for level, (colour, hatch) in _FILLS.items():
            rings = [
                ring for place, outline in self.rings.items() if levels[place] == level for ring in outline
            ]
            edge = "white" if level == "severe" else GREY
            width, hatch = (0.05, "") if is_dense else (0.3, hatch)
            areas = PolyCollection(rings, facecolor=colour, edgecolor=edge, linewidth=width, hatch=hatch)
            axes.add_collection(areas)
        halo = [withStroke(linewidth=2, foreground="white")]
        for x, y, text in self.names(names):
            axes.text(x, y, text, ha="center", va="center", size=7, weight="bold", c=INK, path_effects=halo)
        axes.set(
            xlim=(-_MARGIN, self.width + _MARGIN), ylim=(self.height + _MARGIN, -_MARGIN), aspect="equal"
        )
        axes.set_axis_off()
        drawn.suptitle(title, x=0.01, ha="left", size=11)
        swatches = [
            Patch(facecolor=_FILLS[level][0], edgecolor=GREY, hatch=_FILLS[level][1], label=label)
            for level, label in keys
        ]
        drawn.legend(handles=swatches, loc="outside right center", fontsize=8)
        drawn.set_dpi(DOTS_PER_INCH)
        return png(drawn)
