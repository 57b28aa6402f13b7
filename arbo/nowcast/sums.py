"""A state or region that is the sum of its places must not count a silent place as zero."""

from collections.abc import Mapping

import numpy as np

from arbo.numerics.arrays import Array, carry_forward, trailing_mean

_SHARE_WEEKS = 8  # over which a place's share of the sum is taken
_LEAST_WEEKLY_CASES = 0.05  # so that a place that has had no case still has some share
_LARGEST_MISSING_SHARE = 0.1  # beyond it the sum is unknown


def without_silent_parts(believed: Array, sums: Mapping[int, Array]) -> tuple[Array, Array]:
    """`believed` with each sum scaled up for its silent parts, or unknown; and the share that they had.

    `sums` gives the rows of the parts of each sum's row. Both results are [places, weeks].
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
