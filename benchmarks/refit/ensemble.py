"""Refits the weights and the interval widths with which the ensemble starts, before it has a track record.

    python -m benchmarks.refit.ensemble

In each setting the members are fitted once, and then forecast the two years that follow, which end before
the other benchmarks begin. The ensemble's own learning rules then choose the weights and the width, with no
pull towards the starting values. The loss is measured on those same forecasts, so it favours the refit.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from arbo.data.panel import Panel
from arbo.data.weeks import WEEK
from arbo.evaluation.scores import wis
from arbo.models import blending
from arbo.models.catalogue import MEMBERS
from arbo.nowcast.correction import nowcast
from arbo.numerics.arrays import Array, windows
from benchmarks.common import data, final_panel, history_of, markdown, panel_of, read_table

_YEARS_FORECAST, _FORECASTS = 2, 13
_LONE_PLACES, _LONE_YEARS = 5, 3  # a lone place stands for a town that has only a short record of its own
_AMPLE_EVIDENCE = 1e12

# The panels as they stood at each forecast, oldest first, and the settled panel that holds the outcomes.
Replay = tuple[list[Panel], Panel]


def _reference_dates(truth: Panel, last_year: int) -> list[date]:
    """Spread the forecasts evenly, so that the last one's outcomes end with `last_year`."""
    period = truth.period
    last = truth.column_of(date(last_year, 12, 1)) - period.horizon
    columns = np.linspace(last - _YEARS_FORECAST * period.per_year, last, _FORECASTS).round().astype(int)
    return list(truth.weeks[columns].tolist())


def _settled(truth: Panel, last_year: int) -> Replay:
    return [truth.until(week) for week in _reference_dates(truth, last_year)], truth


def _lone_places(name: str, last_year: int) -> Iterator[Replay]:
    """Yield some of the file's places one at a time, drawn from the half with more cases."""
    whole, table = final_panel(data(name)), read_table(data(name))
    first = whole.period.shift(_reference_dates(whole, last_year)[0], -_LONE_YEARS * whole.period.per_year)
    table = table[table[whole.period.column] >= str(first)]
    busier = whole.locations[np.argsort(np.nansum(whole.cases, axis=1))[len(whole.locations) // 2 :]]
    for place in np.random.default_rng(0).choice(busier, _LONE_PLACES, replace=False):
        yield _settled(panel_of(table[table["location"] == place]), last_year)


def _from_nowcasts(name: str, last_year: int) -> Replay:
    history = history_of(data(f"realtime/{name}_as_reported.csv.gz"))
    truth = final_panel(data(f"realtime/{name}_settled.csv.gz"))
    snapshots = [history.as_of(week + WEEK, week) for week in _reference_dates(truth, last_year)]
    return [nowcast(snapshot).panel for snapshot in snapshots if snapshot], truth


def _settings() -> Iterator[tuple[str, list[Replay]]]:
    rio, vietnam = "panels/rio_state_municipalities.csv.gz", "panels/vietnam_monthly.csv.gz"
    yield "Lone towns of Rio, 2019-20", list(_lone_places(rio, 2020))
    yield "States, 2019-20", [_settled(final_panel(data("panels/states_dengue.csv.gz")), 2020)]
    yield "Rio's towns, 2019-20", [_settled(final_panel(data(rio)), 2020)]
    yield "Puerto Rico as reported, 2005-06", [_from_nowcasts("puerto_rico", 2006)]
    yield "Lone provinces of Vietnam, 2006-07", list(_lone_places(vietnam, 2007))
    yield "Vietnam's provinces, 2006-07", [_settled(final_panel(data(vietnam)), 2007)]


def _forecasts_and_outcomes(names: list[str], panels: list[Panel], truth: Panel) -> tuple[Array, Array]:
    """Return [members, examples, horizons, levels] and [examples, horizons], in ln(1 + cases)."""
    forecasts, horizon = [], truth.period.horizon
    for name in names:
        model = MEMBERS[name]()
        model.fit(panels[0])
        forecasts.append(np.concatenate([model.predict(panel, horizon) for panel in panels]))
    rows = np.concatenate([truth.rows_of(panel.locations) for panel in panels])
    ends = np.concatenate([[truth.column_of(panel.reference)] * len(panel.locations) for panel in panels])
    return np.log1p(forecasts), np.log1p(windows(truth.cases, rows, ends, np.arange(horizon) + 1))


def refit(setting: str, replays: list[Replay]) -> list[dict[str, Any]]:
    """Return a row of the shipped starting values for this much data, and a row of the refitted ones."""
    training = replays[0][0][0]
    names = list(blending.STARTING_WEIGHTS[training.period])
    forecasts, outcomes = zip(*(_forecasts_and_outcomes(names, *replay) for replay in replays), strict=True)
    observed = np.concatenate(outcomes)
    past = blending.PastErrors(
        np.concatenate(forecasts, axis=1), observed, np.ones(len(observed)), _AMPLE_EVIDENCE
    )

    def row(label: str, weights: Array, errors: blending.PastErrors | None) -> dict[str, Any]:
        horizon = training.period.horizon
        width = blending.learn_width_factors(errors, weights, training.is_provisional, horizon).mean()
        logged = blending.scale_width(blending.blend(past.forecasts, weights), width).clip(min=0)
        loss = np.nanmean(wis(logged, observed))
        return {"Data": setting, "Values": label, "Width": width, "Log WIS": loss} | dict(
            zip(names, weights, strict=True)
        )

    equal = np.full(len(names), 1 / len(names))
    return [
        row("shipped", blending.prior_weights(names, training), None),
        row("refitted", blending.learn_weights(past, equal), past),
    ]


def main() -> None:
    markdown([row for setting, replays in _settings() for row in refit(setting, replays)])


if __name__ == "__main__":
    main()
