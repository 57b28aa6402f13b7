"""The LSTM paper's figure: forecasts one step ahead beside the counts, and their errors."""

from typing import TYPE_CHECKING

import numpy as np

from arbo.figures import BLUE, INK
from arbo.papers.series import Row, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paint_lstm(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    row = rows[0]
    observed, predicted = (np.array(row[name], dtype=float) for name in ("observed", "predicted"))
    days = series.starts[series.periods_from(row["first"], len(observed))]
    left.plot(days, observed, color=INK, label="Observed")
    left.plot(days, predicted, ".-", color=BLUE, label="Predicted one step ahead")
    left.set(title="the last tenth of the series")
    right.vlines(days, 0, predicted - observed, color=BLUE, linewidth=2)
    right.set(title=f"Error: RMSE {row['rmse']:.1f}, against {row['rmse_no_change']:.1f} for no change")
