"""DataFrames as a source: the table that `api.read` hands out, and the one that `api.forecast` takes in."""

from dataclasses import replace
from datetime import date
from typing import Any, Self

import pandas as pd

from arbo.data.observations import NUMBERS, OUTCOMES, RAIN
from arbo.data.periods import period_of
from arbo.errors import InputError
from arbo.sources.files import read_content
from arbo.sources.merged import is_partial, sound_rows
from arbo.sources.reading import Options, Reading, add_place_facts

_ATTRIBUTE, _READ = "arbo_origin", "arbo_read"
_VALUES = [*NUMBERS, *OUTCOMES, RAIN]


class _Origin(str):
    """What a table of latest values leaves out and a nowcast needs: earlier versions, and their source.

    It rides in `DataFrame.attrs`, so it survives filtering. pandas copies those at every operation and
    writes them as JSON in Parquet files, hence a string that is its own copy.
    """

    rows: pd.DataFrame  # every version that was read
    latest: pd.DataFrame  # the table as it was handed out

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def with_origin(latest: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`latest`, remembering the `rows` that it was made from, if they say more about reporting delay."""
    latest.attrs[_READ] = True
    if {*period_of(rows).key, "cases"} <= set(rows) and (
        {"as_of", "source", "extracted_on"} & set(rows) or is_partial(rows).any()
    ):
        origin = latest.attrs[_ATTRIBUTE] = _Origin("versions as read")
        origin.rows, origin.latest = (
            rows,
            latest.drop(columns=latest.columns.difference([*period_of(rows).key, *_VALUES])),
        )
        origin.latest.attrs = {}
    return latest


def was_read(table: object) -> bool:
    """Whether `api.read` made the table, and so has already judged what its counts are."""
    return isinstance(table, pd.DataFrame) and bool(table.attrs.get(_READ))


def read_frame(table: pd.DataFrame, options: Options, today: date) -> tuple[pd.DataFrame, list[str]]:
    """The sound rows of a table of observations, understood as a file of it would be, and notes on them."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The table must be a pandas DataFrame, not {type(table).__name__}. See `api.read`.")
    if any(table.index.names):
        table = table.reset_index()
    options = replace(options, disease_advice="Add a `disease` column.")
    try:
        parts = read_content("The table", table.to_csv(index=False).encode(), options)
    except InputError as error:
        raise InputError(f"The table: {error}") from None
    reading = parts[0]
    if not isinstance(reading, Reading) or "cases" not in reading.table:
        raise InputError(
            "The table needs the columns location, disease, cases, and week_start or month_start."
        )
    reading.table = reading.table.drop(columns="parent")
    add_place_facts(reading, options.gazetteer)
    if (
        isinstance(origin := table.attrs.get(_ATTRIBUTE), _Origin)
        and period_of(origin.latest).column in reading.table
    ):
        reading.table = _restore_versions(reading.table, origin)
    return sound_rows(reading, today), reading.remarks()


def _restore_versions(table: pd.DataFrame, origin: _Origin) -> pd.DataFrame:
    """Each week whose count is still as it was read gets back all its versions. Other edits are kept."""
    key = period_of(table).key
    table = table.astype(origin.latest.dtypes[key[-1:]].to_dict())
    read = table[key].merge(origin.latest, on=key, how="left").set_axis(table.index)
    unedited = (table["cases"] == read["cases"]) & ~table.duplicated(key, keep=False)
    versions = origin.rows.merge(table.loc[unedited, key], on=key)
    now, then = (versions[key].merge(one[unedited], on=key, how="left") for one in (table, read))
    for column in _VALUES:
        if column not in table:
            versions = versions.drop(columns=column, errors="ignore")
        elif column in then and column in versions:
            versions[column] = versions[column].where(now[column] == then[column], now[column])
        else:
            versions[column] = now[column]
    return pd.concat([versions, table[~unedited]], ignore_index=True)
