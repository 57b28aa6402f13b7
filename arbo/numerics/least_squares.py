"""Levenberg-Marquardt for many small problems at once.

SciPy solves one problem a call, which would take an hour for the municipalities of Brazil.
Here each problem is a row, and no row's result depends on the others.
"""

from collections.abc import Callable

import numpy as np

from arbo.numerics.arrays import Array

# [copies, problems, parameters] -> [copies, problems, residuals]
Residuals = Callable[[Array], Array]
_STEP = 1e-5


def jacobian(residuals: Residuals, point: Array) -> tuple[Array, Array]:
    """Residuals [problems, n] and their derivatives [problems, n, parameters]."""
    nudges = np.vstack([np.zeros(point.shape[1]), _STEP * np.eye(point.shape[1])])
    with np.errstate(all="ignore"):
        values = np.nan_to_num(residuals(point + nudges[:, None]), nan=1e50).clip(-1e50, 1e50)
    return values[0], ((values[1:] - values[0]) / _STEP).transpose(1, 2, 0)


def solve(
    residuals: Residuals, start: Array, bounds: tuple[Array, Array], rounds: int
) -> tuple[Array, Array]:
    """The best parameters found for each problem, and its sum of squares."""
    point = start.clip(*bounds)
    values, slopes = jacobian(residuals, point)
    cost = (values**2).sum(axis=1)
    damping = np.full(len(point), 1e-2)
    identity = np.eye(point.shape[1])
    for _ in range(rounds):
        gradient = (slopes * values[..., None]).sum(axis=1)
        # A parameter pressed against its bound is held, so that the others can still move freely.
        held = ((point <= bounds[0]) & (gradient > 0)) | ((point >= bounds[1]) & (gradient < 0))
        free = slopes * ~held[:, None]
        curvature = free.transpose(0, 2, 1) @ free
        size = np.diagonal(curvature, axis1=1, axis2=2)
        floor = 1e-10 * size.max(axis=1, keepdims=True) + 1e-12
        system = curvature + (damping[:, None] * size + floor)[..., None] * identity
        trial = (point - np.linalg.solve(system, (gradient * ~held)[..., None])[..., 0].clip(-2, 2)).clip(
            *bounds
        )
        trial_values, trial_slopes = jacobian(residuals, trial)
        trial_cost = (trial_values**2).sum(axis=1)
        better = trial_cost < cost
        point[better], cost[better] = trial[better], trial_cost[better]
        values[better], slopes[better] = trial_values[better], trial_slopes[better]
        damping = np.where(better, damping / 4, damping * 5).clip(1e-9, 1e9)
    return point, cost
