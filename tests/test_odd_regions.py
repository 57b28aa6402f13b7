"""Odd regions go from a table to pages, documents and mail, and nothing has to be left out.

Each seed makes one region. ARBO_ODD_REGIONS=1000:3000 tries that range of seeds in place of the usual few.
"""

import os
import re
from dataclasses import replace

import pytest
from markupsafe import escape

from arbo import week
from arbo.alerts.levels import NO_DATA, RANK
from arbo.bulletin.documents.files import Artwork
from arbo.bulletin.omissions import STRICT
from arbo.bulletin.pages import page_name
from arbo.bulletin.site import write_site
from arbo.data.archive.versions import appended, new_versions
from arbo.data.known import known_on
from arbo.data.tables import read_csv
from arbo.engine.setup import Setup
from arbo.engine.step import RunState
from arbo.evaluation.record import Record
from arbo.mail import dispatch, subscriptions
from arbo.mail.ledger import Ledger
from arbo.models.catalogue import choose_lineup
from tests.support import shortcuts, sites
from tests.support.odd_regions import odd_region

SEEDS = range(*map(int, os.environ.get("ARBO_ODD_REGIONS", "36").split(":")))
# A hindcast and Matplotlib each cost more than all the rest, so only one region in this many has them.
ONE_IN = 18
# What Python, pandas and Babel print for a missing or infinite number, and what it becomes as an integer.
NO_NUMBER = re.compile(r"\b(nan|NaN|NaT|None|inf|Infinity|9,?223,?372[\d,]+)\b|<NA>|&lt;NA|∞")
# A dash marks an unknown cell of a table, but makes nonsense of a sentence.
# It is right for a model without a version, and after the disease in a Portuguese title.
DASH_FOR_A_FIGURE = re.compile(r"(?<!version|versión)(?<!versão|Dengue)(?<!Zika)(?<!Chikungunya)[ (]–(?!\w)")
SENTENCES = re.compile(r"<(?:p|li)\b.*?</(?:p|li)>", re.DOTALL)


@pytest.mark.filterwarnings("ignore:Glyph .* missing from font")
@pytest.mark.parametrize("seed", SEEDS)
def test_an_odd_region_is_published_and_mailed_in_full(seed, tmp_path, monkeypatch):
    if seed % ONE_IN != 0:
        shortcuts.skip_matplotlib(monkeypatch)
    monkeypatch.setattr("arbo.data.storage.os.fsync", lambda _: None)
    region, ledger, stored = odd_region(seed), Ledger(tmp_path / "ledger.db"), None
    settings, artwork = region.settings, Artwork(region.shapes)
    for day in region.days:
        stored = appended(stored, new_versions(stored, region.table, day))
        report = report_on(day, stored, region, ledger, with_hindcast=seed % ONE_IN == 1)
        site, own = tmp_path / report.label, subscriptions.with_documents(settings.teams, report)
        chunk = settings.compute.chunk_places
        write_site(report, tmp_path, artwork, [], chunk, with_documents=own, omissions=STRICT)
        ledger.record_levels(report.week, report.places)
        dispatch.queue(report, ledger, settings, site.as_uri(), None, artwork, STRICT)
        assert_every_place_appears(region, site, sites.messages(ledger)[0])
        assert not sites.dead_links(site)
    for name, text in all_texts(site, ledger):
        assert_absent(NO_NUMBER, text.replace(tmp_path.as_uri(), ""), name)
    for page in site.glob("**/*.html"):
        assert_absent(DASH_FOR_A_FIGURE, " ".join(SENTENCES.findall(page.read_text())), page.name)
    for message in sites.messages(ledger):
        assert_absent(DASH_FOR_A_FIGURE, sites.bodies(message)[0], "mail")


def assert_absent(pattern, text, name):
    found = pattern.search(text)
    assert not found, f"{name}: {text[max(found.start() - 80, 0) : found.end() + 40]}"


def report_on(day, stored, region, ledger, with_hindcast):
    settings = region.settings
    known = known_on(day, stored, settings, region.gazetteer, is_live=region.is_live)
    lineup = replace(choose_lineup(["baseline"]), has_classifier=False).by(known.period)
    setup, nowcasts = Setup(settings, lineup), week.correct_all(known, settings)
    states = {
        disease: RunState(
            None if with_hindcast else Record(),
            levels=ledger.levels_before(disease, known.week, settings.alerts.hold_weeks),
        )
        for disease in nowcasts
    }
    conclusions = week.take_steps(known, week.prepare(known, nowcasts, states, setup), setup)
    assert not [note for one in conclusions.values() for note in one.failure_notes(faults_only=True)]
    return week.report(known, conclusions, settings)


def assert_every_place_appears(region, site, digest):
    shown = read_csv(site / "indicators.csv").set_index(["location", "disease"])
    overview, mail = (site / "index.html").read_text(), sites.bodies(digest)
    assert set(shown["level"]) <= set(RANK)
    classed = shown.dropna(subset="class")
    rule, rounding = region.settings.alerts.incidence, 0.05
    assert not (classed["incidence"] > rule.moderate + rounding)[classed["class"] == "low"].any()
    assert not (classed["incidence"] > rule.high + rounding)[classed["class"] == "moderate"].any()
    counted = region.table.groupby(["location", "disease"])["cases"].count()
    # A disease that no place has a count of is not under watch.
    for (location, disease), counts in counted[counted.groupby("disease").transform("sum") > 0].items():
        name, level = shown.loc[(location, disease), ["name", "level"]]
        assert counts or level == NO_DATA or location in set(shown["parent"]), (location, level)
        assert name.strip()
        assert f'href="places/{page_name(location, disease)}">{escape(name)}</a>' in overview
        assert all(escape(name) in body or name in body for body in mail)


def all_texts(site, ledger):
    """Each text that a reader gets, with its name. The PDF is laid out from the Word file's blocks."""
    for path in site.glob("**/*.*"):
        if path.suffix in (".html", ".csv", ".json"):
            yield path.name, path.read_text()
        elif path.suffix in (".docx", ".xlsx"):
            yield path.name, sites.zipped_text(path.read_bytes())
    for message in sites.messages(ledger):
        yield "mail", " ".join([message["Subject"], *sites.bodies(message)])
