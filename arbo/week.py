"""The whole week as a function."""

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.indicators.situation import Situation
from arbo.indicators.table import tabulate
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.report import DiseaseReport

Assessed = tuple[pd.DataFrame, pd.DataFrame, dict[str, Array]]


def assess(situation: Situation) -> Assessed:
    places, curves = tabulate(situation)
    return places, rules.evaluate(situation), curves


def join(now: Nowcast, quantiles: Array, parts: list[Assessed]) -> DiseaseReport:
    places, alerts, curves = zip(*parts, strict=True)
    joined = {name: np.concatenate([part[name] for part in curves]) for name in curves[0]}
    ordered = pd.concat(alerts).sort_values("location", kind="stable", ignore_index=True)
    return DiseaseReport(now, quantiles, pd.concat(places, ignore_index=True), ordered, joined)
