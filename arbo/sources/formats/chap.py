"""Reads the files that CHAP gives a model. Places and periods keep their labels, which CHAP expects back."""

from pathlib import Path

import pandas as pd

from arbo.data.observations import PLAUSIBLE_TEMPERATURE, RAIN
from arbo.data.periods import MONTHLY
from arbo.errors import InputError
from arbo.sources.parsing.period_ids import parse_period

DISEASE = "dengue"  # CHAP does not name it, and the models are the same for all three
LABELS = ["time_period", "location"]
_VALUES = {
    "disease_cases": "cases",
    "population": "population",
    "mean_temperature": "temp_mean",
    "rainfall": RAIN,
}
_BLANK = ["", "nan", "NaN", "NA"]


def read_targets(path: Path) -> pd.DataFrame:
    """Read a CHAP file's columns as text, and add each row's `week_start` or `month_start`."""
    try:
        table = pd.read_csv(path, dtype="str", keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    _require(table, LABELS, path)
    try:
        parsed = {label: parse_period(label) for label in table["time_period"].unique()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(periods := {period for period, _ in parsed.values()}) != 1:
        raise InputError(f"{path} must have rows, and they must all be weeks or all be months.")
    starts = pd.to_datetime(table["time_period"].map({label: start for label, (_, start) in parsed.items()}))
    table = table.assign(**{(column := periods.pop().column): starts})
    if (repeated := table.duplicated(["location", column])).any():
        raise InputError(f"{path} has {', '.join(table.loc[repeated, LABELS].iloc[0])} twice.")
    return table


def read_history(path: Path) -> pd.DataFrame:
    """Read CHAP's past data as observations. An impossible value, such as a negative count, is unknown."""
    table = read_targets(path)
    _require(table, ["disease_cases"], path)
    values = {}
    for column in table.columns.intersection(list(_VALUES)):
        numbers = pd.to_numeric(table[column], errors="coerce")
        if (wrong := ~numbers.abs().lt(float("inf")) & ~table[column].isin(_BLANK)).any():
            raise InputError(f"{path}, row {wrong.idxmax() + 2}: {column} is not a number.")
        lowest, highest = (
            PLAUSIBLE_TEMPERATURE if column == "mean_temperature" else (column == "population", float("inf"))
        )
        values[_VALUES[column]] = numbers.where(numbers.between(float(lowest), highest))
    if values["cases"].isna().all():
        raise InputError(f"{path} holds no count of cases.")
    rows = table.filter(regex="^(location|week_start|month_start)$").assign(disease=DISEASE, **values)
    return rows if MONTHLY.column in rows else rows.drop(columns=RAIN, errors="ignore")


def _require(table: pd.DataFrame, columns: list[str], path: Path) -> None:
    if lacking := [column for column in columns if column not in table]:
        raise InputError(f"{path} has no column {' or '.join(lacking)}.")
