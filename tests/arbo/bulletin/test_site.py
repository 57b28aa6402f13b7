"""The published site in a real browser, and the files beside it."""

import json
from dataclasses import replace
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from python_calamine import CalamineWorkbook

from arbo.bulletin import mosqlimate, pages, published
from arbo.bulletin.pages import page_name
from arbo.data import simulate
from tests.arbo.bulletin import reports
from tests.support import runs

pytestmark = pytest.mark.xdist_group("weekly")


@pytest.fixture
def site(first_home):
    return first_home / "published/latest"


@pytest.fixture
def page(browser):
    tab, faults = browser.new_page(), []
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("dialog", lambda dialog: faults.append(dialog.message))
    tab.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url)
    )
    yield tab
    assert not faults


@pytest.fixture
def portuguese():
    return reports.one_town()


@pytest.mark.parametrize("width", [360, 1200])
def test_every_page_is_accessible_fits_the_screen_and_has_working_links(page, site, width):
    page.set_viewport_size({"width": width, "height": 800})
    for path in sorted(site.glob("**/*.html")):
        page.goto(path.as_uri())
        assert "Simulated data" in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for link in page.evaluate(
            "[...document.querySelectorAll('a[href]')].map(a => new URL(a.getAttribute('href'), "
            "location).href)"
        ):
            assert site.joinpath(unquote(urlsplit(link).path)).exists()
        # axe fetches style sheets for itself, which a page on disk may not do.
        result = Axe().run(page, options={"preload": False})
        assert not result.violations_count, result.generate_report()


def test_a_name_stays_text_and_figures_agree(page, site, first_home):
    page.goto((site / "index.html").as_uri())
    page.locator("#places").get_by_text(runs.HOSTILE).click()
    assert runs.HOSTILE in page.inner_text("h1")
    forecasts = runs.published(first_home, "forecasts.csv").set_index(
        ["location", "horizon", "output_type_id"]
    )["value"]
    low, median, high = (forecasts[simulate.location(0), 4, level] for level in (0.025, 0.5, 0.975))
    assert f"about {median:,} a week in four weeks (95% range: {low:,} to {high:,})" in page.inner_text(
        ".lead"
    )
    page.click("summary")
    assert page.locator("tr.ahead").nth(3).inner_text().split("\t")[2:] == [
        f"{median:,}",
        f"{low:,}–{high:,}",
    ]


def test_a_stalled_place_shows_no_forecast(page, site):
    page.goto((site / "places" / page_name(simulate.location(1), "dengue")).as_uri())
    assert "No data" in page.inner_text("h1")
    assert page.locator(".forecast").count() == 0


def test_search_and_sort_in_a_national_table(page, portuguese, tmp_path):
    one = portuguese.diseases["dengue"]
    places = pd.concat([one.places] * 5571, ignore_index=True)
    places = places.assign(name=[f"São José {row}" for row in range(5571)], cases_now=range(5571))
    index = pages.overview(replace(portuguese, diseases={"dengue": replace(one, places=places)}), {}, {})
    published.write_files(tmp_path, pages.static_files() | {"index.html": index})
    page.goto((tmp_path / "index.html").as_uri())
    assert page.inner_text("#count") == "Mostrando 100 de 5.571."
    for expected in ("5.570", "0"):
        page.get_by_role("button", name="Casos na última semana").click()
        assert page.locator("#places tbody tr").first.locator("td").nth(2).inner_text() == expected
    page.fill("#search", "sao jose 5570")
    assert page.locator("#places tbody th").all_inner_texts() == ["São José 5570"]


def test_a_portuguese_page_and_mosqlimates_format(portuguese):
    [html] = pages.place_pages(
        portuguese, portuguese.diseases["dengue"], pages.SiteFacts(portuguese.places)
    ).values()
    assert "1.234 casos na semana até 9 mar, com provável aumento" in html.decode()
    [body] = json.loads(mosqlimate.files(portuguese)["mosqlimate.json"])
    assert [body[key] for key in ("disease", "case_definition", "adm_level", "adm_1", "adm_2")] == [
        "A90",
        "reported",
        2,
        43,
        4314902,
    ]
    assert [row["date"] for row in body["prediction"][:2]] == ["2024-03-10", "2024-03-17"]
    nested = [
        body["prediction"][0][key]
        for key in (
            "lower_95",
            "lower_90",
            "lower_80",
            "lower_50",
            "pred",
            "upper_50",
            "upper_80",
            "upper_90",
            "upper_95",
        )
    ]
    assert nested == sorted(set(nested))


def test_downloads_are_typed_explained_and_inert(site):
    header, first, *_ = (
        CalamineWorkbook.from_path(site / "bulletin.xlsx").get_sheet_by_name("Indicators").to_python()
    )
    cells = dict(zip(header, first, strict=True))
    assert (cells["name"], type(cells["population"]), cells["reference_date"].weekday()) == (
        runs.HOSTILE,
        float,
        5,
    )
    assert pd.read_csv(site / "indicators.csv")["name"][0] == "'" + runs.HOSTILE
    for name, explained in pd.read_csv(site / "dictionary.csv").groupby("file"):
        assert explained["column"].tolist() == list(pd.read_csv(site / name))
    assert (
        list(pd.read_csv(site / "hubverse/2025-03-01-arbo-champion.csv"))
        == list(pd.read_csv(site / "forecasts.csv"))[1:]
    )
