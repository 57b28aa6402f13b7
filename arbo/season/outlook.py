"""The total and the peak week of the season under way, from the forecast continued to the season's end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.data.seasons import LENGTH, elapsed_weeks
from arbo.models.paths import DRAWS, normal_draws
from arbo.numerics.arrays import Array, centred_mean, mean, quantile, tail, windows
from arbo.numerics.quantiles import HORIZON, NOWCAST_WEEKS
from arbo.numerics.seasonality import usual

OUTLOOK_LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
_PERSISTENCE = 0.97  # of a week's departure from the usual
_LEAST_SPREAD = 0.6  # the standard deviation of that departure, in logs
_SPREAD_WEEKS = 8 * LENGTH  # of history, from which it is measured
_USUAL_REACH, _COUNT_REACH = 2, 1  # weeks on either side over which the usual curve and counts are averaged
_ANCHOR_WEEKS = 2  # the forecast's last weeks, from whose departure each path continues
_FEWEST_WEEKS = 2 * LENGTH
_MOST_MISSING_WEEKS = NOWCAST_WEEKS  # within the season
# For weeks that are missing or in another season: adds nothing to a total, and loses to any real peak.
_NOT_COUNTED = -1e-9


@dataclass(frozen=True)
class Outlook:
    """NaN where the history is too short or there is no forecast."""

    elapsed: Array  # [places], weeks of the season up to and including the reference week
    total: Array  # [places, OUTLOOK_LEVELS]
    peak: Array  # [places, OUTLOOK_LEVELS], weeks after the reference week; negative if past


def outlook(panel: Panel, paths: Array) -> Outlook:
    """Quantiles of each season's total and peak week. `paths` are draws [places, HORIZONS, DRAWS]."""
    elapsed = elapsed_weeks(panel)
    # A year on either side of the reference week holds the season, wherever that began.
    offsets = np.arange(1 - LENGTH, LENGTH + 1)
    curves = np.empty((len(paths), len(offsets), DRAWS), dtype=np.float32)  # large, so changed in place
    curves[:, :LENGTH] = tail(panel.cases, LENGTH)[..., None]
    curves[:, LENGTH - NOWCAST_WEEKS : LENGTH + HORIZON] = paths
    for week, cases in enumerate(_beyond_forecast(panel, paths), LENGTH + HORIZON):
        curves[:, week] = cases

    curves[(offsets <= -elapsed[:, None]) | (offsets > LENGTH - elapsed[:, None])] = _NOT_COUNTED
    missing = np.isnan(curves)
    curves[missing] = _NOT_COUNTED
    usable = np.isfinite(panel.cases).sum(axis=1) >= _FEWEST_WEEKS
    usable &= missing[..., 0].sum(axis=1) <= _MOST_MISSING_WEEKS

    totals = curves.sum(axis=1)
    peaks = np.empty_like(totals)
    for row, curve in enumerate(curves):  # argmax over all places at once would copy the array
        peaks[row] = offsets[curve.argmax(axis=0)]

    def summarise(draws: Array) -> Array:
        rounded = quantile(draws.astype(float), OUTLOOK_LEVELS).round() + 0.0  # turns -0.0 into 0.0
        return np.where(usable[:, None], rounded, np.nan)

    return Outlook(elapsed, summarise(totals), summarise(peaks))


def _beyond_forecast(panel: Panel, paths: Array) -> Iterator[Array]:
    """Cases [places, DRAWS] for each week from the forecast's end to a year ahead.

    Each path's departure from the usual curve, in logs, fades as a first-order autoregression.
    """
    logged = np.log1p(panel.cases)
    usual_curve = centred_mean(usual(logged, LENGTH), _USUAL_REACH)
    past_departures = (centred_mean(logged, _COUNT_REACH) - usual_curve[:, :-LENGTH])[:, -_SPREAD_WEEKS:]
    spread = np.sqrt(np.nan_to_num(mean(past_departures**2))).clip(min=_LEAST_SPREAD)
    usual_ahead = np.nan_to_num(usual_curve[:, -LENGTH:, None])

    anchor = np.log1p(paths[:, -_ANCHOR_WEEKS:]) - usual_ahead[:, HORIZON - _ANCHOR_WEEKS : HORIZON]
    departure = anchor.mean(axis=1)
    ceiling = np.log1p(panel.ceiling)[:, None]
    for step, shock in enumerate(normal_draws(LENGTH - HORIZON, seed=1), HORIZON):
        departure = _PERSISTENCE * departure + np.sqrt(1 - _PERSISTENCE**2) * spread[:, None] * shock
        yield np.expm1((usual_ahead[:, step] + departure).clip(0, ceiling))


def outcome(cases: Array, rows: Array, end: int, elapsed: Array) -> tuple[Array, Array]:
    """The true total and peak of the season that was `elapsed` weeks old at column `end` of `cases`.

    The peak is in weeks after `end`. Both are NaN unless every week of the season has a count.
    """
    season = windows(cases, rows, end + 1 - elapsed, np.arange(LENGTH))
    total = season.sum(axis=1)
    return total, np.where(np.isfinite(total), np.nan_to_num(season).argmax(axis=1) + 1 - elapsed, np.nan)
