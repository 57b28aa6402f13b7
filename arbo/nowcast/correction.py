"""The nowcast: chain ladder, smoothing, and a correction learned from how earlier exports turned out."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.special import stdtrit

from arbo.data.history import Export, Snapshot
from arbo.data.panel import RECENT, Delays, Panel
from arbo.nowcast import ladder
from arbo.nowcast.calibration import calibrate
from arbo.nowcast.drift import seasonal_drift
from arbo.nowcast.estimate import Estimate, estimate_export
from arbo.nowcast.lagging import Mode, lagging_places
from arbo.nowcast.mishaps import ScreenedExport, screen_exports
from arbo.nowcast.neighbours import Neighbours
from arbo.nowcast.stalls import find_stalls, silent_weeks
from arbo.nowcast.sums import without_silent_parts
from arbo.numerics.arrays import Array, carry_forward, mean, tail
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS, to_cases
from arbo.numerics.seasonality import usual

__all__ = ["Mode", "Nowcast", "nowcast"]

_ROUNDS = 2
_STALLED_FROM_WEEKS = 1  # whole weeks' worth of reports that should have come
# A count is final once the ladder adds almost nothing to it and the estimate, in logs, agrees with it.
_FINAL_FACTOR, _FINAL_GAP = 1.005, 0.05
_LARGEST_DEVIATION = 2.0
_FEWEST_USUAL_CASES = 5
_SILENT_WEEKS_TO_FOLLOW = 2  # after a shorter silence, a place's own trend says more than its neighbours'
_LEAST_LAGGING_SHARE = 0.2  # of places; with fewer, models train on exact counts
# Errors follow Student's t for its heavy tails, scaled to a mean size like the normal's.
_ERROR_DEGREES_OF_FREEDOM, _ERROR_SCALE = 4, 1.2
_ERROR_QUANTILES = stdtrit(_ERROR_DEGREES_OF_FREEDOM, LEVELS) / _ERROR_SCALE


@dataclass(frozen=True)
class Nowcast:
    panel: Panel  # the latest weeks hold medians, with their uncertainty; stalled weeks are missing
    reported: Array  # [places, weeks], as the source gave them
    quantiles: Array  # [places, NOWCAST_WEEKS, levels], in cases
    silent_weeks: Array  # [places], weeks since the last believable count
    method: Array  # [places]: "settled", "default" or "learned"
    disbelieved: Array  # [places, weeks]: a count was given, but it is part of a stall
    stalled: Array  # [places]: the latest counts are disbelieved, and no ordinary delay explains them
    silent_share: Array  # [places]: for a sum, the share that its parts without a count usually have

    @classmethod
    def of_settled(cls, panel: Panel) -> "Nowcast":
        """A panel's counts taken as final."""
        quantiles = np.repeat(tail(panel.cases, NOWCAST_WEEKS)[..., None], len(LEVELS), axis=2)
        method, nothing = np.full(len(quantiles), "settled"), np.zeros(panel.cases.shape, bool)
        silent, stalled = silent_weeks(panel.cases), nothing[:, -1]
        return cls(panel, panel.cases, quantiles, silent, method, nothing, stalled, np.zeros(len(silent)))

    @property
    def believed(self) -> Array:
        """The counts as reported, without stalled weeks."""
        return np.where(self.disbelieved, np.nan, self.reported)

    def as_truth(self) -> Panel:
        """What forecasts are scored against."""
        return replace(self.panel, cases=self.believed)

    def select(self, rows: Array) -> "Nowcast":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "panel"}
        return Nowcast(self.panel.select(rows), **arrays)


def nowcast(snapshot: Snapshot, mode: Mode = "auto") -> Nowcast:
    """Estimate the latest weeks' eventual counts. `mode` says whether places are taken to report late."""
    if not snapshot.panel.period.has_nowcast:
        return _without_stalls(snapshot)
    reported = snapshot.panel.cases
    present = Export(reported.shape[1] - 1, tail(reported, RECENT), snapshot.estimate)
    # Stalls are judged by the usual delay, and the delay is learned without the stalls: each is done twice.
    believed = reported
    for _ in range(_ROUNDS if snapshot.exports else 1):
        delay = _learn_delay(snapshot, replace(present, cases=tail(believed, RECENT)), mode)
        completeness = np.ones_like(reported)
        completeness[:, -RECENT:] = 1 / delay.factors(len(delay.exports) - 1)[:, -reported.shape[1] :]
        stalls = find_stalls(reported, completeness, snapshot.regions, snapshot.states)
        believed = np.where(stalls, np.nan, reported)
        believed, missing_share = without_silent_parts(believed, snapshot.sums)
        if np.array_equal(np.isnan(believed), np.isnan(reported)):
            break
    disbelieved, lagging, factor = (
        np.isnan(believed) & np.isfinite(reported),
        delay.lagging,
        1 / tail(completeness, RECENT),
    )

    estimates = _estimates(delay, believed)
    centre, deviation = calibrate(estimates, believed, lagging)

    counts = tail(believed, RECENT)
    complete = (factor < _FINAL_FACTOR) & (np.abs(centre - np.log1p(counts)) < _FINAL_GAP)
    final = np.isfinite(counts) & (complete | ~lagging[:, None])
    # A place silent for the whole window stays where it was last seen, as uncertain as can be.
    long_silent = np.isnan(counts).all(axis=1, keepdims=True)
    centre = np.where(long_silent, np.log1p(carry_forward(believed)[:, -1:]), centre)
    followed = _following_neighbours(believed / completeness, snapshot.states)
    centre = np.where(np.isnan(followed), centre, np.log1p(followed))
    deviation = np.where(long_silent, _LARGEST_DEVIATION, deviation.clip(max=_LARGEST_DEVIATION))
    deviation = np.hypot(
        np.where(final, 0, deviation), np.where(np.isfinite(counts), tail(missing_share, RECENT), 0)
    )
    floor = np.nan_to_num(present.cases)
    medians = np.where(final, counts, np.maximum(np.expm1(centre), floor))

    silent = silent_weeks(believed)
    # Only the silence at the end is filled in; gaps further back stay missing.
    filled = np.isfinite(counts) | (np.arange(RECENT)[::-1] < silent[:, None])
    cases = believed.copy()
    cases[:, -RECENT:] = np.where(filled, medians, np.nan)[:, -cases.shape[1] :]
    delays = _delays(estimates[-1], deviation, lagging & (silent == 0), len(lagging))
    panel = replace(snapshot.panel, cases=cases, uncertainty=np.where(filled, deviation, 0), delays=delays)

    latest = np.s_[:, -NOWCAST_WEEKS:, None]
    spread = to_cases(np.log1p(medians[latest]) + deviation[latest] * _ERROR_QUANTILES, panel.ceiling)
    quantiles = np.where(deviation[latest] == 0, medians[latest], np.maximum(spread, floor[latest]))
    method = np.where(lagging, np.where(delay.learned, "learned", "default"), "settled")
    # Weeks that are mostly still to be reported prove no stall, however large the place.
    in_silence = np.arange(reported.shape[1])[::-1] < silent[:, None]
    stalled = (completeness * (disbelieved & in_silence)).sum(axis=1) >= _STALLED_FROM_WEEKS
    return Nowcast(panel, reported, quantiles, silent, method, disbelieved, stalled, missing_share[:, -1])


def _without_stalls(snapshot: Snapshot) -> Nowcast:
    """Counts taken as complete. Months are too coarse to show the delay in reporting."""
    panel = snapshot.panel
    stalls = find_stalls(
        panel.cases, np.ones_like(panel.cases), snapshot.regions, snapshot.states, panel.period.weeks
    )
    # A season can end within one month, so a fall is suspect only in a month that usually has cases.
    stalls &= ~(np.expm1(usual(np.log1p(panel.cases), in_year=panel.period.in_year)) < _FEWEST_USUAL_CASES)
    believed, missing_share = without_silent_parts(np.where(stalls, np.nan, panel.cases), snapshot.sums)
    disbelieved = np.isnan(believed) & np.isfinite(panel.cases)
    return replace(
        Nowcast.of_settled(replace(panel, cases=believed)),
        reported=panel.cases,
        disbelieved=disbelieved,
        stalled=disbelieved[:, -1],
        silent_share=missing_share[:, -1],
    )


def _following_neighbours(cases: Array, states: Array) -> Array:
    """[places, RECENT]: in the weeks since a place fell silent, its last level moved as its neighbours' has.

    NaN in other weeks, and where too few of the neighbours still report.
    """
    silent, followed = silent_weeks(cases), np.full((len(cases), RECENT), np.nan)
    neighbours = Neighbours.of(np.where(silent[:, None] > 0, 0, cases), states)
    for row in np.flatnonzero((silent >= _SILENT_WEEKS_TO_FOLLOW) & (silent < cases.shape[1])):
        start = cases.shape[1] - silent[row]
        level = mean(cases[row, max(start - 2, 0) : start])
        followed[row] = tail(level * neighbours.course(int(row), start), RECENT)
    return followed


def _delays(estimate: Estimate, deviation: Array, rows: Array, places: int) -> Delays | None:
    """`rows` marks the places that report late and have not fallen silent."""
    if not rows.any() or rows.sum() < _LEAST_LAGGING_SHARE * places:
        return None
    widening = np.divide(
        deviation, estimate.deviation, out=np.ones_like(deviation), where=estimate.deviation > 0
    )
    return Delays(np.exp(-estimate.log_factor[rows]), estimate.delay_error[rows], widening[rows])


@dataclass(frozen=True)
class _Delay:
    """What the exports show of the reporting delay."""

    exports: list[ScreenedExport]  # the last is the present one
    developments: list[list[ladder.Development]]  # into each export but the first
    prior: Array  # [places, RECENT], the factors before any delay has been seen
    lagging: Array  # [places]
    learned: Array  # [places]
    states: Array  # [places]

    def factors(self, index: int) -> Array:
        """The chain ladder's factors for an export, from the developments up to it."""
        seen = list(chain.from_iterable(self.developments[:index]))
        return ladder.factors(seen, self.prior, self.lagging, self.states)


def _learn_delay(snapshot: Snapshot, present: Export, mode: Mode) -> _Delay:
    screened = screen_exports([*snapshot.exports, present], snapshot.regions)
    steps = ladder.developments([one.export for one in screened], [one.disturbed for one in screened])
    unscreened = ladder.developments([*snapshot.exports, present])
    lagging, learned = lagging_places(snapshot, list(chain(*steps)), list(chain(*unscreened)), mode)
    prior = ladder.default_factors(np.where(learned | (mode == "always"), 0, snapshot.maturity))
    return _Delay(screened, steps, prior, lagging, learned, snapshot.states)


def _estimates(delay: _Delay, believed: Array) -> list[Estimate]:
    """Each export's estimate, from the delays seen before it. `believed` are the counts without stalls."""
    drift = seasonal_drift(believed)
    present = len(delay.exports) - 1
    estimates: list[Estimate] = []
    # Earlier exports serve only to learn about delay.
    for index in range(0 if delay.lagging.any() else present, present + 1):
        screened = delay.exports[index]
        export = screened.export
        if index == present:
            export = replace(export, cases=tail(believed, RECENT))
        silent = silent_weeks(export.cases)
        # Without an earlier export to compare, a place that has fallen silent is taken to have stood still.
        standing = np.minimum(silent, screened.frozen_weeks) if index else silent
        factor = ladder.as_when_younger(delay.factors(index), standing)
        seasonal = np.nan_to_num(tail(drift[:, : export.end + 1], RECENT))
        estimate = estimate_export(export, factor, seasonal, estimates, delay.lagging)
        estimates.append(estimate if index == present else estimate.without(screened.disturbed))
    return estimates
