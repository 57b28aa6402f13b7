"""What other places, and the calendar, say about a place's next weeks."""

import numpy as np
from dateutil.easter import easter

from arbo.data.weeks import sundays
from arbo.numerics.arrays import Array, trailing_mean

_SMALLEST_REGION = 8
_MOST_PEERS = 120
_COMPARED_WEEKS = 400


def regions(locations: Array) -> list[tuple[Array, Array]]:
    """Pairs of masks: some places, and those that they look to. That is their state, or else everyone."""
    states = np.array([name[:2] if len(name) == 7 and name.isdigit() else "" for name in locations])
    groups = [
        members for state in np.unique(states) if (members := states == state).sum() >= _SMALLEST_REGION
    ]
    rest = ~np.any([np.zeros(len(states), bool), *groups], axis=0)
    return [(members, members) for members in groups] + [(rest, np.ones_like(rest))] * bool(rest.any())


def regional_mean(values: Array, locations: Array, weights: Array | float = 1.0) -> Array:
    weights = np.where(np.isfinite(values), weights, 0)
    weighted, out = np.nan_to_num(values) * weights, np.zeros(values.shape)
    for members, region in regions(locations):
        out[members] = weighted[region].sum(0) / np.maximum(weights[region].sum(0), 1e-9)
    return out


def peer_mean(changes: Array, locations: Array, weights: Array) -> Array:
    """The mean change in the places whose curves have moved most like a place's own. It needs no map."""
    shapes = np.nan_to_num(trailing_mean(changes[:, -_COMPARED_WEEKS:], 4))
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-9
    weights = np.where(np.isfinite(changes), weights, 0)
    out = np.zeros(changes.shape)
    for members, region in regions(locations):
        # Only the busiest can be peers, so the work grows in step with the number of places.
        candidates = np.flatnonzero(region)
        peers = candidates[np.argsort(-weights[candidates].sum(axis=1), kind="stable")[:_MOST_PEERS]]
        likeness = (shapes[members] @ shapes[peers].T).clip(min=0) ** 4 + 1e-9
        likeness[np.flatnonzero(members)[:, None] == peers] = 0
        out[members] = (
            likeness @ (np.nan_to_num(changes[peers]) * weights[peers]) / (likeness @ weights[peers] + 1e-12)
        )
    return out


def holidays(weeks: Array, ahead: int) -> Array:
    """[3, weeks + ahead]: 1 in the weeks of Carnival, Good Friday and Christmas, when records dip.

    The first two move from year to year, so the usual seasonal change cannot hold them. Where they are
    not kept, the models learn no effect.
    """
    calendar = weeks[0] + 7 * np.arange(len(weeks) + ahead)
    years = range(calendar[0].item().year, calendar[-1].item().year + 2)
    easters = np.array([easter(year) for year in years], dtype="datetime64[D]")
    days = [easters - 47, easters - 2, [f"{year}-12-25" for year in years]]
    return np.array([np.isin(calendar, sundays(holiday)) for holiday in days], dtype=float)
