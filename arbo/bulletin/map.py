"""Boundaries as SVG paths."""

import numpy as np

from arbo.sources.formats.place_files import Rings

_SIZE = 1000  # the longer side of the view box
_MARGIN = 4
_HIGHEST_LATITUDE = 70
_SMALLEST_EXTENT = 1e-9


def outlines(shapes: dict[str, Rings]) -> tuple[dict[str, str], str]:
    """Each place's path, and the view box that holds them all."""
    rings = {
        place: [np.array(ring) for ring in outline if len(ring) > 2] for place, outline in shapes.items()
    }
    points = np.concatenate([ring for outline in rings.values() for ring in outline] or [np.zeros((1, 2))])
    # Degrees of longitude narrow away from the equator.
    projection = np.array(
        [np.cos(np.radians(np.clip(points[:, 1].mean(), -_HIGHEST_LATITUDE, _HIGHEST_LATITUDE))), -1]
    )
    corner, far = (points * projection).min(axis=0), (points * projection).max(axis=0)
    scale = _SIZE / max((far - corner).max(), _SMALLEST_EXTENT)

    def path(ring: np.ndarray) -> str:
        # Rounding to the grid is the simplification: points that fall together are dropped.
        grid = ((ring * projection - corner) * scale).round().astype(int)
        steps = np.diff(grid, axis=0)
        return (
            f"M{grid[0, 0]} "
            f"{grid[0, 1]}l{' '.join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or '1 1'}z"
        )

    width, height = (far - corner) * scale
    view = f"-{_MARGIN} -{_MARGIN} {width + 2 * _MARGIN:.0f} {height + 2 * _MARGIN:.0f}"
    return {place: "".join(map(path, outline)) for place, outline in rings.items()}, view
