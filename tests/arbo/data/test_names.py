"""Names that change, and names that no document could hold."""

import sys
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pandas as pd
import pytest

from arbo.data.archive.delivery import Delivery, Part
from arbo.data.archive.store import Archive
from arbo.data.history import History
from arbo.data.known import known_on
from arbo.data.places import Gazetteer
from arbo.data.text import one_line
from arbo.data.weeks import WEEK
from arbo.indicators import describe
from arbo.settings import Settings
from tests.support import made

DAY = made.LAST + WEEK


def load(archive, table, day=DAY):
    """Store the table, and return the versions that it added."""
    return archive.add(Delivery([Part.of("cases.csv", table)], day), archive.versions())[0]


def published_name(archive, day=DAY):
    known = known_on(day, archive.versions(), Settings(), Gazetteer())
    return describe.labels(known, "dengue", ["A"])["name"].item()


def test_every_character_that_one_line_keeps_fits_into_xml():
    kept = one_line("".join(map(chr, range(sys.maxunicode + 1))))
    assert ElementTree.fromstring(f"<a>{escape(kept)}</a>".encode()).text == kept
    assert len(kept.splitlines()) == 1
    assert one_line("São\uffff João\ud83d 東京 🦟\x00") == "São João 東京 🦟"


@pytest.mark.parametrize(("stored", "shown"), [("Alder\uffff", "Alder"), ("\ufffe", "A"), (None, "A")])
@pytest.mark.parametrize("is_dated", [False, True])
def test_a_corrected_name_is_published_at_the_cost_of_one_row(tmp_path, stored, shown, is_dated):
    archive, table = Archive(tmp_path), made.table([5] * 60, name=stored)
    if is_dated:
        table["as_of"] = table["week_start"] + pd.Timedelta(weeks=1)
    load(archive, table)
    before = History(archive.versions(), "dengue").as_of(DAY + WEEK)
    added = [len(load(archive, table.assign(name="Alder Town"), DAY + WEEK)) for _ in range(2)]
    assert added == [1, 0]
    assert (published_name(archive), published_name(archive, DAY + WEEK)) == (shown, "Alder Town")
    after = History(archive.versions(), "dengue").as_of(DAY + WEEK)
    assert (after.panel.digest(), len(after.vintages)) == (before.panel.digest(), len(before.vintages))
    archive.undo(2)
    assert published_name(archive, DAY + WEEK) == shown


def test_a_name_can_change_back_and_a_blank_one_changes_nothing(tmp_path):
    archive, seen = Archive(tmp_path), []
    for name in ("Old", "New", "Old", None):
        load(archive, made.table([5] * 9, name=name))
        seen.append(published_name(archive))
    assert seen == ["Old", "New", "Old", "Old"]


def test_the_name_of_the_newest_row_counts_in_whatever_order_the_file_is(tmp_path):
    archive, table = Archive(tmp_path), made.table([5] * 4, name=["Old", "Old", "New", "New"])[::-1]
    load(archive, table)
    assert (published_name(archive), len(load(archive, table))) == ("New", 0)
