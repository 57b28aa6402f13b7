from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.alerts import rules
from arbo.alerts.levels import decide_levels, held_since, raw_levels, with_week
from arbo.alerts.notices import news
from arbo.data.periods import MONTHLY, WEEKLY
from arbo.data.weeks import WEEK
from arbo.settings import Alerts, Settings
from tests.support import made

QUIET = [0] * 220


def on(*arguments, **options):
    alerts = rules.evaluate(made.situation(*arguments, **options))
    return {row.rule: (row.level, row.reason) for row in alerts.itertuples()}


def test_a_quiet_place_and_three_cases_in_a_village_raise_nothing():
    assert on(QUIET) == {}
    assert on([0] * 220 + [1, 1, 1], population=800) == {}


@pytest.mark.parametrize(
    ("recent", "ahead", "expected"),
    [
        ([20] * 4, 20, ("watch", "likely")),
        ([30] * 4, 5, ("watch", "reached")),
        ([30] * 4, 90, ("warning", "likely")),
        ([90] * 4, 90, ("severe", "reached")),
        ([400, 1, 1, 1, 1], 1, None),
        ([20] * 4, 1, None),
    ],
)
def test_incidence_is_reached_or_likely_and_eases_once_cases_stop(recent, ahead, expected):
    assert on(QUIET + recent, ahead).get("incidence") == expected


@pytest.mark.parametrize("last", [date(2023, 12, 24), date(2023, 12, 31), date(2024, 1, 7), date(2024, 6, 2)])
def test_the_level_does_not_depend_on_where_the_year_turns(last):
    assert on(QUIET + [90] * 4, 90, last=last)["incidence"] == ("severe", "reached")


@pytest.mark.parametrize(
    ("cases", "ahead", "expected"),
    [
        ([10] * 220, 10, None),
        ([10] * 220 + [20], 80, ("warning", "likely")),
        ([10] * 220 + [200] * 4, 200, ("severe", "under_way")),
    ],
)
def test_a_place_without_a_population_is_judged_by_its_own_past(cases, ahead, expected):
    assert on(cases, ahead, population=np.nan).get("outbreak") == expected


@pytest.mark.parametrize(
    ("recent", "ahead", "expected"),
    [
        ([20] * 4, 20, "watch"),
        ([40] * 4, 100, "warning"),
        ([75] * 4, 5, "severe"),
        ([2000] * 4 + [30] * 4, 20, "watch"),
        ([2000] * 4 + [1] * 4, 1, "calm"),
    ],
    ids=["busy", "likely", "under way", "over", "quiet after a great epidemic"],
)
def test_the_epidemic_leads_the_level_and_no_other_rule_holds_it_up(recent, ahead, expected):
    alerts = rules.evaluate(made.situation(QUIET + recent, ahead))
    assert raw_levels(alerts, ["P0"]) == {"P0": expected}


def test_one_probability_moves_both_warning_and_watch():
    def level(probability):
        settings = Settings(alerts=Alerts(outbreak={"probability": probability}))
        return on(QUIET + [30] * 4, 60, spread=0.3, settings=settings).get("outbreak", ("calm",))[0]

    chance = made.situation(QUIET + [30] * 4, 60, spread=0.3).p_epidemic[0]
    assert 0.1 < chance < 0.45
    assert [level(probability) for probability in (0.99 * chance, 1.5 * chance)] == ["warning", "watch"]
    assert level(0.99) == ("watch" if chance >= 0.2 else "calm")


def test_many_cases_with_no_population_and_no_past_are_not_calm():
    assert on([500] * 20, population=np.nan) == {"no_data": ("no_data", "no_reference")}
    assert on([1] * 20, population=np.nan) == {}


def test_a_skipped_week_is_not_a_zero():
    whole, skipped = (made.situation([100] * 60 + [week, 100]) for week in (100, np.nan))
    assert skipped.recent_cases[0] == whole.recent_cases[0] == 400
    assert skipped.rt.mean[0, -1] == pytest.approx(1, abs=0.02)


def test_surge_is_a_probability_from_the_forecast_and_ends_when_it_arrives():
    probability = [
        rules.surge.judge(made.situation([*QUIET, 10], ahead, spread=0.5)).probability[0]
        for ahead in (12, 24, 50)
    ]
    assert probability[0] < 0.15 < 0.4 < probability[1] < 0.6 < 0.9 < probability[2]
    assert "surge" in on([*QUIET, 10], 40)
    assert "surge" not in on([*QUIET, 200], 200)
    strict = Settings(alerts=Alerts(surge={"incidence": 500}))
    assert "surge" not in on([*QUIET, 10], 40, settings=strict)


@pytest.mark.parametrize(
    ("recent", "expected"),
    [([40] * 4, ("warning", "above_upper")), ([25] * 4, ("watch", "above_median")), ([40, 5, 40, 40], None)],
)
def test_channel_needs_four_weeks_in_a_row(recent, expected):
    assert on([10, 20, 30] * 90 + recent).get("channel") == expected


def test_epidemic_years_can_be_left_out_of_the_channel():
    cases = [10] * 160 + [900] * 104 + [10] * 30 + [50] * 4
    assert made.situation(cases).channel[0, -9, 2] == 900
    assert (
        made.situation(
            cases, settings=Settings(alerts=Alerts(channel={"skip_epidemic_years": True}))
        ).channel[0, -9, 2]
        == 10
    )


def test_transmission_needs_sustained_growth():
    assert on(QUIET + list(np.round(5 * 1.4 ** np.arange(8))))["transmission"] == ("watch", "rt")
    assert "transmission" not in on([1000] * 60 + [1300])


def test_a_silent_or_late_feed_is_never_calm():
    assert on([*QUIET, np.nan, np.nan], 500) == {"no_data": ("no_data", "silent")}
    assert "no_data" in on(QUIET, weeks_late=4)
    alerts = rules.evaluate(made.situation([*QUIET, 150, np.nan, np.nan], 500))
    assert set(alerts["rule"]) == {"no_data", "incidence"}
    assert raw_levels(alerts, ["P0"]) == {"P0": "no_data"}


def published_levels(raws, period, hold_weeks):
    earlier, published = {}, []
    for step, raw in enumerate(raws):
        week = period.shift(made.LAST, step)
        alerts = pd.DataFrame({"location": ["A"], "level": raw, "rule": raw, "reason": ""})
        since = held_since(week, period, hold_weeks)
        levels = decide_levels(alerts, ["A"], earlier, since)
        earlier = with_week(earlier, levels, week, since)
        published.append(levels.loc["A", "level"])
    return published


def test_levels_rise_at_once_and_fall_after_three_lower_weeks():
    held = published_levels(
        ["calm", "warning", "calm", "watch", "calm", "calm", "calm", "no_data", "calm"], WEEKLY, 3
    )
    assert held == ["calm", "warning", "warning", "warning", "watch", "watch", "calm", "no_data", "calm"]


@pytest.mark.parametrize(("hold_weeks", "months"), [(1, 1), (2, 1), (5, 1), (6, 1), (7, 2), (9, 2), (13, 3)])
def test_a_level_is_held_for_the_nearest_number_of_months(hold_weeks, months):
    assert published_levels(["warning"] + ["calm"] * 4, MONTHLY, hold_weeks).count("warning") == months


def test_a_team_hears_of_rises_reminders_clearing_and_stalls_only():
    levels = [
        "watch",
        "warning",
        "warning",
        "severe",
        "warning",
        "warning",
        "warning",
        "warning",
        "watch",
        "no_data",
        "calm",
        "calm",
    ]
    told, heard = {}, []
    for step, level in enumerate(levels):
        notices, updated = news(
            {"A": level}, told, made.LAST + step * WEEK, "warning", made.LAST + (step - 4) * WEEK
        )
        told |= updated
        heard.append(notices.get("A"))
    assert heard == [
        None,
        "rose",
        None,
        "rose",
        None,
        None,
        None,
        "reminder",
        "cleared",
        "rose",
        "resumed",
        None,
    ]
