"""Turns a panel into the examples that the learned models train on and predict from.

An example is one place at one week. The target is the change in ln(1 + cases) from that week.
When the panel's latest weeks are estimates, training examples are blurred in the same way, so that
a model learns how far to trust them and does not read their noise as momentum.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from arbo.data.panel import RECENT, Panel
from arbo.data.weeks import year_angle
from arbo.models.base import CannotFitError
from arbo.models.surroundings import holidays, peer_mean, regional_mean
from arbo.numerics.arrays import Array, fill_gaps, mean, shift, trailing_mean, windows
from arbo.numerics.quantiles import HORIZON, widen
from arbo.numerics.seasonality import usual, usual_change

_PAST = np.arange(1 - RECENT, 1)
_AHEAD = np.arange(1, HORIZON + 1)
_FEWEST_WEEKS = 8
_ERROR_PERSISTENCE = 0.9
# A nowcast is smoothed, so it looks calmer than it is. Models must be taught more distrust than its errors.
_EXTRA_BLUR = 1.4


@dataclass(frozen=True)
class Examples:
    """Axis 0 is the example. Counts are ln(1 + cases)."""

    rows: Array
    ends: Array
    recent: Array  # [RECENT]
    blur: Array  # [RECENT], the standard deviation of `recent`
    region_changes: Array  # [RECENT], the mean weekly change in the place's region
    peer_changes: Array  # [RECENT], the same in the places most like it
    region_above_usual: Array  # [2], the region's last four weeks against earlier years, and the last year
    extremes: Array  # [4], the low and high of half a year, the high of five years, and the record
    holidays: Array  # [3, RECENT + HORIZON]
    usual_changes: Array  # [RECENT + HORIZON], the place's weekly change in earlier years
    region_usual_changes: Array  # [RECENT + HORIZON]
    above_usual: Array  # the last four weeks against the same weeks of earlier years
    burden: Array  # [3], mean weekly cases over 13, 52 and 156 weeks
    size: Array  # ln(population / 100,000); NaN if unknown
    warmth: Array  # [RECENT], °C; NaN if unknown
    warmth_anomaly: Array  # [RECENT]
    angle: Array
    target: Array  # [HORIZON], NaN where not yet known well enough

    @property
    def anchor(self) -> Array:
        return self.recent[:, -1]


def for_prediction(panel: Panel) -> tuple[Examples, Array]:
    """An example for each place at the reference week, and which of them have enough weeks to be used."""
    rows = np.arange(len(panel.locations))
    examples = _build(panel, rows, np.full(len(rows), len(panel.weeks) - 1), panel.uncertainty, None)
    return examples, np.isfinite(panel.cases[:, -RECENT:]).sum(axis=1) >= _FEWEST_WEEKS


def for_training(panel: Panel, most: int, fewest: int, seed: int) -> Examples:
    logged = np.log1p(panel.cases)
    usable = np.isfinite(logged) & np.isfinite(shift(logged, -1))
    usable &= trailing_mean(np.isfinite(logged), RECENT) >= 0.75
    usable[:, : _FEWEST_WEEKS - 1] = False
    rows, ends = np.nonzero(usable)
    if len(rows) < fewest:
        raise CannotFitError(f"it needs {fewest + _FEWEST_WEEKS} weeks of data, over all places together")
    random = np.random.default_rng(seed)
    if len(rows) > most:
        # Most weeks of most small towns are zero. Favouring busy ones spends the budget where there is
        # something to learn, and choosing by the past alone leaves the forecast distribution unbiased.
        activity = 0.15 + np.nan_to_num(trailing_mean(logged, 8))[rows, ends].clip(max=2)
        chosen = np.argpartition(random.exponential(size=len(rows)) / activity, most)[:most]
        rows, ends = rows[chosen], ends[chosen]
    estimated = panel.uncertainty[np.isfinite(panel.cases[:, -1]) & (panel.uncertainty[:, -1] > 0)]
    estimated = estimated[estimated[:, -1] < 1]
    if len(estimated) < 0.2 * len(panel.locations):
        return _build(panel, rows, ends, np.zeros((len(rows), RECENT)), None)
    copies = int(np.clip(most // len(rows), 1, 6))
    rows, ends = np.tile(rows, copies), np.tile(ends, copies)
    strength = random.lognormal(0, 0.3, len(rows)) * (random.random(len(rows)) > 0.1)
    return _build(
        panel,
        rows,
        ends,
        estimated[random.integers(len(estimated), size=len(rows))] * strength[:, None],
        random,
    )


def add_unlearned_blur(quantiles: Array, examples: Examples, learned: Array) -> Array:
    """Widen for as much of the latest week's uncertainty as exceeds what training covered."""
    return widen(quantiles, np.sqrt((examples.blur[:, -1:] ** 2 - learned**2).clip(min=0)))


def _errors(blur: Array, random: np.random.Generator) -> Array:
    errors = random.standard_normal(blur.shape)
    for week in range(1, RECENT):
        errors[:, week] = (
            _ERROR_PERSISTENCE * errors[:, week - 1] + np.sqrt(1 - _ERROR_PERSISTENCE**2) * errors[:, week]
        )
    return np.asarray(errors * blur * np.sqrt(4 / random.chisquare(6, (len(blur), 1))))


def _extremes(logged: Array, rows: Array, ends: Array, recent: Array) -> Array:
    """The latest weeks are taken from `recent`, or the true counts would show through their blur."""
    level, earlier = np.nan_to_num(trailing_mean(logged, 3)), (ends - RECENT + 2).clip(min=0)
    latest = trailing_mean(recent, 3)[:, 2:]

    def before(extreme: Any, weeks: int) -> Array:
        return np.asarray(
            extreme(level, weeks, axis=1, origin=(weeks - 1) // 2, mode="nearest")[rows, earlier]
        )

    highs = [
        before(maximum_filter1d, 13),
        before(maximum_filter1d, 247),
        np.maximum.accumulate(level, axis=1)[rows, earlier],
    ]
    low = np.minimum(before(minimum_filter1d, 13), latest.min(axis=1))
    return np.column_stack([low, *(np.maximum(high, latest.max(axis=1)) for high in highs)])


def _build(
    panel: Panel, rows: Array, ends: Array, blur: Array, random: np.random.Generator | None
) -> Examples:
    def around(values: Array, offsets: Array) -> Array:
        return windows(values, rows, ends, offsets)

    logged = np.log1p(panel.cases)
    changes = logged - shift(logged, 1)
    recent = np.nan_to_num(fill_gaps(around(logged, _PAST)))
    # A change says more where counts are large enough not to be mostly chance.
    weights = 0.05 + np.nan_to_num(shift(trailing_mean(logged, 4), 1)).clip(max=4)
    region_changes = np.nan_to_num(around(regional_mean(changes, panel.locations, weights), _PAST))
    peer_changes = np.nan_to_num(around(peer_mean(changes, panel.locations, weights), _PAST))
    if random is not None:
        recent = (recent + _EXTRA_BLUR * _errors(blur, random)).clip(min=0)
        shared = np.diff(0.5 * _errors(blur, random), axis=1, prepend=0)
        region_changes += shared
        peer_changes += shared + np.diff(0.3 * _errors(blur, random), axis=1, prepend=0)

    seasonal = usual_change(logged, HORIZON)
    region_seasonal = regional_mean(seasonal, panel.locations)
    settled = logged.copy()
    settled[:, -RECENT:][panel.uncertainty[:, -logged.shape[1] :] > 0.25] = np.nan
    both = np.concatenate([_PAST, _AHEAD])
    warmth = around(panel.temperature, _PAST)
    normal, month = usual(logged), trailing_mean(logged, 4)
    departures = [month - trailing_mean(normal, 4), month - trailing_mean(logged, 52)]
    return Examples(
        peer_changes=peer_changes,
        region_above_usual=np.column_stack(
            [regional_mean(values, panel.locations)[rows, ends] for values in departures]
        ),
        extremes=_extremes(logged, rows, ends, recent),
        holidays=np.stack(
            [windows(marks[None], 0 * rows, ends, both) for marks in holidays(panel.weeks, HORIZON)], axis=1
        ),
        rows=rows,
        ends=ends,
        recent=recent,
        blur=blur,
        region_changes=region_changes,
        usual_changes=np.nan_to_num(around(seasonal, both)),
        region_usual_changes=np.nan_to_num(around(region_seasonal, both)),
        above_usual=np.nan_to_num(recent[:, -4:].mean(axis=1) - mean(around(normal, _PAST[-4:]))),
        burden=np.column_stack(
            [np.log1p(np.nan_to_num(trailing_mean(panel.cases, span)[rows, ends])) for span in (13, 52, 156)]
        ),
        size=np.log(panel.population[rows, ends] / 1e5),
        warmth=warmth,
        warmth_anomaly=warmth - around(usual(panel.temperature), _PAST),
        angle=year_angle(panel.weeks)[ends],
        target=around(settled, _AHEAD) - recent[:, -1:],
    )
