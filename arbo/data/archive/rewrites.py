"""Whether a load changes stored counts by far more than late reports do, as a wrong file would."""

from collections.abc import Sequence
from datetime import date
from statistics import median

import numpy as np
import pandas as pd

from arbo.data.archive.entries import Rewrite
from arbo.data.archive.versions import SETTLED_AFTER
from arbo.data.periods import period_of

_SERIES = ["location", "disease"]
# A settled count is rewritten if it moves by more than both of these.
_LEAST_SHARE, _LEAST_CASES = 0.2, 2
_LEAST_FACTOR = 3  # up or down, for a count that late reports may still change
_FILLING_IN = pd.Timedelta(weeks=4)  # a series' newest weeks, which may grow by any factor
_STALLED_SHARE = 0.1  # of the highest count in the weeks before; a rise from this or less is a backlog
_FEWEST_WEEKS = 4  # of one series; fewer are a corrected typo
_FEWEST_CASES = 50  # over the whole load
_TIMES_THE_USUAL = 3
_FEWEST_LOADS, _LOADS_COMPARED = 3, 26


def measure(
    stored: pd.DataFrame | None, added: pd.DataFrame, day: date, earlier: Sequence[Rewrite]
) -> Rewrite:
    """Measure how far `added` changes the stored counts, and compare that with `earlier` loads."""
    if stored is None:
        return Rewrite()
    period = period_of(stored)
    start = period.column
    columns, counted = [*period.key, "known_on", "cases"], stored["cases"].notna()
    last_settled = min(stored[start][counted].max(), pd.Timestamp(day)) - SETTLED_AFTER
    new = _latest(added.loc[added["cases"].notna(), [*columns, "name"]])
    # A few settled weeks are included, to show a stall that began before the recent ones.
    is_late = stored[start] > last_settled - _FILLING_IN
    old = _latest(stored.loc[counted & (is_late | stored[start].isin(new[start].unique())), columns])
    both = _with_context(old, last_settled - _FILLING_IN).merge(new, on=period.key, suffixes=("", "_new"))
    both["moved"] = (both["cases_new"] - both["cases"]).abs()
    changed = both[(both["known_on_new"] >= both["known_on"]) & (both["moved"] > 0)]

    moved = changed[changed["moved"] > _LEAST_CASES]
    is_settled = moved[start] <= last_settled
    settled = _in_many_weeks(moved[is_settled & (moved["moved"] > _LEAST_SHARE * moved["cases"])])
    recent = _in_many_weeks(moved[~is_settled & _is_beyond_late_reports(moved)])
    cases, recent_cases = int(settled["moved"].sum()), int(recent["moved"].sum())
    places = pd.concat([settled, recent]).drop_duplicates("location").sort_values("location")
    return Rewrite(
        places=settled["location"].nunique(),
        weeks=len(settled),
        cases=cases,
        is_unusual=_is_unusual(cases, [one.cases for one in earlier])
        or _is_unusual(recent_cases, [one.recent_cases for one in earlier if one.recent_cases is not None]),
        recent_weeks=len(recent),
        recent_cases=recent_cases,
        locations=tuple(places["location"]),
        names=tuple(places["name"].fillna(places["location"])),
        changed_weeks=len(changed),
        cases_before=int(changed["cases"].sum()),
        cases_after=int(changed["cases_new"].sum()),
    )


def _latest(versions: pd.DataFrame) -> pd.DataFrame:
    return versions.sort_values("known_on", kind="stable").drop_duplicates(
        period_of(versions).key, keep="last"
    )


def _with_context(counts: pd.DataFrame, after: pd.Timestamp) -> pd.DataFrame:
    """Add each series' `newest` week and `highest` count so far as columns, for weeks after `after`."""
    start = period_of(counts).column
    series = counts[counts[start] > after].sort_values(start).groupby(_SERIES)
    return counts.assign(newest=series[start].transform("max"), highest=series["cases"].cummax())


def _is_beyond_late_reports(changed: pd.DataFrame) -> pd.Series:
    old, new = changed["cases"], changed["cases_new"]
    is_backlog = (new > old) & (old <= _STALLED_SHARE * changed["highest"])
    is_far = np.maximum(old, new) > _LEAST_FACTOR * np.minimum(old, new)
    return (changed[period_of(changed).column] <= changed["newest"] - _FILLING_IN) & ~is_backlog & is_far


def _in_many_weeks(changed: pd.DataFrame) -> pd.DataFrame:
    """Keep the changed counts of only those series in which many weeks changed."""
    return changed[changed.groupby(_SERIES)["moved"].transform("size") >= _FEWEST_WEEKS]


def _is_unusual(cases: int, earlier: Sequence[int]) -> bool:
    usual = median(earlier[-_LOADS_COMPARED:]) if len(earlier) >= _FEWEST_LOADS else 0
    return cases >= max(_FEWEST_CASES, _TIMES_THE_USUAL * usual)
