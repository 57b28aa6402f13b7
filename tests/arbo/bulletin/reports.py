"""Small made-up reports."""

import numpy as np
import pandas as pd

from arbo import week
from arbo.data.archive.versions import new_versions
from arbo.data.known import known_on
from arbo.data.places import COLUMNS, Gazetteer
from arbo.data.weeks import WEEK
from arbo.engine.fitting import FittedModels, Predictions
from arbo.engine.setup import Setup
from arbo.engine.step import RunState
from arbo.models.catalogue import choose_lineup
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.outbreak.threshold import epidemic_threshold
from arbo.report import Provenance
from arbo.settings import Settings
from tests.support import made


def one_town(location="4314902", name="São José"):
    """In Portuguese, on a town whose 1,234 cases a week are forecast to rise to 2,000."""
    table = made.table([1000] * 200 + [1234], location, 1e6, name=name, case_definition="notified")
    settings, day = Settings(bulletin={"language": "pt-BR"}), made.LAST + WEEK
    known = known_on(day, new_versions(None, table, day), settings, Gazetteer())
    quantiles = made.situation([1000] * 200 + [1234], 2000).quantiles
    return _assessed(known, week.correct_all(known, settings)["dengue"], quantiles, settings)


def of(observations, places=None, **settings):
    """The week after the last of `observations`, each place forecast to stay as it is.

    `places` are the rows of a places file.
    """
    settings, day = Settings(**settings), observations["week_start"].max().date() + WEEK
    gazetteer = Gazetteer(pd.DataFrame(places, columns=["location", *COLUMNS]).set_index("location"))
    known = known_on(day, new_versions(None, observations, day), settings, gazetteer)
    now = week.correct_all(known, settings)["dengue"]
    last = np.nan_to_num(now.panel.cases[:, -1])
    ahead = np.concatenate([made.situation([cases] * 9).quantiles[:, NOWCAST_WEEKS:] for cases in last])
    return _assessed(known, now, np.concatenate([now.quantiles, ahead], axis=1), settings)


def _assessed(known, now, quantiles, settings):
    """The report of a step whose only model gives these quantiles."""
    ahead, threshold = quantiles[:, NOWCAST_WEEKS:], epidemic_threshold(now.panel, settings.alerts.outbreak)
    predictions = Predictions(now, FittedModels({}, None, {}), {"baseline": ahead}, threshold, None)
    setup = Setup(settings, choose_lineup(["baseline"]))
    conclusions = week.take_steps(known, {"dengue": (predictions, RunState())}, setup)
    return week.report(known, conclusions, settings, {"dengue": Provenance("ensemble", 1, "", "")})


NESTED = [
    {"location": "A", "name": "Alto", "parent": "N"},
    {"location": "B", "name": "Baixo", "parent": "N"},
    {"location": "C", "name": "Cabo", "parent": "S"},
    {"location": "N", "name": "Norte", "parent": "P"},
    {"location": "S", "name": "Sul", "parent": "P"},
    {"location": "P", "name": "Provincia", "parent": None},
]


def three_towns(deaths=2):
    """Steady at 100, 20 and 7 cases a week, and at 150, 30 and 7 in the ten weeks of 2024."""
    towns = []
    for location, before, since in (("A", 100, 150), ("B", 20, 30), ("C", 7, 7)):
        table = made.table([before] * 200 + [since] * 10, location, 1e6)
        towns.append(table.assign(deaths=0.0, deaths_under_investigation=0.0, severe=1.0, hospitalised=3.0))
    towns[0].loc[208, ["deaths", "deaths_under_investigation"]] = deaths, 1
    towns[1].loc[150, "deaths"] = 1  # in the third week of 2023
    return pd.concat(towns, ignore_index=True)
