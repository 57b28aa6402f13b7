"""Follows the cases of a place's neighbours, which are the best guide to its own while it is silent."""

from dataclasses import dataclass

import numpy as np

from arbo.numerics.arrays import Array, carry_forward

# These numbers are judgements.
_FEWEST_CASES = 100  # the neighbours need this many cases a week for their course to mean anything
_FEWEST_PLACES = 5  # in a state with fewer places, the neighbours are the whole panel
_LEVEL_WEEKS = 2


def weeks_before(start: int) -> slice:
    """Return the columns whose mean is taken as the level just before column `start`."""
    return slice(max(start - _LEVEL_WEEKS, 0), max(start, 1))


@dataclass(frozen=True)
class Neighbours:
    """The other places of each place's state."""

    own: Array  # [places, weeks]: eventual cases, with the last count standing in for a missing one
    totals: Array  # [groups, weeks]; NaN where a group's total cannot be believed
    group: Array  # [places]

    @classmethod
    def of(cls, cases: Array, states: Array) -> "Neighbours":
        own, sizes = np.nan_to_num(carry_forward(cases)), np.bincount(states)
        totals = np.stack(
            [*(own[states == state].sum(axis=0) for state in range(len(sizes))), own.sum(axis=0)]
        )
        return cls(own, totals, np.where(sizes[states] >= _FEWEST_PLACES, states, len(sizes)))

    def others(self, row: int) -> Array:
        """Return the neighbours' cases in each week."""
        return np.asarray(self.totals[self.group[row]] - self.own[row])

    def course(self, row: int, start: int) -> Array:
        """Return the neighbours' cases from column `start` on, as a ratio to their prior level, or NaN."""
        others = self.others(row)
        before = others[weeks_before(start)].mean()
        return np.asarray(others[start:] / before if before >= _FEWEST_CASES else others[start:] * np.nan)
