"""What went wrong in earlier exports, as later ones show, so that it is not learned as the usual delay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arbo.data.history import Export
from arbo.data.panel import RECENT
from arbo.nowcast.ladder import DEFAULT_SHARE, aligned
from arbo.numerics.arrays import Array, mean

# A typo is a count this far above what the week shows today, or this far under what it showed before.
_TYPO_FACTOR, _TYPO_MARGIN = 2.0, 10
# A week was stalled if it showed under this share of what was due by its age, and at least so many were.
_STALLED_SHARE, _FEWEST_DUE = 0.1, 15
_FRESH_AGES = slice(-4, -1)  # a stall in these spoils the export; the newest week is often empty anyway
_FROZEN_SHARE = 0.1  # of a week's cases: an export that adds fewer has brought no news
# A backlog: weeks at least this old grow by this factor, and by so many cases, from one export to the next.
_BACKLOG_AGE, _BACKLOG_GROWTH, _FEWEST_IN_BACKLOG = 4, 1.5, 30
_LEVEL_WEEKS = 8


@dataclass(frozen=True)
class ScreenedExport:
    export: Export  # with typos and stalled weeks as NaN
    disturbed: Array  # [places]: it says nothing about the usual delay
    frozen_weeks: Array  # [places]: weeks since an export last brought news


def screen_exports(exports: Sequence[Export], regions: Sequence[Array]) -> list[ScreenedExport]:
    """The last of `exports` is the present one, already without its stalled weeks."""

    def alone_or_together(test: Callable[..., Array], *values: Array) -> Array:
        found = test(*values)
        for rows in regions:
            found[rows] |= test(*(np.nansum(one[rows], axis=0, keepdims=True) for one in values))
        return found

    # Each week's last showing, which for the oldest exports is in a later one that is itself past.
    latest = exports[-1]
    todays = [latest.cases]
    for export in reversed(exports[:-1]):
        later = aligned(todays[-1], latest.end - export.end)
        beyond = np.arange(RECENT) < latest.end - export.end
        todays.append(np.where(beyond, export.cases, later))
        latest = export

    screened: list[ScreenedExport] = []
    for export, today in zip(exports, reversed(todays), strict=True):
        cases = export.cases
        due = np.where(np.isnan(cases), np.nan, today * DEFAULT_SHARE[RECENT - 1 :: -1])
        stalled = alone_or_together(_is_stalled, np.where(np.isnan(today), np.nan, cases), due)
        stalled[:, -1] = False
        stalled |= np.isnan(today) & np.isfinite(cases)
        wrong = stalled | (cases > _TYPO_FACTOR * today + _TYPO_MARGIN)
        disturbed = np.asarray(stalled[:, _FRESH_AGES].any(axis=1))
        frozen_weeks = np.zeros(len(cases), int)
        if screened:
            previous = screened[-1]
            gap = export.end - previous.export.end
            before = aligned(previous.export.cases, -gap)
            wrong |= np.minimum(before, today) > _TYPO_FACTOR * cases + _TYPO_MARGIN
            now = np.where(wrong, np.nan, cases)
            added = np.where(np.arange(RECENT) < RECENT - gap, now - before, now)
            level = mean(today[:, -_LEVEL_WEEKS:])
            frozen = alone_or_together(_is_frozen, np.nansum(added.clip(min=0), axis=1), level)
            frozen |= np.isnan(now[:, -1]) & ~(added > 0).any(axis=1)
            frozen_weeks = np.where(frozen, previous.frozen_weeks + gap, 0)
            old = np.s_[:, : RECENT - _BACKLOG_AGE - gap]
            compared = np.where(np.isfinite(added), before, 0)[old].sum(axis=1)
            disturbed |= frozen | alone_or_together(_is_backlog, compared, np.nansum(added[old], axis=1))
        screened.append(
            ScreenedExport(replace(export, cases=np.where(wrong, np.nan, cases)), disturbed, frozen_weeks)
        )
    return screened


def _is_stalled(shown: Array, due: Array) -> Array:
    return np.asarray((due >= _FEWEST_DUE) & (shown < _STALLED_SHARE * due))


def _is_frozen(added: Array, weekly_cases: Array) -> Array:
    return np.asarray((weekly_cases >= _FEWEST_DUE) & (added < _FROZEN_SHARE * weekly_cases))


def _is_backlog(before: Array, added: Array) -> Array:
    return np.asarray((added >= _FEWEST_IN_BACKLOG) & (before + added > _BACKLOG_GROWTH * before))
