"""The public Python interface. Everything else in the package may change between releases.

>>> table = read("cases.csv", disease="dengue")
>>> fit_r0(table).rows
"""

import warnings
from pathlib import Path

import pandas as pd

from arbo.errors import ArboError, InputError
from arbo.fitting.erg import fit_erg
from arbo.fitting.indicators import fit_incidence, fit_r0, fit_rt
from arbo.fitting.lstm import fit_lstm
from arbo.fitting.series import Fit
from arbo.fitting.sir import fit_sir
from arbo.methods.erg_climate import next_season
from arbo.places import Gazetteer
from arbo.settings import CaseDefinition, Data, Rates
from arbo.sources.merged import read_table
from arbo.sources.place_files import read_places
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
