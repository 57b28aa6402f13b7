"""The long table that every source returns and the archive stores."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

DISEASES = ("dengue", "chikungunya", "zika")
TEMPERATURES = ["temp_min", "temp_mean", "temp_max"]
PLAUSIBLE_TEMPERATURE = (-40.0, 50.0)  # °C
ESTIMATES = ["cases_est", "cases_est_low", "cases_est_high"]
NUMBERS = ["cases", "population", *TEMPERATURES, *ESTIMATES]
LABELS = ["name", "case_definition", "date_basis", "source"]
# What became of a week's cases, and a JSON object of the year's cases by sex, age and serotype. Most sources
# have neither, so tables hold these columns only if theirs does.
OUTCOMES = ["deaths", "deaths_under_investigation", "severe", "hospitalised"]
PROFILE = "profile"
RAIN = "rain"  # of monthly data alone, where it improves the forecasts; in any one unit
KEY = ["location", "disease", "week_start"]
PRINTED = [
    "location",
    "name",
    "disease",
    "week_start",
    "month_start",
    "year_start",
    "cases",
    "population",
    *TEMPERATURES,
    RAIN,
    "as_of",
    *ESTIMATES,
    "case_definition",
    "date_basis",
    *OUTCOMES,
]

# Values of `source`. The latest weeks of the first four are known to be incomplete.
INFODENGUE, SINAN, TABNET, LINE_LIST, SIMULATED = "InfoDengue", "SINAN", "TabNet", "line_list", "simulated"
DHIS2 = "DHIS2"
LAGGING_SOURCES = (INFODENGUE, SINAN, TABNET, LINE_LIST)
_PLACES_NAMED = 5  # in a warning


@dataclass(frozen=True)
class Coverage:
    """The places and weeks that a file or answer reports on, whether or not it has a row for each."""

    disease: str
    locations: frozenset[str]
    first_week: date
    last_week: date
    absent_is_zero: bool  # as in a line list, where a week without cases has no row
    # Whether the delivery lists every case of the states that its places lie in, as a national list does.
    complete_for_states: bool = True


def counts_in(table: pd.DataFrame) -> list[str]:
    """The table's columns of cases and their outcomes."""
    return [column for column in ("cases", *OUTCOMES) if column in table]


def zero_rows(places: pd.DataFrame, weeks: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """Make a row for each place and week, with 0 in each column of counts that the table `like` fills in."""
    zeros = dict.fromkeys(counts_in(like.dropna(axis=1, how="all")), 0.0)
    return places.merge(weeks, how="cross").assign(**zeros)


def details_in(table: pd.DataFrame) -> list[str]:
    """The table's columns of outcomes, and of cases by sex, age and serotype."""
    return [column for column in (*OUTCOMES, PROFILE) if column in table]


def optional_in(table: pd.DataFrame) -> list[str]:
    """The columns that the archive stores only for the sources that have them."""
    return details_in(table) + [RAIN] * (RAIN in table)


def period_column(table: pd.DataFrame) -> str:
    return next((column for column in ("month_start", "year_start") if column in table), "week_start")


def key_columns(table: pd.DataFrame) -> list[str]:
    return [column for column in ("location", "disease", period_column(table)) if column in table]


def version_key(table: pd.DataFrame) -> list[str]:
    """The columns that identify one version of a count."""
    return key_columns(table) + (["as_of"] if "as_of" in table else [])


def group_numbers(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """A number for each row, equal in rows that agree in these few columns. It compares faster than text."""
    numbers = np.zeros(len(table), np.int64)
    for column in columns:
        codes, values = pd.factorize(table[column])
        numbers = numbers * (len(values) + 1) + codes + 1  # a blank has the code -1
    return pd.Series(numbers, table.index)


def latest_versions(table: pd.DataFrame) -> pd.DataFrame:
    """Each period once, in its latest version, sorted by place, disease and date."""
    key = key_columns(table)
    if "as_of" in table:
        table = table.sort_values("as_of", kind="stable", na_position="first")
    # `last` skips blanks, so a version without temperature keeps the one known before it.
    return table.groupby(key, dropna=False, as_index=False).last()


def mixed_definitions(table: pd.DataFrame) -> list[str]:
    """A warning for each way in which series join counts that mean different things."""
    warnings = []
    for column in ("case_definition", "date_basis"):
        if column not in table or "disease" not in table or table[column].nunique() < 2:
            continue
        kinds = table[["location", "disease", column]].dropna().drop_duplicates()
        mixed = kinds[kinds.duplicated(["location", "disease"], keep=False)]
        if len(mixed):
            places = sorted(mixed["location"].unique())
            warnings.append(
                f"{' and '.join(sorted(mixed[column].unique()))} counts are joined in one series for "
                f"{len(places)} place(s) ({', '.join(places[:_PLACES_NAMED])}): "
                "a step where they meet is not real."
            )
    return warnings
