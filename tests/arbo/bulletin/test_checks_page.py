import pandas as pd

from arbo.bulletin import pages
from tests.arbo.bulletin import reports
from tests.support import made
from validations.gate import Check, Outcome


def test_the_checks_page_names_a_town_whose_feed_sends_only_zeros():
    towns = [made.table([300] * 60, "Alder"), made.table([300] * 56 + [0] * 4, "Birch")]
    passed = Outcome("cases.csv", 120, 120, [Check("fresh", None, 0)], [], [])
    page = pages.validation_files(reports.of(pd.concat(towns, ignore_index=True)), [passed])[
        "validation.html"
    ]
    assert "even if their rows pass the checks: Birch (" in page
    assert "is up to date" not in page
    assert "Alder" not in page
