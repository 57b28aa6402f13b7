"""Levenberg-Marquardt for many small problems at once.

SciPy solves one problem a call, which would take an hour for the municipalities of Brazil.
Here each problem is a row, and no row's result depends on the others.
"""

from collections.abc import Callable, Iterator

import numpy as np

from arbo.numerics.arrays import Array

# Takes [copies, problems, parameters] and the problems' data, and gives [copies, problems, residuals].
Residuals = Callable[..., Array]
_STEP = 1e-5  # of the finite differences
_HUGE = 1e50  # stands in for a residual that overflows or is not a number
_LONGEST_MOVE = 2  # of one parameter in one round
_SHORTEST_MOVE = 1e-6  # a problem is solved once none of its parameters moves further than this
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


def jacobian(residuals: Residuals, point: Array, *data: Array) -> tuple[Array, Array]:
    """Residuals [problems, n] and their derivatives [problems, parameters, n]."""
    nudges = _STEP * np.eye(point.shape[1] + 1, point.shape[1], k=-1)
    with np.errstate(all="ignore"):
        values = np.fmin(residuals(point + nudges[:, None], *data), _HUGE)
    np.maximum(values, -_HUGE, out=values)
    return values[0], ((values[1:] - values[0]) / _STEP).transpose(1, 0, 2)


def solve(
    residuals: Residuals, start: Array, bounds: tuple[Array, Array], rounds: int, *data: Array
) -> tuple[Array, Array]:
    """The best parameters found for each problem, and its sum of squares.

    Each array of `data` has a row for each problem. `residuals` is given the rows of the unsolved ones.
    """

    def measure(point: Array) -> tuple[Array, Array, Array]:
        """The sum of squares, and half of its gradient and of its approximate curvature."""
        values, slopes = jacobian(residuals, point, *data)
        return (values**2).sum(axis=1), (slopes @ values[..., None])[..., 0], slopes @ slopes.mT

    low, high = (np.broadcast_to(bound, start.shape) for bound in bounds)
    best = start.clip(low, high)
    least, gradients, curvatures = measure(best)
    rows, damping = np.arange(len(best)), np.full(len(best), _FIRST_DAMPING)
    for _ in range(rounds):
        point, gradient = best[rows], gradients[rows]
        # A parameter pressed against its bound is held, so that the others can still move freely.
        free = ~(((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0)))
        move = _move(gradient * free, curvatures[rows] * (free[:, None] & free[..., None]), damping)
        trial = (point - move).clip(low, high)
        moving = (np.abs(move) > _SHORTEST_MOVE).any(axis=1)
        if not moving.any():
            break
        if not moving.all():
            rows, trial, damping, low, high = (one[moving] for one in (rows, trial, damping, low, high))
            data = tuple(one[moving] for one in data)
        cost, gradient, curvature = measure(trial)
        better = cost < least[rows]
        improved = rows[better]
        best[improved], least[improved] = trial[better], cost[better]
        gradients[improved], curvatures[improved] = gradient[better], curvature[better]
        damping = np.where(better, damping / _DAMPING_FALL, damping * _DAMPING_RISE)
        damping = damping.clip(_LEAST_DAMPING, _MOST_DAMPING)
    return best, least


def _move(gradient: Array, curvature: Array, damping: Array) -> Array:
    """[problems, parameters]: the damped Gauss-Newton step, to be subtracted from the parameters."""
    size = curvature.diagonal(axis1=1, axis2=2)
    floor = _RELATIVE_RIDGE * size.max(axis=1, keepdims=True) + _ABSOLUTE_RIDGE
    system = curvature + (damping[:, None] * size + floor)[..., None] * np.eye(size.shape[1])
    move = np.linalg.solve(system, gradient[..., None])[..., 0]
    return np.asarray(move.clip(-_LONGEST_MOVE, _LONGEST_MOVE))
