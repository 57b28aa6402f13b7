"""Median regression shrunk towards zero, for problems with few or wild observations."""

import numpy as np

from arbo.numerics.arrays import Array

_ITERATIONS = 12
_LEAST_RESIDUAL = 0.05  # keeps an observation that is fitted exactly from taking all the weight


def median_regression(inputs: Array, target: Array, penalty: float, weights: Array | None = None) -> Array:
    """Minimise weighted absolute error plus `penalty` times the squared coefficients, by reweighting."""
    weights = np.ones(len(target)) if weights is None else weights
    ridge = 2 * penalty * np.eye(inputs.shape[1])
    coefficients: Array = np.zeros(inputs.shape[1])
    for _ in range(_ITERATIONS):
        scale = weights / np.maximum(np.abs(target - inputs @ coefficients), _LEAST_RESIDUAL)
        weighted = inputs.T * scale
        coefficients = np.linalg.solve(weighted @ inputs + ridge, weighted @ target)
    return coefficients
