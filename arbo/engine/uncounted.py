"""Adds the places without any count to a week's conclusion, so that they are published as `no_data`.

They join only after the step. No model sees them, so they cannot change another place's forecast.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.alerts.levels import decide_levels
from arbo.data.known import Known
from arbo.data.panel import RECENT, Panel
from arbo.engine.step import Conclusion
from arbo.indicators.situation import Situation
from arbo.indicators.table import Figures, all_figures
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON


def with_uncounted(conclusion: Conclusion, known: Known) -> Conclusion:
    """Add each place whose counts are all blank, and each parent that has no sum because of one."""
    situation, panel = conclusion.situation, conclusion.now.panel
    listed = known.labels.loc[known.labels["disease"] == panel.disease, "location"]
    blank = set(listed) - {*panel.locations, *situation.settings.watch.companions}
    if not blank:
        return conclusion
    parents = {parent for place in blank for parent in known.grouping.nesting.ancestors(place)}
    locations = np.array(sorted((blank | parents) - set(panel.locations)), dtype=object)
    now = Nowcast.of_settled(_without_counts(panel, locations, known.populations))
    now = replace(now, silent_share=np.isin(locations, list(parents)).astype(float))
    quantiles = np.full((len(locations), *situation.quantiles.shape[1:]), np.nan)
    added = Situation(now, quantiles, situation.settings)

    alerts = rules.evaluate(added)
    levels = decide_levels(alerts, locations, conclusion.past_levels, panel.reference)
    order = np.argsort(np.concatenate([situation.panel.locations, locations]))
    everywhere = Situation(
        situation.now.joined(now), np.concatenate([situation.quantiles, quantiles]), situation.settings
    )
    return replace(
        conclusion,
        situation=replace(everywhere.select(order), weeks_late=situation.weeks_late),
        figures=Figures.joined([conclusion.figures, all_figures(added)]).select(order),
        alerts=pd.concat([conclusion.alerts, alerts], ignore_index=True),
        levels=pd.concat([conclusion.levels, levels]).iloc[order],
    )


def _without_counts(like: Panel, locations: Array, populations: pd.Series) -> Panel:
    """Return a panel of `locations` over the weeks of `like`, in which only the population is known."""
    unknown = np.full((len(locations), len(like.weeks)), np.nan)
    return replace(
        like,
        locations=locations,
        cases=unknown,
        population=populations.reindex(locations).to_numpy(float)[:, None].repeat(len(like.weeks), axis=1),
        temperature=unknown,
        temperature_ahead=np.full((len(locations), HORIZON), np.nan),
        uncertainty=np.zeros((len(locations), RECENT)),
        rain=None if like.rain is None else unknown,
    )
