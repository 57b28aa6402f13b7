"""The public Python interface. Everything else in the package may change between releases.

Nothing here loads Prefect or MLflow, or stores anything. Notes on the data come as warnings.

>>> table = read("cases.csv", disease="dengue")
>>> forecast(table).forecasts
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from arbo.data.archive.versions import new_versions
from arbo.data.enso import Oni
from arbo.data.known import Known, known_on
from arbo.data.panel import Panel
from arbo.data.periods import period_of
from arbo.data.places import Gazetteer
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
    """The tables that a weekly run publishes as forecasts.csv, indicators.csv and alerts.csv."""

    forecasts: pd.DataFrame
    indicators: pd.DataFrame
    alerts: pd.DataFrame


@dataclass(frozen=True)
class BacktestTables:
    forecasts: pd.DataFrame  # of each model, and of `champion`, in the columns of forecasts.csv
    levels: pd.DataFrame  # a row for each place, disease and reference week
    scores: pd.DataFrame  # a row for each disease and model


@dataclass(frozen=True)
class SeasonTables:
    forecasts: pd.DataFrame  # weekly quantiles, in the columns of forecasts.csv
    seasons: pd.DataFrame  # a row for each place and disease: the season under way, and the one to plan for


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
    """The table that `arbo read` prints: the latest version of each place, disease and period.

    It remembers the earlier versions, for `forecast` and `backtest` to learn reporting delays from.
    The options are the command's. `columns` maps a role to a header, and `where` a header to the value,
    or list of values, of the rows to keep.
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
    """What a first `arbo run` on this table would publish, from what was known on `as_of` or today.

    `models` are built-in names or "module:Class"; by default all built-in ones compete. If only one is
    given, it is the one published. `settings` is the path of an arbo.toml.
    """
    from arbo import week
    from arbo.bulletin.downloads import published_tables
    from arbo.models.catalogue import choose_lineup

    chosen, gazetteer = _settings(settings)
    lineup = choose_lineup(_names(models), chosen.models.extra)
    known = _known(table, as_of, chosen, gazetteer, _oni(None, chosen, settings))
    with threadpool_limits(1):  # the sums, and so the forecasts, are then the same on any machine
        report, notes = week.conclude(known, chosen, lineup)
    _warn(notes)
    return ForecastTables(**{name: _plain(table) for name, table in published_tables(report).items()})


def season(
    table: pd.DataFrame,
    as_of: date | str | None = None,
    *,
    enso: str | Path | pd.DataFrame | None = None,
    models: Iterable[str] = (),
    settings: str | Path | None = None,
) -> SeasonTables:
    """Every week up to week 40 of next year, and whole seasons, from what was known on `as_of` or today.

    `enso` is a file or a table of `month, oni`. The first eight weeks are those of `forecast`, by `models`.
    """
    from arbo.models.catalogue import choose_lineup
    from arbo.season_ahead import forecast_tables, seasons_ahead

    chosen, gazetteer = _settings(settings)
    lineup = choose_lineup(_names(models), chosen.models.extra)
    known = _known(table, as_of, chosen, gazetteer, _oni(enso, chosen, settings))
    with threadpool_limits(1):
        results = seasons_ahead(known, chosen, lineup)
    _warn([note for result in results for note in result.notes])
    return SeasonTables(
        forecasts=_plain(pd.concat(forecast_tables(results))),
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
    """Forecast from `every` so many weeks between `first` and `last`, on the data as they stood then.

    Models are refitted each `refit` weeks, by default 26. By month, both count months, and `refit` is 6.
    Outcomes are the table's latest counts, or those of `truth`.
    """
    from arbo import backtest as replays
    from arbo.models.catalogue import choose_lineup

    if every < 1 or (refit is not None and refit < 1):
        raise InputError("`every` and `refit` are numbers of weeks or months, from 1 up.")
    chosen, gazetteer = _settings(settings)
    span, lineup = (
        (_day(first, "first"), _day(last, "last")),
        choose_lineup(_names(models), chosen.models.extra),
    )
    versions = _versions(table, chosen, gazetteer, date.today())
    plan = replace(
        replays.Plan.of(period_of(versions), *span, every, refit, lineup), oni=_oni(None, chosen, settings)
    )
    outcomes = None if truth is None else _versions(truth, chosen, gazetteer, date.today())
    with threadpool_limits(1):
        results = replays.backtest(versions, outcomes, chosen, gazetteer, plan)
    _warn([note for result in results for note in result.notes])
    return BacktestTables(
        forecasts=_plain(pd.concat(part for result in results for part in result.forecast_tables())),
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
    """RMSE in cases and in standard deviations of the training part, beside that of "no change"."""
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
    """The one that was given, or else the one that the settings file at `path` names."""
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
    """The table as an empty archive would hold it after a run on `day`."""
    # Running totals in the settings' files were turned into weekly counts when those were read.
    counts = "plain" if settings.data.counts or was_read(table) else None
    options = Options(
        disease=settings.data.disease, date_order=settings.data.date_order, counts=counts, gazetteer=gazetteer
    )
    rows, notes = read_frame(table, options, date.today())
    _warn(notes, depth)
    return new_versions(None, rows, day)


def _day(value: date | str, name: str) -> date:
    """Also takes a datetime or a pandas Timestamp."""
    try:
        return date.fromisoformat(str(value)[: len("YYYY-MM-DD")])
    except ValueError:
        raise InputError(f"{name} must be a date like 2024-03-10, not {value!r}.") from None


def _names(models: Iterable[str]) -> Iterable[str]:
    return [models] if isinstance(models, str) else models


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """With text in place of categories, which surprise in comparisons and in `groupby`."""
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str")).reset_index(drop=True)


def _warn(notes: Iterable[str], depth: int = 0) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3 + depth)
