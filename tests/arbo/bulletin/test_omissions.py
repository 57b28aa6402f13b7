"""Whatever cannot be drawn is left out and reported, and the rest is published and mailed."""

import pickle
from dataclasses import replace

import pytest

from arbo.bulletin import words
from arbo.bulletin.documents.files import Artwork
from arbo.bulletin.omissions import Omission, Omissions
from arbo.bulletin.site import write_site
from arbo.mail import dispatch
from arbo.mail.ledger import Ledger, Letter
from arbo.settings import Settings
from flows.faults import left_out
from flows.home import Home
from tests.arbo.bulletin import reports
from tests.support import shortcuts, sites

LINK = "https://example.org/2024-W10"
SHAPES = {place: [[(at, 0), (at + 1, 0), (at, 1)]] for at, place in enumerate("ABC")}
TEAM = {"name": "team", "to": ["a@example.org"], "places": ["A"]}


@pytest.fixture(scope="module")
def report():
    made = reports.of(reports.three_towns(), reports.NESTED)
    made.diseases["dengue"].places.loc[0, "level"] = "severe"  # Alto
    return replace(made, simulated=True)


@pytest.fixture(autouse=True)
def _quick_pictures(monkeypatch):
    shortcuts.skip_matplotlib(monkeypatch)


def break_it(monkeypatch, target):
    """Make a function of arbo fail, or a template."""

    def fail(*_, **__):
        raise ValueError("broken")

    def load(package, templates=words._templates):
        environment = templates(package).overlay(cache_size=0)
        get = environment.get_template
        environment.get_template = lambda name, *rest: fail() if name == target else get(name, *rest)
        return environment

    if target.endswith((".html", ".txt")):
        monkeypatch.setattr(words, "_templates", load)
    else:
        monkeypatch.setattr(f"arbo.{target}", fail)


def in_another_process(function, items):
    return (pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(item))))) for item in items)


@pytest.mark.parametrize(
    ("target", "reported", "file", "instead"),
    [
        ("place.html", "the page of dengue in A", "places/A-dengue.html", "could not be drawn in full"),
        ("index.html", "the overview", "index.html", "could not be drawn in full"),
        ("base.html", "validation.html", "validation.html", "could not be drawn in full"),
        ("bulletin.sentences.banners", "the overview", "index.html", '"banner">simulated'),
        ("bulletin.sentences.headline", "bulletin.pdf and bulletin.docx", "bulletin.pdf", None),
        (
            "bulletin.drawing.charts.Charts.waves",
            "the waves chart of dengue in A",
            "places/A-dengue.html",
            "chart could not",
        ),
        (
            "bulletin.drawing.charts.Charts.forecast",
            "a document's chart of dengue in P",
            "bulletin.docx",
            "chart could not",
        ),
        ("bulletin.drawing.map.Map.of", "the map of dengue in P", "index.html", "map could not"),
        (
            "bulletin.sentences.tally",
            "the parts of dengue in N",
            "places/N-dengue.html",
            "could not be listed",
        ),
        (
            "bulletin.planning._record",
            "the season plan of dengue in P",
            "bulletin.docx",
            "could not be drawn up",
        ),
        (
            "bulletin.sentences.reason",
            "an explanation in alerts.csv for A",
            "alerts.csv",
            "could not be written",
        ),
        ("bulletin.documents.pdf.write", "documents/N.pdf", "documents/N.pdf", None),
        ("bulletin.documents.word.write", "bulletin.docx", "bulletin.docx", None),
        ("bulletin.workbook.files", "bulletin.xlsx", "bulletin.xlsx", None),
        ("bulletin.downloads.dictionary", "dictionary.csv", "dictionary.csv", None),
        ("bulletin.published.quantiles_file", "quantiles.npz", "quantiles.npz", None),
        (
            "bulletin.published.PublishedWeeks.indicators_before",
            "the deaths since the last bulletin",
            "index.html",
            "new deaths are not",
        ),
    ],
)
def test_the_site_is_published_without_what_failed(
    report, tmp_path, monkeypatch, target, reported, file, instead
):
    break_it(monkeypatch, target)
    omissions, site = Omissions(), tmp_path / "latest"
    write_site(
        report,
        tmp_path,
        Artwork(SHAPES),
        [],
        400,
        in_another_process,
        with_documents=["N"],
        omissions=omissions,
    )
    assert reported in [omission.what for omission in omissions.found]
    assert not sites.dead_links(site)
    assert len(list(site.glob("places/*.html"))) == 6
    assert all(
        '"badge severe">Severe' in (site / page).read_text()
        for page in ("index.html", "places/A-dengue.html")
    )
    if instead is None:
        assert not (site / file).exists()
    else:
        content = (site / file).read_bytes()
        assert instead in (sites.zipped_text(content) if file.endswith("docx") else content.decode())


def test_a_caller_that_reports_no_omissions_gets_the_error(report, tmp_path, monkeypatch):
    break_it(monkeypatch, "place.html")
    with pytest.raises(ValueError, match="broken"):
        write_site(report, tmp_path, Artwork(), [], 400)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("target", "parts", "instead"),
    [
        ("bulletin.drawing.charts.Charts.forecast", "plain html pdf", "chart could not"),
        ("bulletin.documents.pdf.write", "plain html png", "could not be attached"),
        ("bulletin.sentences.year_so_far", "plain html png pdf", "could not be written here"),
        ("bulletin.sentences.reasons", "plain html png", "could not be written here"),
        ("mail.html", "plain pdf", "150 cases in the week"),
        ("mail.txt", "plain", "Dengue, Alto: Severe. Confirmed deaths: +2. Deaths under investigation: +1"),
        ("bulletin.sentences.title", "plain", "only levels and new deaths"),
    ],
)
def test_the_alert_is_queued_once_without_what_failed(report, tmp_path, monkeypatch, target, parts, instead):
    break_it(monkeypatch, target)
    omissions, ledger = Omissions(), Ledger(tmp_path / "ledger.db")
    settings = Settings(teams=[TEAM | {"attach": ["pdf"]}])
    assert [dispatch.queue(report, ledger, settings, LINK, None, None, omissions) for _ in range(2)] == [1, 0]
    [message] = sites.messages(ledger)
    assert omissions.found
    assert [part.get_content_subtype() for part in message.walk() if not part.is_multipart()] == parts.split()
    assert message["Subject"].startswith("[arbo, simulated]")
    assert "Alto: Severe" in message["Subject"]
    text = " ".join(sites.bodies(message))
    assert instead in text
    assert ("cid:" in text) == ("png" in parts)


def test_without_a_bulletin_a_message_has_no_link_and_lists_every_place(report, tmp_path, monkeypatch):
    monkeypatch.setattr("arbo.mail.letters._LISTED", 1)
    ledger, settings = (
        Ledger(tmp_path / "ledger.db"),
        Settings(teams=[{"to": ["a@example.org"], "digest": True}]),
    )
    dispatch.queue(report, ledger, settings, None, None)
    for body in sites.bodies(*sites.messages(ledger)):
        assert "could not be published" in body
        assert all(name in body for name in report.places["name"])
        assert not any(sign in body for sign in ("href", ".html", "None", "Open the bulletin"))
    assert dispatch.queue(report, ledger, settings, LINK, None) == 0


def test_a_correction_waits_until_the_wrong_bulletin_is_replaced(report, tmp_path):
    ledger, settings = Ledger(tmp_path / "ledger.db"), Settings(teams=[TEAM | {"places": ["B"]}])
    report = replace(report)  # a copy, whose table of places is its own
    report.places.loc[1, "level"] = "warning"
    ledger.record(
        "team", {("dengue", "B"): ("warning", report.week)}, Letter("false", "team", report.week, [], b"")
    )
    counts = []
    for link in (None, None, LINK):
        ledger.owe_corrections(since=report.week)  # as each run does while the wrong bulletin stands
        counts.append(dispatch.queue(report, ledger, settings, link, None, with_corrections=bool(link)))
    assert counts == [0, 0, 1]


def test_the_operator_gets_one_line_for_each_error_and_the_log_its_traceback(tmp_path):
    found = [Omission(f"page {number}", "KeyError: 'x'", "Traceback of pages\n") for number in range(5000)]
    found += [Omission("the map", f"ValueError: {number}", "Traceback of a map\n") for number in range(12)]
    lines = left_out(Omissions(found=found), Home(tmp_path))
    assert lines[0].startswith("page 0, page 1, page 2 and 4997 more could not be made")
    assert (len(lines), lines[-1]) == (11, "3 more thing(s) had to be left out, for other errors")
    assert (tmp_path / "error.log").read_text().count("Traceback of pages") == 1
