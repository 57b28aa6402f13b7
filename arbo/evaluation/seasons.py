"""How season outlooks turned out: in a backtest, and in the earlier years of a panel."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from arbo.data.enso import Oni, enso_on
from arbo.data.panel import Panel
from arbo.data.seasons import LENGTH
from arbo.data.weeks import WEEK
from arbo.evaluation.scores import log_wis
from arbo.numerics.arrays import Array, quantile, windows
from arbo.numerics.quantiles import LEVELS
from arbo.numerics.seasonality import WEEKS_IN_YEAR
from arbo.season.climatology import FEWEST_WEEKS, by_year, climatology
from arbo.season.outlook import OUTLOOK_LEVELS, Season, outcome, outlooks, planned_start
from arbo.season.weekly import weekly_quantiles

FEWEST_CASES = 30  # a season with fewer has no peak to speak of
_INTERVALS = {"coverage_80": (0.1, 0.9), "coverage_95": (0.025, 0.975)}
_PLAIN_YEARS = 10
_REPLAYED_YEARS, _REPLAYED_PLACES = 8, 60
_FEWEST_REPLAYS = 3


def judge_outlook(season: Season, panel: Panel, truth: Panel) -> pd.DataFrame:
    """Tabulate, for each place's finished season, whether the outlook's intervals held its total and peak."""
    rows = truth.rows_of(panel.locations)
    observed = outcome(truth.settled(), rows, truth.column_of(panel.reference), season.start)
    known = np.isfinite(observed["total"] + season.total[:, 0]) & (rows >= 0)
    busy = known & (observed["total"] >= FEWEST_CASES)
    # A peak that is long past is trivial to name, so those still to come are also judged alone.
    peak_ahead = busy & (season.peak[:, OUTLOOK_LEVELS.index(0.5)] > 0)
    tables = []
    for target, figure, judged in (
        ("season total", "total", known),
        ("peak week", "peak", busy),
        ("peak week, when expected ahead", "peak", peak_ahead),
        ("cases in the peak week", "peak_cases", busy),
    ):
        at = dict(zip(OUTLOOK_LEVELS, getattr(season, figure).T, strict=True))
        held = {
            name: (at[low] <= observed[figure]) & (observed[figure] <= at[high])
            for name, (low, high) in _INTERVALS.items()
        }
        above = observed[figure] > at[_INTERVALS["coverage_80"][1]]
        tables.append(pd.DataFrame({"target": target, **held, "above_80": above})[judged])
    return pd.concat(tables)


def outlook_coverage(judged: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Count the season outlooks for each target, and give the share of outcomes within each interval."""
    groups = pd.concat(judged).groupby("target", sort=False)
    return groups.mean().assign(outlooks=groups.size()).reset_index()


def plain_climatology(panel: Panel, horizons: Array) -> Array:
    """Return a reference forecast: quantiles of the same week and the two beside it in the last ten years."""
    years = by_year(panel.cases)[:, :_PLAIN_YEARS]
    around = np.concatenate([np.roll(years, step, axis=2) for step in (-1, 0, 1)], axis=1)
    return quantile(around.swapaxes(1, 2), LEVELS)[:, (horizons - 1) % LENGTH]


@dataclass(frozen=True)
class SeasonRecord:
    """How the plans made at this time of earlier years would have turned out. Empty with too few of them."""

    metrics: dict[str, float] = field(default_factory=dict)

    def columns(self) -> dict[str, float]:
        """The record as the `plan_past_` columns of the indicators table."""
        names = {"seasons": "total_seasons", "within": "total_coverage_80", "above": "total_above_80"}
        return {f"plan_past_{name}": round(self.metrics.get(key, np.nan), 3) for name, key in names.items()}


def replay_plans(panel: Panel, rows: Array, oni: Oni) -> SeasonRecord:
    """Make and judge the plans of earlier years for a sample of `rows`.

    Each plan sees today's counts up to this week of its year, and has no eight-week forecast.
    """
    if not panel.period.has_seasons:
        return SeasonRecord()
    # A village without cases would be easy to get right, so places with cases are preferred.
    busy = rows[np.nansum(panel.cases[rows], axis=1) >= FEWEST_CASES * len(panel.weeks) / LENGTH]
    rows = busy if len(busy) else rows
    sample = panel.select(rows[:: max(-(-len(rows) // _REPLAYED_PLACES), 1)])
    judged, scores, settled = [], np.zeros(2), sample.settled()
    for year in range(1, _REPLAYED_YEARS + 1):
        end = len(panel.weeks) - 1 - round(year * WEEKS_IN_YEAR)
        if end < FEWEST_WEEKS or not len(rows):
            break
        then = sample.until(panel.weeks[end].item())
        past = climatology(then, enso_on(then.reference + WEEK, oni))
        start = planned_start(past)
        [plan] = outlooks(then, past, None, [start], np.full(len(start), np.nan))
        judged.append(judge_outlook(plan, then, sample))
        ours = weekly_quantiles(past, then.ceiling).round()
        horizons = np.arange(ours.shape[1]) + 1
        cases = windows(settled, np.arange(len(start)), np.full(len(start), end), horizons)
        both = np.stack([log_wis(ours, cases), log_wis(plain_climatology(then, horizons), cases)])
        in_season = (start[:, None] <= horizons) & (horizons < start[:, None] + LENGTH)
        scores += both[:, in_season & np.isfinite(both).all(axis=0)].sum(axis=1)
    return _record(outlook_coverage(judged).set_index("target"), *scores) if judged else SeasonRecord()


def _record(coverage: pd.DataFrame, ours: float, plain: float) -> SeasonRecord:
    if coverage["outlooks"].get("season total", 0) < _FEWEST_REPLAYS:
        return SeasonRecord()
    names = {"season total": "total", "peak week": "peak_week", "cases in the peak week": "peak_cases"}
    table = coverage.rename(columns={"outlooks": "seasons"}).filter(list(names), axis=0).rename(names)
    metrics = {f"{target}_{score}": float(value) for (target, score), value in table.stack().items()}
    return SeasonRecord(metrics | ({"wis_over_climatology": ours / plain} if plain else {}))
