import re

import pytest

from arbo.dhis2.metadata import element_id, metadata
from arbo.dhis2.sending import send
from arbo.settings import Dhis2, Settings
from arbo.sources.services.dhis2 import units
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.web import Web
from tests.support.dhis2 import PROVINCES, VERSIONS

A, B, C = PROVINCES
FORECAST = element_id("dengue", "forecast", "Monthly")
WANTED = {"202601": {f"{FORECAST}.{A}": "12", f"{FORECAST}.{B}": "0"}, "202602": {f"{FORECAST}.{A}": "7"}}
HELD = {(FORECAST, "202601", A): "12", (FORECAST, "202601", B): "0", (FORECAST, "202602", A): "7"}


@pytest.fixture(params=VERSIONS)
def sending(request, dhis, tmp_path):
    dhis.version, dhis.metadata = request.param, metadata(["dengue"], PROVINCES, "Monthly")
    with Web(Settings().services) as web:
        client = Client(web, Dhis2(url=dhis.url))

        def sending(wanted=WANTED, knows_units=False, **options):
            own = units.refresh(client, tmp_path) if knows_units else ()
            return send(client, wanted, tmp_path / "sent.json", units=own, **options)

        yield sending


def test_a_dry_run_saves_nothing_and_writing_twice_changes_nothing(dhis, sending, tmp_path):
    assert (sending(dry_run=True).written, dhis.values) == (3, {})
    assert (sending().written, dhis.values) == (3, HELD)
    posts = dhis.posts
    assert (sending().written, dhis.posts) == (0, posts)
    # Without its record it sends all again, and a value that is `ignored` as unchanged is no conflict.
    (tmp_path / "sent.json").write_text("{")
    again = sending()
    assert (again.waiting, again.conflicts, dhis.values) == (0, {}, HELD)


def test_a_value_that_no_longer_stands_is_deleted(dhis, sending):
    sending()
    sent = sending({"202601": {f"{FORECAST}.{A}": "13"}})
    assert (sent.written, sent.deleted, dhis.values) == (1, 2, {(FORECAST, "202601", A): "13"})


def test_a_refused_value_is_reported_and_sent_again(dhis, sending):
    dhis.bad_units = {B}
    sent = sending()
    assert sent.waiting == (2 if dhis.version == 37 else 1)  # the oldest does not say which value it was
    assert "Bad value" in next(iter(sent.conflicts))
    dhis.bad_units = set()
    assert (sending().waiting, dhis.values) == (0, HELD)


def test_what_was_saved_beside_a_refused_value_can_be_withdrawn(dhis, sending):
    dhis.bad_units = {B}
    sending()
    sending({})
    assert dhis.values == {}


def test_a_closed_period_does_not_hold_up_the_others(dhis, sending):
    dhis.closed = {"202601"}
    sent = sending()
    assert (sent.written, sent.waiting, list(dhis.values.values())) == (1, 2, ["7"])


def test_without_the_metadata_nothing_counts_as_sent(dhis, sending):
    dhis.metadata = {"dataElements": [], "dataSets": []}
    sent = sending()
    assert (sent.written, sent.waiting) == (0, 3)
    assert "Bad element" in next(iter(sent.conflicts))


@pytest.mark.parametrize(
    "answer", [None, (200, b"<html>Log in</html>"), (200, {}), (409, {"message": "No access"})]
)
def test_an_outage_loses_nothing(dhis, sending, answer):
    dhis.posts_left, dhis.override = 1, answer
    sent = sending()
    assert sent.failure
    assert sent.waiting == (3 if answer else 1)
    dhis.posts_left = dhis.override = None
    assert (sending().written, dhis.values) == (sent.waiting, HELD)


def test_the_metadata_keep_to_dhis2s_limits():
    found = metadata(["dengue", "chikungunya"], PROVINCES, "WeeklySunday")
    objects = [*found["dataElements"], *found["dataSets"]]
    assert len({one["id"] for one in objects}) == len(objects) == 11
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9]{10}", one["id"]) for one in objects)
    assert max(len(one[key]) for one in objects for key in ("shortName", "code")) <= 50
    assert found["dataSets"][0]["openFuturePeriods"] > 8


EVERYWHERE = {"202601": {f"{FORECAST}.{unit}": "3" for unit in PROVINCES}}


@pytest.mark.parametrize("names_units", [True, False])
@pytest.mark.parametrize("code", ["E8011", "E8022", "E8031"])
def test_one_refused_unit_does_not_hold_up_the_others(dhis, sending, code, names_units):
    dhis.names_units = names_units
    if code == "E8011":
        dhis.captures = [A, C]
    elif code == "E8022":
        dhis.metadata = metadata(["dengue"], [A, C], "Monthly")
    else:
        dhis.dates = {B: {"closedDate": "2020-01-01T00:00:00.000"}}
    sent = sending(EVERYWHERE)
    assert {A, C} <= {unit for _, _, unit in dhis.values}
    if dhis.version == 43:
        assert (sent.written, sent.waiting) == (2, 1)
        assert [reason.split()[0] for reason in sent.conflicts] == [code]


def test_nothing_is_sent_or_deleted_for_a_unit_that_is_not_open(dhis, sending):
    sending()
    dhis.dates = {B: {"closedDate": "2025-12-31T00:00:00.000"}, C: {"openingDate": "2026-02-01T00:00:00.000"}}
    sent = sending(
        {"202601": {f"{FORECAST}.{A}": "1", f"{FORECAST}.{C}": "1"}, "202602": EVERYWHERE["202601"]}, True
    )
    assert (sent.written, sent.deleted, sent.waiting, sent.conflicts) == (3, 0, 0, {})
    assert {unit for _, period, unit in dhis.values if period == "202602"} == {A, C}


def test_nothing_is_written_into_another_calendar(dhis, sending):
    dhis.calendar = "nepali"
    sent = sending()
    assert ("its calendar is nepali" in sent.failure, sent.waiting, dhis.posts) == (True, 3, 0)
