from datetime import date

import pytest

from arbo.data.periods import MONTHLY, WEEKLY
from arbo.errors import InputError, ServiceError
from arbo.settings import Dhis2, Settings
from arbo.sources.parsing.period_ids import parse_period, period_id
from arbo.sources.services.dhis2 import cases, units
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.web import Web
from tests.support import made
from tests.support.dhis2 import CASES, COUNTRY, PEOPLE, PROVINCES, TOKEN

A, B, C = PROVINCES


@pytest.fixture
def client_of(dhis):
    with Web(Settings().services) as web:
        yield lambda **more: Client(
            web, Dhis2(url=dhis.url, cases={"dengue": CASES}, first_year=2025, **more)
        )


def fetched(client, folder, today):
    return cases.fetch(client, units.refresh(client, folder), today)


@pytest.mark.parametrize(
    ("start", "kind", "identifier"),
    [
        (date(2026, 1, 1), "Monthly", "202601"),
        (date(2025, 12, 28), "Weekly", "2026W1"),
        (date(2025, 12, 28), "WeeklySunday", "2025SunW53"),
        (date(2026, 1, 4), "WeeklySunday", "2026SunW1"),
        (date(2026, 12, 27), "Weekly", "2026W53"),
    ],
)
def test_periods_are_named_as_dhis2_names_them(start, kind, identifier):
    assert period_id(start, kind) == identifier
    assert parse_period(identifier) == (MONTHLY if kind == "Monthly" else WEEKLY, start)


def test_units_come_with_parents_and_boundaries_from_every_page(client_of, tmp_path):
    assert [unit.id for unit in units.refresh(client_of(), tmp_path)] == PROVINCES
    assert [unit.id for unit in units.remembered(tmp_path)] == [COUNTRY, *PROVINCES]
    places = units.gazetteer(tmp_path)
    assert places.column("parent") == dict.fromkeys(PROVINCES, COUNTRY)
    assert places.column("longitude") == {A: 0.5, B: 1.5}


@pytest.mark.parametrize(("is_zero", "missing"), [(False, None), (True, 0)])
def test_a_missing_row_is_a_zero_only_if_the_settings_say_so(dhis, client_of, tmp_path, is_zero, missing):
    dhis.analytics = {
        (CASES, "202502", A): 5,
        (CASES, "202503", A): 0,
        (CASES, "202504", B): 7,
        (PEOPLE, "2025", A): 900,
    }
    dhis.most_rows = 1
    [reading] = fetched(
        client_of(missing_is_zero=is_zero, population=PEOPLE), tmp_path, date(2025, 9, 1)
    ).readings
    counts = (
        reading.table.astype(object).where(reading.table.notna(), None).groupby("location")["cases"].agg(list)
    )
    # The months after April have no value anywhere, so they stay unknown either way.
    assert counts.to_dict() == {A: [5, missing, missing], B: [missing, missing, 7], C: [missing] * 3}
    assert reading.table.groupby("location")["population"].last().dropna().to_dict() == {A: 900}
    assert "Province 2" in reading.notes[-1]


def test_the_population_is_fetched_once_for_all_diseases(dhis, client_of, tmp_path, monkeypatch):
    dhis.analytics = {(CASES, "202502", A): 5, (PEOPLE, "2025", A): 900}
    client, asked, answer = client_of(population=PEOPLE), [], dhis.answer
    client.settings.cases["zika"] = CASES
    monkeypatch.setattr(dhis, "answer", lambda *request: asked.append(str(request)) or answer(*request))
    readings = fetched(client, tmp_path, date(2025, 9, 1)).readings
    assert [reading.table["population"].max() for reading in readings] == [900, 900]
    assert sum(PEOPLE in request for request in asked) == 1


def test_a_period_is_read_only_once_the_units_have_had_time_to_report(dhis, client_of, tmp_path):
    dhis.analytics = {(CASES, period, A): 5 for period in ("202502", "202503", "2025W9", "2025W10")}

    def newest(day, **more):
        return max(made.counts(fetched(client_of(**more), tmp_path, day).readings[0].table))[1]

    assert [newest(date(2025, 4, day)) for day in (15, 16)] == ["2025-02-01", "2025-03-01"]
    assert [newest(date(2025, 3, day), period="Weekly", wait_days=0) for day in (9, 10)] == [
        "2025-02-23",
        "2025-03-02",
    ]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, b"\n<!DOCTYPE html><title>Log in</title>"), "login page"),
        ((409, {"status": "ERROR", "message": "Analytics tables do not exist"}), "tables do not exist"),
        ((200, {"headers": [{"name": "dx"}], "rows": [["x"]]}), "unknown form"),
        ((500, f"no such token {TOKEN}".encode()), r"HTTP 500: no such token ***"),
        ((200, {"headers": [], "rows": []}), "has no value"),
    ],
)
def test_a_bad_answer_is_a_failure_and_never_zeros(dhis, client_of, tmp_path, answer, cause):
    client = client_of(missing_is_zero=True)
    known = units.refresh(client, tmp_path)
    dhis.override = answer
    found = cases.fetch(client, known, date(2025, 9, 1))
    assert not found.readings
    assert cause in found.failures[0]


def test_the_token_is_required_and_travels_only_encrypted(client_of, tmp_path, monkeypatch):
    for token, cause in (("wrong", "refused the token"), ("", "does not hold"), ("a\nb", "does not hold")):
        monkeypatch.setenv("ARBO_DHIS2_TOKEN", token)
        with pytest.raises(ServiceError, match=cause):
            units.refresh(client_of(), tmp_path)
    for url in (
        "http://dhis.example.org",
        "http://localhost.example.org",
        "https://me:secret@dhis.example.org",
    ):
        with pytest.raises(ValueError, match="only sent encrypted"):
            Dhis2(url=url)


def test_an_element_is_found_by_name_and_never_guessed(client_of):
    client = client_of()
    assert [client.element_named(text)[0] for text in ("dengue CASES", "popul", CASES)] == [
        CASES,
        PEOPLE,
        CASES,
    ]
    with pytest.raises(InputError, match=r"Several.*Dengue deaths"):
        client.element_named("dengue")
    with pytest.raises(InputError, match="no data element"):
        client.element_named("zika")
