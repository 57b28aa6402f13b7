import numpy as np
import pytest

from arbo.alerts import rules
from arbo.alerts.review import Review
from arbo.data.weeks import WEEK
from arbo.indicators.situation import Situation
from arbo.nowcast.correction import Nowcast
from arbo.numerics.quantiles import HORIZON, LEVELS
from arbo.settings import Settings
from tests.support import made

# Every place has 100,000 people, so a surge is 100 cases in four weeks.
PAST = 60


def review(past, followed, forecast=None, shown=None, weeks_late=0):
    """The summary of one reference week. The source showed `shown`, and `forecast` is each week's cases."""
    cases = np.concatenate([past, followed], axis=1)
    judge = Review(made.panel(cases, last=made.LAST + HORIZON * WEEK))
    now = Nowcast.of_settled(made.panel(past if shown is None else shown))
    weekly = np.ones(len(cases)) if forecast is None else np.array(forecast)
    ahead = np.broadcast_to(weekly[:, None, None], (len(cases), HORIZON, len(LEVELS)))
    situation = Situation(now, np.concatenate([now.quantiles, ahead], axis=1), Settings(), weeks_late)
    judge.add(situation, rules.evaluate(situation))
    return judge.summary(made.LAST, made.LAST, len(cases))


def test_surges_are_counted_with_their_weeks_of_warning():
    followed = [
        [120] * 8,  # raised; four weeks reach 100 one week on
        [30] * 8,  # raised; 5 + 3 * 30 is short of 100, so it takes four weeks
        [60] * 8,  # missed
        [60] * 8,  # missed
        [60] * 8,  # missed
        [5] * 8,  # raised in vain
        [5] * 8,  # rightly quiet
        [np.nan] * 8,  # raised, but what followed is unknown
    ]
    surge = review([[5] * PAST] * 8, followed, forecast=[50, 50, 5, 5, 5, 50, 5, 50]).loc["surge"]
    assert (surge["events"], surge["raised"]) == (5, 3)
    assert (surge["sensitivity"], surge["share_right"]) == pytest.approx((2 / 5, 2 / 3))
    assert surge["weeks_of_warning"] == (1 + 4) / 2
    # Four messages to eight places in one week.
    assert surge["messages_per_place_year"] == pytest.approx(4 / 8 * 365.2425 / 7)


def test_the_years_threshold_is_warned_of_until_it_is_crossed():
    # 50 cases so far, then 70, 90 and 110.
    found = review([[0] * (PAST - 10) + [5] * 10] * 2, [[20] * 8, [5] * 8], forecast=[20, 20]).loc[
        "incidence"
    ]
    assert found[["events", "raised", "sensitivity", "share_right"]].tolist() == [1, 2, 1, 0.5]
    assert found["weeks_of_warning"] == 3


GROWING = [5] * (PAST - 8) + list(np.round(5 * 1.4 ** np.arange(8)))


def test_transmission_is_right_where_cases_went_on_rising():
    followed = [[60, 70, 80, 90, 99, 50, 40, 30], [10] * 8, [50] * 8]
    found = review([GROWING, GROWING, [20] * PAST], followed).loc["transmission"]
    assert found[["events", "raised", "sensitivity", "share_right"]].tolist() == [2, 2, 0.5, 0.5]
    assert found["weeks_of_warning"] == 5


def test_a_stall_is_an_event_where_a_hundred_cases_went_unreported():
    past = np.array([[50.0] * PAST, [49.0] * PAST, [50.0] * PAST])
    shown = past.copy()
    shown[:2, -2:] = np.nan
    found = review(past, past[:, :8], shown=shown).loc["no_data"]
    assert found[["events", "raised", "sensitivity", "share_right"]].tolist() == [1, 2, 1, 0.5]


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        ("surge", {"forecast": [50, 50]}),
        ("transmission", {"shown": [GROWING, GROWING]}),
        ("no_data", {"shown": [[1] * (PAST - 2) + [np.nan] * 2] * 2}),
        ("no_data", {"weeks_late": 4}),
    ],
)
def test_events_do_not_change_with_the_alerts_raised(rule, options):
    # Both places are too small for `transmission` and `no_data` events. The first goes on to a surge.
    history = [[1] * PAST] * 2, [[40] * 8, [2] * 8]
    quiet, alarmed = review(*history), review(*history, **options)
    assert (quiet.loc[rule, "raised"], alarmed.loc[rule, "raised"]) == (0, 2)
    events = {"no_data": 0, "outbreak": 0, "incidence": 1, "surge": 1, "channel": 0, "transmission": 0}
    assert quiet["events"].dropna().to_dict() == alarmed["events"].dropna().to_dict() == events
