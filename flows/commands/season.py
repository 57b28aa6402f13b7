"""`arbo season`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options
from flows.commands.file_options import Given, with_file_options
from flows.commands.file_versions import file_versions

if TYPE_CHECKING:
    from arbo.season.weekly import SeasonAhead

_PLACES_SHOWN = 30
_SHOWN = {
    "name": "place",
    "plan_first_week": "from",
    "plan_total_low": "low",
    "plan_total": "middle",
    "plan_total_high": "high",
    "plan_peak_week": "peak_week",
    "plan_beds": "beds",
    "plan_beds_high": "beds_high",
    "p_epidemic_season": "p_epidemic",
}


@with_file_options
def season(
    files: options.Files,
    as_of: Annotated[
        date | None, options.day_option("--as-of", "Use only what was known on this day. Default: today.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the weekly quantiles: .csv or .parquet.")
    ] = None,
    seasons: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each place's totals, peaks and beds.")
    ] = None,
    challenge: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write weeks 41 to 40 as JSON for Mosqlimate's challenge."),
    ] = None,
    enso: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="El Niño: a table of `month, oni`, or NOAA's oni.ascii.txt."),
    ] = None,
    models: options.Models = "",
    weather: options.Weather = None,
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Forecast every week up to week 40 of next year, and give a low, a middle and a high season."""
    from threadpoolctl import threadpool_limits

    from arbo.bulletin.mosqlimate import challenge_entry
    from arbo.data.known import known_on
    from arbo.data.storage import write_bytes
    from arbo.data.tables import check_output, write_tables
    from arbo.engine.setup import Setup
    from arbo.season_ahead import forecast_tables, seasons_ahead
    from arbo.sources.formats.place_files import read_places
    from flows.request import Request, lineup, oni
    from flows.weekly.workers import local_processes

    folder, day = options.home_at(home), as_of or date.today()
    if day > date.today():
        raise InputError(f"--as-of {day} is in the future.")
    settings = Request(str(folder.root), given | options.data_overrides(enso=enso)).settings()
    for path in filter(None, (out, seasons)):
        check_output(path)
    chosen, index = lineup(folder, settings, options.split_names(models)), oni(folder, settings)
    gazetteer = read_places(folder.root / settings.data.places if settings.data.places else None)
    # The workers start first, so that they load their libraries while this process reads.
    with local_processes(settings.compute.processes) as executor, threadpool_limits(1):
        versions = file_versions(files + (weather or []), settings, gazetteer, date.today())
        known = known_on(day, versions, settings, gazetteer, is_live=bool(as_of), oni=index)
        results = seasons_ahead(
            known, Setup(settings, chosen.by(known.period), console.progress, executor, executor)
        )
    if out:
        write_tables(forecast_tables(results), out)
    if seasons:
        write_tables((result.seasons for result in results), seasons)
    for result in results:
        _show(result)
    if challenge:
        write_bytes(challenge, challenge_entry(results).encode())


def _show(result: "SeasonAhead") -> None:
    for note in result.notes:
        console.note(note)
    table, first = (
        result.seasons.sort_values("plan_total", ascending=False, kind="stable"),
        result.seasons.iloc[0],
    )
    mark = " (simulated)" if first["simulated"] else ""
    print(f"\n{result.disease}{mark}: the season to plan for, as of {first['reference_date']}.")
    console.show_table(
        table.head(_PLACES_SHOWN).rename(columns=_SHOWN).to_dict("records"), list(_SHOWN.values())
    )
    if len(table) > _PLACES_SHOWN:
        print(f"--seasons FILE gives all {len(table):,} places.")
    print("One season in ten should fall below the low one, and one in ten above the high one.")
    count, within, above = (first[f"plan_past_{name}"] for name in ("seasons", "within", "above"))
    if count > 0:
        print(f"Of {count:.0f} past seasons here, {within:.0%} fell between them, and {above:.0%} above.")
    print(
        f"Beds assume that {first['plan_admitted']:.1%} of cases stay {first['plan_stay_days']:g} days in "
        f"hospital; set `admitted` and `stay_days` under [rates.{result.disease}]."
    )
