"""What a rule says of each place."""

from dataclasses import dataclass

from arbo.numerics.arrays import Array


@dataclass(frozen=True)
class Verdict:
    """One alert rule's result. Each field has a value for each place, or a single value for all places."""

    level: Array  # calm where the rule is off
    probability: Array
    reason: Array | str  # with the rule's name, the key of its sentence in the catalogues
    value: Array  # the figure that was judged
    threshold: Array | float
