"""What other places, earlier years and the calendar say about a place's next weeks."""

import numpy as np
from dateutil.easter import easter

from arbo.data.weeks import sundays
from arbo.numerics.arrays import Array, shift, trailing_mean

_CODE_DIGITS, _STATE_DIGITS = 7, 2  # of an IBGE municipality code, which starts with its state's
_SMALLEST_REGION = 8
_MOST_PEERS = 120
_COMPARED_WEEKS, _SMOOTHING_WEEKS = 400, 4
_LEAST_WEIGHT, _FULL_WEIGHT_LEVEL = 0.05, 4
_LIKENESS_POWER = 4  # of the correlation, so that the closest peers count far more than the rest
_TINY, _TINIER = 1e-9, 1e-12  # keep divisors above zero
_CARNIVAL_DAYS, _GOOD_FRIDAY_DAYS = 47, 2  # before Easter


def regions(locations: Array) -> list[tuple[Array, Array]]:
    """Pairs of masks: a group of places, and the places that make up its region.

    A municipality's region is its state. For a place whose state has few places here, it is the whole panel.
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
    """[places, weeks]: a change says more where counts are large enough not to be mostly chance."""
    level = shift(trailing_mean(logged, _SMOOTHING_WEEKS), 1)
    return np.asarray(_LEAST_WEIGHT + np.fmax(level, 0).clip(max=_FULL_WEIGHT_LEVEL))


def regional_mean(values: Array, locations: Array, weights: Array | float = 1.0) -> Array:
    """[places, weeks]: the weighted mean of the known values in each place's region; 0 if there are none."""
    known = np.isfinite(values)
    weights = np.where(known, weights, 0)
    weighted, means = np.where(known, values, 0) * weights, np.zeros(values.shape)
    for members, region in regions(locations):
        means[members] = weighted[region].sum(0) / np.maximum(weights[region].sum(0), _TINY)
    return means


def peer_mean(values: Array, changes: Array, locations: Array, weights: Array, first: int = 0) -> Array:
    """[places, weeks from `first`]: the mean of `values` in the places that have moved most like each one.

    Peers are other places of the same region, weighted by the correlation of past changes. It needs no map.
    """
    means = np.zeros(changes[:, first:].shape)
    for members, region in regions(locations):
        own, history = members[region], changes[region]
        shapes = np.nan_to_num(trailing_mean(history[:, -_COMPARED_WEEKS:], _SMOOTHING_WEEKS), copy=False)
        shapes -= shapes.mean(axis=1, keepdims=True)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + _TINY
        known_weights = np.where(np.isfinite(history), weights[region], 0)
        # Only the busiest can be peers, so the work grows in step with the number of places.
        peers = np.argsort(-known_weights.sum(axis=1), kind="stable")[:_MOST_PEERS]
        likeness = (shapes[own] @ shapes[peers].T).clip(min=0) ** _LIKENESS_POWER + _TINY
        likeness[np.flatnonzero(own)[:, None] == peers] = 0
        peer_weights = known_weights[peers, first:]
        totals = likeness @ (np.nan_to_num(values[region][peers, first:]) * peer_weights)
        means[members] = totals / (likeness @ peer_weights + _TINIER)
    return means


def holidays(weeks: Array, ahead: int) -> dict[str, Array]:
    """For each holiday on which records dip, [weeks + ahead] with 1 in its weeks and 0 in the others.

    Carnival and Good Friday move from year to year, so the usual seasonal change cannot hold them. Where
    they are not kept, the models learn no effect.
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
