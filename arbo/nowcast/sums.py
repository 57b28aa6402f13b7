"""Corrects a state or region that is the sum of its places, so that a silent place does not count as zero."""

from collections.abc import Mapping

import numpy as np

from arbo.numerics.arrays import Array, carry_forward, trailing_mean

# These numbers are judgements.
_SHARE_WEEKS = 8  # a place's share of the sum is taken over this many weeks
_LEAST_WEEKLY_CASES = 0.05  # gives a place that has had no case some share
_LARGEST_MISSING_SHARE = 0.1  # if the silent places usually have more of the cases, the sum is unknown


def without_silent_parts(believed: Array, sums: Mapping[int, Array]) -> tuple[Array, Array]:
    """Scale each sum up for its silent parts, or make it unknown if they are too large a share.

    `sums` maps a sum's row to the rows of its parts. Returns the corrected counts and the share that the
    silent parts usually have, both as [places, weeks].
    """
    believed, missing_share = believed.copy(), np.zeros(believed.shape)
    for row, part_rows in sums.items():
        parts = believed[part_rows]
        usual = carry_forward(np.where(np.isnan(parts), np.nan, trailing_mean(parts, _SHARE_WEEKS)))
        weights = np.nan_to_num(usual + _LEAST_WEEKLY_CASES)
        share = (weights * np.isnan(parts)).sum(axis=0) / weights.sum(axis=0).clip(min=_LEAST_WEEKLY_CASES)
        known = np.isfinite(believed[row]) & (share <= _LARGEST_MISSING_SHARE)
        scaled = np.nansum(parts, axis=0) / (1 - share.clip(max=_LARGEST_MISSING_SHARE))
        believed[row], missing_share[row] = np.where(known, scaled, np.nan), share
    return believed, missing_share
