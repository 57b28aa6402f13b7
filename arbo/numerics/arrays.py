"""Array helpers that treat NaN as missing. Time is always the last axis."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@contextmanager
def missing_is_expected() -> Iterator[None]:
    """Silence NumPy where an all-missing slice should simply give NaN."""
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def mean(values: Array, axis: int = -1) -> Array:
    known = np.isfinite(values)
    count = known.sum(axis)
    return np.where(count > 0, np.where(known, values, 0).sum(axis) / np.maximum(count, 1), np.nan)


def quantile(values: Array, levels: Any) -> Array:
    """Take the quantiles of the known values on the last axis. It is a much faster `np.nanquantile`."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum(np.isfinite(values).sum(-1, keepdims=True) - 1, 0)
    position = last * np.atleast_1d(levels)
    below = np.floor(position).astype(int)
    low = np.take_along_axis(ordered, below, -1)
    high = np.take_along_axis(ordered, np.minimum(below + 1, last), -1)
    return np.asarray(low + (high - low) * (position - below))


def median(values: Array) -> Array:
    return quantile(values, 0.5)[..., 0]


def last_known(values: Array) -> Array:
    """For each position, the index of the latest value at or before it; -1 where there is none."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.shape[-1])), axis=-1)


def carry_forward(values: Array) -> Array:
    """Replace each NaN with the latest known value before it, if there is one."""
    if not np.isnan(values).any():
        return values.copy()
    return np.take_along_axis(values, last_known(values).clip(min=0), axis=-1)


def fill_gaps(values: Array) -> Array:
    """Fill each gap with the value before it, and a gap at the start with the first known value."""
    return carry_forward(carry_forward(values)[..., ::-1])[..., ::-1]


def interpolate(values: Array, longest: int) -> Array:
    """Fill gaps of up to `longest` positions with straight lines. Gaps at either end stay unknown."""
    positions = np.arange(values.shape[-1])
    before, after = last_known(values), positions[-1] - last_known(values[..., ::-1])[..., ::-1]
    first, last = carry_forward(values), carry_forward(values[..., ::-1])[..., ::-1]
    line = first + (last - first) * (positions - before) / (after - before).clip(min=1)
    return np.where(after - before <= longest + 1, line, np.nan)


def shift(values: Array, steps: int) -> Array:
    """Move the values `steps` positions later, or earlier if it is negative, and fill in with NaN."""
    out = np.full(values.shape, np.nan)
    length = values.shape[-1]
    if 0 <= steps < length:
        out[..., steps:] = values[..., : length - steps]
    elif -length < steps < 0:
        out[..., :steps] = values[..., -steps:]
    return out


def trailing_sum(values: Array, width: int) -> Array:
    """The sum of the known values among the `width` up to each position."""
    total = values.astype(float)
    total[np.isnan(total)] = 0
    np.cumsum(total, axis=-1, out=total)
    sums = total.copy()
    sums[..., width:] -= total[..., : max(total.shape[-1] - width, 0)]
    return sums


def trailing_mean(values: Array, width: int) -> Array:
    """The mean of the known values among the `width` up to each position; NaN where there are none."""
    known, sums = np.isfinite(values), trailing_sum(values, width)
    if known.all():
        sums /= np.arange(1, values.shape[-1] + 1).clip(max=width)
        return sums
    count = trailing_sum(known, width)
    count[count == 0] = np.nan
    sums /= count
    return sums


def trailing_max(values: Array, width: int) -> Array:
    """The largest known value among the `width` up to each position; NaN where there is none."""
    highest, covered = values.copy(), 1
    # Two overlapping windows make one of up to twice their width, so a few passes are enough.
    while covered < width:
        step = min(covered, width - covered)
        highest[..., step:] = np.fmax(highest[..., step:], highest[..., :-step])
        covered += step
    return highest


def centred_mean(values: Array, reach: int) -> Array:
    padding = np.full((*values.shape[:-1], reach), np.nan)
    return trailing_mean(np.concatenate([values, padding], axis=-1), 2 * reach + 1)[..., reach:]


def tail(values: Array, length: int) -> Array:
    """The last `length` positions, with NaN in front where there are fewer."""
    padding = np.full((*values.shape[:-1], max(length - values.shape[-1], 0)), np.nan)
    return np.concatenate([padding, values[..., -length:]], axis=-1)


def windows(values: Array, rows: Array, ends: Array, offsets: Array) -> Array:
    """`values[row, end + offset]` for each pair of row and end, and NaN outside the array."""
    columns = ends[:, None] + offsets
    inside = np.minimum(np.maximum(columns, 0), values.shape[1] - 1)
    return np.where(inside == columns, values[rows[:, None], inside], np.nan)
