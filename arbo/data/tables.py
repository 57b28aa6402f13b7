"""Forecasts as a hubverse table, and tables as CSV that a spreadsheet will not execute."""

import csv
import io
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arbo.data.periods import Period
from arbo.data.storage import replacing
from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS

_USER_TEXT_COLUMNS = ["location", "name", "region", "parent"]
_LARGEST_EXACT_COUNT = 1e15


def forecast_table(
    forecasts: Mapping[str, Array],
    disease: str,
    week: date,
    locations: Array,
    period: Period,
    first: int = 1 - NOWCAST_WEEKS,
) -> pd.DataFrame:
    """A row for each published value of each model's quantiles [places, horizons from `first`, levels]."""
    quantiles = np.stack(list(forecasts.values()))
    horizons = first + np.arange(quantiles.shape[2])
    is_published = np.isfinite(quantiles).all(axis=-1) & (horizons >= period.first_published)
    model, place, step = np.nonzero(is_published)

    def text(codes: Array, values: Iterable[str]) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, list(values)).repeat(len(LEVELS))

    same = np.zeros(len(place), np.int8)
    columns = {
        "model_id": text(model, forecasts),
        "disease": text(same, [disease]),
        "location": text(place, locations),
        "reference_date": text(same, [str(period.end_of(week))]),
        "target": text(same, [f"{period.name}ly cases"]),
        "horizon": horizons[step].repeat(len(LEVELS)),
        "target_end_date": text(step, map(str, period.ends(week, horizons))),
        "output_type": text(same, ["quantile"]),
        "output_type_id": np.tile(LEVELS, len(place)),
        "value": quantiles[is_published].ravel().astype(np.int64),
    }
    return pd.DataFrame(columns, copy=False)


def without_categories(table: pd.DataFrame) -> pd.DataFrame:
    """The table with plain text in place of categories, which surprise in comparisons and in `groupby`."""
    return table.assign(
        **{
            name: column.cat.categories.astype("str").array.take(column.array.codes, allow_fill=True)
            for name, column in table.select_dtypes("category").items()
        }
    )


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def to_csv(table: pd.DataFrame) -> str:
    """The table as CSV, with whole numbers written without decimals.

    Text that looks like a formula gets an apostrophe in front, which arbo's readers take off again.
    """
    safe = {
        name: table[name].astype("category").map(_as_text)
        for name in table.columns.intersection(_USER_TEXT_COLUMNS)
    }
    counts = {
        name: values.astype("Int64")
        for name, values in table.select_dtypes(float).items()
        if (values.dropna() % 1 == 0).all() and not (values.abs() > _LARGEST_EXACT_COUNT).any()
    }
    return str(table.assign(**(safe | counts)).to_csv(index=False, lineterminator="\n"))


def read_csv(path: Path) -> pd.DataFrame:
    """Read a table that `to_csv` wrote."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys([*_USER_TEXT_COLUMNS, "notes"], "str"),
        keep_default_na=False,
        na_values=[""],
    )
    texts = table.columns.intersection(_USER_TEXT_COLUMNS)
    return table.assign(**{name: table[name].str.replace(r"^'([=+@-])", r"\1", regex=True) for name in texts})


def _quoted(cell: object) -> str:
    """One cell of a CSV line, in quotation marks if it needs them."""
    if not isinstance(cell, str):
        return str(cell)
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow([cell])
    return buffer.getvalue().removesuffix("\n")


def forecast_csv(table: pd.DataFrame) -> memoryview:
    """Write a `forecast_table` as `to_csv` would, but as UTF-8 bytes and without the header.

    Each distinct value is formatted once, which is many times faster on millions of rows.
    """
    columns = []
    for name, column in table.items():
        codes, values = pd.factorize(column)
        cells = map(_as_text, values.tolist()) if name in _USER_TEXT_COLUMNS else values.tolist()
        end = "\n" if name == table.columns[-1] else ","
        columns.append(pa.array([_quoted(cell) + end for cell in cells], pa.large_string()).take(codes))
    lines = pc.binary_join_element_wise(*columns, pa.scalar("", pa.large_string()))
    return memoryview(lines.buffers()[-1])[: pc.sum(pc.binary_length(lines), min_count=0).as_py()]


def write_tables(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """Write the tables into one file, Parquet or CSV by its suffix, holding only one at a time."""
    with replacing(path) as draft:
        (_write_parquet if path.suffix.lower() == ".parquet" else _write_csv)(tables, draft)


def _write_csv(tables: Iterable[pd.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        for index, table in enumerate(tables):
            if index == 0:
                file.write(to_csv(table.iloc[:0]).encode())
            is_forecast = "output_type_id" in table
            file.write(forecast_csv(table) if is_forecast else to_csv(table).partition("\n")[2].encode())


def _write_parquet(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """Write the tables into one Parquet file. Arrow's schema is left out, so categories read back as text."""
    import pyarrow.parquet

    with ExitStack() as stack:
        writer = None
        for table in tables:
            part = pa.table(
                table.astype(dict.fromkeys(table.select_dtypes("object", "str"), "str")).reset_index(
                    drop=True
                )
            )
            text = pa.dictionary(pa.int32(), pa.string())
            schema = pa.schema(
                [(one.name, text if pa.types.is_dictionary(one.type) else one.type) for one in part.schema]
            )
            writer = writer or stack.enter_context(
                pyarrow.parquet.ParquetWriter(path, schema, store_schema=False, write_statistics=False)
            )
            writer.write_table(part.cast(writer.schema))


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet") or path.is_dir():
        raise InputError(f"{path} must be a file name that ends in .csv or .parquet.")
