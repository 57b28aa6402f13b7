"""DataFrames as a source: the table that `api.read` hands out, and the one that `api.forecast` takes in."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from arbo.data.observations import NUMBERS, OUTCOMES, RAIN
from arbo.data.periods import period_of
from arbo.data.places import Gazetteer, as_location, could_be_ibge, is_brazilian
from arbo.data.text import listed
from arbo.errors import InputError
from arbo.sources.files import read_content, read_sheet
from arbo.sources.opening.grid import as_text
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.place_columns import MOST
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading, add_place_facts, is_partial
from arbo.sources.screening import keep_sound_rows

_NAME = "The table"
# Keys of `DataFrame.attrs`.
_ORIGIN, _READ, _FOREIGN_CODES = "arbo_origin", "arbo_read", "arbo_foreign_codes"
_VALUES = [*NUMBERS, *OUTCOMES, RAIN]
_MEASURES = [name for name in (*NUMBERS, RAIN) if name != "cases"]


class _Origin(str):
    """The earlier versions of a table's counts, and their source, from which the nowcast learns.

    It is kept in `DataFrame.attrs`, so it survives filtering. pandas copies `attrs` at every operation and
    writes them as JSON in Parquet files. So this is a string, and copying it returns the same object.
    """

    rows: pd.DataFrame  # every version that was read
    latest: pd.DataFrame  # the table as it was handed out

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def with_origin(latest: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Mark `latest` as made by `api.read`, and attach its source `rows` if they show reporting delays."""
    latest.attrs[_READ] = True
    if _six_digit_codes(latest["location"].dropna().unique()):
        latest.attrs[_FOREIGN_CODES] = True  # the reader would have completed Brazil's
    if {*period_of(rows).key, "cases"} <= set(rows) and (
        {"as_of", "source", "extracted_on"} & set(rows) or is_partial(rows).any()
    ):
        origin = latest.attrs[_ORIGIN] = _Origin("versions as read")
        origin.rows, origin.latest = (
            rows,
            latest.drop(columns=latest.columns.difference([*period_of(rows).key, *_VALUES])),
        )
        origin.latest.attrs = {}
    return latest


def was_read(table: object) -> bool:
    """Whether `api.read` made the table, and so has already judged what its counts are."""
    return isinstance(table, pd.DataFrame) and bool(table.attrs.get(_READ))


def read_frame(table: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Validate a DataFrame of observations. Returns its sound rows, and notes for the user.

    A table with the documented columns is taken at its word. Any other is read as a file of it would be.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The table must be a pandas DataFrame, not {type(table).__name__}. See `api.read`.")
    if any(table.index.names):
        table = table.reset_index()
    options = replace(options, disease_advice="Add a `disease` column.")
    try:
        reading = (
            _read_documented(table, options)
            if {*period_of(table).key, "cases"} <= set(table)
            else read_content(_NAME, table.to_csv(index=False).encode(), options)[0]
        )
    except InputError as error:
        raise InputError(f"{_NAME}: {error}") from None
    if not isinstance(reading, Reading) or "cases" not in reading.table:
        raise InputError(
            "The table needs the columns location, disease, cases, and week_start or month_start."
        )
    reading.table = reading.table.drop(columns="parent")
    add_place_facts(reading, options.gazetteer)
    if (
        isinstance(origin := table.attrs.get(_ORIGIN), _Origin)
        and period_of(origin.latest).column in reading.table
    ):
        reading.table = _restore_versions(reading.table, origin)
    keep_sound_rows(reading, lenient=True)
    return reading.table, reading.remarks()


def _read_documented(table: pd.DataFrame, options: Options) -> Reading:
    """Read a table that has the documented columns. No row is taken for a title, a total or a footnote."""
    header = list(map(as_text, table.columns))
    rows = table.set_axis(pd.RangeIndex(1, len(table) + 1)).dropna(how="all")
    if rows.empty:
        raise InputError("it has no rows of data.")
    body = pd.DataFrame({at: _as_cells(column) for at, (_, column) in enumerate(rows.items())})
    places = [as_location(cell, in_brazil=False) for cell in body[header.index("location")].unique() if cell]
    is_known_foreign = bool(table.attrs.get(_FOREIGN_CODES))
    is_doubtful = not is_known_foreign and _are_doubtful_codes(places, options.gazetteer)
    options = replace(options, exact_places=True, foreign_codes=is_known_foreign or is_doubtful)
    reading = read_sheet(_NAME, Sheet.of([], header, body, options), options)
    if is_doubtful:
        kept = _six_digit_codes(reading.table["location"].dropna().unique())
        if kept and all(map(could_be_ibge, kept)):
            reading.notes.append(
                f"six-digit codes ({listed(kept, 3)}) are kept as they are. If they are Brazil's, add a "
                "column `country` that holds BR"
            )
    return reading


def _as_cells(column: pd.Series) -> pd.Series:
    """The column as the readers' text. Measurements stay numbers, since nearly all of them may differ."""
    if pd.api.types.is_float_dtype(column):
        column = column.astype(float)
        if column.name in _MEASURES and not np.isinf(column).any():
            return column
    elif column.dtype == object:  # it may hold lists and the like, which cannot be told apart by a hash
        column = column.astype("str")
    return by_value(column, lambda cell: "" if pd.isna(cell) else as_text(cell), "category")


def _six_digit_codes(places: Sequence[str]) -> list[str]:
    return [place for place in places if re.fullmatch("[0-9]{6}", place)]


def _are_doubtful_codes(places: Sequence[str], gazetteer: Gazetteer) -> bool:
    """Whether there are six-digit codes among the places, and too little shows that they are IBGE's."""
    codes = _six_digit_codes(places)
    if not codes or any(as_location(code) in gazetteer.table.index for code in codes):
        return False
    # Postal codes count up from the start of an area, as in 110001 and 110002. IBGE's mostly go in fives.
    postal = [code for code in codes if code[2:4] == "00" and int(code) % 5]
    brazilian = [place for place in places if is_brazilian(as_location(place))]
    return len(postal) > len(codes) / 2 or len(brazilian) < MOST * len(places)


def _restore_versions(table: pd.DataFrame, origin: _Origin) -> pd.DataFrame:
    """Restore earlier vintages for each week whose count the user did not edit. Other edits are kept."""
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
