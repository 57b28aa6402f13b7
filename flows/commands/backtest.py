"""`arbo backtest`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows import console
from flows.commands import options
from flows.commands.file_options import Given, with_file_options
from flows.commands.file_versions import file_versions
from flows.quiet import fast_imports


@with_file_options
def backtest(
    files: options.Files,
    first: Annotated[date, options.day_option("--from", "A day in the first reference week or month.")],
    last: Annotated[date, options.day_option("--to", "A day in the last reference week or month.")],
    every: Annotated[
        int, typer.Option(min=1, metavar="N", help="Weeks, or months, between reference dates.")
    ] = 1,
    refit: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Weeks, or months, between refits. Default: half a year."),
    ] = None,
    models: options.Models = "",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forecasts: .csv or .parquet.")
    ] = None,
    alerts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay the alert rules, and write their table.")
    ] = None,
    levels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each place's level and p_epidemic, week by week."),
    ] = None,
    seasons: Annotated[
        bool, typer.Option("--seasons", help="Also judge each week's outlook for the season under way.")
    ] = False,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score against these settled counts.")
    ] = None,
    weather: options.Weather = None,
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Replay past weeks on the data as they stood, and score the forecasts."""
    from flows.request import Request
    from flows.weekly.workers import local_processes

    folder = options.home_at(home)
    settings = Request(str(folder.root), given).settings()
    folder.enter()
    # The workers start first, so that they load their libraries while this process reads.
    with local_processes(settings.compute.processes) as executor:
        with fast_imports():
            from threadpoolctl import threadpool_limits

            from arbo import backtest as replays
            from arbo.data.observations import SIMULATED
            from arbo.data.periods import period_of
            from arbo.data.tables import check_output, write_tables
            from arbo.engine.setup import Setup
            from arbo.sources.formats.place_files import read_places
            from flows.request import lineup, oni
            from registry import pins

        pinned = {disease: pin.model for disease, pin in pins.noted(folder.root).items()}
        asked = replays.Backtest(
            first, last, every, refit, bool(alerts), seasons, oni(folder, settings), pinned
        )
        for path in filter(None, (out, alerts, levels)):
            check_output(path)
        chosen = lineup(folder, settings, options.split_names(models))
        gazetteer = read_places(folder.root / settings.data.places if settings.data.places else None)
        versions = file_versions(files + (weather or []), settings, gazetteer, last)
        outcomes = file_versions([truth], settings, gazetteer, last) if truth else None
        setup = Setup(settings, chosen.by(period_of(versions)), console.progress, executor)
        with threadpool_limits(1):
            results = replays.backtest(versions, outcomes, gazetteer, asked, setup)

    def write() -> None:
        if out:
            write_tables((table for result in results for table in result.forecast_tables()), out)
        if alerts:
            write_tables((result.alerts for result in results), alerts)
        if levels:
            write_tables((result.levels for result in results), levels)

    # Arrow writes without Python's lock, so the files are written while the scores are plotted and logged.
    with ThreadPoolExecutor(1) as writer:
        written = writer.submit(write)
        console.note("")
        with fast_imports():
            from flows.commands import backtest_output
        for result in results:
            backtest_output.show(result, asked)
        backtest_output.log(folder, settings, results, asked, (versions["source"] == SIMULATED).any())
        written.result()
