import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from arbo.bulletin.documents.files import Artwork
from arbo.bulletin.downloads import published_tables
from arbo.bulletin.published import PublishedWeeks
from arbo.bulletin.site import write_site
from arbo.data.tables import to_csv
from arbo.data.weeks import WEEK
from arbo.models.catalogue import CHAMPION
from tests.arbo.bulletin import reports


def through_pickle(function, items):
    for item in items:
        sent_function, sent_item = pickle.loads(pickle.dumps((function, item)))
        yield pickle.loads(pickle.dumps(sent_function(sent_item)))


@pytest.mark.parametrize("location", ["4314902", '=São "José", RS'])
def test_the_csv_files_hold_the_published_tables(tmp_path, location):
    report = reports.one_town(location)
    part = report.diseases["dengue"].select(np.zeros(3, int))
    part.quantiles[1, -1] = np.nan
    part.now.panel.locations[1:] = ["B", "C"]
    report = replace(report, diseases={"dengue": part})
    write_site(report, tmp_path, Artwork(), [], 2, through_pickle)
    tables = published_tables(report)
    assert {name: (tmp_path / f"latest/{name}.csv").read_text() for name in tables} == {
        name: to_csv(tables[name]) for name in ("forecasts", "indicators", "alerts")
    }
    assert len(tables["forecasts"]) == (3 * 12 - 1) * 23
    hubverse = (tmp_path / "latest/hubverse/2024-03-09-arbo-champion.csv").read_text()
    assert hubverse == to_csv(tables["forecasts"].drop(columns="model_id"))


def test_a_published_forecast_is_read_back_for_scoring(tmp_path):
    report, said = reports.one_town(), []
    write_site(report, tmp_path, Artwork(), [], 400, map, said.append)
    assert said == ["1 of 1 pages drawn"]
    weeks = PublishedWeeks(tmp_path)
    [entry] = weeks.record("dengue", report.week, report.week + WEEK).entries
    assert (entry.quantiles[CHAMPION] == report.diseases["dengue"].quantiles).all()
    assert not weeks.record("dengue", report.week - WEEK, report.week).entries


@pytest.mark.parametrize("name", ["=1+1", "{=1+1}", "<r><t>unclosed</r>"])
def test_the_workbook_has_typed_cells_and_names_stay_text(tmp_path, name):
    write_site(reports.one_town(name=name), tmp_path, Artwork(), [], 400)
    sheet = CalamineWorkbook.from_path(tmp_path / "latest/bulletin.xlsx").get_sheet_by_index(0)
    cells = dict(zip(*sheet.to_python(), strict=True))
    assert cells["name"].strip() == name
    assert (cells["reference_date"], cells["cases_now"]) == (date(2024, 3, 9), 1234)
    assert cells["simulated"] is False
