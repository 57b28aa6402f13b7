"""Lays out the charts of one place, or of several added up, on axes of weeks or months."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from arbo.bulletin.drawing.svg import Chart, Labels
from arbo.bulletin.words import Words
from arbo.data.periods import Period
from arbo.indicators.situation import SHOWN_WEEKS
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, NOWCAST_WEEKS, interval

_FAN_WIDTHS = (0.95, 0.5)
_MOST_BAND_OVER_REST = 2.5  # the widest band may lift the top to this multiple of all else
_LOWEST_TOP_CASES = 5
_TOP_MARGIN = 1.05
_RT_TOP_RANGE = (2, 4)
_MOST_CURVE_OVER_CASES = 4  # a fitted curve may lift the top of its chart to this multiple of the peak
_YEARS_SHOWN = 5
_TALL, _MEDIUM, _SHORT = 320, 240, 185  # heights in pixels
_LEFT_MARGIN, _RIGHT_MARGIN = 0.4, 0.6  # in weeks; they leave room for the first and last bar
_PAST_ENDS = 0.5  # halfway between the reference week and the next
_PAST = np.arange(1 - SHOWN_WEEKS, 1)
_BEHIND = HORIZONS[:NOWCAST_WEEKS]


@dataclass(frozen=True)
class Curve:
    """One series' cases up to the reference week, with its endemic channel, nowcast and forecast."""

    reported: Array
    believed: Array  # the same, with NaN in the weeks of a stall
    channel: Array  # [SHOWN_WEEKS + HORIZON, 3]
    estimate: Array | None = None  # [NOWCAST_WEEKS], if the latest weeks are still filling in
    quantiles: Array | None = None  # [HORIZONS, levels], if there is a forecast to trust


@dataclass(frozen=True)
class Drawing:
    image: Any  # SVG markup, or the bytes of a PNG; empty if it could not be drawn
    keys: list[tuple[str, str]]  # for the legend: each kind of mark, and its label
    note: str = ""

    @classmethod
    def omitted(cls, words: Words) -> "Drawing":
        """Stand in for a chart that could not be drawn, so that its absence is not read as "no cases"."""
        return cls("", [], words("omitted.chart"))


class Charts:
    """Draws curves whose dates are `weeks`, on an SVG `Chart` or on another `surface` such as `Picture`."""

    def __init__(
        self, weeks: Array, words: Words, surface: Callable[..., Any] = Chart, mark: str = ""
    ) -> None:
        self._words, self._surface, self._mark, self._last = words, surface, mark, weeks[-1]
        self._period = words.period
        self._past_and_ahead = np.arange(1 - SHOWN_WEEKS, self._period.horizon + 1)
        years, self._numbers = self._period.years_and_numbers(weeks)
        self.year, self.week = int(years[-1]), int(self._numbers[-1])
        self._in_year = [np.flatnonzero(years == self.year - back) for back in range(_YEARS_SHOWN)]

    def _chart(
        self, key: str, x: tuple[float, float], y: tuple[float, float], height: int, **style: Any
    ) -> Any:
        style = {"write": self._words.number} | style
        return self._surface(self._words(f"chart.{key}") + self._mark, x, y, height, **style)

    def _recent(self, key: str, ahead: int, y: tuple[float, float], height: int, **style: Any) -> Any:
        """Start a chart of the recent past, whose x axis counts periods from the reference week."""
        chart = self._chart(key, (_LEFT_MARGIN - SHOWN_WEEKS, ahead + _RIGHT_MARGIN), y, height, **style)
        chart.label_x(_recent_labels(self._last, ahead, self._words.language, self._period))
        return chart

    def _yearly(self, key: str, values: list[Array]) -> Any:
        """Start a chart of one year, whose x axis is the number of the week or month."""
        last = math.ceil(self._period.in_year)
        chart = self._chart(key, (_LEFT_MARGIN, last + _RIGHT_MARGIN), (0, _top(values)), _MEDIUM)
        chart.label_x(_yearly_labels(last, self._words.language, self._period))
        return chart

    def _drawn(self, chart: Any, keys: dict[str, str], note: str = "") -> Drawing:
        """Finish a chart. `keys` map each kind of mark in the legend to a `chart.` text, or to a year."""
        labels = [(kind, key if key.isdigit() else self._words(f"chart.{key}")) for kind, key in keys.items()]
        return Drawing(chart.draw(labels), labels, note)

    def forecast(self, curve: Curve) -> Drawing:
        """Draw the reported cases over the endemic channel, with the nowcast and the forecast."""
        reported, quantiles = tail(curve.reported, SHOWN_WEEKS), curve.quantiles
        low, median, high = curve.channel.T
        shown = [reported, high, *([] if curve.estimate is None else [curve.estimate])]
        if quantiles is not None:
            widest, narrowest = (interval(quantiles, width)[1] for width in _FAN_WIDTHS)
            reach = widest[: NOWCAST_WEEKS + self._period.headline_horizon]
            shown += [narrowest, reach.clip(max=_MOST_BAND_OVER_REST * _top([*shown, narrowest]))]
        chart = self._recent("weekly_cases", self._period.horizon, (0, _top(shown)), _TALL)
        keys, notes = {"reported": "reported"}, []
        chart.band(self._past_and_ahead, low, high, "channel")
        chart.bars(_PAST, reported, "reported")
        chart.line(self._past_and_ahead, median, "usual")
        if quantiles is not None:
            ahead, steps = quantiles[NOWCAST_WEEKS - 1 :], np.arange(self._period.horizon + 1)
            for width in _FAN_WIDTHS:
                chart.band(steps, *interval(ahead, width), "fan")
            chart.line(steps, ahead[:, MEDIAN], "forecast")
            chart.divide(_PAST_ENDS, self._words("chart.now"))
            keys |= {"forecast": "forecast_short", "fan": "fan"}
            if (is_cut := widest > chart.top).any():
                chart.cut_off(self._period.horizons[is_cut])
                notes.append(self._words("chart.cut", cases=self._words.number(widest[is_cut].max())))
        if curve.estimate is not None:
            if quantiles is not None:
                chart.spans(_BEHIND, *interval(quantiles[:NOWCAST_WEEKS], max(_FAN_WIDTHS)), "whisker")
            chart.spans(_BEHIND, curve.estimate, curve.estimate, "nowcast")
            keys["nowcast"] = "nowcast_short"
            notes.append(self._words("place.delay"))
        if np.isfinite(high).any():
            keys |= {"channel": "channel", "usual": "median"}
        return self._drawn(chart, keys, " ".join(notes))

    def seasons(self, curve: Curve) -> Drawing:
        """Draw this year's cases and those of the last few years, overlaid."""
        years = {
            back: at
            for back, at in enumerate(self._in_year)
            if not back or np.isfinite(curve.believed[at]).any()
        }
        cases = _with_estimate(curve)
        chart = self._yearly("seasons", [cases[at] for at in years.values()])
        for back, at in reversed(years.items()):
            chart.line(self._numbers[at], cases[at], f"year{back}")
        return self._drawn(chart, {f"year{back}": str(self.year - back) for back in years})

    def control(self, curve: Curve, channel: Array) -> Drawing:
        """Draw the control diagram: this year's cases against the endemic `channel` [weeks, 3]."""
        at, (low, median, high) = self._in_year[0], channel.T
        cases, numbers = _with_estimate(curve)[at], np.arange(len(channel)) + 1
        chart = self._yearly("control", [cases, high])
        chart.band(numbers, low, high, "channel")
        chart.line(numbers, median, "usual")
        chart.line(self._numbers[at], cases, "year0")
        return self._drawn(chart, {"year0": str(self.year), "channel": "channel", "usual": "median"})

    def rt(self, rt: Array) -> Drawing | None:
        low, mean, high = rt.T
        if np.isnan(mean).all():
            return None
        top = float(np.clip(np.nanmax(high), *_RT_TOP_RANGE))
        chart = self._recent(
            "rt", 0, (0, top), _SHORT, write=lambda value: self._words.number(value, 1), whole=False
        )
        chart.band(_PAST, low, high, "fan")
        chart.line(_PAST, np.ones(SHOWN_WEEKS), "usual")
        chart.line(_PAST, mean, "series")
        return self._drawn(chart, {})

    def waves(self, curve: Curve, erg: Array, sir: Array) -> Drawing | None:
        """Draw the eRG and SIR curves over the cases that they were fitted to. None if there is no fit."""
        erg, sir = erg[-SHOWN_WEEKS - HORIZON :], sir[-SHOWN_WEEKS - HORIZON :]
        cases = tail(_with_estimate(curve), SHOWN_WEEKS)
        if np.isnan(sir).all():
            return None
        reach = np.minimum(np.fmax(erg, sir), _MOST_CURVE_OVER_CASES * np.nanmax(cases))
        chart = self._recent("waves", HORIZON, (0, _top([cases, reach])), _MEDIUM)
        chart.bars(_PAST, cases, "faint")
        chart.line(self._past_and_ahead, erg, "erg")
        chart.line(self._past_and_ahead, sir, "sir")
        chart.divide(_PAST_ENDS, "")
        return self._drawn(
            chart,
            {"faint": "weekly_cases"} | ({} if np.isnan(erg).all() else {"erg": "erg"}) | {"sir": "sir"},
        )

    def temperature(self, measured: Array, ahead: Array, usual: Array) -> Drawing | None:
        """Draw the measured and forecast temperature, beside what is usual for the time of year."""
        readings = np.concatenate([tail(measured, SHOWN_WEEKS), ahead[: self._period.horizon]])
        if np.isnan(readings).all():
            return None
        normal = tail(usual, len(readings))
        both = np.concatenate([readings, normal])
        span = float(np.nanmin(both)) - 1, float(np.nanmax(both)) + 1
        chart = self._recent("temperature", self._period.horizon, span, _SHORT, write="{:.0f}°".format)
        chart.line(self._past_and_ahead, normal, "usual")
        chart.line(self._past_and_ahead, readings, "series")
        return self._drawn(chart, {"series": "weekly_mean", "usual": "usual"})


def _top(values: list[Array]) -> float:
    """Return an upper limit for an axis of cases that leaves room for all these values."""
    return _TOP_MARGIN * float(np.fmax.reduce(np.concatenate([[_LOWEST_TOP_CASES], *values])))


def _with_estimate(curve: Curve) -> Array:
    """Put the nowcast in place of the latest counts, so that late reports do not look like a fall."""
    cases = curve.believed.copy()
    if curve.estimate is not None:
        latest = cases[-NOWCAST_WEEKS:]
        latest[:] = np.where(np.isnan(latest), np.nan, curve.estimate[-len(latest) :])
    return cases


@lru_cache
def _yearly_labels(last: int, language: str, period: Period) -> Labels:
    words, apart = Words(language, period), period.year_label_step
    return tuple(
        (number, words.number_in_year(number), "", "" if step % 2 else "wide")
        for step, number in enumerate(range(apart, last + 1, apart))
    )


@lru_cache
def _recent_labels(last: np.datetime64, ahead: int, language: str, period: Period) -> Labels:
    """Label the axis of recent periods with their numbers and dates. Narrow screens hide every other."""
    words, apart = Words(language, period), period.label_step
    first = -((SHOWN_WEEKS - 2) // apart) * apart  # clear of the left edge, and in step with period 0
    steps = np.arange(first, max(ahead, 1), apart)
    numbers = period.years_and_numbers(period.shifted(last, steps))[1]
    under = (words.day(end, "format.axis") for end in period.ends(last, steps))
    return tuple(
        (step, words.number_in_year(number), second, "wide" if step // apart % 2 else "")
        for step, number, second in zip(steps.tolist(), numbers.tolist(), under, strict=True)
    )
