"""The public Python interface. Everything else in the package may change between releases.

Nothing here loads Prefect or MLflow, or stores anything. Notes on the data come as warnings, and bad input
raises `InputError`. The examples use the simulated file that `arbo demo` leaves.

Example:
    >>> from arbo import api
    >>> table = api.read("simulated-cases.csv")
    >>> made = api.forecast(table, as_of="2025-03-09")
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from arbo.data.archive.versions import new_versions
from arbo.data.enso import Oni
from arbo.data.known import Known, known_on
from arbo.data.panel import Panel
from arbo.data.periods import period_of
from arbo.data.places import Gazetteer
from arbo.data.tables import without_categories
from arbo.errors import ArboError, InputError
from arbo.evaluation.one_step import weekly_network_forecasts
from arbo.indicators.rt_fit import fit_rt
from arbo.models.base import Forecaster
from arbo.numerics import quantiles
from arbo.papers.erg.climate import next_season
from arbo.papers.erg.fit import fit_erg
from arbo.papers.lstm import fit as lstm_paper
from arbo.papers.r0.fit import fit_incidence, fit_r0
from arbo.papers.series import Fit
from arbo.papers.sir.fit import fit_sir
from arbo.settings import CaseDefinition, Data, Rates, Settings, checked_data, load_settings
from arbo.sources.formats.oni import parse_oni, read_oni
from arbo.sources.formats.place_files import read_places
from arbo.sources.frames import read_frame, was_read, with_origin
from arbo.sources.merged import read_table
from arbo.sources.reading import Options

if TYPE_CHECKING:
    from arbo.models.catalogue import Lineup

__all__ = [
    "LEVELS",
    "ArboError",
    "BacktestTables",
    "Fit",
    "ForecastTables",
    "Forecaster",
    "InputError",
    "Panel",
    "Rates",
    "SeasonTables",
    "backtest",
    "fit_erg",
    "fit_incidence",
    "fit_lstm",
    "fit_r0",
    "fit_rt",
    "fit_sir",
    "forecast",
    "next_season",
    "read",
    "season",
]

# The 23 quantile levels of every forecast. A copy, so that no caller can change the models'.
LEVELS = quantiles.LEVELS.copy()


@dataclass(frozen=True)
class ForecastTables:
    """What `forecast` returns: the three tables that a weekly run publishes.

    Attributes:
        forecasts: As forecasts.csv, with a row for each place, disease, horizon and quantile.
        indicators: As indicators.csv, with a row for each place and disease.
        alerts: As alerts.csv.

    Example:
        >>> made = api.forecast(table, as_of="2025-03-09")
        >>> medians = made.forecasts[made.forecasts["output_type_id"] == 0.5]
    """

    forecasts: pd.DataFrame
    indicators: pd.DataFrame
    alerts: pd.DataFrame


@dataclass(frozen=True)
class BacktestTables:
    """What `backtest` returns.

    Attributes:
        forecasts: Those of each model, in the columns of forecasts.csv. The model `champion` stands for
            whichever would have been published that week.
        levels: The alert level of each place and disease in each reference week.
        scores: A row for each disease and model. A `relative_wis` under 1 beats the baseline.

    Example:
        >>> past = api.backtest(table, "2025-01-05", "2025-01-12", models=["baseline"])
        >>> scores = past.scores[["model_id", "relative_wis", "coverage_95"]]
    """

    forecasts: pd.DataFrame
    levels: pd.DataFrame
    scores: pd.DataFrame


@dataclass(frozen=True)
class SeasonTables:
    """What `season` returns.

    Attributes:
        forecasts: Weekly quantiles, in the columns of forecasts.csv.
        seasons: A row for each place and disease, on the season under way and the one to plan for.

    Example:
        >>> ahead = api.season(table, as_of="2025-03-09", models=["baseline"])
        >>> plan = ahead.seasons[["name", "plan_total_low", "plan_total", "plan_total_high"]]
    """

    forecasts: pd.DataFrame
    seasons: pd.DataFrame


def read(
    *files: str | Path,
    disease: str | None = None,
    location: str | None = None,
    year: int | None = None,
    places: str | Path | None = None,
    date_order: str | None = None,
    case_definition: CaseDefinition | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, object] | None = None,
    counts: Literal["plain", "cumulative", "rows"] | None = None,
    season: int | None = None,
    encoding: str | None = None,
    duplicates: Literal["keep", "drop"] | None = None,
) -> pd.DataFrame:
    """Read files of any supported kind into one observation table, as `arbo read` does.

    Args:
        files: Paths of case or weather files. Where two give the same count, the later one is used.
        disease: Keeps only this disease, and names it for a file that does not.
        location: Keeps only this place, or those within it, and names it for a file that does not.
        year: Keeps only this year, and names it for a file that does not.
        places: The path of a places file, which adds names and populations.
        date_order: "day-first" or "month-first", for dates such as 01/02/2024.
        case_definition: Which cases to count: "notified", "probable" or "confirmed".
        columns: The header that holds each role, such as `{"cases": "Total"}`.
        where: For a header, the value or values of the rows to keep, such as `{"Sex": "F"}`.
        counts: "plain" if each count is its period's own, "cumulative" for running totals, and "rows" if
            each row is one case.
        season: The year in which the season begins, for weeks that run across New Year without a year.
        encoding: That of a text file, such as "cp1252", if it is detected wrongly.
        duplicates: "keep" adds up repeated rows, and "drop" counts them once.

    Returns:
        The latest version of each place, disease and period. The table also remembers the earlier
        versions, from which `forecast` and `backtest` learn reporting delays.

    Raises:
        InputError: A file cannot be read, or could be read in two ways. The message says what to give.

    Example:
        >>> table = api.read("simulated-cases.csv", disease="dengue")
    """
    gazetteer = read_places(Path(places) if places else None)
    data = checked_data(
        {
            "date_order": date_order,
            "case_definition": case_definition,
            "columns": columns or {},
            "where": where or {},
        }
        | {"counts": counts, "season": season, "encoding": encoding, "duplicates": duplicates}
    )
    options = replace(Options.of(data, gazetteer), disease=disease, location=location, year=year)
    merged = read_table(map(Path, files), options, Data())
    _warn(merged.notes)
    return with_origin(merged.latest, merged.versions)


def forecast(
    table: pd.DataFrame,
    as_of: date | str | None = None,
    *,
    models: Iterable[str] = (),
    settings: str | Path | None = None,
) -> ForecastTables:
    """Forecast, and set alert levels, as a first `arbo run` on this table would.

    Args:
        table: Observations, from `read` or of your own. They need the columns `location`, `disease`,
            `cases`, and `week_start` or `month_start`. Incidence needs `population`.
        as_of: The day of the run, by default today. Nothing that became known later is used.
        models: Built-in names or "module:Class". By default all built-in ones compete. If only one is
            given, it is the one published.
        settings: The path of an arbo.toml, for your own thresholds, places and sums.

    Returns:
        The forecasts, indicators and alerts.

    Raises:
        InputError: The table fails validation, or holds no complete period by `as_of`.

    Example:
        >>> made = api.forecast(table, as_of="2025-03-09", models=["baseline"])
        >>> levels = made.indicators[["name", "level", "cases_now"]]
    """
    from arbo import week
    from arbo.bulletin.downloads import published_tables
    from arbo.engine.setup import Setup

    chosen, gazetteer = _settings(settings)
    lineup = _lineup(models, chosen)
    known = _known(table, as_of, chosen, gazetteer, _oni(None, chosen, settings))
    with threadpool_limits(1):  # the sums, and so the forecasts, are then the same on any machine
        conclusions = week.conclude(known, Setup(chosen, lineup.by(known.period)))
        report = week.report(known, conclusions, chosen)
    _warn([note for conclusion in conclusions.values() for note in conclusion.failure_notes()])
    return ForecastTables(**{name: _joined([table]) for name, table in published_tables(report).items()})


def season(
    table: pd.DataFrame,
    as_of: date | str | None = None,
    *,
    enso: str | Path | pd.DataFrame | None = None,
    models: Iterable[str] = (),
    settings: str | Path | None = None,
) -> SeasonTables:
    """Forecast every week up to week 40 of next year, and the totals of whole seasons.

    Args:
        table: Weekly observations, as for `forecast`.
        as_of: The day of the forecast, by default today. Nothing that became known later is used.
        enso: The El Niño index, as a file or a table with the columns `month` and `oni`.
        models: As for `forecast`. They make the first eight weeks.
        settings: The path of an arbo.toml.

    Returns:
        The weekly quantiles, and a row on the seasons of each place and disease.

    Raises:
        InputError: The table fails validation, is by month, or is too short to show a season.

    Example:
        >>> ahead = api.season(table, as_of="2025-03-09", models=["baseline"])
    """
    from arbo.engine.setup import Setup
    from arbo.season_ahead import forecast_tables, seasons_ahead

    chosen, gazetteer = _settings(settings)
    lineup = _lineup(models, chosen)
    known = _known(table, as_of, chosen, gazetteer, _oni(enso, chosen, settings))
    with threadpool_limits(1):
        results = seasons_ahead(known, Setup(chosen, lineup.by(known.period)))
    _warn([note for result in results for note in result.notes])
    return SeasonTables(
        forecasts=_joined(forecast_tables(results)),
        seasons=pd.concat([result.seasons for result in results], ignore_index=True),
    )


def backtest(
    table: pd.DataFrame,
    first: date | str,
    last: date | str,
    every: int = 1,
    *,
    refit: int | None = None,
    models: Iterable[str] = (),
    truth: pd.DataFrame | None = None,
    settings: str | Path | None = None,
) -> BacktestTables:
    """Forecast from past weeks, on the data as they stood then, and score the forecasts.

    Args:
        table: Observations, as for `forecast`.
        first: A day in the first reference week.
        last: A day in the last reference week.
        every: The weeks from one forecast to the next. In monthly data it counts months.
        refit: The weeks from one fit of the models to the next, by default 26. In monthly data it counts
            months, by default 6. A weekly run refits every time.
        models: As for `forecast`.
        truth: The counts to score against, by default the latest in `table`.
        settings: The path of an arbo.toml.

    Returns:
        Every forecast, each week's alert levels, and each model's scores.

    Raises:
        InputError: A table fails validation, or holds nothing to forecast from in these weeks.

    Example:
        >>> past = api.backtest(table, "2024-10-06", "2024-12-29", every=4, models=["baseline"])
    """
    from arbo import backtest as replays
    from arbo.engine.setup import Setup

    if every < 1 or (refit is not None and refit < 1):
        raise InputError("`every` and `refit` are numbers of weeks or months, from 1 up.")
    chosen, gazetteer = _settings(settings)
    asked = replays.Backtest(_day(first, "first"), _day(last, "last"), every, refit)
    lineup = _lineup(models, chosen)
    versions = _versions(table, chosen, gazetteer, date.today())
    outcomes = None if truth is None else _versions(truth, chosen, gazetteer, date.today())
    with threadpool_limits(1):
        results = replays.backtest(
            versions, outcomes, gazetteer, asked, Setup(chosen, lineup.by(period_of(versions)))
        )
    _warn([note for result in results for note in result.notes])
    return BacktestTables(
        forecasts=_joined(part for result in results for part in result.forecast_tables()),
        levels=pd.concat([result.levels for result in results], ignore_index=True),
        scores=pd.concat([result.score_table() for result in results], ignore_index=True),
    )


def fit_lstm(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    preset: Literal["default", "paper"] = "default",
) -> Fit:
    """Train an LSTM on the first 90% of each series, and forecast each later period from those before it.

    Args:
        table: Observations, as `read` gives them. Each place and disease is a series.
        first: The first day to use, by default the table's first.
        last: The last day to use, by default the table's last.
        preset: "default" is the network that weekly runs use, and "paper" the paper's own.

    Returns:
        A `Fit` whose rows give the root mean squared error, beside that of forecasting "no change". Both
        come in cases, and in standard deviations of the training part.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> errors = api.fit_lstm(town).rows
    """
    return lstm_paper.fit_lstm(
        table, first=first, last=last, preset=preset, default_network=weekly_network_forecasts
    )


def _settings(path: str | Path | None) -> tuple[Settings, Gazetteer]:
    if path is not None and not Path(path).is_file():
        raise InputError(f"There is no settings file {path}.")
    settings = load_settings(Path(path) if path else None)
    places = settings.data.places
    return settings, read_places(Path(path or "").parent / places if places else None)


def _oni(given: str | Path | pd.DataFrame | None, settings: Settings, path: str | Path | None) -> Oni:
    """The El Niño index that was given, or else the one that the settings file at `path` names."""
    if isinstance(given, pd.DataFrame):
        return parse_oni(given.to_csv(index=False), "The table `enso`")
    own = settings.data.enso
    return read_oni(Path(given) if given else Path(path or "").parent / own if own else None)


def _known(
    table: pd.DataFrame, as_of: date | str | None, settings: Settings, gazetteer: Gazetteer, oni: Oni
) -> Known:
    day = _day(as_of or date.today(), "as_of")
    if day > date.today():
        raise InputError(f"as_of {day} is in the future.")
    versions = _versions(table, settings, gazetteer, day, depth=2)
    return known_on(day, versions, settings, gazetteer, is_live=bool(as_of), oni=oni)


def _versions(
    table: pd.DataFrame, settings: Settings, gazetteer: Gazetteer, day: date, depth: int = 1
) -> pd.DataFrame:
    """Validate a table of observations, and return the vintages that a first run on `day` would archive."""
    # Running totals in the settings' files were turned into weekly counts when those were read.
    counts = "plain" if settings.data.counts or was_read(table) else None
    options = Options(
        disease=settings.data.disease, date_order=settings.data.date_order, counts=counts, gazetteer=gazetteer
    )
    rows, notes = read_frame(table, options)
    _warn(notes, depth)
    return new_versions(None, rows, day)


def _day(value: date | str, name: str) -> date:
    """The day in a date, a datetime, a pandas Timestamp or ISO text."""
    try:
        return date.fromisoformat(str(value)[: len("YYYY-MM-DD")])
    except ValueError:
        raise InputError(f"{name} must be a date like 2024-03-10, not {value!r}.") from None


def _lineup(models: Iterable[str], settings: Settings) -> "Lineup":
    from arbo.models.catalogue import choose_lineup
    from arbo.models.time_limit import TimeLimit

    return choose_lineup(_names(models), settings.models.extra, TimeLimit(settings.models.time_limit_minutes))


def _names(models: Iterable[str]) -> Iterable[str]:
    return [models] if isinstance(models, str) else models


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(map(without_categories, tables), ignore_index=True)


def _warn(notes: Iterable[str], depth: int = 0) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3 + depth)
