"""Inputs from outside a place's own series: its region, the places that move like it, and holidays."""

from functools import cached_property

import numpy as np
from dateutil.easter import easter

from arbo.data.weeks import sundays
from arbo.numerics.arrays import Array, shift, trailing_mean

_CODE_DIGITS, _STATE_DIGITS = 7, 2  # of an IBGE municipality code, which starts with its state's
_SMALLEST_REGION = 8
_MOST_PEERS = 120
_COMPARED_WEEKS, _SMOOTHING_WEEKS = 400, 4
_LEAST_WEIGHT, _FULL_WEIGHT_LEVEL = 0.05, 4
_TINY, _TINIER = 1e-9, 1e-12  # keep divisors above zero
_CARNIVAL_DAYS, _GOOD_FRIDAY_DAYS = 47, 2  # before Easter


def regions(locations: Array) -> list[tuple[Array, Array]]:
    """Group the places by region. Each pair of masks gives a group, and the places that form its region.

    A municipality's region is its state. If the panel has few places of that state, it is the whole panel.
    """
    states = np.array(
        [name[:_STATE_DIGITS] if len(name) == _CODE_DIGITS and name.isdigit() else "" for name in locations]
    )
    pairs, rest = [], np.ones(len(states), bool)
    for state in np.unique(states):
        members = states == state
        if members.sum() >= _SMALLEST_REGION:
            pairs.append((members, members))
            rest &= ~members
    if rest.any():
        pairs.append((rest, np.ones_like(rest)))
    return pairs


def change_weights(logged: Array) -> Array:
    """[places, weeks]: the weight of each weekly change in a mean. Those of small counts are mostly noise."""
    level = shift(trailing_mean(logged, _SMOOTHING_WEEKS), 1)
    return np.asarray(_LEAST_WEIGHT + np.fmax(level, 0).clip(max=_FULL_WEIGHT_LEVEL))


class Surroundings:
    """Takes means over each place's region, and over its peers.

    A place's peers are the other places of its region, weighted by how closely their past changes followed
    its own. That needs no map.
    """

    def __init__(self, locations: Array, logged: Array) -> None:
        """`logged` [places, weeks] is ln(1 + cases)."""
        self.changes = np.diff(logged, axis=1, prepend=np.nan)
        self.weights = np.where(np.isfinite(self.changes), change_weights(logged), 0)
        self._regions = regions(locations)

    def regional_mean(self, values: Array, weights: Array | float = 1.0) -> Array:
        """[places, weeks]: the weighted mean of the known values in each place's region; 0 without any."""
        known = np.isfinite(values)
        weights = np.where(known, weights, 0)
        weighted, means = np.where(known, values, 0) * weights, np.zeros(values.shape)
        for members, region in self._regions:
            means[members] = weighted[region].sum(0) / np.maximum(weights[region].sum(0), _TINY)
        return means

    def peer_mean(self, values: Array) -> Array:
        """[places, weeks]: the mean of `values` over each place's peers. Give all weeks, or the latest."""
        means = np.zeros(values.shape)
        for members, peers, likeness in self._peers:
            weights = self.weights[peers, -values.shape[1] :]
            totals = likeness @ (np.nan_to_num(values[peers]) * weights)
            means[members] = totals / (likeness @ weights + _TINIER)
        return means

    @cached_property
    def _peers(self) -> list[tuple[Array, Array, Array]]:
        """List each group's mask, its candidate peers' rows, and how alike their weekly changes have been."""
        shapes = trailing_mean(self.changes[:, -_COMPARED_WEEKS:], _SMOOTHING_WEEKS)
        shapes[np.isnan(shapes)] = 0
        shapes -= shapes.mean(axis=1, keepdims=True)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + _TINY
        activity, groups = self.weights.sum(axis=1), []
        for members, region in self._regions:
            # Only the busiest places can be peers, so the work grows in step with the number of places.
            peers = np.flatnonzero(region)[np.argsort(-activity[region], kind="stable")[:_MOST_PEERS]]
            # The fourth power of the correlation lets the closest peers count far more than the rest.
            likeness = np.square(np.square((shapes[members] @ shapes[peers].T).clip(min=0))) + _TINY
            likeness[np.flatnonzero(members)[:, None] == peers] = 0
            groups.append((members, peers, likeness))
        return groups


def holidays(weeks: Array, ahead: int) -> dict[str, Array]:
    """For each holiday on which records dip, [weeks + ahead] with 1 in its weeks and 0 in the others.

    Carnival and Good Friday move from year to year, so the usual seasonal change cannot show them. Where
    they are not observed, the models learn no effect.
    """
    calendar = weeks[0] + 7 * np.arange(len(weeks) + ahead)
    years = range(calendar[0].item().year, calendar[-1].item().year + 2)
    easters = np.array([easter(year) for year in years], dtype="datetime64[D]")
    days = {
        "carnival": easters - _CARNIVAL_DAYS,
        "good_friday": easters - _GOOD_FRIDAY_DAYS,
        "christmas": np.array([f"{year}-12-25" for year in years], dtype="datetime64[D]"),
    }
    return {name: np.isin(calendar, sundays(dates)).astype(float) for name, dates in days.items()}
