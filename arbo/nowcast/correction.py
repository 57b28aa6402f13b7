"""The nowcast: chain ladder, smoothing, and a correction learned from how earlier vintages turned out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from arbo.data.history import Snapshot, Vintage
from arbo.data.panel import RECENT, Delays, Panel
from arbo.nowcast import ladder, lumps
from arbo.nowcast.calibration import calibrate
from arbo.nowcast.drift import seasonal_drift
from arbo.nowcast.estimate import Estimate, estimate_vintage
from arbo.nowcast.lagging import Mode, lagging_places
from arbo.nowcast.neighbours import Neighbours, weeks_before
from arbo.nowcast.screening import ScreenedVintage, screen_vintages
from arbo.nowcast.small_stalls import find_small_stalls
from arbo.nowcast.stalls import find_stalls, silent_weeks
from arbo.nowcast.sums import without_silent_parts
from arbo.numerics.arrays import Array, carry_forward, mean, tail
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS, to_cases
from arbo.numerics.seasonality import usual

__all__ = ["Mode", "Nowcast", "nowcast"]

# These numbers are judgements.
_ROUNDS = 2
_STALLED_FROM_WEEKS = 1  # a place is called stalled once this many whole weeks of reports are overdue
# A count is final once the ladder adds almost nothing to it and the estimate, in logs, agrees with it.
_FINAL_FACTOR, _FINAL_GAP = 1.005, 0.05
_LARGEST_DEVIATION = 2.0
_BACKLOG_DEVIATION = 0.3  # in logs, of a week's share of a backlog
_FEWEST_USUAL_CASES = 5
_SILENT_WEEKS_TO_FOLLOW = 2  # after a shorter silence, a place's own trend says more than its neighbours'
_LEAST_LAGGING_SHARE = 0.2  # if a smaller share of the places report late, models train on exact counts
# Errors follow Student's t for its heavy tails, scaled to a mean size like the normal's.
_ERROR_DEGREES_OF_FREEDOM, _T_OVER_NORMAL = 4, 1.2
_ERROR_QUANTILES = stdtrit(_ERROR_DEGREES_OF_FREEDOM, LEVELS) / _T_OVER_NORMAL


@dataclass(frozen=True)
class Nowcast:
    """A panel's counts corrected for delay, with what was found about each place's reporting."""

    panel: Panel  # the latest weeks hold medians, with their uncertainty; stalled weeks are missing
    reported: Array  # [places, weeks], as the source gave them
    quantiles: Array  # [places, NOWCAST_WEEKS, levels], in cases
    silent_weeks: Array  # [places], weeks since the last believable count
    method: Array  # [places]: "settled", "default" or "learned"
    disbelieved: Array  # [places, weeks]: a count was given, but it is part of a stall
    stalled: Array  # [places]: the latest counts are disbelieved, and no ordinary delay explains them
    silent_share: Array  # [places]: for a sum, the share that its parts without a count usually have
    backlog: Array  # [places, lumps.WEEKS]: the week's cases are its share of a backlog
    spikes: Array  # [places, lumps.WEEKS]: a spike's cases above the level before it; 0 in other weeks
    population_doubt: Array  # [places], as in the snapshot

    @classmethod
    def of_settled(cls, panel: Panel) -> "Nowcast":
        """Take a panel's counts as final."""
        quantiles = np.repeat(tail(panel.cases, NOWCAST_WEEKS)[..., None], len(LEVELS), axis=2)
        method, nothing = np.full(len(quantiles), "settled"), np.zeros(panel.cases.shape, bool)
        no_lumps = np.zeros((len(method), lumps.WEEKS))
        return cls(
            panel,
            panel.cases,
            quantiles,
            silent_weeks(panel.cases),
            method,
            disbelieved=nothing,
            stalled=nothing[:, -1],
            silent_share=np.zeros(len(method)),
            backlog=no_lumps > 0,
            spikes=no_lumps,
            population_doubt=np.full(len(method), "", object),
        )

    @property
    def believed(self) -> Array:
        """The counts as reported, without stalled weeks."""
        return np.where(self.disbelieved, np.nan, self.reported)

    @property
    def without_spikes(self) -> Panel:
        """The panel with each spike cut down to the level before it."""
        return replace(self.panel, cases=_less(self.panel.cases, self.spikes))

    def as_truth(self) -> Panel:
        """Return the panel of believed counts, against which forecasts are scored."""
        return replace(self.panel, cases=self.believed)

    def select(self, rows: Array) -> "Nowcast":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "panel"}
        return Nowcast(self.panel.select(rows), **arrays)

    def joined(self, other: "Nowcast") -> "Nowcast":
        """Add the places of `other`, which covers the same weeks."""

        def stacked(first: object, second: object) -> dict[str, Any]:
            return {
                name: np.concatenate([values, getattr(second, name)])
                for name, values in vars(first).items()
                if isinstance(values, np.ndarray) and name != "weeks"
            }

        return Nowcast(replace(self.panel, **stacked(self.panel, other.panel)), **stacked(self, other))


def nowcast(snapshot: Snapshot, mode: Mode = "auto") -> Nowcast:
    """Estimate the latest weeks' eventual counts. `mode` says whether places are taken to report late."""
    if not snapshot.panel.period.has_nowcast:
        return _without_stalls(snapshot)
    reported = snapshot.panel.cases
    present = Vintage(reported.shape[1] - 1, tail(reported, RECENT), snapshot.estimate)
    # Stalls are judged by the usual delay, and the delay is learned without the stalls: each is done twice.
    believed = reported
    for _ in range(_ROUNDS if snapshot.vintages else 1):
        learned = _learn_ladder(snapshot, replace(present, cases=tail(believed, RECENT)), mode)
        completeness = np.ones_like(reported)
        completeness[:, -RECENT:] = 1 / learned.factors(len(snapshot.vintages))[:, -reported.shape[1] :]
        stalls = find_stalls(reported, completeness, snapshot.regions, snapshot.states)
        believed = np.where(stalls, np.nan, reported)
        believed[find_small_stalls(believed, completeness, snapshot.states, snapshot.panel.period)] = np.nan
        believed, missing_share = without_silent_parts(believed, snapshot.sums)
        if np.array_equal(np.isnan(believed), np.isnan(reported)):
            break
    disbelieved = np.isnan(believed) & np.isfinite(reported)
    believed, backlog = lumps.spread_backlogs(believed, completeness, snapshot.sums)
    lagging, factor = learned.lagging, 1 / tail(completeness, RECENT)

    estimates = _estimates(learned, believed)
    centre, deviation = calibrate(estimates, believed, lagging)

    counts = tail(believed, RECENT)
    complete = (factor < _FINAL_FACTOR) & (np.abs(centre - np.log1p(counts)) < _FINAL_GAP)
    final = np.isfinite(counts) & (complete | ~lagging[:, None])
    # A place silent for the whole window stays where it was last seen, as uncertain as can be.
    long_silent = np.isnan(counts).all(axis=1, keepdims=True)
    centre = np.where(long_silent, np.log1p(carry_forward(believed)[:, -1:]), centre)
    silent = silent_weeks(believed)
    eventual = believed / completeness
    spikes = lumps.find_spikes(believed, completeness, snapshot.sums)
    followed = _following_neighbours(_less(eventual, spikes), silent, snapshot.states)
    centre = np.where(np.isnan(followed), centre, np.log1p(followed))
    deviation = np.where(long_silent, _LARGEST_DEVIATION, deviation.clip(max=_LARGEST_DEVIATION))
    deviation = np.hypot(
        np.where(final, 0, deviation), np.where(np.isfinite(counts), tail(missing_share, RECENT), 0)
    )
    floor = np.fmin(np.nan_to_num(present.cases), counts)  # a backlog's week keeps only its share
    medians = np.where(final, counts, np.maximum(np.expm1(centre), floor))

    # Only the silence at the end is filled in; gaps further back stay missing.
    filled = np.isfinite(counts) | _last_weeks(silent, RECENT)
    cases = believed.copy()
    cases[:, -RECENT:] = np.where(filled, medians, np.nan)[:, -cases.shape[1] :]
    delays = _delays_for_training(estimates[-1], deviation, lagging & (silent == 0))
    deviation = np.hypot(deviation, _BACKLOG_DEVIATION * backlog[:, -RECENT:])
    panel = replace(snapshot.panel, cases=cases, uncertainty=np.where(filled, deviation, 0), delays=delays)

    latest = np.s_[:, -NOWCAST_WEEKS:, None]
    spread = to_cases(np.log1p(medians[latest]) + deviation[latest] * _ERROR_QUANTILES, panel.ceiling)
    quantiles = np.where(deviation[latest] == 0, medians[latest], np.maximum(spread, floor[latest]))
    method = np.where(lagging, np.where(learned.is_learned, "learned", "default"), "settled")
    # Weeks that are mostly still to be reported prove no stall, however large the place.
    in_silence = _last_weeks(silent, reported.shape[1])
    stalled = (completeness * (disbelieved & in_silence)).sum(axis=1) >= _STALLED_FROM_WEEKS
    # The nowcast of a spike's week need not be the chain ladder's, by which the spike was measured.
    spikes = np.where(spikes > 0, spikes + tail(cases - eventual, lumps.WEEKS), 0).clip(min=0)
    return Nowcast(
        panel,
        reported,
        quantiles,
        silent,
        method,
        disbelieved,
        stalled,
        missing_share[:, -1],
        backlog,
        spikes,
        snapshot.population_doubt,
    )


def _less(cases: Array, spikes: Array) -> Array:
    """Subtract `spikes`, which cover only the latest weeks, from `cases`."""
    cases = cases.copy()
    cases[:, -lumps.WEEKS :] -= spikes[:, -cases.shape[1] :]
    return cases


def _without_stalls(snapshot: Snapshot) -> Nowcast:
    """Return a nowcast that only blanks stalled counts. Months are too coarse to show reporting delay."""
    panel, complete = snapshot.panel, np.ones_like(snapshot.panel.cases)
    stalls = find_stalls(panel.cases, complete, snapshot.regions, snapshot.states, panel.period.weeks)
    stalls |= find_small_stalls(
        np.where(stalls, np.nan, panel.cases), complete, snapshot.states, panel.period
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
        population_doubt=snapshot.population_doubt,
    )


def _last_weeks(weeks: Array, length: int) -> Array:
    """Return a mask [places, length] of the last so many `weeks` of each place."""
    return np.asarray(np.arange(length)[::-1] < weeks[:, None])


def _following_neighbours(cases: Array, silent: Array, states: Array) -> Array:
    """Estimate the weeks since a place fell silent by moving its last level as its neighbours' cases moved.

    The result is [places, RECENT]. It is NaN in other weeks, and where too few neighbours still report.
    """
    followed = np.full((len(cases), RECENT), np.nan)
    rows = np.flatnonzero((silent >= _SILENT_WEEKS_TO_FOLLOW) & (silent < cases.shape[1]))
    if len(rows):
        neighbours = Neighbours.of(np.where(silent[:, None] > 0, 0, cases), states)
        for row, start in zip(rows.tolist(), cases.shape[1] - silent[rows], strict=True):
            followed[row] = tail(
                mean(cases[row, weeks_before(start)]) * neighbours.course(row, start), RECENT
            )
    return followed


def _delays_for_training(estimate: Estimate, deviation: Array, rows: Array) -> Delays | None:
    """Describe the delays of the places in the mask `rows`, so that models can train on similar errors."""
    if not rows.any() or rows.sum() < _LEAST_LAGGING_SHARE * len(rows):
        return None
    widening = np.divide(
        deviation, estimate.deviation, out=np.ones_like(deviation), where=estimate.deviation > 0
    )
    return Delays(np.exp(-estimate.log_factor[rows]), estimate.delay_error[rows], widening[rows])


@dataclass(frozen=True)
class _LearnedLadder:
    """The chain ladder that the vintages give, and the places to which it applies."""

    vintages: list[ScreenedVintage]  # the last is the present one
    triangle: ladder.Triangle
    prior: Array  # [places, RECENT], the factors before any delay has been seen
    lagging: Array  # [places]
    is_learned: Array  # [places]: false where the default delay curve stands in
    states: Array  # [places]

    def factors(self, vintage: int) -> Array:
        """Return the factors for the vintage at this position, from what was known when it came out."""
        return ladder.factors(self.triangle.until(vintage), self.prior, self.lagging, self.states)


def _learn_ladder(snapshot: Snapshot, present: Vintage, mode: Mode) -> _LearnedLadder:
    vintages = [*snapshot.vintages, present]
    screened = screen_vintages(vintages, snapshot.regions)
    disturbed = np.stack([one.disturbed for one in screened])
    triangle = ladder.reporting_triangle([one.vintage for one in screened], disturbed)
    lagging, is_learned = lagging_places(snapshot, triangle, ladder.reporting_triangle(vintages), mode)
    prior = ladder.default_factors(np.where(is_learned | (mode == "always"), 0, snapshot.maturity))
    return _LearnedLadder(screened, triangle, prior, lagging, is_learned, snapshot.states)


def _estimates(learned: _LearnedLadder, believed: Array) -> list[Estimate]:
    """Estimate each vintage from the delays seen before it. `believed` are the counts without stalls."""
    counts, present = tail(believed, RECENT), len(learned.vintages) - 1
    # Where no place reports late, only missing weeks need an estimate, and earlier vintages teach nothing.
    is_late = learned.lagging.any()
    rows, drift = np.flatnonzero(is_late | np.isnan(counts).any(axis=1)), np.zeros(believed.shape)
    drift[rows] = seasonal_drift(believed, rows)
    estimates: list[Estimate] = []
    for index in range(0 if is_late else present, present + 1):
        screened = learned.vintages[index]
        vintage = replace(screened.vintage, cases=counts) if index == present else screened.vintage
        silent = silent_weeks(vintage.cases)
        # The first vintage has none before it to show whether a silent place still updates older weeks.
        unchanged_weeks = np.minimum(silent, screened.frozen_weeks) if index else silent
        factor = ladder.as_when_younger(learned.factors(index), unchanged_weeks)
        seasonal = np.nan_to_num(tail(drift[:, : vintage.end + 1], RECENT))
        estimate = estimate_vintage(vintage, factor, seasonal, estimates, learned.lagging)
        estimates.append(estimate if index == present else estimate.without(screened.disturbed))
    return estimates
