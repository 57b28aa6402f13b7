"""How cases moved around a place: the best guess at what its own did while it said nothing."""

from dataclasses import dataclass

import numpy as np

from arbo.numerics.arrays import Array, carry_forward

_FEWEST_CASES = 100  # a week, among the others, for their course to mean anything
_FEWEST_PLACES = 5  # in a state; otherwise the whole panel stands in for it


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

    def course(self, row: int, start: int) -> Array:
        """Their cases in each week from `start` on, over those of the two weeks before. NaN if unknown."""
        others = self.totals[self.group[row]] - self.own[row]
        before = others[max(start - 2, 0) : max(start, 1)].mean()
        return np.asarray(others[start:] / before if before >= _FEWEST_CASES else others[start:] * np.nan)
