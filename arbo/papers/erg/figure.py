"""The eRG paper's figure: each wave's cumulative and new cases, with the fitted curve."""

from typing import TYPE_CHECKING

import numpy as np

from arbo.figures import BLUE, INK
from arbo.papers.series import Row, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paint_erg(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    for row in rows:
        span = series.periods_from(row["first"], len(row["new"]))
        days, cases = series.starts[span], series.cases[span]
        for axes, name, seen in ((left, "cumulative", np.nancumsum(cases)), (right, "new", cases)):
            low, curve, high = (np.array(row[name + end], dtype=float) for end in ("_low", "", "_high"))
            axes.fill_between(days, low, high, color=BLUE, alpha=0.25, linewidth=0)
            axes.plot(days, curve, color=BLUE, label="eRG fit, 95% band" if row is rows[0] else None)
            axes.plot(days, seen, ".", color=INK, markersize=4, label="Observed" if row is rows[0] else None)
    left.set(title="cumulative cases in each wave")
    right.set(title="New cases")
