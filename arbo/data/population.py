"""Finds mistyped populations. Thresholds follow the population, so too large a one hides an epidemic."""

from collections.abc import Mapping

import numpy as np

from arbo.numerics.arrays import Array, fill_gaps

# Why a place's population is in doubt. Each is also the name of its note.
JUMPS, CONFLICTS, CHANGED = "population_jumps", "population_conflicts", "population_changed"
# A census or a new boundary can change a population severalfold. A slipped digit changes it about tenfold.
FACTOR = 5
CHANGE_NOTED_DAYS = 28
# Where a series has two sizes, the smaller is believed if it fills this share of the weeks. The share is
# under a half because too small a population gives a false alarm, and too large a one false calm.
_LEAST_SHARE_OF_WEEKS = 1 / 3


def differ(first: Array, second: Array) -> Array:
    """Whether two populations are too far apart to both be right. An unknown one differs from none."""
    return np.asarray((first >= FACTOR * second) | (second >= FACTOR * first))


def believable(given: Array, listed: Array, sums: Mapping[int, Array]) -> tuple[Array, Array]:
    """Return the populations [places, weeks] without their typos, and each place's doubt, or "".

    `listed` [places] are the populations that the places file or IBGE gives. `sums` maps the row of a sum to
    those of its parts.
    """
    population, doubts = given.copy(), np.full(len(given), "", object)
    is_summed = np.isin(np.arange(len(given)), list(sums))
    varies = np.flatnonzero(differ(given.min(axis=1), given.max(axis=1)) & ~is_summed)
    for row in varies[differ(given[varies, 1:], given[varies, :-1]).any(axis=1)]:
        size = np.quantile(given[row], _LEAST_SHARE_OF_WEEKS, method="lower")
        population[row] = fill_gaps(np.where(differ(given[row], size), np.nan, given[row]))
        doubts[row] = JUMPS

    conflicts = differ(population[:, -1], listed) & ~is_summed
    population[conflicts] *= np.minimum(listed[conflicts] / population[conflicts, -1], 1)[:, None]
    doubts[conflicts] = CONFLICTS
    for row, parts in sums.items():
        if (doubts[parts] != "").any():
            is_mended = (np.abs(population[parts] - given[parts]) > 0).any(axis=0)
            population[row, is_mended] = np.nansum(population[parts], axis=0)[is_mended]
    return population, doubts
