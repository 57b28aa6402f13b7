from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.data import simulate
from arbo.data.archive.store import Archive
from arbo.data.history import History
from arbo.errors import ArboError, InputError
from tests.support import made
from tests.support.loads import add, cases_on

DAY, LATER = date(2024, 3, 10), date(2024, 3, 20)


@pytest.mark.parametrize("table", [made.table([1, 2, 3]), simulate.region(2, 1)])
def test_loading_twice_adds_nothing(tmp_path, table):
    archive = Archive(tmp_path)
    assert add(archive, table, DAY) > 0
    assert add(archive, table, DAY) == add(archive, table, date(2025, 6, 1)) == 0


def test_a_change_takes_the_date_of_the_run_that_saw_it(tmp_path):
    archive = Archive(tmp_path)
    add(archive, made.table([1, 2, 3]), DAY)
    assert add(archive, made.table([1, 2, 9]), LATER) == 1
    assert cases_on(archive, date(2024, 3, 3)) == [1, 2]
    assert cases_on(archive, date(2024, 3, 19)) == [1, 2, 3]
    assert cases_on(archive, LATER) == [1, 2, 9]
    assert archive.versions()["dated"].tolist() == [False, False, False, True]


def test_a_blank_never_replaces_a_count(tmp_path):
    archive = Archive(tmp_path)
    add(archive, made.table([1, 2, 3]), DAY)
    add(archive, made.table([1, np.nan, 3], temp_mean=20.0), LATER)
    assert cases_on(archive, LATER) == [1, 2, 3]


def test_weather_from_another_table_joins_its_place(tmp_path):
    archive = Archive(tmp_path)
    add(archive, made.table([1, 2]), DAY)
    add(archive, pd.DataFrame({"location": "A", "week_start": made.weeks(2), "temp_mean": [20.0, 21.0]}), DAY)
    assert History(archive.versions(), "dengue").as_of(DAY).panel.temperature.tolist() == [[20, 21]]


def test_a_newer_format_and_a_damaged_file_are_refused(tmp_path):
    add(Archive(tmp_path), made.table([1]), DAY)
    (tmp_path / "loads/000001/versions.parquet").write_bytes(b"torn")
    with pytest.raises(ArboError, match="damaged"):
        Archive(tmp_path).versions()
    (tmp_path / "format.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="newer"):
        Archive(tmp_path)
