import logging
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from arbo.data.weeks import WEEK, sunday_of, week_start
from arbo.sources.services import open_meteo, quota
from arbo.sources.services.web import Web
from tests.support.services import STANDARD_KEY

TODAY = date.today()
SUNDAY = pd.Timestamp(sunday_of(TODAY))
FIRST_YEAR = TODAY.year - 2


def towns(count, degrees_apart=1.0):
    latitudes = [-30 + index * degrees_apart for index in range(count)]
    return pd.DataFrame({"latitude": latitudes, "longitude": -51.0}, list("ABCDEFGH")[:count])


def as_stored(fetched):
    table = fetched.readings[0].table
    return table.assign(known_on=table["as_of"].fillna(table["week_start"] + WEEK))


@pytest.fixture
def fetch(service, tmp_path):
    def ask(places, held=None, today=TODAY, **settings):
        service.requests.clear()
        with Web(service.settings.model_copy(update=settings)) as web:
            return open_meteo.fetch(web, places, held, FIRST_YEAR, today, tmp_path)

    return ask


@pytest.fixture
def clock(monkeypatch):
    now = [datetime(2026, 3, 2, 9, tzinfo=UTC)]
    monkeypatch.setattr(quota, "_now", lambda: now[0])
    return now


@pytest.mark.parametrize("count", [1, 2])
def test_past_and_forecast_weeks_come_once_each_and_in_request_order(fetch, service, count):
    blank = sunday_of(TODAY) - 3 * WEEK
    service.blank_days = {blank + timedelta(day) for day in (0, 1, 2, 7)}
    table = fetch(towns(count)).readings[0].table
    assert table.groupby("location")["temp_mean"].mean().tolist() == [20, 21][:count]
    weeks = pd.date_range(week_start(FIRST_YEAR, 1), SUNDAY, freq="7D").drop(pd.Timestamp(blank))
    assert sorted(table.query("location == 'A' and week_start <= @SUNDAY")["week_start"]) == list(weeks)
    assert (table["as_of"].notna() == (table["week_start"] >= SUNDAY)).all()


def test_neighbours_share_a_request(fetch, service):
    table = fetch(towns(3, degrees_apart=0.1)).readings[0].table
    assert service.requests[0][1]["latitude"] == "-30.0000,-29.8000"
    assert table.groupby("location")["temp_mean"].mean().to_dict() == {"A": 20, "B": 20, "C": 21}


def test_this_week_comes_before_history_which_later_runs_complete(fetch, service, clock, monkeypatch):
    monkeypatch.setitem(quota.LIMITS, "hourly", 30)  # a history costs 15 to 24
    first = fetch(towns(2))
    held = as_stored(first)
    assert set(held["location"][held["week_start"] == SUNDAY]) == {"A", "B"}
    assert "earlier temperatures for 1 of 2 places (B), since its hourly limit" in first.notes[0]
    clock[0] += timedelta(hours=1)
    second = fetch(towns(2), held)
    assert (second.notes, second.failures, len(service.requests)) == ([], [], 1)
    assert pd.concat([held, as_stored(second)]).groupby("location").size().nunique() == 1
    fetch(towns(2), pd.concat([held, as_stored(second)]))
    assert not service.requests


def test_the_days_limit_holds_across_runs_and_those_left_out_go_first(fetch, service, clock, monkeypatch):
    monkeypatch.setitem(quota.LIMITS, "daily", 3)
    first = fetch(towns(5))
    assert "forecast for 2 of 5 places (D, E), since its daily limit" in first.notes[0]
    clock[0] += timedelta(hours=2)
    assert "(D, E)" in fetch(towns(5), as_stored(first)).notes[0]
    assert not service.requests
    clock[0] += timedelta(days=1)
    tomorrow = fetch(towns(5), as_stored(first), TODAY + timedelta(days=1))
    assert set(tomorrow.readings[0].table["location"]) == {"A", "D", "E"}


def test_a_refusal_for_the_day_is_not_retried(fetch, service):
    service.faults = [(429, b'{"error":true,"reason":"Daily API request limit exceeded."}')]
    fetched = fetch(towns(2))
    assert "Daily" in fetched.failures[0]
    assert "2 of 2 places" in fetched.notes[0]
    assert len(service.requests) == 1


def test_a_paid_key_is_sent_lifts_the_limits_and_is_never_shown(fetch, service, monkeypatch, caplog):
    monkeypatch.setitem(quota.LIMITS, "daily", 0)
    caplog.set_level(logging.INFO, "httpx")
    urls = {
        name: f"{getattr(service.settings, name)}?apikey=invented"
        for name in ("open_meteo_archive", "open_meteo_forecast")
    }
    assert not fetch(towns(2), **urls).notes
    assert [query["apikey"] for _, query in service.requests] == ["invented"] * 2
    service.faults = [(400, b'{"error":true,"reason":"The key invented has expired"}')]
    assert "The key *** has expired" in fetch(towns(2), **urls).failures[0]
    assert "apikey=***" in caplog.text
    assert "invented" not in caplog.text


def test_a_key_too_small_for_the_archive_is_explained_and_still_gets_the_forecast(fetch, service):
    names = ("open_meteo_archive", "open_meteo_forecast")
    fetched = fetch(
        towns(1), **{name: f"{getattr(service.settings, name)}?apikey={STANDARD_KEY}" for name in names}
    )
    [failure] = fetched.failures
    assert "HTTP 403" in failure
    assert "Professional plan" in failure
    assert fetched.readings[0].table["week_start"].max() >= SUNDAY
    assert len(service.requests) == 2
