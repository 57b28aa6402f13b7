"""`arbo backtest`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows import console
from flows.commands import options


def backtest(
    files: options.Files,
    first: Annotated[date, options.day_option("--from", "A day in the first reference week.")],
    last: Annotated[date, options.day_option("--to", "A day in the last reference week.")],
    every: Annotated[int, typer.Option(min=1, metavar="N", help="Weeks between reference weeks.")] = 1,
    refit: Annotated[int, typer.Option(min=1, metavar="N", help="Weeks between refits of the models.")] = 26,
    models: Annotated[
        str, typer.Option(metavar="A,B", help="Only these. `ensemble` runs all its members.")
    ] = "",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forecasts: .csv or .parquet.")
    ] = None,
    alerts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay the alert rules, and write their table.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score against these settled counts.")
    ] = None,
    weather: options.Weather = None,
    disease: options.Disease = None,
    location: options.Location = None,
    year: options.Year = None,
    places: options.Places = None,
    date_order: options.DateOrder = None,
    case_definition: options.CaseDefinition = None,
    home: options.HomeFolder = None,
) -> None:
    """Replay past weeks on the data as they stood, and score the forecasts."""
    import pandas as pd

    from arbo.data.tables import check_output, write_tables
    from arbo.evaluation.backtest import reference_weeks
    from flows.request import Request

    folder = options.home_at(home)
    data = options.data_overrides(
        disease=disease,
        location=location,
        year=year,
        places=places,
        date_order=date_order,
        case_definition=case_definition,
    )
    settings, weeks = Request(str(folder.root), data).settings(), reference_weeks(first, last, every)
    for path in filter(None, (out, alerts)):
        check_output(path)
    folder.enter()
    from flows import backtest as flow

    plan = flow.Plan(
        weeks, refit, [name.strip() for name in models.split(",") if name.strip()], alerts is not None
    )
    versions = flow.load(files + (weather or []), folder, settings, last)
    results = flow.replay_all(
        versions, flow.load([truth], folder, settings, last) if truth else versions, settings, plan
    )
    if out:
        write_tables((table for result in results for table in result.forecasts()), out)
    if alerts:
        write_tables([pd.concat([table for result in results for table in result.review.alerts])], alerts)
    console.note("")
    for result in results:
        flow.show(result, plan)
    for figure in flow.log(folder, settings, results, plan, versions):
        console.note(f"Skill and calibration: {figure}")
