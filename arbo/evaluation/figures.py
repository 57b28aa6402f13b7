"""How forecasts did: for comparing models in MLflow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arbo.evaluation.scores import Scored
from arbo.figures import BLUE, GREY, INK, figure, png
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, interval


def comparison(scores: Mapping[str, Scored], title: str) -> bytes:
    """Skill by horizon, and calibration, for every model."""
    drawn = figure(10, 4)
    skill, calibration = drawn.subplots(1, 2)
    horizons = np.arange(1, HORIZON + 1)
    for name, scored in scores.items():
        values = [
            scored.where(scored.horizon == step).metrics().get("relative_wis", np.nan) for step in horizons
        ]
        skill.plot(horizons, values, marker=".", label=name, linestyle=":" if name == "champion" else "-")
        _calibration(calibration, scored, name)
    skill.axhline(1, color=GREY, linewidth=1)
    skill.set(title=f"{title}: relative WIS (lower is better)", xlabel="Weeks ahead")
    calibration.legend()
    return png(drawn)


def one_model(scored: Scored, title: str) -> bytes:
    """Two-week forecasts against outcomes in the busiest place, and calibration over all places."""
    drawn = figure(10, 4)
    series, calibration = drawn.subplots(1, 2, width_ratios=[2, 1])
    busiest = pd.Series(scored.observed).groupby(scored.location).sum().idxmax()
    shown = scored.where((scored.location == busiest) & (scored.horizon == 2))
    weeks = shown.week + 14
    series.fill_between(
        weeks, *interval(shown.quantiles, 0.95), color=BLUE, alpha=0.2, linewidth=0, label="95% interval"
    )
    series.plot(weeks, shown.quantiles[:, MEDIAN], color=BLUE, label="Median")
    series.plot(weeks, shown.observed, ".", color=INK, label="Observed")
    series.set(title=f"{title}: two weeks ahead in {busiest}", ylabel="Weekly cases")
    series.legend()
    _calibration(calibration, scored, title)
    return png(drawn)


def _calibration(axes: Axes, scored: Scored, label: str) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    if len((near := scored.headline()).observed):
        axes.plot(LEVELS, near.shares_below(), label=label, linestyle=":" if label == "champion" else "-")
    axes.set(
        title="Calibration, 1 to 4 weeks ahead", xlabel="Quantile level", ylabel="Share of outcomes below it"
    )
