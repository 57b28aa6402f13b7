"""The charts of the places' pages. In each, x counts weeks from the reference week."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from markupsafe import Markup

from arbo.bulletin.svg import Chart
from arbo.bulletin.words import Words
from arbo.indicators.situation import SHOWN_WEEKS
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, NOWCAST_WEEKS, interval
from arbo.numerics.seasonality import usual
from arbo.report import DiseaseReport

FAN_WIDTHS = (0.95, 0.5)
_WIDEST_BAND_WEEKS = 4  # how far ahead the widest band must fit under the top of the chart
_LOWEST_TOP_CASES = 5
_TOP_MARGIN = 1.05
_RT_TOP_RANGE = (2, 4)
_MOST_CURVE_OVER_CASES = 4  # a fitted curve may lift the top of its chart to this multiple of the peak
_SEASON_WEEKS_SHOWN = 6 * 52
_TALL, _MEDIUM, _SHORT = 300, 190, 170  # heights in pixels
_LEFT_MARGIN, _RIGHT_MARGIN = 0.4, 0.6  # in weeks; they leave room for the first and last bar
_PAST_ENDS = 0.5  # halfway between the reference week and the next
_MOST_WEEKS_LABELLED_BY_DAY = 60
_MANY_WEEKS = 40
_LABEL_STEP, _LABEL_STEP_OF_MANY = 4, 6
_PAST = np.arange(1 - SHOWN_WEEKS, 1)
_PAST_AND_AHEAD = np.arange(1 - SHOWN_WEEKS, HORIZON + 1)


def forecast_reach(quantiles: Array) -> list[Array]:
    """The values of one place's forecast that a chart must have room for.

    The far end of the widest band is not among them, since it would flatten everything else.
    """
    widest, narrowest = (interval(quantiles, width)[1] for width in FAN_WIDTHS)
    return [narrowest, widest[: NOWCAST_WEEKS + _WIDEST_BAND_WEEKS]]


def top_of_cases(values: list[Array]) -> float:
    """The top of an axis of cases that holds all these values."""
    return _TOP_MARGIN * float(np.fmax.reduce(np.concatenate([[_LOWEST_TOP_CASES], *values])))


class PlaceCharts:
    """Draws the charts of any place of one disease, given its row. None means nothing to draw."""

    def __init__(self, part: DiseaseReport, words: Words) -> None:
        self._part, self._panel, self._words = part, part.now.panel, words
        self._saturday = self._panel.weeks[-1] + 6
        self._usual_temperature = usual(self._panel.temperature, HORIZON)

    def _chart(
        self,
        key: str,
        past: int,
        ahead: int,
        y: tuple[float, float],
        height: int,
        write: Callable[[float], str],
        whole: bool = True,
    ) -> Chart:
        """An empty chart with a dated x axis, titled by `key` under [chart] in the catalogues."""
        x = _LEFT_MARGIN - past, ahead + _RIGHT_MARGIN
        chart = Chart(self._words(f"chart.{key}"), x, y, height, write, whole)
        if past > _MOST_WEEKS_LABELLED_BY_DAY:
            for week, year in _year_labels(self._saturday, past):
                chart.grid_line(week)
                chart.below(week, year)
        else:
            for label in _day_labels(self._saturday, past, ahead, self._words.language):
                chart.below(*label)
        return chart

    def _cases_chart(self, key: str, past: int, ahead: int, values: list[Array], height: int) -> Chart:
        return self._chart(key, past, ahead, (0, top_of_cases(values)), height, self._words.number)

    def forecast(self, row: int, trusted: bool) -> Markup:
        """Reported cases over the endemic channel, with the nowcast and forecast if they are `trusted`."""
        part = self._part
        quantiles, reported = part.quantiles[row], tail(part.now.reported[row], SHOWN_WEEKS)
        low, median, high = part.curves["channel"][row].T
        reach = forecast_reach(quantiles) if trusted else []
        chart = self._cases_chart("weekly_cases", SHOWN_WEEKS, HORIZON, [reported, high, *reach], _TALL)
        chart.band(_PAST_AND_AHEAD, low, high, "channel")
        chart.bars(_PAST, reported, "reported")
        chart.line(_PAST_AND_AHEAD, median, "usual")
        if trusted:
            ahead, behind = quantiles[NOWCAST_WEEKS - 1 :], quantiles[:NOWCAST_WEEKS]
            for width in FAN_WIDTHS:
                chart.band(HORIZONS[NOWCAST_WEEKS - 1 :], *interval(ahead, width), "fan")
            chart.line(HORIZONS[NOWCAST_WEEKS - 1 :], ahead[:, MEDIAN], "forecast")
            if part.now.method[row] != "settled":
                chart.spans(HORIZONS[:NOWCAST_WEEKS], *interval(behind, max(FAN_WIDTHS)), "whisker")
                chart.spans(HORIZONS[:NOWCAST_WEEKS], behind[:, MEDIAN], behind[:, MEDIAN], "nowcast")
            chart.divide(_PAST_ENDS, self._words("chart.ahead"))
        return chart.draw()

    def seasons(self, row: int) -> Markup:
        """Weekly cases over the last years, up to the last week that was reported."""
        cases = self._panel.cases[row, -_SEASON_WEEKS_SHOWN:].copy()
        cases[len(cases) - min(self._part.now.silent_weeks[row], len(cases)) :] = np.nan
        chart = self._cases_chart("seasons", len(cases), 0, [cases], _MEDIUM)
        chart.line(np.arange(1 - len(cases), 1), cases, "series")
        return chart.draw()

    def rt(self, row: int) -> Markup | None:
        low, mean, high = self._part.curves["rt"][row].T
        if np.isnan(mean).all() or self._part.now.silent_weeks[row]:
            return None
        top = float(np.clip(np.nanmax(high), *_RT_TOP_RANGE))
        chart = self._chart(
            "rt", SHOWN_WEEKS, 0, (0, top), _SHORT, lambda value: self._words.number(value, 1), whole=False
        )
        chart.band(_PAST, low, high, "fan")
        chart.line(_PAST, np.ones(SHOWN_WEEKS), "usual")
        chart.line(_PAST, mean, "series")
        return chart.draw()

    def waves(self, row: int) -> Markup | None:
        """The eRG and SIR curves over the cases that they were fitted to."""
        erg, sir = (self._part.curves[name][row, -SHOWN_WEEKS - HORIZON :] for name in ("erg", "sir"))
        if np.isnan(sir).all():
            return None
        cases = tail(self._panel.cases[row], SHOWN_WEEKS)
        reach = np.minimum(np.fmax(erg, sir), _MOST_CURVE_OVER_CASES * np.nanmax(cases))
        chart = self._cases_chart("waves", SHOWN_WEEKS, HORIZON, [cases, reach], _MEDIUM)
        chart.bars(_PAST, cases, "faint")
        chart.line(_PAST_AND_AHEAD, erg, "erg")
        chart.line(_PAST_AND_AHEAD, sir, "sir")
        chart.divide(_PAST_ENDS, "")
        return chart.draw()

    def temperature(self, row: int) -> Markup | None:
        """Measured and forecast temperature, beside what is usual for the time of year."""
        panel = self._panel
        readings = np.concatenate([tail(panel.temperature[row], SHOWN_WEEKS), panel.temperature_ahead[row]])
        if np.isnan(readings).all():
            return None
        normal = tail(self._usual_temperature[row], len(readings))
        both = np.concatenate([readings, normal])
        span = float(np.nanmin(both)) - 1, float(np.nanmax(both)) + 1
        chart = self._chart("temperature", SHOWN_WEEKS, HORIZON, span, _SHORT, "{:.0f}°".format)
        chart.line(_PAST_AND_AHEAD, normal, "usual")
        chart.line(_PAST_AND_AHEAD, readings, "series")
        return chart.draw()


@lru_cache
def _year_labels(saturday: np.datetime64, past: int) -> list[tuple[float, str]]:
    """The x of each 1 January in the `past` weeks up to `saturday`, with its year."""
    years = np.unique((saturday - 7 * np.arange(past)).astype("datetime64[Y]"))
    weeks = (years.astype("datetime64[D]") - saturday).astype(int) / 7
    return [(week, str(year)) for week, year in zip(weeks.tolist(), years, strict=True) if week > -past]


@lru_cache
def _day_labels(saturday: np.datetime64, past: int, ahead: int, language: str) -> list[tuple[int, str, str]]:
    """The x, text and class of each label. Every other one is shown only on a wide screen."""
    words = Words(language)
    step = _LABEL_STEP if past + ahead < _MANY_WEEKS else _LABEL_STEP_OF_MANY
    first = -((past - 2) // step) * step  # clear of the left edge, and in step with week 0
    return [
        (week, words.day(saturday + np.timedelta64(week, "W")), "wide" if week // step % 2 else "")
        for week in range(first, ahead, step)
    ]
