"""The forecast chart as an image, for mail programs, which do not show SVG."""

import numpy as np

from arbo.bulletin.charts import FAN_WIDTHS, forecast_reach, top_of_cases
from arbo.bulletin.words import Words
from arbo.figures import BLUE, GREEN, INK, ORANGE, figure, png
from arbo.indicators.situation import SHOWN_WEEKS
from arbo.numerics.arrays import tail
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, NOWCAST_WEEKS, interval
from arbo.report import DiseaseReport

_PAST = 16  # weeks
_LABEL_STEP = 4  # weeks
_INCHES = (4.6, 2.9)
_DOTS_PER_INCH = 160


def fan_chart(part: DiseaseReport, words: Words, simulated: bool) -> bytes:
    """A PNG of the recent cases and the forecast of `part`, which holds one place."""
    drawn = figure(*_INCHES)
    axes = drawn.subplots()
    quantiles, reported = part.quantiles[0], tail(part.now.reported[0], _PAST)
    low, _, high = part.curves["channel"][0, SHOWN_WEEKS - _PAST :].T
    if np.isfinite(high).any():
        axes.fill_between(
            np.arange(1 - _PAST, HORIZON + 1),
            low,
            high,
            color=GREEN,
            alpha=0.2,
            linewidth=0,
            label=words("chart.channel"),
        )
    axes.bar(
        np.arange(1 - _PAST, 1), reported, color=INK, alpha=0.75, width=0.7, label=words("chart.reported")
    )
    ahead, behind = quantiles[NOWCAST_WEEKS - 1 :], quantiles[:NOWCAST_WEEKS]
    if part.places["trend"].iloc[0] != "unknown":
        for width in FAN_WIDTHS:
            axes.fill_between(
                HORIZONS[NOWCAST_WEEKS - 1 :], *interval(ahead, width), color=BLUE, alpha=0.2, linewidth=0
            )
        axes.plot(
            HORIZONS[NOWCAST_WEEKS - 1 :],
            ahead[:, MEDIAN],
            "--",
            color=BLUE,
            label=words("chart.forecast_short"),
        )
        if part.now.method[0] != "settled":
            spread = np.abs(np.array(interval(behind, max(FAN_WIDTHS))) - behind[:, MEDIAN])
            axes.errorbar(
                HORIZONS[:NOWCAST_WEEKS],
                behind[:, MEDIAN],
                spread,
                fmt="o",
                color=ORANGE,
                markersize=4,
                label=words("chart.nowcast_short"),
            )
        axes.set_ylim(0, top_of_cases([reported, *forecast_reach(quantiles)]))
    ticks = np.arange(_LABEL_STEP - _PAST, HORIZON + 1, _LABEL_STEP)
    axes.set_xticks(ticks, [words.day(part.now.panel.weeks[-1] + 7 * tick + 6) for tick in ticks], fontsize=8)
    axes.yaxis.set_major_formatter(lambda value, _: words.number(value) if value % 1 == 0 else "")
    axes.set_title(words("chart.weekly_cases") + (f" ({words('mark.simulated')})" if simulated else ""))
    drawn.legend(loc="outside lower center", ncols=2, fontsize=8)
    drawn.set_dpi(_DOTS_PER_INCH)
    return png(drawn)
