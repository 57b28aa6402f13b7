"""Levenberg-Marquardt for many small problems at once.

SciPy solves one problem a call, which would take an hour for the municipalities of Brazil.
Here each problem is a row, and no row's result depends on the others.
"""

from collections.abc import Callable, Iterator

import numpy as np

from arbo.numerics.arrays import Array

# [copies, problems, parameters] -> [copies, problems, residuals]
Residuals = Callable[[Array], Array]
_STEP = 1e-5  # of the finite differences
_HUGE = 1e50  # stands in for a residual that overflows or is not a number
_LONGEST_MOVE = 2  # of one parameter in one round
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-9, 1e9
_DAMPING_FALL, _DAMPING_RISE = 4, 5  # factors, after a move that helps and one that does not
_RELATIVE_RIDGE, _ABSOLUTE_RIDGE = 1e-10, 1e-12  # keep the system solvable if a parameter has no effect


def blocks_by_start(known: Array, size: int) -> Iterator[tuple[Array, int]]:
    """Group series [problems, time] that start at about the same time, at most `size` in a group.

    Yields the rows of each group, and the first time at which any is `known`. A group's arrays fit in the
    processor's cache, and no curve need be computed before that time.
    """
    starts = known.argmax(axis=1)
    order = np.argsort(starts, kind="stable")
    for first in range(0, len(order), size):
        yield order[first : first + size], int(starts[order[first]])


def jacobian(residuals: Residuals, point: Array) -> tuple[Array, Array]:
    """Residuals [problems, n] and their derivatives [problems, n, parameters]."""
    nudges = np.vstack([np.zeros(point.shape[1]), _STEP * np.eye(point.shape[1])])
    with np.errstate(all="ignore"):
        values = np.fmin(residuals(point + nudges[:, None]), _HUGE)
    np.maximum(values, -_HUGE, out=values)
    return values[0], ((values[1:] - values[0]) / _STEP).transpose(1, 2, 0)


def solve(
    residuals: Residuals, start: Array, bounds: tuple[Array, Array], rounds: int
) -> tuple[Array, Array]:
    """The best parameters found for each problem, and its sum of squares."""
    point = start.clip(*bounds)
    values, slopes = jacobian(residuals, point)
    cost = (values**2).sum(axis=1)
    damping = np.full(len(point), _FIRST_DAMPING)
    identity = np.eye(point.shape[1])
    for _ in range(rounds):
        gradient = (slopes * values[..., None]).sum(axis=1)
        # A parameter pressed against its bound is held, so that the others can still move freely.
        held = ((point <= bounds[0]) & (gradient > 0)) | ((point >= bounds[1]) & (gradient < 0))
        free = slopes * ~held[:, None]
        curvature = free.transpose(0, 2, 1) @ free
        size = np.diagonal(curvature, axis1=1, axis2=2)
        floor = _RELATIVE_RIDGE * size.max(axis=1, keepdims=True) + _ABSOLUTE_RIDGE
        system = curvature + (damping[:, None] * size + floor)[..., None] * identity
        move = np.linalg.solve(system, (gradient * ~held)[..., None])[..., 0]
        trial = (point - move.clip(-_LONGEST_MOVE, _LONGEST_MOVE)).clip(*bounds)
        trial_values, trial_slopes = jacobian(residuals, trial)
        trial_cost = (trial_values**2).sum(axis=1)
        better = trial_cost < cost
        point[better], cost[better] = trial[better], trial_cost[better]
        values[better], slopes[better] = trial_values[better], trial_slopes[better]
        damping = np.where(better, damping / _DAMPING_FALL, damping * _DAMPING_RISE)
        damping = damping.clip(_LEAST_DAMPING, _MOST_DAMPING)
    return point, cost
