from datetime import date

import numpy as np
import pandas as pd
import pytest
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st

from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.nesting import Nesting
from arbo.data.places import Gazetteer, as_location, complete_code
from arbo.data.sums import add_up
from arbo.data.weeks import last_complete_week, sunday_of, sundays, week_label, years_and_numbers
from arbo.errors import InputError
from tests.support import made

GAZETTEER = Gazetteer(pd.DataFrame({
    "name": ["Porto Alegre", "Bom Jesus", "Bom Jesus"], "population": [900.0, 100, 50],
    "health_region_code": ["43010", "43010", "22001"], "health_region": ["Capital", "Capital", "Chapada"],
}, ["4314902", "4302303", "2201903"]))  # fmt: skip


@given(st.dates(date(1990, 1, 1), date(2060, 1, 1)))
def test_array_weeks_agree_with_epiweeks(day):
    week = Week.fromdate(day)
    assert sunday_of(day) == week.startdate() == sundays([day])[0].item()
    assert tuple(np.ravel(years_and_numbers(sundays([day])))) == (week.year, week.week)


def test_week_53_and_complete_weeks():
    assert week_label(date(2026, 1, 3)) == "2025-W53"
    assert last_complete_week(date(2024, 3, 9)) == date(2024, 2, 25)
    assert last_complete_week(date(2024, 3, 10)) == date(2024, 3, 3)


def test_codes_are_completed():
    assert [complete_code(code) for code in ("431490", "220191")] == ["4314902", "2201919"]
    assert [as_location(text) for text in ("431490.0", " rs ", "Bokeo", "4.314.902")] == [
        "4314902",
        "RS",
        "Bokeo",
        "4314902",
    ]


def test_names_resolve_without_accents_and_namesakes_are_listed():
    assert GAZETTEER.resolve("PORTO ALÉGRE") == "4314902"
    assert GAZETTEER.resolve("bom jesus, pi") == "2201903"
    with pytest.raises(InputError, match=r"(?s)4302303.*2201903"):
        GAZETTEER.resolve("bom jesus")
    with pytest.raises(InputError, match="Did you mean Porto Alegre"):
        GAZETTEER.resolve("porto alegri")


@pytest.mark.parametrize(("level", "whole"), [("state", "RS"), ("health_region", "43010")])
def test_sums_follow_revisions_and_wait_for_missing_members(level, whole):
    revision = made.table([15], "4314902", 900, last=date(2024, 2, 18), as_of=pd.Timestamp("2024-03-12"))
    parts = [
        made.table([10, 20, 30], "4314902", 900),
        made.table([1, 2], "4302303", 100, last=date(2024, 2, 25)),
        revision,
    ]
    versions = new_versions(None, pd.concat(parts), date(2024, 3, 10))
    history = History(add_up(versions, GAZETTEER, Nesting.of(GAZETTEER, [level], [])).versions, "dengue")
    before, after = (history.as_of(date(2024, 3, day)).panel for day in (10, 12))
    assert before.locations.tolist() == [whole]
    assert (before.cases.tolist(), after.cases.tolist()) == ([[11, 22]], [[16, 22]])
    assert after.population[0, -1] == 1000


def test_a_town_and_the_state_that_a_places_file_puts_within_it_do_not_hold_each_other():
    nesting = Nesting({"RS": "4314902"})
    assert (nesting.holders("4314902"), nesting.holders("RS")) == (["BR", "BRA"], ["4314902", "BR", "BRA"])
