"""The nowcast: chain ladder, smoothing, and a correction learned from how earlier exports turned out."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from arbo.data.history import Export, Snapshot
from arbo.data.panel import RECENT, Panel
from arbo.nowcast import ladder
from arbo.nowcast.smoother import smooth
from arbo.nowcast.stalls import mask_stalls, silent_weeks
from arbo.numerics.arrays import Array, carry_forward, centred_mean, mean, missing_is_expected, tail
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS, to_cases
from arbo.numerics.regression import median_regression
from arbo.numerics.seasonality import usual_change

Mode = Literal["auto", "always", "never"]

_JUDGED_FROM_AGE = 4  # younger weeks are too uncertain to say how an earlier nowcast did
_CORRECTED_AGES = 8
_TEACHING_PLACES = 300
_ERROR_SHAPE = stdtrit(4, LEVELS) / 1.2  # heavy tails, with a mean absolute value like the normal's


@dataclass(frozen=True)
class Nowcast:
    panel: Panel  # the latest weeks hold medians, with their uncertainty; stalled weeks are missing
    reported: Array  # [places, weeks], as the source gave them
    quantiles: Array  # [places, NOWCAST_WEEKS, levels], in cases
    silent_weeks: Array  # [places], weeks since the last believable count
    method: Array  # [places]: "settled", "default" or "learned"

    @classmethod
    def of_settled(cls, panel: Panel) -> "Nowcast":
        quantiles = np.repeat(tail(panel.cases, NOWCAST_WEEKS)[..., None], len(LEVELS), axis=2)
        return cls(
            panel, panel.cases, quantiles, silent_weeks(panel.cases), np.full(len(quantiles), "settled")
        )

    def as_truth(self) -> Panel:
        """The counts as reported, without stalled weeks: what forecasts are scored against."""
        stalled = np.isnan(self.panel.cases) | (
            np.arange(self.reported.shape[1])[::-1] < self.silent_weeks[:, None]
        )
        return replace(self.panel, cases=np.where(stalled, np.nan, self.reported))

    def select(self, rows: Array) -> "Nowcast":
        parts = self.reported, self.quantiles, self.silent_weeks, self.method
        return Nowcast(self.panel.select(rows), *(part[rows] for part in parts))


@dataclass(frozen=True)
class _Look:
    """One export, read with what was known when it came out. Arrays are [places, RECENT], in logs."""

    end: int
    ladder: Array
    factor: Array
    source: Array
    mean: Array
    deviation: Array


def nowcast(snapshot: Snapshot, mode: Mode = "auto") -> Nowcast:
    reported = snapshot.panel.cases
    present = Export(reported.shape[1] - 1, tail(reported, RECENT), snapshot.estimate)
    exports = [*snapshot.exports, present]
    pairs = [ladder.development(*pair) for pair in pairwise(exports)]
    lagging, learned = _lagging_places(snapshot, pairs, mode)
    prior = ladder.default_factors(np.where(learned | (mode == "always"), 0, snapshot.maturity))

    factor = ladder.factors(pairs, prior, lagging)
    completeness = np.ones_like(reported)
    completeness[:, -RECENT:] = 1 / factor[:, -reported.shape[1] :]
    believed = mask_stalls(reported, completeness)
    stalled = np.isnan(believed)
    drift = 0.7 * centred_mean(usual_change(np.log1p(believed), ahead=2), 2)[:, :-2]

    looks: list[_Look] = []
    for index, export in enumerate(exports if lagging.any() else [present]):
        span = slice(None, export.end + 1)
        counts = np.where(tail(stalled[:, span], RECENT) == 0, export.cases, np.nan)
        then = ladder.factors(pairs[:index], prior, lagging)
        seasonal = np.nan_to_num(tail(drift[:, span], RECENT))
        looks.append(_look(replace(export, cases=counts), then, seasonal, looks, lagging))
    centre, deviation = _corrected(looks, believed, lagging)

    counts = tail(believed, RECENT)
    exact = np.isfinite(counts) & (factor < 1.005) & (np.abs(centre - np.log1p(counts)) < 0.05)
    exact |= np.isfinite(counts) & ~lagging[:, None]
    silent = silent_weeks(believed)
    # A place silent for longer than the window stays where it was last seen, ever less certainly.
    lost = np.isnan(counts).all(axis=1, keepdims=True)
    centre = np.where(lost, np.log1p(carry_forward(believed)[:, -1:]), centre)
    deviation = np.where(exact, 0, np.where(lost, 2.0, deviation.clip(max=2.0)))
    floor = np.nan_to_num(present.cases)
    medians = np.where(exact, counts, np.maximum(np.expm1(centre), floor))

    # Only the silence at the end is filled in; gaps further back stay missing.
    trailing = np.arange(RECENT)[::-1] < silent[:, None]
    cases = believed.copy()
    cases[:, -RECENT:] = np.where(np.isfinite(counts) | trailing, medians, np.nan)[:, -cases.shape[1] :]
    panel = replace(
        snapshot.panel, cases=cases, uncertainty=np.where(np.isfinite(counts) | trailing, deviation, 0)
    )
    last = np.s_[:, -NOWCAST_WEEKS:, None]
    spread = to_cases(np.log1p(medians[last]) + deviation[last] * _ERROR_SHAPE, panel.ceiling)
    quantiles = np.where(exact[last], counts[last], np.maximum(spread, floor[last]))
    method = np.where(lagging, np.where(learned, "learned", "default"), "settled")
    return Nowcast(panel, reported, quantiles, silent, method)


def _lagging_places(snapshot: Snapshot, pairs: list[tuple[Array, Array]], mode: Mode) -> tuple[Array, Array]:
    """Which places fill in late, and for which of them that has been seen rather than assumed."""
    nothing = np.zeros(len(snapshot.lags))
    before, after = (sum((pair[side][:, -2:].sum(axis=1) for pair in pairs), nothing) for side in (0, 1))
    revised = after > 1.02 * before
    has_estimate = (snapshot.estimate[:, -1] > snapshot.panel.cases[:, -1]) & (snapshot.maturity < 4)
    assumed = (snapshot.lags & (snapshot.maturity < 12)) | has_estimate
    # A small place with no late case yet shares the habits of a panel in which most places have them.
    if revised.sum() > 0.5 * (after > 0).sum():
        assumed |= after < 10
    lagging = {"auto": revised | assumed, "always": nothing == 0, "never": nothing == 1}[mode]
    return lagging, lagging & (revised.any() & (len(pairs) >= 3))


def _look(export: Export, factor: Array, drift: Array, earlier: list[_Look], lagging: Array) -> _Look:
    # Half a case is expected behind a zero, as far as the week is still to be reported.
    estimate = np.log1p(
        export.cases * factor + 0.3 * (factor - 1) * np.minimum(mean(export.cases), 1)[:, None]
    )
    count_variance = (1 - 1 / factor) / (np.nan_to_num(export.cases) + 1)
    error = _delay_error(estimate, factor, export.end, earlier)
    source = np.where(lagging[:, None] & np.isfinite(export.cases), np.log1p(export.estimate), np.nan)
    # The source knows its own delays, which matters most before any have been seen here.
    trust = np.where(export.estimate > export.cases, 0.15 + 0.6 / (1 + len(earlier) / 2), 0)
    blended = estimate + trust * np.nan_to_num(source - estimate)
    centre, deviation = smooth(blended, error, count_variance, drift)
    return _Look(export.end, estimate, np.log(factor), source, centre, deviation)


def _aligned(values: Array, weeks_later: int) -> Array:
    """A later export's [places, RECENT] values in the columns of an earlier export."""
    return (
        tail(values[:, : max(RECENT - weeks_later, 0)], RECENT) if weeks_later < RECENT else values * np.nan
    )


def _delay_error(estimate: Array, factor: Array, end: int, earlier: list[_Look]) -> Array:
    """The ladder's standard deviation: larger with the factor, and scaled by the place's own record."""
    ratios = []
    for look in earlier[-ladder.EXPORTS_USED :]:
        if 2 <= end - look.end < RECENT - 3:
            miss = (look.ladder - _aligned(estimate, end - look.end))[:, -3:]
            ratios.append((np.abs(miss) / (0.8 * _typical_error(look.factor[:, -3:]) + 0.02)).clip(max=5))
    own = np.concatenate([np.ones((len(factor), 9)), *ratios], axis=1)
    return np.asarray(_typical_error(np.log(factor)) * mean(own)[:, None])


def _typical_error(log_factor: Array) -> Array:
    return np.asarray(0.42 * log_factor**0.75)


def _inputs(look: _Look, previous: _Look | None, column: int) -> Array:
    """[places, inputs]: ways in which other evidence disagrees with the smoothed estimate."""
    centre = look.mean[:, column]
    surprise = look.ladder - look.mean
    revision = np.zeros_like(look.mean)
    if previous and previous.end == look.end - 1:
        revision[:, :-1] = look.mean[:, :-1] - previous.mean[:, 1:]
    deviation = look.deviation[:, column]
    with missing_is_expected():
        columns = [
            *surprise[:, -3:].T,
            look.source[:, column] - centre,
            look.mean[:, -1] - look.mean[:, -3],
            look.mean[:, -3] - look.mean[:, -7],
            revision[:, -2],
            revision[:, -5:-2].mean(axis=1),
            np.full_like(centre, np.nan_to_num(mean(revision[:, -4:-1].ravel()))),
            np.full_like(centre, np.nan_to_num(mean(surprise[:, -1]))),
            np.full_like(centre, 0.3),
        ]
    return np.asarray(
        np.nan_to_num(np.column_stack(columns)).clip(-2, 2) * deviation.clip(max=0.6)[:, None] / 0.3
    )


def _corrected(looks: list[_Look], believed: Array, lagging: Array) -> tuple[Array, Array]:
    """The present look, shifted and widened by what earlier looks got wrong."""
    now = looks[-1]
    centre, deviation = now.mean.copy(), now.deviation.copy()
    if not lagging.any():
        return centre, deviation
    outcome = np.log1p(believed)
    outcome[:, -RECENT:] = now.ladder[:, -outcome.shape[1] :]
    outcome[:, -_JUDGED_FROM_AGE:] = np.nan
    busiest = np.argsort(-np.nansum(believed[:, -52:], axis=1) * lagging)[
        : min(lagging.sum(), _TEACHING_PLACES)
    ]
    neighbours = list(zip(looks, [None, *looks], strict=False))
    for column in range(RECENT - _CORRECTED_AGES, RECENT):
        inputs = np.stack([_inputs(*pair, column) for pair in neighbours])
        misses = np.stack(
            [tail(outcome[:, : look.end + 1], RECENT)[:, column] - look.mean[:, column] for look in looks]
        )
        claimed = np.stack([look.deviation[:, column] for look in looks])[:, busiest]
        judged = np.isfinite(misses[:, busiest]) & (claimed > 0.005)
        past, miss, claimed = inputs[:, busiest][judged], misses[:, busiest][judged], claimed[judged]
        coefficients = median_regression(past, miss, penalty=15.0)
        centre[:, column] += (inputs[-1] @ coefficients).clip(-1, 1)
        # Twenty imagined misses of 1.3 times the claimed size keep a short record from narrowing much.
        ratios = (np.abs(miss - past @ coefficients) / (0.8 * claimed)).clip(max=6)
        deviation[:, column] *= (ratios.sum() + 20 * 1.3) / (len(ratios) + 20)
    return centre, deviation
