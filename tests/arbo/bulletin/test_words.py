import re

from arbo.bulletin.pages import page_name
from arbo.bulletin.words import Words, catalogue


def test_catalogues_have_the_same_keys_and_fields():
    english, portuguese = (
        {key: set(re.findall(r"{\w+}", text)) for key, text in catalogue(name).items()}
        for name in ("en", "pt-BR")
    )
    assert english == portuguese


def test_numbers_and_dates_are_local():
    assert [
        (words.number(1234.5, 1), words.date("2024-02-03")) for words in (Words("pt-BR"), Words("en"))
    ] == [("1.234,5", "3 fev 2024"), ("1,234.5", "3 Feb 2024")]


def test_file_names_are_safe_and_distinct():
    names = [
        page_name(location, "zika") for location in ("../../x", "São José", "sao jose", "x" * 999, "東京")
    ]
    assert len(set(names)) == 5
    assert all(re.fullmatch(r"[a-z0-9-]{1,60}\.html", name) for name in names)
