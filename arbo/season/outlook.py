"""A place's season runs for a year from its usual trough, so that no peak is cut at New Year."""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.data.seasons import LENGTH, first_week_number
from arbo.data.weeks import years_and_numbers
from arbo.models.paths import DRAWS, normal_draws
from arbo.numerics.arrays import Array, centred_mean, mean, quantile, tail, windows
from arbo.numerics.quantiles import HORIZON, NOWCAST_WEEKS
from arbo.numerics.seasonality import usual

OUTLOOK_LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
_PERSISTENCE = 0.97  # of a week's departure from the usual
_LEAST_SPREAD = 0.6
_FEWEST_WEEKS = 2 * LENGTH


@dataclass(frozen=True)
class Outlook:
    """NaN where the history is too short or there is no forecast."""

    elapsed: Array  # [places], weeks of the season up to and including the reference week
    total: Array  # [places, OUTLOOK_LEVELS]
    peak: Array  # [places, OUTLOOK_LEVELS], weeks after the reference week; negative if past


def elapsed_weeks(panel: Panel) -> Array:
    number = min(int(years_and_numbers(panel.weeks[-1:])[1][0]), LENGTH)
    return np.asarray((number - first_week_number(panel.cases, panel.weeks)) % LENGTH + 1)


def outlook(panel: Panel, paths: Array) -> Outlook:
    """The forecast's paths, continued to the season's end by drifting back towards the usual curve."""
    places, elapsed = len(panel.locations), elapsed_weeks(panel)
    logged = np.log1p(panel.cases)
    normal = centred_mean(usual(logged, LENGTH), 2)
    departure = (centred_mean(logged, 1) - normal[:, :-LENGTH])[:, -8 * LENGTH :]
    spread = np.sqrt(np.nan_to_num(mean(departure**2))).clip(min=_LEAST_SPREAD)
    ahead = np.nan_to_num(normal[:, -LENGTH:])

    future = np.empty((places, LENGTH, DRAWS), dtype=np.float32)
    future[:, :HORIZON] = paths[:, NOWCAST_WEEKS:]
    state = (np.log1p(paths[:, -2:]) - ahead[:, HORIZON - 2 : HORIZON, None]).mean(axis=1)
    ceiling = np.log1p(panel.ceiling)[:, None]
    for step, shock in enumerate(normal_draws(LENGTH - HORIZON, seed=1), HORIZON):
        state = _PERSISTENCE * state + np.sqrt(1 - _PERSISTENCE**2) * spread[:, None] * shock
        future[:, step] = np.expm1((ahead[:, step, None] + state).clip(0, ceiling))

    past = np.repeat(tail(panel.cases, LENGTH)[..., None].astype(np.float32), DRAWS, axis=2)
    past[:, -NOWCAST_WEEKS:] = paths[:, :NOWCAST_WEEKS]
    offsets = np.arange(1 - LENGTH, LENGTH + 1)
    inside = (offsets > -elapsed[:, None]) & (offsets <= LENGTH - elapsed[:, None])
    curves = np.where(inside[..., None], np.concatenate([past, future], axis=1), -1e-9)
    gaps = np.isnan(curves[..., 0]).sum(axis=1)
    usable = (np.isfinite(panel.cases).sum(axis=1) >= _FEWEST_WEEKS) & (gaps <= NOWCAST_WEEKS)
    curves = np.nan_to_num(curves, nan=-1e-9)
    total, peak = (
        np.where(usable[:, None], quantile(values.astype(float), OUTLOOK_LEVELS).round() + 0.0, np.nan)
        for values in (curves.sum(axis=1), offsets[curves.argmax(axis=1)])
    )
    return Outlook(elapsed, total, peak)


def outcome(cases: Array, rows: Array, end: int, elapsed: Array) -> tuple[Array, Array]:
    """What an outlook made at column `end` was about: the season's total and peak. NaN if it is not over."""
    season = windows(cases, rows, end + 1 - elapsed, np.arange(LENGTH))
    total = season.sum(axis=1)
    return total, np.where(np.isfinite(total), np.nan_to_num(season).argmax(axis=1) + 1 - elapsed, np.nan)
