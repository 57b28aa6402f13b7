"""Damaged files are read soundly, or refused with their name. They never crash a reader."""

import gzip
import os
import random

import pandas as pd
import pytest

from arbo.data.observations import key_columns
from arbo.errors import InputError
from tests.arbo.sources import samples
from tests.support import made

TABLE = made.table([3, 1200, 5, 8], temp_mean=24.5, as_of="2024-03-10")
FILES = {
    "observations": TABLE.to_csv(index=False).encode(),
    "gzip": gzip.compress(TABLE.to_csv(index=False).encode(), mtime=0),
    "parquet": TABLE.to_parquet(),
    "daily": ("data;casos;sexo\n" + "".join(f"{day}/01/2024;{day};F\n" for day in range(7, 21))).encode(),
    "years": b"Mes;2023;2024\nJan;1;4\nFev;2;5\nTotal;3;9\n",
    "infodengue": b'[{"SE":202401,"casos":1,"casos_est":2.0,"pop":"9","versao_modelo":"2024-01-09"}]',
    "tabnet": samples.TABNET.encode("cp1252"),
    "line list": samples.line_list().encode(),
    "dbf": b"".join(samples.dbf_parts()),
    "inmet": samples.inmet(hours=130).encode(),
}
PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"-",
    b".",
    b"0",
    b"99999999999999999999",
    b"\x00",
    b"\xff",
    b"Total",
    b"1e99",
    "²".encode(),
]


# The rows of each intact file, and the sum of their cases or, without cases, of their mean temperatures.
INTACT = {
    "observations": (4, 1216),
    "gzip": (4, 1216),
    "parquet": (4, 1216),
    "daily": (2, sum(range(7, 21))),
    "years": (4, 12),
    "infodengue": (1, 1),
    "tabnet": (6, 1203),
    "line list": (3, 3),
    "dbf": (3, 3),
    "inmet": (1, 24.5),
}
TEXT_FILES = ["observations", "daily", "years", "tabnet", "line list", "inmet"]
MANGLINGS = int(os.environ.get("ARBO_TEST_MANGLINGS", 40))
LEAST_SHARE_READ = 0.1


def read(folder, kind, content):
    location = None if kind in ("tabnet", "line list", "dbf") else "A"
    return made.read(folder, content, disease="dengue", location=location)[0]


def mangle(content, chance, most_changes):
    content = bytearray(content)
    for _ in range(chance.randint(1, most_changes)):
        at = chance.randrange(min(len(content), chance.choice([150, 10_000])) + 1)
        content[at : at + chance.choice([0, 1, 3, 20, 10_000])] = chance.choice(PIECES)
    return bytes(content)


@pytest.mark.parametrize("kind", FILES)
def test_the_intact_file_is_read_with_its_known_total(tmp_path, kind):
    table = read(tmp_path, kind, FILES[kind])
    assert (len(table), table["cases" if "cases" in table else "temp_mean"].sum()) == INTACT[kind]


@pytest.mark.parametrize("kind", TEXT_FILES)
@pytest.mark.parametrize("line_end", [b"\r\n", b"\r", b"\n\n"])
def test_other_line_ends_change_nothing(tmp_path, kind, line_end):
    changed = read(tmp_path, kind, FILES[kind].replace(b"\n", line_end))
    pd.testing.assert_frame_equal(changed, read(tmp_path, kind, FILES[kind]))


@pytest.mark.parametrize("kind", FILES)
def test_mangled_input_is_read_soundly_or_refused_by_name(tmp_path, kind):
    chance, tables, refusals = random.Random(kind), [], []
    for index in range(MANGLINGS):
        try:
            tables.append(read(tmp_path, kind, mangle(FILES[kind], chance, 4 if index % 2 else 1)))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("file.csv" in refusal and samples.PERSONAL not in refusal for refusal in refusals)
    if kind not in ("gzip", "parquet"):  # hardly any damage leaves a compressed file readable
        assert len(tables) >= LEAST_SHARE_READ * MANGLINGS
    for table in tables:
        key = table[key_columns(table)]
        assert len(table)
        assert key.notna().all(axis=None)
        assert not key.duplicated().any()
        assert samples.PERSONAL not in table.to_csv()
        if "week_start" in table:
            assert (table["week_start"].dt.day_name() == "Sunday").all()
        if "cases" in table:
            cases = table["cases"].dropna()
            assert ((cases >= 0) & (cases % 1 == 0)).all()
        if kind in ("line list", "dbf"):
            assert table["cases"].sum() <= len(samples.RECORDS)
