"""Small made-up reports."""

import pandas as pd

from arbo import week
from arbo.data.places import Gazetteer
from arbo.indicators import describe
from arbo.report import Provenance, Report
from tests.support import made


def one_town(location="4314902", name="São José"):
    """In Portuguese, on a town whose 1,234 cases a week are forecast to rise to 2,000."""
    situation = made.situation([1000] * 200 + [1234], 2000, population=1e6)
    situation.panel.locations[0] = location
    part = week.join(situation.now, situation.quantiles, [week.assess(situation)])
    versions = made.table(
        [1],
        location,
        name=name,
        source=None,
        case_definition="notified",
        date_basis=None,
        has_temperature=False,
    )
    facts = describe.labels(versions, Gazetteer(), "dengue").join(describe.track_record(None, None))
    part = describe.describe(part, facts, pd.DataFrame(columns=["week", "location", "level", "held"]), 3)
    return Report(
        made.LAST, made.LAST, "pt-BR", None, {"dengue": part}, {"dengue": Provenance("ensemble", 1, "", "")}
    )
