from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from arbo import week as weekly
from arbo.alerts import rules
from arbo.backtest import Backtest, backtest
from arbo.data import simulate
from arbo.data.archive.versions import new_versions
from arbo.data.known import known_on
from arbo.data.periods import MONTHLY, WEEKLY
from arbo.data.places import Gazetteer
from arbo.data.weeks import WEEK
from arbo.engine.fitting import fit_and_predict
from arbo.engine.replay import RunDay, replay, run_days
from arbo.engine.setup import Setup
from arbo.engine.step import Pins, RunState, step
from arbo.indicators.situation import Situation
from arbo.indicators.table import alert_figures
from arbo.models.baseline import Baseline
from arbo.models.catalogue import Lineup, choose_lineup
from arbo.nowcast.correction import Nowcast
from arbo.settings import Settings
from tests.support import made

SETTINGS = Settings(alerts={"outbreak": {"incidence": 60}})
SETUP = Setup(SETTINGS, Lineup(members=("baseline", "autoregression"), has_classifier=False))
WEEKS = [simulate.DAY - back * WEEK for back in (7, 6)]


def exports(days_after_sunday):
    table = simulate.region(3, 3)
    return table.assign(as_of=table["as_of"] + pd.Timedelta(days=days_after_sunday))


def replayed(table, setup=SETUP, weeks=WEEKS, **options):
    asked = Backtest(weeks[0], weeks[-1], refit=1, **options)
    [result] = backtest(new_versions(None, table, date.today()), None, Gazetteer(), asked, setup)
    return result


@cache
def on_sundays():
    return replayed(exports(0))


@pytest.mark.parametrize("days_after_sunday", range(7))
def test_a_backtests_week_is_the_week_of_a_run_on_the_day_of_the_export(days_after_sunday):
    table, state = exports(days_after_sunday), RunState()
    past = replayed(table)
    for entry, on_sunday in zip(past.record.entries, on_sundays().record.entries, strict=True):
        day = entry.week + WEEK + timedelta(days=days_after_sunday)
        arrived = table[table["as_of"].fillna(table["week_start"] + WEEK) <= pd.Timestamp(day)]
        known = known_on(day, new_versions(None, arrived, day), SETTINGS, Gazetteer(), is_live=True)
        prepared = weekly.prepare(known, weekly.correct_all(known, SETTINGS), {"dengue": state}, SETUP)
        run, state = step(*prepared["dengue"], SETUP)

        assert known.week == entry.week
        np.testing.assert_array_equal(entry.quantiles["champion"], run.published.quantiles)
        said = past.levels[past.levels["reference_date"] == str(WEEKLY.end_of(entry.week))]
        assert said["level"].tolist() == run.levels["level"].tolist()
        np.testing.assert_array_equal(said["p_epidemic"], run.figures.columns["p_epidemic"])
        # The hindcast starts from the vintages of its weeks, and the weekday changes nothing.
        assert all(one.provisional for one in run.record.entries[-4:])
        np.testing.assert_array_equal(entry.quantiles["champion"], on_sunday.quantiles["champion"])


def test_reference_weeks_run_from_the_week_holding_each_date():
    weeks = Backtest(date(2024, 1, 10), date(2024, 2, 4), 2).weeks(WEEKLY)
    assert weeks == [date(2024, 1, 7), date(2024, 1, 21), date(2024, 2, 4)]


@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        ({"A": [None, None, None]}, [7, 7, 7]),
        ({"A": [9, 8, 13]}, [9, 8, 13]),
        ({"A": [8, 8, 8], "B": [9, 8, 10]}, [9, 8, 10]),
        ({"A": [8, 8, 8], "B": [15, 8, 8]}, [8, 8, 8]),
        ({"A": [8, 8, 8], "companion": [11, 11, 11]}, [8, 8, 8]),
        ({"A": [16, 9, 9]}, [7, 9, 9]),
        ({"A": [16, 16, 16]}, [16, 16, 16]),
        ({"A": [9, 9, 60]}, [9, 9, 7]),
    ],
    ids=[
        "settled counts", "any weekday", "two senders", "one sender a week late", "a late companion",
        "a skipped export", "always a week behind", "too late to be published",
    ],
)  # fmt: skip
def test_a_week_is_replayed_on_the_day_that_its_counts_arrived(arrivals, expected):
    weeks = made.weeks(3).tolist()
    tables = [
        made.table([5, 6, 7], place, as_of=pd.to_datetime(weeks) + pd.to_timedelta(days, unit="D"))
        for place, days in arrivals.items()
    ]
    runs = run_days(made.history(pd.concat(tables)), weeks, Settings(watch={"companions": ["companion"]}))
    assert [(run.day - run.week).days for run in runs] == expected


def test_an_undated_week_is_replayed_on_the_day_of_the_run_that_loaded_it():
    tuesday = made.LAST + timedelta(days=9)
    history = made.History(new_versions(None, made.table([5, 6]), tuesday), "dengue")
    days = [run.day for run in run_days(history, made.weeks(2).tolist(), Settings())]
    assert days == [made.LAST, tuesday]


def test_months_that_are_dated_on_the_15th_are_not_silent():
    settled = made.months(places=2, years=4)
    dated = settled.assign(as_of=MONTHLY.following(settled["month_start"]) + pd.Timedelta(days=14))
    setup = Setup(SETTINGS, choose_lineup(["baseline"]).by(MONTHLY))
    levels = [replayed(one, setup, [date(2020, 1, 1), date(2020, 3, 1)]).levels for one in (settled, dated)]
    assert "no_data" not in set(levels[1]["level"])
    pd.testing.assert_frame_equal(*levels)


@pytest.mark.parametrize(
    ("setup", "options"),
    [
        (replace(SETUP, lineup=replace(SETUP.lineup, asked_for=("baseline",))), {}),
        (SETUP, {"pins": {"dengue": "baseline"}}),
    ],
    ids=["the only model asked for", "pinned"],
)
def test_a_backtest_judges_the_model_that_would_be_published(setup, options):
    past = replayed(exports(0), setup, **options)
    assert past.champions == ("baseline", "baseline") != on_sundays().champions
    for entry in past.record.entries:
        np.testing.assert_array_equal(entry.quantiles["champion"], entry.quantiles["baseline"])


class Tenfold(Baseline):
    def predict(self, panel, horizon=8):
        return 10 * super().predict(panel, horizon)


class Broken(Baseline):
    def predict(self, panel, horizon=8):
        raise KeyError("a weight")


def test_the_record_holds_the_warnings_of_a_pinned_version_unless_it_fails():
    now = Nowcast.of_settled(made.panel([5] * 120))
    predictions = fit_and_predict(now, SETUP)
    tenfold, broken = (
        step(predictions, RunState(pins=Pins("old", one())), SETUP)[0] for one in (Tenfold, Broken)
    )
    assert (tenfold.champion.model, broken.champion.model) == ("old", "ensemble")
    assert tenfold.record.entries[-1].warnings["p_epidemic"] > 0.9
    assert broken.record.entries[-1].warnings["p_epidemic"] < 0.1
    assert broken.failure_notes(faults_only=True) == [
        "dengue: the pinned version of old is left out, as it raised KeyError: 'a weight'"
    ]


def test_the_record_follows_companions_that_are_not_published():
    table = pd.concat([made.table([5] * 120, "A"), made.table([90] * 120, "B")])
    settings = SETTINGS.model_copy(update={"watch": Settings(watch={"companions": ["B"]}).watch})
    day = made.LAST + WEEK
    known = known_on(day, new_versions(None, table, day), settings, Gazetteer())
    run = weekly.conclude(known, replace(SETUP, settings=settings), alert_figures)["dengue"]
    assert (run.levels.index.tolist(), set(run.alerts["location"]) - {"A"}) == (["A"], set())
    assert run.record.entries[-1].warnings["outbreak:under_way"].tolist() == [0, 1]


@pytest.mark.slow
def test_no_step_sees_a_later_version_or_week():
    week = simulate.DAY - 6 * WEEK
    table, day = simulate.region(4, 3), pd.Timestamp(week + WEEK)
    later = (table["as_of"] > day) | (table["week_start"] >= day)
    poisoned = table.copy()
    poisoned.loc[later, ["cases", "population", "temp_mean"]] = [9999, 77777, 45.0]

    def concluded(observations):
        history = made.history(observations)
        runs = run_days(history, [week - 2 * WEEK, week], Settings())
        *_, (run, last) = replay(history, runs, 26, Pins(), Setup(Settings(), Lineup()))
        assert run == RunDay(week, day.date())
        quantiles = {name: forecast.quantiles for name, forecast in last.forecasts.items()}
        situation = Situation(last.now, quantiles["ensemble"], Settings())
        return quantiles | {"outlook": situation.outlook.total, "alerts": rules.evaluate(situation).to_csv()}

    without = concluded(table[~later])
    np.testing.assert_equal(concluded(poisoned), without)
    # The comparison can fail: the same change to what was known does show.
    poisoned.loc[poisoned["as_of"] == day, "cases"] += 50
    assert not np.array_equal(concluded(poisoned)["ensemble"], without["ensemble"])
