"""Tests the weekly run's network as the LSTM paper tests its own: on one series, one week ahead."""

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.errors import InputError
from arbo.models.base import CannotFitError
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, MEDIAN
from arbo.papers.series import Series


def weekly_network_forecasts(series: Series, split: int) -> Array:
    """Train on the weeks before index `split`, then give each later week's median from those before it."""
    from arbo.models.lstm import Lstm  # PyTorch is slow to import

    panel = Panel(
        series.disease,
        np.array([series.location], dtype=object),
        series.starts,
        series.cases[None],
        series.population[None],
        series.temperature[None],
        np.full((1, HORIZON), np.nan),
        np.zeros((1, RECENT)),
    )
    model = Lstm()
    try:
        model.fit(panel.until(series.starts[split - 1].item()))
    except CannotFitError as error:
        raise InputError(f"The default network cannot be trained: {error}. Try --preset paper.") from error
    return np.array(
        [model.predict(panel.until(week.item()))[0, 0, MEDIAN] for week in series.starts[split - 1 : -1]]
    )
