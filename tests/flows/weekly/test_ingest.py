from datetime import date

import pytest

from arbo.data.weeks import WEEK, last_complete_week
from arbo.settings import Settings, Watch
from flows.home import Home
from flows.weekly.ingest import gather

TOWN, TODAY = "4314902", date.today()


@pytest.fixture
def intake(service, tmp_path):
    """What a run reads, given how many weeks ago each disease's series stops."""

    def read(day=TODAY, **weeks_ago):
        for disease, weeks in weeks_ago.items():
            last = last_complete_week(TODAY) - weeks * WEEK
            service.cases[TOWN, disease] = {last - back * WEEK: 3 for back in range(4)}
        watch = Watch(places=[TOWN], diseases=list(weeks_ago))
        return gather(Home(tmp_path), Settings(watch=watch, services=service.settings), day)

    return read


def test_an_end_is_said_once_and_a_series_that_resumes_is_taken_up(intake):
    first, second = intake(dengue=0, chikungunya=60), intake(dengue=20, chikungunya=60)
    assert first.ended == second.ended == {(TOWN, "chikungunya")}
    assert "no chikungunya for 4314902" in first.notes[0]
    assert not [*second.notes, *first.failures]
    resumed = intake(dengue=0, chikungunya=0)
    assert not resumed.ended
    assert "watched again" in resumed.notes[0]
    assert not intake(dengue=0, chikungunya=0).notes


@pytest.mark.parametrize("weeks_ago", [{"dengue": 0, "zika": 30}, {"dengue": 60, "chikungunya": 60}])
def test_a_long_stall_or_a_silent_source_is_no_end(intake, weeks_ago):
    assert not intake(**weeks_ago).ended


def test_zika_alone_is_known_to_have_been_switched_off(intake):
    assert intake(zika=(TODAY - date(2024, 2, 18)) // WEEK).ended == {(TOWN, "zika")}


def test_a_look_back_sees_the_series_alive_and_forgets_nothing(intake):
    intake(dengue=0, zika=60)
    assert not intake(TODAY - 58 * WEEK, dengue=0, zika=60).ended
    assert not intake(dengue=0, zika=60).notes
