"""The eRG and SIR papers' own fits, on the latest wave of a panel's busiest place.

The forecasters fit a restrained form of each curve, since an unfinished wave does not settle the papers'
fits. These figures are logged beside them, so that an analyst can compare each week with the papers.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.errors import InputError
from arbo.papers.erg.fit import fit_erg
from arbo.papers.sir.fit import fit_sir
from arbo.settings import Rates

_RECENT_WEEKS = 104
_SHOWN = {
    "erg": ("location", "first", "last", "a", "b", "gamma", "final_size"),
    "sir": ("location", "first", "last", "beta0", "gamma0", "k_beta", "r2"),
}


def busiest_place(panel: Panel) -> pd.DataFrame:
    """The last two years of the place with most cases in them, as a table of observations."""
    row = np.nansum(panel.cases[:, -_RECENT_WEEKS:], axis=1).argmax()
    return pd.DataFrame(
        {
            "location": panel.locations[row],
            "disease": panel.disease,
            "week_start": panel.weeks,
            "cases": panel.cases[row],
            "population": panel.population[row],
            "temp_mean": panel.temperature[row],
        }
    ).tail(_RECENT_WEEKS)


def paper_fits(table: pd.DataFrame, rates: Rates) -> dict[str, dict[str, object]]:
    """Fit both papers' models to one series. Return the parameters of each one that the data allow."""
    fits = {}
    with suppress(InputError):
        fits["erg"] = fit_erg(table).rows[-1]
    with suppress(InputError):
        fits["sir"] = fit_sir(table, rates=dict.fromkeys(table["disease"], rates)).rows[-1]
    return {model: {f"paper_{name}": fit[name] for name in _SHOWN[model]} for model, fit in fits.items()}
