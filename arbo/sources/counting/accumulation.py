"""Detects and converts running totals over a year, and tables that list a week's reports day by day."""

import numpy as np
import pandas as pd

from arbo.data.observations import OUTCOMES, counts_in
from arbo.data.weeks import sundays
from arbo.errors import InputError
from arbo.sources.counting.sums import strict_sums
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.periods import DAILY, MONTHLY, WEEKLY
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading

_RESTART = 0.25  # a running total that falls under this share of the one before has begun again
_LONG_RUN = 26  # rises without a fall; no epidemic rises for so long
# A shorter file looks cumulative with this many rises, in all and in each run, and this few falls.
_FEWEST_RISES, _FEWEST_IN_RUN, _MOST_FALLS = 10, 5, 0.07
# An epidemic may also rise without a fall, but a running total's growth slows to this share of its start.
_SLOWED = 0.4
_FEWEST_STEP_SIZES = 4
# A week's last count over its highest: under the first, rows hold new reports; over the second, all so far.
_ONLY_NEW, _ALL_SO_FAR = 0.5, 0.9
_TELLING_CASES, _TELLING_WEEKS, _MOST_WEEKS = 3, 2, 0.5
_TELLING_FALLS = 3  # falls in the cases that show an outcome which never falls to be a running total
_WEEK = pd.Timedelta(weeks=1)
_ADVICE = "If they are, --counts cumulative turns them into each period's own. If not, give --counts plain."


def settle_running_totals(reading: Reading, kind: str, options: Options, sheet: Sheet, position: int) -> None:
    """Turn running totals into each period's own count if the user asks, and otherwise refuse them."""
    table = reading.table
    if options.counts == "plain":
        return
    series = [column for column in ("location", "disease", "as_of") if column in table]
    counted = table.loc[table["cases"].notna() & table[kind].notna(), [*series, kind, "cases"]]
    if options.counts == "cumulative":
        for column in counts_in(table):
            totals = counted.assign(cases=table[column]).dropna(subset="cases").drop_duplicates()
            own = _differences(totals.sort_values([*series, kind]), series, kind)
            reading.table = reading.table.assign(**{column: own.reindex(table.index)})
        reading.account.added.append("nothing, but each running total is less the one before it")
    elif sheet.roles[position] == "cumulative" or (
        sheet.says_cumulative and _seldom_fall(counted, series, kind)
    ):
        raise InputError(f"it says that the counts are cumulative. {_ADVICE}")
    elif "as_of" not in table or not counted.duplicated([*series[:-1], kind]).any():
        series = [column for column in series if column != "as_of"]
        counted = counted.sort_values([*series, kind])
        if _look_cumulative(counted, series, kind):
            raise InputError(
                f"its counts look cumulative: they hardly ever fall, except to begin again. {_ADVICE}"
            )
        if table.columns.isin(OUTCOMES).any():
            _drop_running_outcomes(reading, counted, series, kind)


def _drop_running_outcomes(reading: Reading, counted: pd.DataFrame, series: list[str], kind: str) -> None:
    """Drop a column of outcomes that never falls: sheets often give the year's deaths so far."""
    runs = [*(counted[column] for column in series), _year(counted[kind], kind)]
    cases_fall = counted["cases"].groupby(runs, dropna=False).diff() < 0
    for name in reading.table.columns.intersection(OUTCOMES):
        values = reading.table.loc[counted.index, name]
        steps = values.groupby(runs, dropna=False).diff()
        if (
            (steps > 0).any()
            and not (steps < 0).any()
            and (cases_fall & (values > 1)).sum() >= _TELLING_FALLS
        ):
            reading.table = reading.table.drop(columns=name)
            reading.notes.append(
                f"its column of {name.replace('_', ' ')} never falls within a year, like a running total, "
                "and is left out. If it holds each period's own, give --counts plain"
            )


def _steps(counted: pd.DataFrame, series: list[str]) -> tuple[pd.Series, pd.Series]:
    """Return each count's change from the previous period, and whether a running total restarts there."""
    before = counted.groupby(series, dropna=False)["cases"].shift()
    return counted["cases"] - before, before.isna() | (counted["cases"] < _RESTART * before)


def _seldom_fall(counted: pd.DataFrame, series: list[str], kind: str) -> bool:
    steps, begins = _steps(counted.sort_values([*series, kind]), series)
    return bool((steps[~begins] < 0).mean() <= _MOST_FALLS)


def _look_cumulative(counted: pd.DataFrame, series: list[str], kind: str) -> bool:
    """Whether the counts rise almost without a fall, and ever more slowly, as running totals do."""
    steps, begins = _steps(counted, series)
    is_new_year = _year(counted[kind], kind).diff() != 0
    begins |= is_new_year & (steps < 0)
    run, steps = begins.cumsum(), steps.mask(begins)
    runs = pd.DataFrame({"rises": steps > 0, "falls": steps < 0}).groupby(run).sum()
    is_long = (runs["rises"] >= _LONG_RUN) & (runs["falls"] == 0)
    rises, falls = runs.sum()
    is_steady = (
        rises >= max(_FEWEST_RISES, _FEWEST_IN_RUN * (runs["rises"] > 0).sum())
        and falls <= _MOST_FALLS * rises
    )
    for suspect in runs.index[is_long] if not is_steady else runs["rises"].nlargest(_FEWEST_IN_RUN).index:
        counts = counted["cases"][run == suspect].to_numpy()
        growth = np.diff(np.log(counts[counts > 0]))
        third = max(len(growth) // 3, 1)
        # A series that rises by even steps is a made-up example, not a running total.
        is_uneven = len(set(np.diff(counts))) >= _FEWEST_STEP_SIZES and (np.diff(counts, 2) < 0).any()
        if is_uneven and growth[-third:].mean() < _SLOWED * growth[:third].mean():
            return True
    return False


def _year(starts: pd.Series, kind: str) -> pd.Series:
    return (starts + pd.Timedelta(days=3 * (kind == WEEKLY))).dt.year


def _differences(counted: pd.DataFrame, series: list[str], kind: str) -> pd.Series:
    """Turn running totals into each period's own count.

    The count is unknown after a gap, at a downward correction, and for a first total that may include earlier
    periods.
    """
    step = {WEEKLY: _WEEK, MONTHLY: pd.DateOffset(months=1), DAILY: pd.Timedelta(days=1)}.get(
        kind, pd.DateOffset(years=1)
    )
    earlier = counted[kind] - step
    follows = counted.groupby(series, dropna=False)[kind].shift() == earlier
    steps, begins = _steps(counted, series)
    opens_year = _year(earlier, kind) < _year(counted[kind], kind)
    crossings = steps[opens_year & follows & (counted["cases"] > steps)]
    if (crossings < 0).sum() >= len(crossings) / 2:
        begins |= opens_year
    own = steps.where(follows & (steps >= 0))
    return own.mask(begins, counted["cases"].where(follows | opens_year | (counted["cases"] == 0)))


def _last_to_highest(table: pd.DataFrame, key: list[str]) -> pd.Series:
    """Divide each period's last count by its highest, for periods with several versions and enough cases."""
    several = table[table.duplicated(key, keep=False)].sort_values(
        "as_of", kind="stable", na_position="first"
    )
    counts = several.groupby(key)["cases"].agg(["last", "max", "count"])
    telling = counts[(counts["max"] >= _TELLING_CASES) & (counts["count"] > 1)]
    return telling["last"] / telling["max"]


def refuse_falling_versions(table: pd.DataFrame, key: list[str], header: str) -> None:
    """Raise InputError if most counts fall between versions, as they would if rows held new reports."""
    shares = _last_to_highest(table, key)
    if len(shares) >= _TELLING_WEEKS and (shares < _ONLY_NEW).mean() > _MOST_WEEKS:
        raise InputError(
            "most weeks fall from one as_of version to the next, so each row may hold only that day's new "
            f"reports. If so, --column report_date={header} adds them up. If not, give --counts plain."
        )


def holds_new_reports(table: pd.DataFrame, key: list[str], header: str) -> bool:
    """Whether each row holds only the cases reported on its day, and not all those known by that day."""
    shares = _last_to_highest(table, key)
    if shares.empty or (shares < _ONLY_NEW).mean() >= _MOST_WEEKS:
        return True
    if (
        len(shares) > _TELLING_WEEKS
        and (shares >= _ALL_SO_FAR).mean() >= _ALL_SO_FAR
        and _mostly_rise(table, key)
    ):
        return False
    raise InputError(
        f"each row may hold the new reports of its {header!r}, or all up to that day. Say which: "
        f"--column report_date={header} for new reports, or --column as_of={header} for all."
    )


def _mostly_rise(table: pd.DataFrame, key: list[str]) -> bool:
    steps = table.sort_values("as_of").groupby(key)["cases"].diff().dropna()
    return bool((steps >= 0).mean() >= _ALL_SO_FAR)


def reports_to_versions(reading: Reading, kind: str) -> str:
    """Turn rows of newly reported cases into each period's running total as of each day of report.

    Returns the name of the table's period column, since days are added up to weeks.
    """
    table = reading.table
    if kind == DAILY:
        days, kind = table.pop(DAILY), WEEKLY
        weeks = pd.Series(sundays(days), days.index).astype(DAY)
        table = table.assign(
            week_start=weeks,
            partial=(weeks < days.min()) | (weeks + _WEEK > table["as_of"].max() + pd.Timedelta(days=1)),
        )
    key = [column for column in ("location", "disease", kind) if column in table]
    if kind == WEEKLY:  # as in a line list, a week's first version is that of the Sunday after it
        table = table.assign(as_of=np.maximum(table["as_of"], table[kind] + _WEEK))
    counts = counts_in(table)
    is_known = table[counts].notna().groupby([table[column] for column in key]).transform("all")
    groups = table.assign(**table[counts].where(is_known)).groupby([*key, "as_of"], dropna=False)
    versions = groups.first().assign(**strict_sums(groups)).reset_index()
    reading.table = versions.assign(**versions.groupby(key)[counts].cumsum())
    reading.account.added.append("each period's reports, into a version for each day of report")
    return kind
