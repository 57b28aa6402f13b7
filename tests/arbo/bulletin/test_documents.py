"""One set of figures, whichever way it reaches the reader."""

import html
import io
import re
from email import message_from_bytes, policy

import docx
import numpy as np
import pandas as pd
import pypdf
import pytest
from PIL import Image
from python_calamine import CalamineWorkbook

from arbo.bulletin import sentences
from arbo.bulletin.documents import stored
from arbo.bulletin.documents.files import Artwork, documents, read_logo
from arbo.bulletin.site import write_site
from arbo.bulletin.words import Words
from arbo.data.periods import WEEKLY
from arbo.errors import InputError
from arbo.mail import dispatch
from arbo.mail.ledger import Ledger
from arbo.settings import Settings
from tests.arbo.bulletin import reports
from tests.support import made

# The province's ten weeks of 2024, and the same weeks of 2023, worked out from `three_towns`.
TOTALS = {
    "cases": (1870, 1270),
    "deaths": (2, 1),
    "deaths_under_investigation": (1, 0),
    "severe": (30, 30),
    "hospitalised": (90, 90),
}


def flat(text):
    return " ".join(text.split())


def page_text(path):
    return flat(html.unescape(re.sub(r"<[^>]+>", " ", path.read_text())))


def pdf_text(content):
    return flat(" ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages))


def word_text(content):
    body = docx.Document(io.BytesIO(content)).element.body
    return flat(" ".join(paragraph.text for paragraph in body.xpath(".//w:p")))


@pytest.mark.parametrize("language", ["en", "pt-BR", "es"])
def test_each_figure_is_equal_in_pages_documents_workbook_and_mail(tmp_path, language):
    team = {"to": ["a@example.org"], "places": ["Provincia"], "digest": True, "attach": ["pdf", "docx"]}
    settings = {"bulletin": {"language": language}, "teams": [team]}
    report, words = reports.of(reports.three_towns(), reports.NESTED, **settings), Words(language, WEEKLY)
    write_site(report, tmp_path, Artwork(), [], 400)
    site, ledger = tmp_path / "latest", Ledger(tmp_path / "ledger.db")
    dispatch.queue(report, ledger, Settings(**settings), "https://example.org", None)
    message = message_from_bytes(ledger.waiting()[0].content, policy=policy.default)
    attached_pdf, attached_word = (part.get_content() for part in message.iter_attachments())
    later_pdf, later_word = documents(stored.load(site, Settings()), ["P"], Artwork(), "later").values()
    tabled = [
        *map(page_text, (site / "index.html", site / "places/P-dengue.html")),
        *map(pdf_text, ((site / "bulletin.pdf").read_bytes(), attached_pdf, later_pdf)),
        *map(word_text, ((site / "bulletin.docx").read_bytes(), attached_word, later_word)),
    ]
    mailed = [flat(html.unescape(message.get_body((kind,)).get_content())) for kind in ("plain", "html")]
    header, *rows = CalamineWorkbook.from_path(site / "bulletin.xlsx").get_sheet_by_index(0).to_python()
    tables = pd.DataFrame(rows, columns=header), pd.read_csv(site / "indicators.csv")
    sheet, csv = (table.set_index("location").loc["P"] for table in tables)

    for name, (now, before) in TOTALS.items():
        for row in (sheet, csv):
            assert (row[f"year_{name}"], row[f"year_{name}_last_year"]) == (now, before)
        what, count, earlier = words(f"totals.{name}"), words.number(now), words.number(before)
        assert all(f"{what} {count} {earlier}" in text for text in tabled)
        assert all(words("totals.figure", what=what, count=count, before=earlier) in text for text in mailed)
    assert sheet["cases_now"] == csv["cases_now"] == 187
    assert sentences.headline(sheet, words) == sentences.headline(csv, words)
    assert all(flat(sentences.headline(csv, words)) in text for text in tabled + mailed)


def test_a_parent_ranks_its_parts_and_a_part_leads_back_to_it(tmp_path):
    write_site(
        reports.of(reports.three_towns(), reports.NESTED), tmp_path, Artwork(), [], 2, with_documents=["N"]
    )
    north = page_text(tmp_path / "latest/places/N-dengue.html")
    assert re.search(r"Cases 1,800 1,200 \+50%.* Alto .* 1,500 1,000 2 \(0\) Baixo .* 300 200 0 \(1\)", north)
    assert "Provincia › Norte › Alto" in page_text(tmp_path / "latest/places/A-dengue.html")
    own = pdf_text((tmp_path / "latest/documents/N.pdf").read_bytes())
    assert ("Cases 1,800 1,200" in own, "Cabo" in own) == (True, False)


def test_unknown_outcomes_are_blank_and_leave_their_sums_blank():
    towns = reports.three_towns()
    towns.loc[towns["location"] == "B", "deaths"] = np.nan
    deaths = reports.of(towns, reports.NESTED).places.set_index("location")["year_deaths"]
    assert deaths.dropna().to_dict() == {"A": 2, "C": 0, "S": 0}


def test_a_silent_town_is_not_on_alert_and_brings_no_fall_on_last_year(tmp_path):
    towns = reports.three_towns()
    towns = towns[(towns["location"] != "A") | (towns["week_start"] < "2024-01-20")]
    write_site(reports.of(towns), tmp_path, Artwork(), [], 400)
    overview = page_text(tmp_path / "latest/index.html")
    raised, calm = re.search(r"On alert: (\d)\. Not on alert: (\d)\. Without data: 1\.", overview).groups()
    assert int(raised) + int(calm) == 2
    assert "Cases 820 1,270 –" in overview
    assert "cannot be compared" in page_text(tmp_path / "latest/places/A-dengue.html")


@pytest.mark.parametrize(("silent_from", "incidence"), [("2023-12-24", "255.0"), ("2024-01-06", "256.5")])
def test_a_parent_with_a_part_silent_in_the_new_year_has_an_incidence_and_no_class(
    tmp_path, silent_from, incidence
):
    towns = reports.three_towns()
    towns.loc[(towns["location"] == "A") & (towns["week_start"] > "2024-01-06"), "cases"] = 550
    towns = towns[(towns["location"] != "B") | (towns["week_start"] < silent_from)]
    write_site(reports.of(towns, reports.NESTED), tmp_path, Artwork(), [], 400)
    north = page_text(tmp_path / "latest/places/N-dengue.html")
    assert f"come to {incidence} per 100,000. Some reports are missing" in north


def test_a_departments_words_stay_text_in_both_documents(tmp_path):
    hostile = '<b>R&D</b> <img src="x"/> $\\frac$ {0} &amp;'
    levels = dict.fromkeys(sentences.LEVELS_SHOWN, f"Do {hostile}")
    bulletin = {"department": f"Office {hostile}", "note": f"Note {hostile}\x07", "actions": levels}
    report = reports.of(made.table([9] * 60, name=f"Town {hostile}"), bulletin=bulletin)
    Image.new("RGB", (40, 20), "red").save(tmp_path / "logo.jpg")
    pdf, word = documents(report, None, Artwork(logo=read_logo(tmp_path / "logo.jpg")), "x").values()
    for text in (pdf_text(pdf), word_text(word)):
        assert all(f"{start} {hostile}" in text for start in ("Office", "Note", "Town", "Do"))
    assert (40, 20) in [image.image.size for image in pypdf.PdfReader(io.BytesIO(pdf)).pages[0].images]


def test_a_logo_that_is_no_picture_is_refused(tmp_path):
    (tmp_path / "logo.png").write_text("<svg onload='alert(1)'/>")
    with pytest.raises(InputError, match="PNG or JPEG"):
        read_logo(tmp_path / "logo.png")


@pytest.mark.parametrize(("location", "has_stage"), [("4314902", True), ("Iquitos", False)])
def test_contingency_stages_are_for_brazil_alone(tmp_path, location, has_stage):
    table = made.table([20] * 260 + [200] * 6, location)
    write_site(reports.of(table, bulletin={"language": "en"}), tmp_path, Artwork(), [], 400)
    [page] = map(page_text, (tmp_path / "latest/places").iterdir())
    assert "above the endemic channel" in page
    assert ("contingency stage" in page) == has_stage


def test_a_death_since_the_last_bulletin_leads_the_overview(tmp_path):
    towns = reports.three_towns()
    for known in (towns[towns["week_start"] < "2024-02-25"], towns):
        write_site(reports.of(known, reports.NESTED), tmp_path, Artwork(), [], 400)
    assert "Deaths confirmed since the last bulletin: 2. Alto (2)." in page_text(
        tmp_path / "latest/index.html"
    )
