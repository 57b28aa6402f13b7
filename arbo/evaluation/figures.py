"""Plots of how forecasts and warnings turned out, for comparing models in MLflow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arbo.data.periods import Period
from arbo.evaluation import warnings
from arbo.evaluation.scores import Scored
from arbo.figures import BLUE, GREY, INK, ORANGE, figure, png
from arbo.numerics.quantiles import LEVELS, MEDIAN, interval


def comparison(scores: Mapping[str, Scored], title: str) -> bytes:
    """Skill by horizon, and calibration, for every model."""
    drawn = figure(10, 4)
    skill, calibration = drawn.subplots(1, 2)
    period = next(iter(scores.values())).period
    horizons = np.arange(period.horizon) + 1
    for name, scored in scores.items():
        values = [
            scored.where(scored.horizon == step).metrics().get("relative_wis", np.nan) for step in horizons
        ]
        skill.plot(horizons, values, marker=".", label=name, linestyle=":" if name == "champion" else "-")
        _calibration(calibration, scored, name)
    skill.axhline(1, color=GREY, linewidth=1)
    skill.set(title=f"{title}: relative WIS (lower is better)", xlabel=f"{period.name.title()}s ahead")
    calibration.legend()
    return png(drawn)


def one_model(scored: Scored, title: str) -> bytes:
    """Plot a model's calibration, and its forecasts two periods ahead for the busiest place, as a PNG."""
    drawn = figure(10, 4)
    series, calibration = drawn.subplots(1, 2, width_ratios=[2, 1])
    busiest = pd.Series(scored.observed).groupby(scored.location).sum().idxmax()
    shown = scored.where((scored.location == busiest) & (scored.horizon == 2))
    weeks = scored.period.shifted(shown.week, 2)
    series.fill_between(
        weeks, *interval(shown.quantiles, 0.95), color=BLUE, alpha=0.2, linewidth=0, label="95% interval"
    )
    series.plot(weeks, shown.quantiles[:, MEDIAN], color=BLUE, label="Median")
    series.plot(weeks, shown.observed, ".", color=INK, label="Observed")
    series.set(
        title=f"{title}: two {scored.period.name}s ahead in {busiest}",
        ylabel=f"{scored.period.name.title()}ly cases",
    )
    series.legend()
    _calibration(calibration, scored, title)
    return png(drawn)


def reliability(outcomes: pd.DataFrame, title: str) -> bytes:
    drawn = figure(5, 4)
    _reliability(drawn.subplots(), outcomes)
    drawn.suptitle(title)
    return png(drawn)


def warning_trade(trade: pd.DataFrame, outcomes: pd.DataFrame, title: str, period: Period) -> bytes:
    """Plot early and false warnings against the probability from which to warn, and calibration, as a PNG."""
    drawn = figure(12, 4)
    shares, needless, calibration = drawn.subplots(1, 3)
    probability = trade["probability"]
    shares.plot(probability, trade["warned_early"], ".-", color=BLUE, label="Outbreaks warned of early")
    shares.plot(
        probability, trade["alarms_right"], "s--", color=ORANGE, markersize=3, label="Alarms that were right"
    )
    shares.set(title=f"{title}: {trade['outbreaks'].iloc[0]:,} outbreaks", ylabel="Share", ylim=(0, 1.02))
    needless.plot(probability, trade["needless"], ".-", color=INK)
    needless.set(title=f"Needless alarm {period.name}s", ylabel="For each place and year", ylim=(0, None))
    for axes in (shares, needless):
        axes.axvline(probability[trade["in_use"]].item(), color=GREY, linestyle=":", label="In use")
        axes.set(xlabel="Probability from which to warn")
    shares.legend(loc="lower left")
    _reliability(calibration, outcomes)
    return png(drawn)


def _reliability(axes: Axes, outcomes: pd.DataFrame) -> None:
    tenths = warnings.reliability(outcomes)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    axes.plot(tenths["p_epidemic"], tenths["followed"], "o-", color=BLUE)
    for stated, followed, weeks in tenths.itertuples(index=False):
        axes.annotate(
            f"{weeks:,}", (stated, followed), (5, -9), textcoords="offset points", size=7, color=GREY
        )
    axes.set(
        title="Reliability, with the forecasts behind each point",
        xlabel="p_epidemic, before an epidemic has begun",
        ylabel="Share followed by an epidemic",
    )


def _calibration(axes: Axes, scored: Scored, label: str) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
    if len((near := scored.headline()).observed):
        axes.plot(LEVELS, near.shares_below(), label=label, linestyle=":" if label == "champion" else "-")
    axes.set(
        title=f"Calibration, 1 to {scored.period.headline_horizon} {scored.period.name}s ahead",
        xlabel="Quantile level",
        ylabel="Share of outcomes below it",
    )
