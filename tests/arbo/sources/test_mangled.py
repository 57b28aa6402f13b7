import gzip
import os
import random

import pytest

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


@pytest.mark.parametrize("kind", FILES)
def test_mangled_input_is_read_or_refused_and_never_crashes(tmp_path, kind):
    chance, refused = random.Random(kind), 0
    for _ in range(int(os.environ.get("ARBO_TEST_MANGLINGS", 40))):
        content = bytearray(FILES[kind])
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(min(len(content), chance.choice([150, 10_000])) + 1)
            content[at : at + chance.choice([0, 1, 3, 20, 10_000])] = chance.choice(PIECES)
        try:
            result, _ = made.read(
                tmp_path,
                bytes(content),
                disease="dengue",
                location="A" if kind not in ("tabnet", "line list", "dbf") else None,
            )
            assert "cases" not in result or not (result["cases"] < 0).any()
        except InputError as error:
            assert "file.csv" in str(error)
            refused += 1
    assert refused
