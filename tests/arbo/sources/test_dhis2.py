from datetime import date

import pytest
import trustme

from arbo.data.periods import MONTHLY, WEEKLY
from arbo.errors import InputError, ServiceError
from arbo.settings import Dhis2, Settings
from arbo.sources.parsing.period_ids import parse_period, period_id
from arbo.sources.services.dhis2 import cases, names, units
from arbo.sources.services.dhis2.client import Client, connect
from arbo.sources.services.web import Web
from tests.support import made
from tests.support.dhis2 import CASES, COUNTRY, DISTRICTS, INDICATOR, MIXED, PEOPLE, PROVINCES, TOKEN
from tests.support.dhis2 import Dhis2 as StandIn

A, B, C = PROVINCES


@pytest.fixture
def client_of(dhis):
    with Web(Settings().services) as web:
        yield lambda **more: Client(
            web, Dhis2(url=dhis.url, first_year=2025, **{"cases": {"dengue": CASES}} | more)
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
def test_a_bad_answer_is_a_failure_and_never_zeros(dhis, client_of, tmp_path, monkeypatch, answer, cause):
    client = client_of(missing_is_zero=True)
    known = units.refresh(client, tmp_path)
    monkeypatch.setattr(dhis, "_analytics", lambda query: answer)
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
    assert [names.named(client, names.DATA, text)[0] for text in ("dengue CASES", "popul", CASES)] == [
        CASES,
        PEOPLE,
        CASES,
    ]
    with pytest.raises(InputError, match=r"Several.*Dengue deaths"):
        names.named(client, names.DATA, "dengue")
    with pytest.raises(InputError, match="no data element"):
        names.named(client, names.DATA, "zika")


TODAY = date(2025, 9, 1)


def counts(found):
    [reading] = found.readings
    return made.counts(reading.table.dropna(subset="cases"))


@pytest.mark.parametrize(("sees", "root"), [([B], None), ([COUNTRY], B), ([], B)])
def test_a_province_gets_its_own_districts_and_no_sum_for_the_country(dhis, client_of, tmp_path, sees, root):
    dhis.sees, dhis.analytics = sees, {(CASES, "202502", district): 5 for district in DISTRICTS}
    assert counts(fetched(client_of(level=3, root=root), tmp_path, TODAY)) == {
        (DISTRICTS[1], "2025-02-01"): 5
    }
    assert units.gazetteer(tmp_path).column("parent") == {DISTRICTS[1]: B}


def test_a_root_that_the_user_may_not_see_or_that_is_too_low_is_explained(dhis, client_of, tmp_path):
    dhis.sees = [B]
    assert "may not see" in fetched(client_of(root=COUNTRY), tmp_path, TODAY).failures[0]
    with pytest.raises(ServiceError, match=f"at level 1 within {B}"):
        units.refresh(client_of(level=1), tmp_path)


def test_a_closed_unit_gets_no_zeros_and_ends_unless_cases_still_come(dhis, client_of, tmp_path):
    closing = {"closedDate": "2025-02-28T00:00:00.000"}
    dhis.dates = {A: closing, B: closing, C: {"openingDate": "2025-04-01T00:00:00.000"}}
    dhis.analytics = {(CASES, "202501", A): 5, (CASES, "202504", B): 7}
    found = fetched(client_of(missing_is_zero=True), tmp_path, TODAY)
    assert {(place, day[5:7]): count for (place, day), count in counts(found).items()} == {
        (A, "01"): 5, (A, "02"): 0, (B, "01"): 0, (B, "02"): 0, (B, "04"): 7, (C, "04"): 0,
    }  # fmt: skip
    tables = [found.readings[0].table]
    assert units.closed_series(tmp_path, tables, TODAY) == {(A, "dengue")}
    assert units.closed_series(tmp_path, tables, date(2025, 2, 20)) == set()
    assert C not in set(fetched(client_of(), tmp_path, date(2025, 3, 20)).readings[0].table["location"])


@pytest.mark.parametrize("calendar", ["ethiopian", "nepali", "thai"])
def test_another_calendar_is_refused_and_never_read_as_gregorian(dhis, client_of, tmp_path, calendar):
    dhis.calendar, dhis.analytics = calendar, {(CASES, "202502", A): 5}
    found = fetched(client_of(), tmp_path, TODAY)
    assert not found.readings
    assert f"its calendar is {calendar}" in found.failures[0]


@pytest.mark.parametrize(
    ("items", "total", "is_noted"),
    [
        (f"{MIXED}.ChildrenAa1", 3, False),
        (f"{MIXED}.ChildrenAa1;{MIXED}.AdultsAaaa1", 23, False),
        (MIXED, 24, True),
        (INDICATOR, 40, False),
    ],
)
def test_categories_and_indicators_can_be_chosen(dhis, client_of, tmp_path, items, total, is_noted):
    held = {f"{MIXED}.ChildrenAa1": 3, f"{MIXED}.AdultsAaaa1": 20, f"{MIXED}.DiedAaaaaa1": 1, INDICATOR: 40}
    dhis.analytics = {(item, "202502", A): value for item, value in held.items()}
    found = fetched(client_of(cases={"dengue": items}), tmp_path, TODAY)
    assert counts(found) == {(A, "2025-02-01"): total}
    assert any("Deaths" in note for note in found.readings[0].notes) == is_noted


def test_a_query_that_times_out_is_split(dhis, client_of, tmp_path):
    dhis.most_periods, dhis.analytics = 2, {(CASES, f"20250{month}", A): month for month in range(1, 8)}
    assert list(counts(fetched(client_of(), tmp_path, TODAY)).values()) == list(range(1, 8))
    dhis.most_periods = 0
    assert "too slow" in fetched(client_of(), tmp_path, TODAY).failures[0]


@pytest.mark.parametrize("reason", ["The token has expired", "This method is not allowed"])
def test_a_refused_token_comes_with_dhis2s_reason(dhis, client_of, tmp_path, reason):
    dhis.token_fault = reason
    with pytest.raises(ServiceError, match=f"{reason}.*30 days"):
        units.refresh(client_of(), tmp_path)


def test_a_private_certificate_authority_is_trusted_only_when_it_is_named(dhis, tmp_path):
    def refresh(ca_file):
        with connect(Settings().services, Dhis2(url=private.url, ca_file=ca_file)) as client:
            return units.refresh(client, tmp_path)

    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with StandIn(certificate=authority.issue_cert("127.0.0.1")) as private:
        assert len(refresh(str(tmp_path / "ca.pem"))) == len(PROVINCES)
        with pytest.raises(ServiceError, match="set `ca_file`"):
            refresh(None)
        with pytest.raises(ServiceError, match=r"missing\.pem, is not a certificate"):
            refresh(str(tmp_path / "missing.pem"))


def test_plain_http_needs_its_own_setting():
    with pytest.raises(ValueError, match="allow_http"):
        Dhis2(url="http://dhis2:8080")
    assert Dhis2(url="http://dhis2:8080/api/", allow_http=True).url == "http://dhis2:8080"
    with pytest.raises(ValueError, match="give an address like"):
        Dhis2(url="http://me:secret@dhis2:8080", allow_http=True)
