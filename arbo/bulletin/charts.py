"""The charts of a place's page. In each, x counts weeks from the reference week."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from arbo.bulletin.svg import Chart
from arbo.bulletin.words import Words
from arbo.indicators.situation import SHOWN_WEEKS
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, NOWCAST_WEEKS, interval
from arbo.numerics.seasonality import usual
from arbo.report import DiseaseReport

_YEARS_SHOWN = 6


@dataclass(frozen=True)
class PlaceCharts:
    report: DiseaseReport
    row: int
    words: Words

    def _chart(self, key: str, past: int, ahead: int, values: list[Array], height: int) -> Chart:
        top = 1.05 * float(np.nanmax(np.concatenate([[5], *values])))
        return self._dated(
            Chart(self.words(f"chart.{key}"), (0.4 - past, ahead + 0.6), (0, top), height, self.words.number),
            past,
            ahead,
        )

    def _dated(self, chart: Chart, past: int, ahead: int) -> Chart:
        saturday = self.report.now.panel.weeks[-1] + 6
        if past > 60:
            for year in np.unique((saturday - 7 * np.arange(past)).astype("datetime64[Y]")):
                if (week := (year.astype("datetime64[D]") - saturday).astype(int) / 7) > -past:
                    chart.spans(np.array([week]), np.zeros(1), np.array([1e12]), "grid")
                    chart.below(week, str(year))
            return chart
        step = 4 if past + ahead < 40 else 6
        for week in range(-((past - 2) // step) * step, ahead, step):
            chart.below(week, self.words.day(saturday + 7 * week), "wide" if week // step % 2 else "")
        return chart

    def forecast(self, trusted: bool) -> Markup:
        """Without data to go on, no forecast is drawn."""
        report, row = self.report, self.row
        quantiles, reported = report.quantiles[row], tail(report.now.reported[row], SHOWN_WEEKS)
        low, median, high = report.curves["channel"][row].T
        # The far end of the widest band would flatten all else; the table below gives it in full.
        reach = (
            [interval(quantiles, 0.5)[1], interval(quantiles, 0.95)[1][: NOWCAST_WEEKS + 4]]
            if trusted
            else []
        )
        chart = self._chart("weekly_cases", SHOWN_WEEKS, HORIZON, [reported, high, *reach], 300)
        weeks = np.arange(1 - SHOWN_WEEKS, HORIZON + 1)
        chart.band(weeks, low, high, "channel")
        chart.bars(weeks[:SHOWN_WEEKS], reported, "reported")
        chart.line(weeks, median, "usual")
        if trusted:
            ahead, behind = quantiles[NOWCAST_WEEKS - 1 :], quantiles[:NOWCAST_WEEKS]
            for width in (0.95, 0.5):
                chart.band(HORIZONS[NOWCAST_WEEKS - 1 :], *interval(ahead, width), "fan")
            chart.line(HORIZONS[NOWCAST_WEEKS - 1 :], ahead[:, MEDIAN], "forecast")
            if report.now.method[row] != "settled":
                chart.spans(HORIZONS[:NOWCAST_WEEKS], *interval(behind, 0.95), "whisker")
                chart.spans(HORIZONS[:NOWCAST_WEEKS], behind[:, MEDIAN], behind[:, MEDIAN], "nowcast")
            chart.divide(0.5, self.words("chart.ahead"))
        return chart.draw()

    def seasons(self) -> Markup:
        cases = self.report.now.panel.cases[self.row, -52 * _YEARS_SHOWN :].copy()
        cases[len(cases) - min(self.report.now.silent_weeks[self.row], len(cases)) :] = np.nan
        chart = self._chart("seasons", len(cases), 0, [cases], 190)
        chart.line(np.arange(1 - len(cases), 1), cases, "series")
        return chart.draw()

    def rt(self) -> Markup | None:
        low, mean, high = self.report.curves["rt"][self.row].T
        if np.isnan(mean).all() or self.report.now.silent_weeks[self.row]:
            return None
        top = float(np.clip(np.nanmax(high), 2, 4))
        chart = Chart(
            self.words("chart.rt"),
            (0.4 - SHOWN_WEEKS, 0.6),
            (0, top),
            170,
            lambda value: self.words.number(value, 1),
            whole=False,
        )
        weeks = np.arange(1 - SHOWN_WEEKS, 1)
        chart.band(weeks, low, high, "fan")
        chart.line(weeks, np.ones(SHOWN_WEEKS), "usual")
        chart.line(weeks, mean, "series")
        return self._dated(chart, SHOWN_WEEKS, 0).draw()

    def waves(self) -> Markup | None:
        erg, sir = (self.report.curves[name][self.row, -SHOWN_WEEKS - HORIZON :] for name in ("erg", "sir"))
        if np.isnan(sir).all():
            return None
        cases = tail(self.report.now.panel.cases[self.row], SHOWN_WEEKS)
        chart = self._chart(
            "waves", SHOWN_WEEKS, HORIZON, [cases, np.minimum(np.fmax(erg, sir), 4 * np.nanmax(cases))], 190
        )
        weeks = np.arange(1 - SHOWN_WEEKS, HORIZON + 1)
        chart.bars(weeks[:SHOWN_WEEKS], cases, "faint")
        chart.line(weeks, erg, "erg")
        chart.line(weeks, sir, "sir")
        chart.divide(0.5, "")
        return chart.draw()

    def temperature(self) -> Markup | None:
        panel = self.report.now.panel
        readings = np.concatenate(
            [tail(panel.temperature[self.row], SHOWN_WEEKS), panel.temperature_ahead[self.row]]
        )
        if np.isnan(readings).all():
            return None
        normal = tail(usual(panel.temperature[self.row], HORIZON), len(readings))
        both = np.concatenate([readings, normal])
        span = float(np.nanmin(both)) - 1, float(np.nanmax(both)) + 1
        chart = Chart(
            self.words("chart.temperature"),
            (0.4 - SHOWN_WEEKS, HORIZON + 0.6),
            span,
            170,
            lambda value: f"{value:.0f}°",
        )
        weeks = np.arange(1 - SHOWN_WEEKS, HORIZON + 1)
        chart.line(weeks, normal, "usual")
        chart.line(weeks, readings, "series")
        return self._dated(chart, SHOWN_WEEKS, HORIZON).draw()
