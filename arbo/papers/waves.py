"""Finding epidemic waves in a series, which the eRG paper does by eye."""

import numpy as np

from arbo.numerics.arrays import Array, centred_mean, fill_gaps, tail, trailing_mean
from arbo.papers.series import MONTHLY

LONGEST_WAVE = 44  # weeks of the wave under way that are fitted
FEWEST_CASES = 30  # in a wave

_SMOOTHING_REACH = 2  # weeks on either side; months are not smoothed
_ADDED_CASES = 2  # before taking logarithms, so that a few stray cases make no peak
_DEPTH = 1.8  # a peak must stand this many times above the troughs on both sides
_CLOSE_YEARS = 0.75  # peaks nearer than this need a deeper trough between them
_LONGEST_RISE_YEARS = 2
_LEAST_RISE = 0.2  # in logs, from the trough to the peak

# For the wave under way.
_SMOOTHING_WEEKS = 4
_RECENT_LOW_WEEKS = 26
_NEW_WAVE_RISE = 0.4  # in logs, above the recent low


def find_waves(cases: Array, periods_per_year: int) -> list[tuple[int, int]]:
    """The first and last index of each wave. Waves meet at the troughs between peaks."""
    if np.nansum(cases) < FEWEST_CASES:
        return []
    reach = 0 if periods_per_year == MONTHLY else _SMOOTHING_REACH
    level = np.log(centred_mean(fill_gaps(cases), reach) + _ADDED_CASES)
    padded = np.pad(level, 1, constant_values=-np.inf)
    peaks = list(np.flatnonzero((level > padded[:-2]) & (level >= padded[2:])))

    def trough(pair: int) -> int:
        return int(peaks[pair] + level[peaks[pair] : peaks[pair + 1]].argmin())

    def separation(pair: int) -> float:
        """Score two adjacent peaks by trough depth and distance apart. Above 1, they are separate waves."""
        depth = min(level[peaks[pair]], level[peaks[pair + 1]]) - level[trough(pair)]
        years = (peaks[pair + 1] - peaks[pair]) / periods_per_year
        return float(depth / np.log(_DEPTH) * min(years / _CLOSE_YEARS, 1) ** 2)

    while len(peaks) > 1:
        weakest = min(range(len(peaks) - 1), key=separation)
        if separation(weakest) >= 1:
            break
        peaks.pop(weakest if level[peaks[weakest]] < level[peaks[weakest + 1]] else weakest + 1)

    edges = [-1, *(trough(pair) for pair in range(len(peaks) - 1)), len(cases) - 1]
    waves = []
    for peak, before, last in zip(peaks, edges, edges[1:], strict=False):
        # Years of silence before a wave are not part of it.
        first = max(before + 1, int(peak) - _LONGEST_RISE_YEARS * periods_per_year)
        rises = level[peak] - level[max(before, 0) : peak + 1].min() > _LEAST_RISE
        if rises and np.nansum(cases[first : last + 1]) >= FEWEST_CASES:
            waves.append((int(first), int(last)))
    return waves


def current_wave(cases: Array, shortest: int = 10) -> Array:
    """[places, LONGEST_WAVE]: weekly cases since the trough before the wave under way, NaN before it."""
    recent = tail(cases, LONGEST_WAVE)
    level = np.nan_to_num(trailing_mean(np.log1p(recent), _SMOOTHING_WEEKS), nan=np.inf)
    # A clear rise from a recent low starts a new wave; otherwise the old one is still fading.
    weeks = np.arange(LONGEST_WAVE)
    lowest = np.where(weeks >= LONGEST_WAVE - _RECENT_LOW_WEEKS, level, np.inf).argmin(axis=1)
    rising = np.nan_to_num(level[:, -1], posinf=0) - level[np.arange(len(level)), lowest] > _NEW_WAVE_RISE
    peak = np.where(np.isfinite(level), level, -1).argmax(axis=1)
    before_peak = np.where(weeks <= peak[:, None], level, np.inf).argmin(axis=1)
    start = np.minimum(np.where(rising, lowest, before_peak), LONGEST_WAVE - shortest)
    return np.where(weeks >= start[:, None], recent, np.nan)
