"""Reads Parquet files: a line list one batch at a time, and any other table whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from arbo.errors import InputError
from arbo.sources.formats.line_list import SAMPLED_ROWS, LineList
from arbo.sources.formats.list_layout import layout_of
from arbo.sources.opening.grid import as_text, check_size
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import NoTableError, Options


def read(content: bytes, options: Options) -> LineList | Sheet:
    import pyarrow.parquet

    with _explained():
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        header, first = file.schema_arrow.names, next(file.iter_batches(SAMPLED_ROWS), None)
        if first is None or not len(first):
            raise NoTableError("it has no rows of data.")
        if layout := layout_of(header, _as_cells(first, range(len(header))).to_numpy().tolist(), options):
            return LineList(layout, _batches(file, {header[at]: at for at in layout.positions}))
        check_size(file.metadata.num_rows, len(header))
        body = _as_cells(file.read(), range(len(header)))
    return Sheet.of([], header, body.set_axis(body.index + 1), options)


def _batches(file: Any, positions: dict[str, int]) -> Iterator[pd.DataFrame]:
    with _explained():
        for batch in file.iter_batches(columns=list(positions)):
            yield _as_cells(batch, [positions[name] for name in batch.schema.names])


def _as_cells(table: Any, positions: Any) -> pd.DataFrame:
    values = table.to_pandas(ignore_metadata=True).set_axis(positions, axis=1)
    return values.apply(
        by_value, args=(lambda cell: "" if pd.isna(cell) is True else as_text(cell), "category")
    )


@contextmanager
def _explained() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (OSError, ValueError, TypeError, pyarrow.ArrowException) as error:
        raise InputError("the Parquet file is damaged, was cut short, or holds nested columns.") from error
