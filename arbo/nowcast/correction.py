"""The nowcast: chain ladder, smoothing, and a correction learned from how earlier exports turned out."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from arbo.data.history import Export, Snapshot
from arbo.data.panel import RECENT, Panel
from arbo.nowcast import ladder
from arbo.nowcast.calibration import calibrate
from arbo.nowcast.estimate import Estimate, estimate_export
from arbo.nowcast.lagging import Mode, lagging_places
from arbo.nowcast.stalls import mask_stalls, silent_weeks
from arbo.numerics.arrays import Array, carry_forward, centred_mean, tail
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS, to_cases
from arbo.numerics.seasonality import usual_change

__all__ = ["Mode", "Nowcast", "nowcast"]

_SEASONAL_WEIGHT = 0.7  # the share of the usual seasonal change that is expected this year
_SEASONAL_REACH = 2  # weeks on either side over which that change is averaged
# A count is final once the ladder adds almost nothing to it and the estimate, in logs, agrees with it.
_FINAL_FACTOR, _FINAL_GAP = 1.005, 0.05
_LARGEST_DEVIATION = 2.0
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

    @classmethod
    def of_settled(cls, panel: Panel) -> "Nowcast":
        """A panel's counts taken as final."""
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


def nowcast(snapshot: Snapshot, mode: Mode = "auto") -> Nowcast:
    """Estimate the latest weeks' eventual counts. `mode` says whether places are taken to report late."""
    reported = snapshot.panel.cases
    present = Export(reported.shape[1] - 1, tail(reported, RECENT), snapshot.estimate)
    exports = [*snapshot.exports, present]
    developments = [ladder.development(earlier, later) for earlier, later in pairwise(exports)]
    lagging, learned = lagging_places(snapshot, developments, mode)
    prior = ladder.default_factors(np.where(learned | (mode == "always"), 0, snapshot.maturity))
    factor = ladder.factors(developments, prior, lagging)

    completeness = np.ones_like(reported)
    completeness[:, -RECENT:] = 1 / factor[:, -reported.shape[1] :]
    believed = mask_stalls(reported, completeness)

    # Earlier exports serve only to learn about delay.
    estimates = _estimates(exports if lagging.any() else [present], developments, prior, lagging, believed)
    centre, deviation = calibrate(estimates, believed, lagging)

    counts = tail(believed, RECENT)
    complete = (factor < _FINAL_FACTOR) & (np.abs(centre - np.log1p(counts)) < _FINAL_GAP)
    final = np.isfinite(counts) & (complete | ~lagging[:, None])
    # A place silent for the whole window stays where it was last seen, as uncertain as can be.
    long_silent = np.isnan(counts).all(axis=1, keepdims=True)
    centre = np.where(long_silent, np.log1p(carry_forward(believed)[:, -1:]), centre)
    deviation = np.where(long_silent, _LARGEST_DEVIATION, deviation.clip(max=_LARGEST_DEVIATION))
    deviation = np.where(final, 0, deviation)
    floor = np.nan_to_num(present.cases)
    medians = np.where(final, counts, np.maximum(np.expm1(centre), floor))

    silent = silent_weeks(believed)
    # Only the silence at the end is filled in; gaps further back stay missing.
    filled = np.isfinite(counts) | (np.arange(RECENT)[::-1] < silent[:, None])
    cases = believed.copy()
    cases[:, -RECENT:] = np.where(filled, medians, np.nan)[:, -cases.shape[1] :]
    panel = replace(snapshot.panel, cases=cases, uncertainty=np.where(filled, deviation, 0))

    latest = np.s_[:, -NOWCAST_WEEKS:, None]
    spread = to_cases(np.log1p(medians[latest]) + deviation[latest] * _ERROR_QUANTILES, panel.ceiling)
    quantiles = np.where(final[latest], counts[latest], np.maximum(spread, floor[latest]))
    method = np.where(lagging, np.where(learned, "learned", "default"), "settled")
    return Nowcast(panel, reported, quantiles, silent, method)


def _estimates(
    exports: list[Export],
    developments: list[ladder.Development],
    prior: Array,
    lagging: Array,
    believed: Array,
) -> list[Estimate]:
    """Each export's estimate, from the delays seen before it. `believed` are the counts without stalls."""
    change = usual_change(np.log1p(believed), ahead=_SEASONAL_REACH)
    drift = _SEASONAL_WEIGHT * centred_mean(change, _SEASONAL_REACH)[:, :-_SEASONAL_REACH]
    estimates: list[Estimate] = []
    for index, export in enumerate(exports):
        until_then = np.s_[:, : export.end + 1]
        counts = np.where(np.isnan(tail(believed[until_then], RECENT)), np.nan, export.cases)
        factor = ladder.factors(developments[:index], prior, lagging)
        seasonal = np.nan_to_num(tail(drift[until_then], RECENT))
        estimates.append(estimate_export(replace(export, cases=counts), factor, seasonal, estimates, lagging))
    return estimates
