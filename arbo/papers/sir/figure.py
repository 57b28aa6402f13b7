"""The SIR paper's figure: fitted and projected cases with any scenarios, and the three compartments."""

from typing import TYPE_CHECKING

import numpy as np

from arbo.figures import BLUE, GREEN, INK, ORANGE
from arbo.papers.series import Row, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def paint_sir(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    row = rows[0]
    fitted = len(row["fitted"])
    weeks = np.datetime64(row["first"]) + 7 * np.arange(fitted + len(row["projected"]))
    left.plot(weeks[:fitted], np.array(row["observed"], dtype=float), ".", color=INK, label="Observed")
    left.plot(weeks[:fitted], row["fitted"], color=BLUE, label=f"Fitted (R² {row['r2']:.2f})")
    left.plot(weeks[fitted:], row["projected"], color=BLUE, linestyle="--", label="Projected")
    for name, colour in (("campaign", GREEN), ("warmer", ORANGE)):
        if f"scenario_{name}" in row:
            left.plot(weeks, row[f"scenario_{name}"], color=colour, linestyle=":", label=f"Scenario: {name}")
    left.set(title="weekly cases")
    for name, colour in (("susceptible", BLUE), ("infected", ORANGE), ("recovered", GREEN)):
        right.plot(weeks, row[name], color=colour, label=name.capitalize())
    right.set(title="Shares of the effective population")
