import os
from datetime import date

import pandas as pd
import pytest

from arbo.errors import ServiceError
from arbo.sources.services import ibge, infodengue_api, open_meteo, sinan_portal
from arbo.sources.services.web import Fetched, Web
from tests.arbo.sources import samples
from tests.arbo.sources.test_sinan import zipped
from tests.support.services import FAULTS

SERIES = ("4314902", "dengue")
PLACES = pd.DataFrame({"latitude": [-30.0, -8.0], "longitude": [-51.0, -35.0]}, ["A", "B"])
TODAY = date.today()


@pytest.fixture
def web(service):
    service.cases[SERIES] = {date(2019, 1, 6): 1, date(2020, 12, 27): 53, date(2021, 1, 3): 7}
    with Web(service.settings) as client:
        yield client


def test_infodengue_keeps_week_53_and_reads_numbers_sent_as_text(web):
    fetched = infodengue_api.fetch(web, [SERIES], {}, 2020)
    (reading,) = fetched.readings
    assert not fetched.failures
    assert reading.extracted == TODAY
    assert reading.table[["week_start", "cases", "population", "temp_mean"]].iloc[1].tolist() == [
        pd.Timestamp("2020-12-27"),
        53,
        1332570,
        24.125,
    ]
    assert len(reading.table) == 2


def test_infodengue_is_asked_only_for_what_may_have_changed(web, service):
    infodengue_api.fetch(web, [SERIES], {SERIES: date(2021, 1, 3)}, 2010)
    assert (service.requests[0][1]["ey_start"], service.requests[0][1]["ew_start"]) == ("2019", "50")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_retried_and_never_becomes_data(web, service, fault, tmp_path):
    for fetch in (
        lambda: infodengue_api.fetch(web, [SERIES], {}, 2020),
        lambda: open_meteo.fetch(web, PLACES, None, TODAY.year - 1, TODAY, tmp_path),
    ):
        service.faults = [FAULTS[fault]]
        fetched = fetch()
        assert len(fetched.readings[0].table)
        assert not fetched.failures
        service.faults = [FAULTS[fault]] * 2
        fetched = fetch()
        assert not fetched.readings
        assert "failed" in fetched.failures[0]


def test_an_empty_list_for_a_known_series_is_reported(web, service):
    service.cases.clear()
    assert infodengue_api.fetch(web, [SERIES], {SERIES: TODAY}, 2020) == Fetched(
        [], ["InfoDengue sent no rows for dengue in 4314902"], answered=frozenset([SERIES])
    )


def test_a_service_that_is_down_is_not_asked_for_every_place(web, service):
    service.down = True
    failures = infodengue_api.fetch(web, [SERIES] * 50, {}, 2020).failures
    assert len(service.requests) == 6
    assert "50 series were not updated" in failures[0]


def test_ibge_is_cached_and_an_old_cache_outlives_a_bad_answer(web, service, tmp_path):
    service.down = True
    with pytest.raises(ServiceError, match="IBGE"):
        ibge.gazetteer(web, tmp_path)
    service.down = False
    places = ibge.gazetteer(web, tmp_path)
    assert places.table.loc[places.resolve("porto alegre"), ["population", "latitude"]].tolist() == [
        12345,
        -29.5,
    ]
    assert places.municipalities("RS") == ["4314902", "4302303"]
    service.requests.clear()
    ibge.gazetteer(web, tmp_path)
    assert not service.requests
    os.utime(tmp_path / ibge.PLACES, (0, 0))
    service.faults = [(200, b"[]")] * 2
    assert len(ibge.gazetteer(web, tmp_path).table) == 3


def test_sinan_files_are_counted_once_and_no_record_is_kept(web, service, tmp_path):
    name = f"DENGBR{TODAY.year % 100}.csv.zip"
    service.files[name] = zipped(samples.line_list())

    def totals():
        fetched = sinan_portal.fetch(web, ["4314902", "4302303"], ["dengue"], TODAY.year, None, tmp_path)
        weeks = fetched.readings[0].table.groupby(["location", "week_start"])["cases"].last()
        return weeks.groupby("location").sum().to_dict(), len(fetched.failures)

    assert totals() == totals() == ({"4302303": 0, "4314902": 3}, 0)
    assert service.last_status == 304
    service.files[name] = service.files[name][:-50]
    assert totals() == ({"4302303": 0, "4314902": 3}, 1)
    assert [path.suffix for path in tmp_path.iterdir()] == [".parquet"]
