"""Chooses the places and weeks of a panel that a learned model trains on, or forecasts from."""

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.models.base import CannotFitError
from arbo.models.learned.examples import Examples
from arbo.models.learned.nowcast_errors import replay_delays
from arbo.numerics.arrays import Array, trailing_mean

_FEWEST_WEEKS = 8  # of the RECENT ones, that a forecast needs
_LEAST_KNOWN_SHARE = 0.75  # of the RECENT weeks, that a training example needs
_ACTIVITY_WEEKS, _LEAST_ACTIVITY, _FULL_ACTIVITY_LEVEL = 8, 0.15, 2
_HALF_LIFE = 400  # weeks: surveillance changes, so old examples are drawn less often
_MOST_REPEATS = 6  # of one example, each with other delays


def for_prediction(panel: Panel) -> Examples:
    """Make one example for each place, at the panel's last week."""
    rows = np.arange(len(panel.locations))
    return Examples(panel, rows, np.full(len(rows), len(panel.weeks) - 1), panel.uncertainty)


def can_forecast(panel: Panel) -> Array:
    """[places]: whether enough of the latest weeks are known to forecast from."""
    return np.asarray(np.isfinite(panel.cases[:, -RECENT:]).sum(axis=1) >= _FEWEST_WEEKS)


def draw_batches(ends: Array, steps: int, size: int, random: np.random.Generator) -> Array:
    """[steps, size]: the examples of each training step, as indexes into their weeks `ends`."""
    recency = 0.5 ** ((ends.max() - ends) / _HALF_LIFE)
    return random.choice(len(ends), (steps, size), p=recency / recency.sum())


def for_training(panel: Panel, most: int, fewest: int, seed: int) -> Examples:
    """Draw up to `most` examples from past weeks. Raise CannotFitError if there are under `fewest`.

    If the panel's latest counts are nowcast estimates, the examples get simulated errors of the same kind.
    """
    random = np.random.default_rng(seed)
    rows, ends = _usable_origins(panel)
    if len(rows) < fewest:
        raise CannotFitError(f"it needs {fewest + _FEWEST_WEEKS} weeks of data, over all places together")
    if len(rows) > most:
        rows, ends = _favour_busy_weeks(panel, rows, ends, most, random)

    if panel.delays is None:
        return Examples(panel, rows, ends, np.zeros((len(rows), RECENT)))

    repeats = int(np.clip(most // len(rows), 1, _MOST_REPEATS))
    copies = np.repeat(np.arange(repeats), len(rows))
    rows, ends = np.tile(rows, repeats), np.tile(ends, repeats)
    errors, uncertainty = replay_delays(panel, panel.delays, rows, ends, copies, random)
    return Examples(panel, rows, ends, uncertainty, errors)


def _usable_origins(panel: Panel) -> tuple[Array, Array]:
    """Return the rows and columns to train on: known weeks with enough history and a known next week."""
    known = np.isfinite(panel.cases)
    usable = known & (trailing_mean(known, RECENT) >= _LEAST_KNOWN_SHARE)
    usable[:, :-1] &= known[:, 1:]
    usable[:, : _FEWEST_WEEKS - 1] = usable[:, -1] = False
    rows, ends = np.nonzero(usable)
    return rows, ends


def _favour_busy_weeks(
    panel: Panel, rows: Array, ends: Array, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw `count` of the weeks, without replacement, preferring those that follow many cases.

    Most weeks of most small towns are zero, and teach little. The choice depends only on earlier counts, so
    it does not bias the forecasts.
    """
    level = trailing_mean(np.log1p(panel.cases), _ACTIVITY_WEEKS)[rows, ends]
    activity = _LEAST_ACTIVITY + np.nan_to_num(level).clip(max=_FULL_ACTIVITY_LEVEL)
    chosen = np.argpartition(random.exponential(size=len(rows)) / activity, count)[:count]
    return rows[chosen], ends[chosen]
