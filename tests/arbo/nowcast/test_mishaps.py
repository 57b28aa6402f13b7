"""A place with 400 cases every week, whose exports go wrong in one way or another."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.observations import TABNET
from arbo.data.weeks import WEEK
from arbo.nowcast.correction import nowcast
from arbo.numerics.quantiles import MEDIAN, interval
from tests.support import made

CASES, WEEKS = 400, 60
SHARES = [0.4, 0.7, 0.85, 0.95, 1.0]  # reported, by the week's age
DAY = made.LAST + WEEK


def export(weeks_ago, frozen_for=0):
    """What the source showed so many weeks before DAY, if nothing had been entered in the last few."""
    ages = np.arange(WEEKS - weeks_ago)[::-1] - frozen_for
    cases = CASES * np.interp(ages, [-1, *range(len(SHARES))], [0, *SHARES])
    return made.table(cases, last=made.LAST - weeks_ago * WEEK, as_of=pd.Timestamp(DAY - weeks_ago * WEEK))


def newest_week(exports):
    return nowcast(made.history(pd.concat(exports)).as_of(DAY)).quantiles[0, -1]


def with_typo(factor):
    exports = [export(back) for back in range(20, -1, -1)]
    exports[-5].loc[exports[-5].index[-2], "cases"] *= factor
    return exports


@pytest.mark.parametrize(
    "exports",
    [
        pytest.param([export(back) for back in range(20, -1, -1)], id="nothing"),
        pytest.param(with_typo(10), id="a digit too many, since corrected"),
        pytest.param(with_typo(0.1), id="a digit too few, since corrected"),
        pytest.param([export(back) for back in range(30, -1, -2)], id="every second week"),
        pytest.param(
            [export(back, 13 - back if 3 < back < 13 else 0) for back in range(26, -1, -1)], id="a backlog"
        ),
    ],
)
def test_a_mishap_is_not_learned_as_the_usual_delay(exports):
    assert newest_week(exports)[MEDIAN] == pytest.approx(CASES, rel=0.1)


def test_an_export_is_as_young_as_its_extraction_however_late_it_is_loaded():
    table = export(0).drop(columns="as_of").assign(source=TABNET)
    loaded = DAY + 14 * WEEK

    def latest(table):
        versions = new_versions(None, table, loaded, today=loaded)
        return nowcast(History(versions, "dengue").as_of(loaded)).quantiles[0, -1]

    assert latest(table)[MEDIAN] == CASES * SHARES[0]
    low, high = interval(latest(table.assign(extracted_on=pd.Timestamp(DAY + timedelta(1)))), 0.95)
    assert low < CASES < high
