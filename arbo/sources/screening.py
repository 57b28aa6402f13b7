"""Applies the rules to a reading: rows are set aside, values blanked, or the table refused."""

import numpy as np
import pandas as pd

from arbo.data.observations import TEMPERATURES, group_numbers, period_column, version_key
from arbo.data.periods import MONTHLY, period_of
from arbo.data.text import listed
from arbo.errors import InputError
from arbo.sources.reading import Reading, is_partial
from arbo.sources.rules import Effect, Rule, forecast_rules, value_rules

# More implausible values than both of these point to a wrong unit or a wrong column.
_MOST_BLANKED, _MOST_BLANKED_SHARE = 2, 0.5


def keep_sound_rows(reading: Reading, *, lenient: bool = False) -> None:
    """Leave only the rows that a weekly run would keep, without loading Great Expectations.

    Raises InputError where a run would stop. With `lenient`, a mostly implausible column is blanked instead.
    """
    keep_whole_periods(reading)
    _apply(reading, forecast_rules(reading.table), lenient)


def keep_possible_values(reading: Reading) -> None:
    """Drop only impossible values, from a table that is to be shown or fitted and not forecast."""
    _drop_repeats(reading)
    _apply(reading, value_rules(reading.table), lenient=True)


def keep_whole_periods(reading: Reading) -> None:
    """Drop repeated rows and partly covered periods. Raises InputError unless periods are weeks or months."""
    period = period_of(reading.table)
    if period_column(reading.table) != period.column:
        raise InputError(
            f"{reading.name} holds yearly data, and forecasts need weeks or months. `arbo fit` can use it."
        )
    if period == MONTHLY and "cases" in reading.table:
        months = np.unique(period.index(reading.table[period.column].dropna()))
        if len(months) > 2 and np.diff(months).min() > 1:
            raise InputError(
                f"{reading.name} has no two months in a row. Counts by quarter or year cannot be forecast."
            )
    _drop_repeats(reading)
    if (partial := is_partial(reading.table)).any():
        starts = sorted(reading.table.loc[partial, period.column].dt.strftime("%Y-%m-%d").unique())
        reading.notes.append(
            f"{period.name}s that it covers only in part are left out: {listed(starts[::-1], 3)}"
        )
        reading.table = reading.table[~partial]


def enforce(reading: Reading, rule: Rule, failing: pd.Series, lenient: bool = False) -> None:
    """Apply a rule's effect to the rows that break it. Rows are only flagged; `drop_faults` drops them.

    A column that is mostly implausible raises InputError. With `lenient` its values are blanked instead.
    """
    if not failing.any():
        return
    table, count = reading.table, failing.sum()
    where = f"row {table['row'][failing].iloc[0]:.0f}: {rule.cause}"
    if rule.effect == Effect.SET_ASIDE:
        reading.flag(failing, rule.cause)
    elif rule.effect == Effect.NOTE:
        places = sorted(table["location"][failing].dropna().unique())
        reading.notes.append(f"{where} ({count} such rows, in {listed(places)})")
    else:
        values = table[rule.column]
        is_mostly_wrong = count > max(_MOST_BLANKED, _MOST_BLANKED_SHARE * values.count())
        if is_mostly_wrong and not lenient:
            raise InputError(f"{reading.name}, {where}, and so for {count} rows. Is the unit right?")
        if is_mostly_wrong and rule.column in TEMPERATURES:
            # A winter's 45 °F would pass for 45 °C, so the plausible values must go too.
            failing = values.notna()
            reading.notes.append(f"{where}, and so for {count} rows. All of it is left out; is it in °F?")
        else:
            reading.set_aside.append(f"{where} ({count} such values; the rest of each row is used)")
        reading.table = table.assign(**{values.name: values.mask(failing)})


def _apply(reading: Reading, rules: list[Rule], lenient: bool) -> None:
    as_read = reading.table
    for rule in rules:
        enforce(reading, rule, rule.broken_by(as_read), lenient)
    reading.drop_faults()


def _drop_repeats(reading: Reading) -> None:
    """Keep one of each set of identical rows. Rows that contradict each other stay, to be flagged."""
    table = reading.table
    suspects = table[group_numbers(table, version_key(table)).duplicated(keep=False)]
    repeats = suspects.index[suspects.drop(columns="row").duplicated()]
    if len(repeats):
        reading.table = table.drop(repeats)
        reading.notes.append(f"{len(repeats)} row(s) repeat an earlier row and are counted once")
