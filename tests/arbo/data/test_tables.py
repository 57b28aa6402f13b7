import numpy as np
import pandas as pd
import pytest

from arbo.data.periods import WEEKLY
from arbo.data.tables import forecast_table, to_csv, without_categories, write_tables
from tests.support import made

PLACES = np.array(["=1+1", 'São "José", RS', "007"], dtype=object)


def tables():
    quantiles = np.random.default_rng(0).integers(0, 900, (3, 12, 23)).astype(float)
    quantiles[1, 5:] = np.nan
    many = np.array([f"P{row}" for row in range(200)], dtype=object)
    return [
        forecast_table({"lstm": quantiles, "my model": 2 * quantiles}, "dengue", made.LAST, PLACES, WEEKLY),
        forecast_table({"lstm": np.full_like(quantiles, np.nan)}, "zika", made.LAST, PLACES, WEEKLY),
        forecast_table({"lstm": np.ones((200, 12, 23))}, "zika", made.LAST, many, WEEKLY),
    ]


@pytest.fixture
def whole():
    return pd.concat(map(without_categories, tables()), ignore_index=True)


def test_the_quick_csv_of_forecasts_is_the_ordinary_one(whole, tmp_path):
    write_tables(tables(), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == to_csv(whole)
    assert len(whole) == 23 * (2 * (12 + 5 + 12) + 200 * 12)


def test_forecasts_in_parquet_are_read_back_as_plain_text(whole, tmp_path):
    write_tables(tables(), tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), whole)
    assert whole["location"].dtype == "str"
