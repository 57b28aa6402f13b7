import numpy as np
import pandas as pd

from arbo.bulletin import sentences
from arbo.bulletin.words import Words
from tests.arbo.bulletin import reports
from tests.support import made


def with_blank(population):
    blank = made.table([np.nan] * 120, "B", population)
    towns = [made.table([100] * 120, "A", 1e6), blank, made.table([7] * 120, "C", 1e6)]
    return reports.of(pd.concat(towns, ignore_index=True), reports.NESTED)


def test_a_blank_place_and_the_parents_that_lack_it_are_no_data():
    report = with_blank(1e6)
    places = report.places.set_index("location")
    unknown = report.alerts[report.alerts["rule"] == "no_data"]
    assert places.index.tolist() == report.diseases["dengue"].now.panel.locations.tolist() == list("ABCNPS")
    assert places.index[places["level"] == "no_data"].tolist() == ["B", "N", "P"]
    assert unknown["reason"].tolist() == ["blank", "blank_parts", "blank_parts"]
    assert places.loc["B", ["name", "population"]].tolist() == ["Baixo", 1e6]
    assert places.loc[["B", "N"], ["cases_now", "incidence", "incidence_4_weeks"]].isna().all(axis=None)
    assert "no count" in sentences.headline(places.loc["B"], Words("en", report.period))


def test_a_blank_village_leaves_its_parents_a_sum_and_a_note():
    places = with_blank(500).places.set_index("location")
    assert places.loc["N", "cases_now"] == 100
    assert places.index[places["notes"].str.contains("blank_parts")].tolist() == ["N", "P"]


def test_a_blank_place_changes_nothing_for_the_others():
    town = made.table([100] * 120, "A")
    alone, beside = reports.of(town), reports.of(pd.concat([town, made.table([np.nan] * 120, "B")]))
    assert beside.places.iloc[:1].to_csv() == alone.places.to_csv()
