"""The doubts about a place's data that bear on its level, and what the operator is told of them."""

import numpy as np
import pandas as pd

from arbo.data.population import CHANGED, CONFLICTS, FACTOR, JUMPS
from arbo.data.text import listed
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array

# The notes that are given with the reasons for a place's level, so that mail and documents carry them too.
NOTES = (JUMPS, CONFLICTS, CHANGED, "population_large", "backlog", "spike", "recent_gap")

_ADVICE = {
    "blank": "all counts are blank, so the level is no_data",
    JUMPS: f"the population jumps {FACTOR}-fold or more, so the odd figures are not used. "
    "Correct it in every row where it is wrong",
    CONFLICTS: f"the population differs {FACTOR}-fold or more from that of the places file or IBGE, so the "
    "smaller is used. Correct the one that is wrong",
    CHANGED: f"a recent load changed the population {FACTOR}-fold or more. Check the new figure",
    "backlog": "the latest count looks like a backlog, and is shared among the empty weeks before it. "
    "Book the cases to their own weeks if you can",
    "spike": "the latest count is far above the weeks before it. Check it, and correct it if it is wrong",
}


def warnings(places: pd.DataFrame, now: Nowcast) -> list[str]:
    """List the faults in one disease's data that the operator can mend. `places` are its indicators."""
    found = {
        "blank": np.isnan(now.reported).all(axis=1) & (now.silent_share == 0),
        **{doubt: now.population_doubt == doubt for doubt in (JUMPS, CONFLICTS, CHANGED)},
        "backlog": now.backlog[:, -1],
        "spike": now.spikes[:, -1] > 0,
    }
    return [line for name, concerned in found.items() for line in _line(places, concerned, _ADVICE[name])]


def remarks(places: pd.DataFrame, now: Nowcast) -> list[str]:
    """List the doubts that the operator may be unable to settle. They leave the service's status alone."""
    is_dwarfed = places["notes"].str.contains("population_large").to_numpy()
    return [
        *_line(places, now.stalled, "the latest counts are too low to be believed, so the level is no_data"),
        *_line(places, is_dwarfed, "cases are at a record, but few for the population. Check the population"),
    ]


def _line(places: pd.DataFrame, concerned: Array, what: str) -> list[str]:
    names = places["name"][concerned].tolist()
    return [f"{places['disease'].iloc[0]} in {listed(names)}: {what}"] if names else []
