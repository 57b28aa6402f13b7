from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from arbo.data import simulate
from arbo.data.observations import TABNET
from arbo.data.weeks import WEEK, last_complete_week
from arbo.nowcast.correction import nowcast
from arbo.numerics.quantiles import MEDIAN, interval
from tests.support import made


def nowcast_of(table, mode="auto", day=None):
    return nowcast(made.history(table).as_of(day or date.today()), mode)


def test_delays_are_learned_from_versions():
    history = made.history(simulate.region(8, 3))
    final = history.as_of(simulate.DAY).panel
    ours, raw = [], []
    for back in (6, 7, 8):
        now = nowcast(history.as_of(simulate.DAY - back * WEEK))
        assert set(now.method) == {"learned"}
        assert (now.quantiles >= now.reported[:, -4:, None]).all()
        truth = np.log1p(final.cases[:, -back - 1])
        ours.append(np.abs(np.log1p(now.quantiles[:, -1, MEDIAN]) - truth))
        raw.append(np.abs(np.log1p(now.reported[:, -1]) - truth))
    assert np.mean(ours) < np.mean(raw) / 2


def test_a_table_without_revisions_is_settled_unless_a_setting_says_otherwise():
    table = made.table([100] * 30 + [70, 50, 13])
    assert (nowcast_of(table).quantiles[0, -1] == 13).all()
    forced = nowcast_of(table, "always")
    low, high = interval(forced.quantiles[0, -1], 0.95)
    assert forced.method[0] == "default"
    assert low < 70 < forced.quantiles[0, -1, MEDIAN] < 140 < high


def test_a_lagging_source_gets_the_default_curve_only_while_it_is_fresh():
    fresh = made.table([100] * 30, source=TABNET, last=last_complete_week(date.today()))
    assert nowcast_of(fresh).method[0] == "default"
    assert nowcast_of(fresh, "never").method[0] == "settled"
    assert nowcast_of(made.table([100] * 30, source=TABNET)).method[0] == "settled"


def test_the_sources_own_estimate_is_used():
    table = made.table([100] * 29 + [30], as_of=pd.Timestamp(made.LAST + timedelta(8)))
    low, high = (
        nowcast_of(table.assign(cases_est=[100] * 29 + [guess])).panel.cases[0, -1] for guess in (60, 400)
    )
    assert 30 < low < high


@pytest.mark.parametrize(
    ("cases", "silent"),
    [
        ([500] * 20 + [0] * 3, 3),
        ([500] * 20 + [0], 1),
        ([3] * 20 + [0] * 5, 0),
        ([500] * 20 + [60], 0),
        ([400, 200, 90, 45, 20, 9, 2, 0, 0], 0),
    ],
)
def test_zeros_are_a_stall_only_where_cases_were_expected(cases, silent):
    now = nowcast_of(made.table(cases))
    assert now.silent_weeks[0] == silent
    assert (now.panel.cases[0, -1] > 100) == bool(silent)
