"""Small made-up reports."""

from types import SimpleNamespace

import numpy as np

from arbo import week
from arbo.data.archive.versions import new_versions
from arbo.data.known import known_on
from arbo.data.places import Gazetteer
from arbo.data.weeks import WEEK
from arbo.evaluation.contest import Forecast
from arbo.evaluation.record import Record
from arbo.evaluation.warnings import outcomes
from arbo.report import Provenance
from arbo.settings import Settings
from tests.support import made


def one_town(location="4314902", name="São José"):
    """In Portuguese, on a town whose 1,234 cases a week are forecast to rise to 2,000."""
    table = made.table([1000] * 200 + [1234], location, 1e6, name=name, case_definition="notified")
    settings, day = Settings(bulletin={"language": "pt-BR"}), made.LAST + WEEK
    known = known_on(day, new_versions(None, table, day), settings, Gazetteer())
    quantiles = made.situation([1000] * 200 + [1234], 2000).quantiles
    now = week.correct_all(known, settings)["dengue"]
    contest = SimpleNamespace(
        now=now,
        scores={},
        candidates=SimpleNamespace(failures={}),
        warning_outcomes=outcomes(Record(), now.panel),
    )
    chosen = week.Chosen(Forecast(quantiles, np.array([False])), Provenance("ensemble", 1, "", ""))
    return week.assess(known, {"dengue": contest}, {"dengue": chosen}, {"dengue": week.Past()}, settings)
