"""Files that are cut short, and options that select from files, from reading to the archive."""

import gzip
import io
import zipfile
from datetime import timedelta

import pandas as pd
import pytest

from arbo.data.archive.store import Archive
from arbo.data.weeks import WEEK
from arbo.errors import InputError
from arbo.settings import Settings
from arbo.sources import files
from arbo.sources.screening import keep_sound_rows
from flows.home import Home
from flows.request import Job
from flows.weekly import ingest, loading
from flows.weekly.home_state import HomeState
from flows.weekly.plan import Findings, plan_run
from tests.support import made

NEXT = made.LAST + WEEK
COLUMNS = ["location", "disease", "week_start", "population", "cases"]


def region(new_weeks=0, places="ABC"):
    counts, last = [123] * 20 + [456] * new_weeks, made.LAST + new_weeks * WEEK
    return pd.concat(made.table(counts, place, last=last) for place in places).astype({"cases": int})[COLUMNS]


def text(table):
    return table.to_csv(index=False)


@pytest.fixture
def load(tmp_path):
    """Load a file as a run does, and return the warnings and the latest counts by series and week."""

    def run(content, new_weeks=1, name="cases.csv", others=(), **data):
        (tmp_path / name).write_text(content)
        home, day = Home(tmp_path), made.LAST + (new_weeks + 1) * WEEK
        job = Job(home, Settings(data={"cases": [name], **data}), day, None, False, True)
        intake, parts = ingest.gather(home, job.settings, day, others), []
        for reading in intake.from_files:
            keep_sound_rows(checked := reading.copy())
            parts.append(loading.as_part(reading, checked))
        loaded = loading.load(job, plan_run(HomeState.of(home), job, Findings()), intake.stored, parts, [])
        versions = Archive(home.archive).versions()
        key = ["location", "disease", versions["week_start"].dt.date]
        return " ".join(loaded.warnings), versions.groupby(key)["cases"].last()

    return run


def test_a_location_needs_no_weather_file(load):
    warnings, counts = load(text(region()), 0, location="B")
    assert (warnings, set(counts.index.unique("location"))) == ("", {"B"})


@pytest.mark.parametrize("name", ["cases.csv", "cases-of-this-monday.csv"])
def test_a_number_that_is_cut_is_never_believed_and_the_whole_file_mends_it(load, name):
    load(text(region()), 0)
    whole = text(region(1))
    for _ in range(2):
        warnings, counts = load(whole[: whole.index("\nC,") - 1], name=name)
        assert "lacks the latest counts of C" in warnings
        assert counts.xs(NEXT, level="week_start").to_dict() == {("A", "dengue"): 456}
    warnings, counts = load(whole, name=name)
    assert (warnings, counts.xs(NEXT, level="week_start").tolist()) == ("", [456] * 3)


@pytest.mark.parametrize(
    ("order", "end", "sign"),
    [
        ("location", "B,dengue,2024-03-10,100000,456\n", "lacks the latest counts of C"),
        ("location", "C,dengue,2024-02-18,100000,12", "lacks the latest counts of C"),
        ("location", "C,dengue,2024-03-03,100000,12", "fewer digits"),
        ("week_start", "B,dengue,2024-03-10,100000,45", "before all places have a row"),
        ("week_start", "C,dengue,2024-02-25,100000,123\n", "lacks the latest counts of A, B, C"),
    ],
)
def test_other_cuts_need_a_person_and_store_no_wrong_count(load, order, end, sign):
    load(text(region()), 0)
    whole = text(region(1).sort_values(order, kind="stable"))
    warnings, counts = load(whole[: whole.index(end) + len(end)])
    assert sign in warnings
    assert set(counts) <= {123, 456}


def test_a_line_list_that_has_lost_its_end_needs_a_person(load):
    days = [made.LAST - timedelta(days=back) for back in range(140, -7, -1)]
    lines = ["patient,onset date,district,sex\n", *(f"x,{day},Alder,F\n" for day in days)]
    assert load("".join(lines), 0, disease="dengue", counts="rows")[0] == ""
    assert "it ends with" in load("".join(lines[:-30]), disease="dengue", counts="rows")[0]
    with pytest.raises(InputError, match="middle of a row"):
        load("".join(lines)[:-5], disease="dengue", counts="rows")


ORDINARY = {
    "no last line break": (text(region(1)).strip(), {}),
    "in order of time": (text(region(1).sort_values("week_start", kind="stable")).strip(), {}),
    "a footnote": (text(region(1)) + "Source: our own office, 2024", {}),
    "a short total": (text(region(1)) + "Total,8748", {}),
    "only the new week": (text(region(1).query("cases == 456")).strip(), {}),
    "a place that is late": (text(pd.concat([region(0, "A"), region(1, "BC")])).strip(), {}),
    "one place chosen": (text(region(1)).strip(), {"location": "C"}),
    "one place's own file": (text(region(1, "C")), {"name": "c.csv"}),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_is_read_without_fuss(load, kind):
    load(text(region()), 0)
    warnings, counts = load(ORDINARY[kind][0], **ORDINARY[kind][1])
    assert (warnings, counts["C", "dengue", NEXT]) == ("", 456)


def test_a_place_that_was_dropped_on_purpose_is_not_missed_for_ever(load):
    load(text(region()), 0)
    assert [bool(load(text(region(week, "AB")), week)[0]) for week in (1, 2, 3, 4)] == [True] * 3 + [False]


def packed(kind):
    content = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("cases.csv", text(region()))
    elif kind == "workbook":
        region().to_excel(content, index=False)
    elif kind == "parquet":
        region().to_parquet(content)
    else:
        content.write(gzip.compress(text(region()).encode()))
    return content.getvalue()


@pytest.mark.parametrize("kind", ["gzip", "zip", "workbook", "parquet"])
@pytest.mark.parametrize("is_preallocated", [False, True])
def test_a_packed_file_is_refused_wherever_it_is_cut(tmp_path, kind, is_preallocated):
    whole = packed(kind)
    for size in range(10, len(whole) - 25, len(whole) // 15):
        with pytest.raises(InputError, match=r"damaged|cut short"):
            made.read(tmp_path, whole[:size].ljust(len(whole) if is_preallocated else 0, b"\x00"))


def test_text_is_refused_if_it_ends_within_a_row_or_was_never_filled_in(tmp_path):
    whole = text(region()[["location", "disease", "week_start", "cases", "population"]])
    with pytest.raises(InputError, match="middle of a row"):
        made.read(tmp_path, whole.removesuffix("3,100000\n"))
    with pytest.raises(InputError, match="its end is blank"):
        made.read(tmp_path, whole + "\x00" * 5000)


def test_a_file_that_grows_while_it_is_read_is_refused(tmp_path, monkeypatch):
    read_content = files.read_content

    def while_copying(*arguments):
        with (tmp_path / "file.csv").open("a") as file:
            file.write("D,dengue,2024-03-03,100000,1\n")
        return read_content(*arguments)

    monkeypatch.setattr(files, "read_content", while_copying)
    with pytest.raises(InputError, match=r"file\.csv: it changed while it was being read"):
        made.read(tmp_path, text(region()))


def with_zika(table, **changes):
    return text(pd.concat([table, table.assign(disease="zika", **changes)]))


def test_naming_one_disease_does_not_stop_the_others_that_are_published(load):
    load(with_zika(region()), 0)
    for week in (1, 2):
        warnings, counts = load(with_zika(region(week)), week, disease="dengue", others=["dengue", "zika"])
        assert (warnings, counts["A", "zika", made.LAST + week * WEEK]) == ("", 456)


@pytest.mark.parametrize(
    "content",
    [text(region(1).drop(columns="disease")), with_zika(region(1), cases=-1)],
    ids=["unnamed", "broken"],
)
def test_other_diseases_take_no_unnamed_counts_and_never_stop_the_run(load, content):
    load(with_zika(region()), 0)
    _, counts = load(content, disease="dengue", others=["dengue", "zika"])
    assert set(counts.xs(NEXT, level="week_start").index.unique("disease")) == {"dengue"}
