import re
from importlib.resources import files

import pytest
from babel.messages.pofile import read_po

from arbo.bulletin.pages import page_name
from arbo.bulletin.words import Words
from arbo.data.periods import MONTHLY, WEEKLY

LOCALES = files("arbo.bulletin") / "locales"


def messages(name):
    with (LOCALES / name).open("rb") as file:
        return {message.context: message for message in read_po(file) if message.context}


@pytest.mark.parametrize("name", ["pt_BR.po", "es.po"])
def test_a_catalogue_translates_every_text_of_the_template_with_its_fields(name):
    template, translated = messages("arbo.pot"), messages(name)
    assert {key: message.id for key, message in translated.items()} == {
        key: message.id for key, message in template.items()
    }
    for message in translated.values():
        assert message.string
        assert not message.fuzzy
        assert set(re.findall(r"{\w+}", message.string)) == set(re.findall(r"{\w+}", message.id))


def test_a_change_has_its_sign_and_none_is_given_from_nothing():
    changes = [Words("en", WEEKLY).change(*pair) for pair in ((15, 10), (5, 10), (10, 10), (3, 0), (None, 4))]
    assert changes == ["+50%", "−50%", "0%", "–", "–"]


def test_numbers_and_dates_are_local():
    assert [
        (words.number(1234.5, 1), words.date("2024-02-03"))
        for words in (Words("pt-BR", WEEKLY), Words("en", WEEKLY))
    ] == [("1.234,5", "3 fev 2024"), ("1,234.5", "3 Feb 2024")]


@pytest.mark.parametrize(
    ("period", "start", "named"),
    [(WEEKLY, "2024-03-03", ("9 mar 2024", "SE 3")), (MONTHLY, "2024-03-01", ("mar 2024", "mar"))],
)
def test_a_week_is_named_by_its_last_day_and_number_and_a_month_by_its_name(period, start, named):
    words = Words("pt-BR", period)
    assert (words.end(start), words.number_in_year(3)) == named


def test_file_names_are_safe_and_distinct():
    names = [
        page_name(location, "zika") for location in ("../../x", "São José", "sao jose", "x" * 999, "東京")
    ]
    assert len(set(names)) == 5
    assert all(re.fullmatch(r"[a-z0-9-]{1,60}\.html", name) for name in names)
