"""Finds stalls, backlogs and typos in earlier vintages, so that they are not learned as the usual delay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from arbo.data.history import Vintage
from arbo.data.panel import RECENT
from arbo.nowcast.ladder import DEFAULT_SHARES
from arbo.nowcast.stalls import FEWEST_MISSING, TRICKLE_SHARE
from arbo.numerics.arrays import Array, mean, shift

# These numbers are judgements.
# A typo is a count this far above what the week shows today, or this far under what it showed before.
_TYPO_FACTOR, _TYPO_MARGIN = 2.0, 10
_FRESH_WEEKS = slice(-4, -1)  # a stall in these spoils the vintage; the newest week is often empty anyway
# In a backlog, weeks at least this old grow by this factor, and by so many cases, between two vintages.
_BACKLOG_AGE, _BACKLOG_GROWTH, _FEWEST_IN_BACKLOG = 4, 1.5, 30
_LEVEL_WEEKS = 8


@dataclass(frozen=True)
class ScreenedVintage:
    vintage: Vintage  # with typos and stalled weeks as NaN
    disturbed: Array  # [places]: true where this vintage says nothing about the usual delay
    frozen_weeks: Array  # [places]: the weeks since a vintage last brought more than a trickle of new cases


def screen_vintages(vintages: Sequence[Vintage], regions: Sequence[Array]) -> list[ScreenedVintage]:
    """Judge each vintage by the later ones. The last is the present one, whose stalled weeks are already NaN.

    Each of `regions` holds the rows of places that are also judged together.
    """

    def alone_or_together(test: Callable[..., Array], *values: Array) -> Array:
        found = test(*values)
        for rows in regions:
            found[rows] |= test(*(np.nansum(one[rows], axis=0, keepdims=True) for one in values))
        return found

    screened: list[ScreenedVintage] = []
    for vintage, today in zip(vintages, _latest_counts(vintages), strict=True):
        cases = vintage.cases
        due = np.where(np.isnan(cases), np.nan, today * DEFAULT_SHARES)
        stalled = alone_or_together(_is_trickle, np.where(np.isnan(today), np.nan, cases), due)
        stalled[:, -1] = False
        stalled |= np.isnan(today) & np.isfinite(cases)
        wrong = stalled | _is_typo(cases, today)
        disturbed = np.asarray(stalled[:, _FRESH_WEEKS].any(axis=1))
        frozen_weeks = np.zeros(len(cases), int)
        if screened:
            previous = screened[-1]
            gap = vintage.end - previous.vintage.end
            before = shift(previous.vintage.cases, -gap)
            wrong |= _is_typo(np.minimum(before, today), cases)
            now = np.where(wrong, np.nan, cases)
            added = np.where(np.arange(RECENT) < RECENT - gap, now - before, now)
            level = mean(today[:, -_LEVEL_WEEKS:])
            frozen = alone_or_together(_is_trickle, np.nansum(added.clip(min=0), axis=1), level)
            frozen |= np.isnan(now[:, -1]) & ~(added > 0).any(axis=1)
            frozen_weeks = np.where(frozen, previous.frozen_weeks + gap, 0)
            old = np.s_[:, : RECENT - _BACKLOG_AGE - gap]
            compared = np.where(np.isfinite(added), before, 0)[old].sum(axis=1)
            disturbed |= frozen | alone_or_together(_is_backlog, compared, np.nansum(added[old], axis=1))
        screened.append(
            ScreenedVintage(replace(vintage, cases=np.where(wrong, np.nan, cases)), disturbed, frozen_weeks)
        )
    return screened


def _latest_counts(vintages: Sequence[Vintage]) -> list[Array]:
    """Return each vintage's weeks with their most up-to-date counts, taken from later vintages."""
    latest = [vintages[-1].cases]
    for later, earlier in pairwise(reversed(vintages)):
        gap = later.end - earlier.end
        latest.append(np.where(np.arange(RECENT) < gap, earlier.cases, shift(latest[-1], gap)))
    return latest[::-1]


def _is_typo(higher: Array, lower: Array) -> Array:
    return np.asarray(higher > _TYPO_FACTOR * lower + _TYPO_MARGIN)


def _is_trickle(came: Array, due: Array) -> Array:
    return np.asarray((due >= FEWEST_MISSING) & (came < TRICKLE_SHARE * due))


def _is_backlog(before: Array, added: Array) -> Array:
    return np.asarray((added >= _FEWEST_IN_BACKLOG) & (before + added > _BACKLOG_GROWTH * before))
