"""`arbo read` and `arbo fit`. Neither stores anything, or loads Prefect or MLflow."""

import json
import sys
from dataclasses import replace
from datetime import date
from glob import glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options
from flows.commands.file_options import Given, with_file_options

if TYPE_CHECKING:
    from arbo.papers.series import Fit
    from arbo.settings import Settings
    from arbo.sources.merged import Merged

# The options that each method takes, and the columns of its table.
_TAKES = {
    "incidence": set(),
    "r0": {"window"},
    "rt": set(),
    "erg": {"waves", "warming_percent"},
    "lstm": {"preset"},
    "sir": {"preset", "k_beta", "k_gamma", "weeks_ahead", "cut_percent", "cut_from", "warmer"},
}
_SHOWN = {
    "incidence": "year cases incidence class index complete peak_week",
    "r0": "year first growth_rate r0 r0_low r0_high reason",
    "rt": "week_start cases rt rt_low rt_high p_above_1 warning",
    "erg": "first last a a_err b b_err gamma gamma_err cases final_size peak reason",
    "sir": (
        "first last beta0 gamma0 k_beta k_gamma effective_population r2 peak_week cases_averted cases_added"
    ),
    "lstm": "preset first last epochs rmse rmse_no_change rmse_standardised rmse_standardised_no_change",
}
_FLAGS = {"waves": "--wave", "warming_percent": "--warming", "cut_percent": "--cut"}


def _read(files: list[Path], home: Path | None, unnamed: bool, given: Given) -> tuple["Merged", "Settings"]:
    from arbo.sources.formats.place_files import read_places
    from arbo.sources.merged import read_table
    from arbo.sources.reading import Options
    from flows.request import Request

    folder = options.home_at(home)
    settings = Request(str(folder.root), given).settings()
    data = settings.data
    gazetteer = read_places(folder.root / data.places if data.places else None)
    # These settings describe the files that arbo.toml names, and may be wrong for other files.
    own: Given = {name: given.get(name) for name in ("disease", "location", "year", "season", "counts")}
    named = {path.resolve() for pattern in data.cases for path in _matches(folder.root, pattern)}
    are_others = not named.issuperset(path.resolve() for path in files)
    chosen = replace(
        Options.of(data, gazetteer),
        unnamed=unnamed,
        for_other_files=are_others and not {"columns", "where"} & set(given),
    )
    return read_table(files, replace(chosen, **own) if are_others else chosen, data), settings


def _matches(root: Path, pattern: str) -> list[Path]:
    return [root / pattern, *(root / name for name in glob(pattern, root_dir=root))]  # noqa: PTH207


@with_file_options
def read(
    files: options.Files,
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Print the table that arbo reads from the files, and how it read them. Nothing is stored."""
    from arbo.data.tables import to_csv
    from arbo.sources.merged import yearly_totals

    merged, _ = _read(files, home, False, given)
    sys.stdout.write(to_csv(merged.latest))
    sys.stdout.flush()
    for name, account in merged.accounts:
        console.note("\n  ".join([f"{name} is read as {account.kind}", *account.lines()]))
    for line in [*merged.notes, *yearly_totals(merged.latest)]:
        console.note(line)


def _for(method: str, help: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel=f"For {method}", **more)


@with_file_options
def fit(
    method: Annotated[Literal["incidence", "r0", "rt", "erg", "sir", "lstm"], typer.Argument()],
    files: options.Files,
    first: Annotated[date | None, options.day_option("--from", "The first week or month.")] = None,
    last: Annotated[date | None, options.day_option("--to", "The last week or month.")] = None,
    population: Annotated[
        float | None, typer.Option(metavar="N", help="Used in place of the file's.")
    ] = None,
    weather: options.Weather = None,
    as_json: options.Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the paper's figure: PNG, SVG or PDF.")
    ] = None,
    window: Annotated[
        Literal["paper", "found"] | None, _for("r0", "Weeks 1 to 7 (default), or found from the data.")
    ] = None,
    wave: Annotated[
        list[str] | None, _for("erg", "A wave's dates. May be repeated.", metavar="FROM:TO")
    ] = None,
    warming: Annotated[
        float | None,
        _for("erg", "The scenario's rise in mean temperature.", metavar="PERCENT", min=-20, max=20),
    ] = None,
    preset: Annotated[
        Literal["default", "paper"] | None, _for("sir and lstm", "`paper` is the published form.")
    ] = None,
    k_beta: Annotated[
        float | None, _for("sir", "Fix beta's sensitivity to temperature.", min=-2, max=2)
    ] = None,
    k_gamma: Annotated[
        str | None, _for("sir", "Gamma's sensitivity: a number, or `fit`. Default: 0.")
    ] = None,
    weeks_ahead: Annotated[int | None, _for("sir", "Weeks to project. Default: 8.", min=0, max=104)] = None,
    cut: Annotated[
        float | None, _for("sir", "Scenario: a campaign cuts transmission by this much.", metavar="PERCENT")
    ] = None,
    cut_from: Annotated[
        date | None, _for("sir", "The campaign's first week.", parser=options.parse_day, metavar="DATE")
    ] = None,
    warmer: Annotated[
        float | None,
        _for("sir", "Scenario: a season warmer by this much.", metavar="DEGREES", min=-10, max=10),
    ] = None,
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Run one published method on your own file."""
    from arbo import api

    asked = {
        "window": window,
        "waves": [_wave(text) for text in wave] if wave else None,
        "warming_percent": warming,
        "preset": preset,
        "k_beta": k_beta,
        "k_gamma": k_gamma,
        "weeks_ahead": weeks_ahead,
        "cut_percent": cut,
        "cut_from": cut_from,
        "warmer": warmer,
    }
    arguments: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    if stray := sorted(set(arguments) - _TAKES[method]):
        raise InputError(
            f"{_FLAGS.get(stray[0], '--' + stray[0].replace('_', '-'))} does not apply to `arbo fit "
            f"{method}`."
        )
    if k_gamma is not None:
        arguments["k_gamma"] = _sensitivity(k_gamma)
    merged, settings = _read(files + (weather or []), home, True, given)
    for note in merged.notes:
        console.note(note)
    arguments |= {"population": population} if method in ("incidence", "erg", "sir") else {}
    arguments |= {"rates": settings.rates} if method in ("r0", "rt", "sir") else {}
    result: Fit = getattr(api, f"fit_{method}")(merged.latest, first=first, last=last, **arguments)
    if plot:
        result.plot(plot)
    for note in result.notes:
        console.note(note)
    if as_json:
        print(json.dumps(result.rows, ensure_ascii=False))
    else:
        console.show_table(result.rows, ["location", "disease", *_SHOWN[method].split()])
        _show_extras(result)


def _wave(text: str) -> tuple[date, date]:
    first, _, last = text.partition(":")
    return options.parse_day(first), options.parse_day(last)


def _sensitivity(text: str) -> float | None:
    try:
        if text == "fit" or abs(float(text)) <= 2:
            return None if text == "fit" else float(text)
    except ValueError:
        pass
    raise InputError("--k-gamma is a number from -2 to 2, or `fit`.")


def _show_extras(result: "Fit") -> None:
    """Print the results that describe a whole series, and not one row of it."""
    each = list({(row["location"], row["disease"]): row for row in result.rows}.values())
    sections = [
        ("The index at 100 and 300 cases per 100,000", each, "index_at_100 index_at_300"),
        ("Correlation with wave temperature", each, "rho_a rho_gamma pooled_rho_a pooled_rho_gamma"),
        ("Scenario, not a forecast: the next wave if there is one, with one-sigma limits", result.rows,
         "scenario_warming_percent scenario_a scenario_cases scenario_cases_low scenario_cases_high"),
    ]  # fmt: skip
    for title, rows, names in sections:
        if rows := [row for row in rows if any(row.get(name) is not None for name in names.split())]:
            print(f"\n{title}")
            console.show_table(rows, ["location", "disease", *names.split()])
    if any("cases_averted" in row or "cases_added" in row for row in result.rows):
        print("\nCases averted and added are scenarios: what this model implies, not forecasts.")
