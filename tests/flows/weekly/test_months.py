import json
import re
from datetime import date, timedelta

import mlflow
import pytest

from arbo.data.periods import MONTHLY
from arbo.dhis2.metadata import element_id
from arbo.errors import InputError
from registry.store import connect
from tests.support import made, runs
from tests.support.dhis2 import CASES, COUNTRY, PEOPLE, PROVINCES, RAIN

pytestmark = pytest.mark.xdist_group("months")


def test_from_dhis2_to_a_bulletin_and_mail_and_back_through_an_outage(prefect, dhis, tmp_path):
    last = MONTHLY.last_complete(date.today() - timedelta(days=15))
    for row in made.months(last=last).itertuples():
        unit = PROVINCES[int(row.location[1])]
        dhis.analytics |= {
            (CASES, f"{row.month_start:%Y%m}", unit): row.cases,
            (RAIN, f"{row.month_start:%Y%m}", unit): row.rain,
        }
        dhis.analytics[PEOPLE, str(row.month_start.year), unit] = row.population
    now, coming = f"{last:%Y%m}", f"{MONTHLY.shift(last, 1):%Y%m}"
    silent = PROVINCES[2]
    late_count = dhis.analytics.pop((CASES, now, silent))

    def arbo(*arguments):
        return runs.command(*arguments, "--home", tmp_path)

    def written(figure, period, unit):
        return dhis.values.get((element_id("dengue", figure, "Monthly"), period, unit))

    assert "Dengue cases (CasesAaaaa1)" in arbo("init", "--dhis2", dhis.url).stderr
    elements = [f"--element={one}" for one in ("dengue=Dengue cases", "population=popul", "rain=rainfall")]
    assert arbo("init", "--dhis2", dhis.url, *elements, "--to", "team@example.org").returncode == 0
    assert arbo("dhis2", "metadata", "--out", tmp_path / "metadata.json").returncode == 0
    dhis.metadata, dhis.posts_left = json.loads((tmp_path / "metadata.json").read_text()), 0
    settings = (tmp_path / "arbo.toml").read_text().replace("# write = false", "write = true")
    (tmp_path / "arbo.toml").write_text(settings.replace("# operator =", "operator ="))

    run = runs.run(tmp_path, None, in_full=True)
    assert run.folder.name == MONTHLY.label(last)
    assert run.report.provenance["dengue"].version
    assert run.report.diseases["dengue"].now.panel.rain is not None
    places = runs.published(tmp_path, "indicators.csv").set_index("location")
    assert places["level"].eq("no_data").to_dict() == {COUNTRY: True} | {
        one: one == silent for one in PROVINCES
    }
    assert places["rt"].isna().all()
    [letter] = runs.outbox(tmp_path)
    page = (run.folder / "index.html").read_text()
    assert 'class="map' in page
    assert not re.search("week", page + letter.get_body(("plain",)).get_content(), re.I)
    assert "need weekly counts" in next(run.folder.glob("places/*")).read_text()
    assert list(tmp_path.glob(f"outbox/{run.folder.name}-*.eml"))
    assert "will be sent later" in runs.outbox(tmp_path, "it@example.org")[0].get_content()

    dhis.posts_left = None
    assert "nothing was saved" in arbo("dhis2", "send", "--dry-run").stdout
    assert not dhis.values
    assert arbo("dhis2", "send").returncode == 0
    first = places.loc[PROVINCES[0]]
    assert written("forecast", coming, PROVINCES[0]) == f"{first['cases_in_4_weeks']:.0f}"
    assert float(written("p_epidemic", now, PROVINCES[0])) == first["p_epidemic"]
    assert [
        written("level", now, silent),
        written("p_epidemic", now, silent),
        written("forecast", coming, silent),
    ] == ["3", None, None]

    dhis.analytics[CASES, now, silent], dhis.closed = late_count, {coming}
    run = runs.run(tmp_path, None, only_if_changed=True)
    assert written("level", now, silent) != "3"
    assert "E8030" in run.warnings[0]
    assert "E8030" in "".join(letter.get_content() for letter in runs.outbox(tmp_path, "it@example.org"))
    dhis.closed = set()
    run = runs.run(tmp_path, None, only_if_changed=True)
    assert (run.report, run.warnings) == (None, ())
    assert written("forecast", coming, silent)
    assert json.loads(arbo("status", "--json").stdout)["attention"] == []
    assert (
        arbo("bulletin", "Province 1", "--out", tmp_path).stdout.count(f"bulletin-{MONTHLY.label(last)}-")
        == 2
    )


def test_weeks_are_refused_in_a_home_of_months_and_the_next_month_builds_on_the_last(prefect, tmp_path):
    made.months(last="2020-12-01").to_csv(tmp_path / "months.csv", index=False)
    made.table([5] * 30, last=date(2020, 5, 3)).to_csv(tmp_path / "weeks.csv", index=False)
    months, weeks = ({"cases": [str(tmp_path / f"{name}.csv")]} for name in ("months", "weeks"))
    runs.run(tmp_path, date(2020, 6, 20), data=months, models=["monthly_regression"])
    with pytest.raises(InputError, match=r"weeks\.csv is by week, and the archive by month"):
        runs.run(tmp_path, date(2020, 6, 21), data=weeks)
    places = runs.run(tmp_path, date(2020, 7, 20), data=months, models=["monthly_regression"]).report.places
    assert places["previous_level"].notna().all()
    assert sorted(path.name for path in (tmp_path / "published").iterdir()) == [
        "2020-05",
        "2020-06",
        "latest",
    ]
    assert json.loads((tmp_path / "archive/format.json").read_text()) == {"format": 3}
    connect(tmp_path, None)
    champion = mlflow.pyfunc.load_model("models:/arbo-dengue@champion")
    assert set(champion.predict(made.months())["target"]) == {"monthly cases"}
    with pytest.raises(InputError, match="cannot forecast by week"):
        champion.predict(made.table([5] * 30))
