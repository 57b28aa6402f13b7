"""Forecasts as a hubverse table, and tables as CSV that a spreadsheet will not execute."""

import csv
import io
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.data.periods import WEEKLY, Period
from arbo.data.storage import replacing
from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS

_USER_TEXT_COLUMNS = ["location", "name", "region", "parent"]
_LARGEST_EXACT_COUNT = 1e15


def forecast_table(
    model: str,
    disease: str,
    week: date,
    locations: Array,
    quantiles: Array,
    period: Period = WEEKLY,
    first: int = 1 - NOWCAST_WEEKS,
) -> pd.DataFrame:
    """A row for each value of `quantiles` [places, horizons from `first`, levels] that is published."""
    horizons = first + np.arange(quantiles.shape[1])
    place, step, level = np.nonzero(np.isfinite(quantiles) & (horizons >= period.first_published)[:, None])

    def constant(text: str) -> pd.Categorical:
        return pd.Categorical.from_codes(np.zeros(len(place), np.int8), [text])

    return pd.DataFrame({
        "model_id": constant(model),
        "disease": constant(disease),
        "location": pd.Categorical.from_codes(place, list(locations)),
        "reference_date": constant(str(period.end_of(week))),
        "target": constant(f"{period.name}ly cases"),
        "horizon": horizons[step],
        "target_end_date": pd.Categorical.from_codes(step, list(map(str, period.ends(week, horizons)))),
        "output_type": constant("quantile"),
        "output_type_id": LEVELS[level],
        "value": quantiles[place, step, level].astype(np.int64),
    })  # fmt: skip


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
    """A table that `to_csv` wrote."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys([*_USER_TEXT_COLUMNS, "notes"], "str"),
        keep_default_na=False,
        na_values=[""],
    )
    texts = table.columns.intersection(_USER_TEXT_COLUMNS)
    return table.assign(**{name: table[name].str.replace(r"^'([=+@-])", r"\1", regex=True) for name in texts})


def quoted(cell: object) -> str:
    """One cell of a CSV line, in quotation marks if it needs them."""
    if not isinstance(cell, str):
        return str(cell)
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow([cell])
    return buffer.getvalue().removesuffix("\n")


def forecast_lines(table: pd.DataFrame) -> list[str]:
    """The lines that `to_csv` gives for the rows of a `forecast_table`, without their line ends.

    Each distinct value is formatted once, which is several times faster on millions of rows.
    """
    columns = []
    for name, column in table.items():
        codes, values = pd.factorize(column)
        cells = map(_as_text, values.tolist()) if name in _USER_TEXT_COLUMNS else values.tolist()
        columns.append(np.array([quoted(cell) for cell in cells], dtype=object)[codes].tolist())
    return list(map(",".join, zip(*columns, strict=True)))


def write_tables(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """Write the tables into one file, Parquet or CSV by its suffix, holding only one at a time."""
    import pyarrow.parquet

    with replacing(path) as draft, ExitStack() as stack:
        writer = None
        for index, table in enumerate(tables):
            if path.suffix.lower() == ".parquet":
                plain = table.astype(dict.fromkeys(table.select_dtypes(["category", "object"]), "str"))
                part = pyarrow.Table.from_pandas(plain, preserve_index=False)
                writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(draft, part.schema))
                writer.write_table(part)
            else:
                with draft.open("a" if index else "w", encoding="utf-8") as file:
                    file.write(to_csv(table).partition("\n")[2] if index else to_csv(table))


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet") or path.is_dir():
        raise InputError(f"{path} must be a file name that ends in .csv or .parquet.")
