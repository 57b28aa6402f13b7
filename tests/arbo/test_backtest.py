import pandas as pd
import pytest

from arbo import api
from arbo.data import simulate
from arbo.data.weeks import WEEK

FIRST, LAST = simulate.DAY - 8 * WEEK, simulate.DAY - 6 * WEEK


@pytest.fixture(scope="module")
def levels_of(tmp_path_factory):
    settings = tmp_path_factory.mktemp("settings") / "arbo.toml"
    settings.write_text("[alerts.outbreak]\nincidence = 60\n")
    return lambda table: (
        api.backtest(table, FIRST, LAST, refit=1, models=["autoregression"], settings=settings).levels
    )


@pytest.mark.slow
def test_a_level_never_sees_a_later_version_of_the_data(levels_of):
    versions = simulate.region(8, 4)
    known_on = versions["as_of"].fillna(versions["week_start"] + WEEK)

    def revised_after(day):
        return versions.assign(
            cases=versions["cases"].mask(known_on > pd.Timestamp(day), 30 * versions["cases"] + 50)
        )

    honest = levels_of(versions)
    pd.testing.assert_frame_equal(levels_of(revised_after(LAST + WEEK)), honest)
    # The same revision a week sooner is seen, and by the last reference week alone.
    moved = levels_of(revised_after(LAST))[["level", "p_epidemic"]].ne(honest[["level", "p_epidemic"]])
    assert moved["level"].any()
    assert set(honest.loc[moved.any(axis=1), "reference_date"]) == {honest["reference_date"].max()}
