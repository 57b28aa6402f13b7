"""The public Python interface. Everything else in the package may change between releases.

>>> table = read("cases.csv", disease="dengue")
>>> fit_r0(table).rows
"""

import warnings
from datetime import date
from pathlib import Path
from typing import Literal

import pandas as pd

from arbo.data.places import Gazetteer
from arbo.errors import ArboError, InputError
from arbo.evaluation.one_step import weekly_network_forecasts
from arbo.indicators.rt_fit import fit_rt
from arbo.papers.erg.climate import next_season
from arbo.papers.erg.fit import fit_erg
from arbo.papers.lstm import fit as lstm
from arbo.papers.r0.fit import fit_incidence, fit_r0
from arbo.papers.series import Fit
from arbo.papers.sir.fit import fit_sir
from arbo.settings import CaseDefinition, Data, Rates
from arbo.sources.formats.place_files import read_places
from arbo.sources.merged import read_table
from arbo.sources.reading import Options

__all__ = [
    "ArboError",
    "Fit",
    "InputError",
    "Rates",
    "fit_erg",
    "fit_incidence",
    "fit_lstm",
    "fit_r0",
    "fit_rt",
    "fit_sir",
    "next_season",
    "read",
]


def read(
    *files: str | Path,
    disease: str | None = None,
    location: str | None = None,
    year: int | None = None,
    places: str | Path | None = None,
    date_order: str | None = None,
    case_definition: CaseDefinition | None = None,
) -> pd.DataFrame:
    """The table that `arbo read` prints. What it would note on standard error comes as warnings."""
    gazetteer = read_places(Path(places)) if places else Gazetteer()
    table, notes = read_table(
        map(Path, files), Options(disease, location, year, date_order, case_definition, gazetteer), Data()
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table


def fit_lstm(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    preset: Literal["default", "paper"] = "default",
) -> Fit:
    """Train an LSTM on the first 90% of each series, and score it one step ahead on the rest."""
    return lstm.fit_lstm(
        table, first=first, last=last, preset=preset, default_network=weekly_network_forecasts
    )
