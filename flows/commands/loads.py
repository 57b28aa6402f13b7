"""`arbo loads`."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from arbo.data.archive.entries import Entries, Entry, Rewrite, Source

app = typer.Typer(help="The archive: list, show and undo loads of data.", no_args_is_help=True)
Number = Annotated[
    str, typer.Argument(metavar="N|last", help="An entry's number; `last` is the newest load in force.")
]
_COLUMNS = [
    "number",
    "stored",
    "as_of",
    "what",
    "extracted",
    "places",
    "first_week",
    "last_week",
    "added",
    "state",
]
_NAMED = 3  # how many sources of a load, or places of a source, are shown by name
_NAMED_REWRITTEN = 30  # how many rewritten places are shown; --json has them all


@app.command("list")
def list_entries(as_json: options.Json = False, home: options.HomeFolder = None) -> None:
    """List what was stored and when, oldest first."""
    from arbo.data.archive.entries import read_entries

    archive = options.home_at(home).archive
    entries = read_entries(archive)
    rows = [_summary(entries, entry) for entry in entries.all]
    if as_json:
        print(json.dumps(rows, default=str))
    elif rows:
        console.show_table(rows, _COLUMNS)
    else:
        print(f"Nothing has been loaded into {archive}.")


@app.command()
def show(number: Number, as_json: options.Json = False, home: options.HomeFolder = None) -> None:
    """Show a load's sources, what they cover, and what it changed."""
    from arbo.data.archive.entries import read_entries

    entries = read_entries(options.home_at(home).archive)
    entry = entries.find(number)
    summary = _summary(entries, entry)
    if as_json:
        print(
            json.dumps(summary | entry.model_dump(mode="json", include={"sources", "rewrite"}), default=str)
        )
        return
    print(f"Entry {entry.number}: {summary['what']} ({summary['state']})")
    print(f"Stored: {summary['stored']}" + (f", by a run as of {entry.day}" if entry.day else ""))
    for source in entry.sources:
        print("\n".join(_describe(source)))
    if entry.added is not None:
        print(f"New or changed when stored: {entry.added:,} row(s)")
    for line in _size_of(entry.rewrite, entry.period):
        print(line)
    if summary["warning"]:
        print(f"Needs attention: {summary['warning']}.")


@app.command()
def undo(number: Number, home: options.HomeFolder = None) -> None:
    """Withdraw a load, as if it had never come. To take an undo back, give the undo's number."""
    from arbo.data.archive.store import Archive

    folder = options.home_at(home)
    archive = Archive(folder.archive)
    archive.entries().find(number)  # a wrong number or folder should leave no lock file behind
    with folder.lock():
        target = archive.entries().find(number)
        done = archive.undo(target.number)
        entries = archive.entries()
    print(f"Undid entry {target.number} ({_what(target)}). `arbo loads undo {done.number}` takes this back.")
    if target.undoes is not None:
        load = entries.load_behind(target)
        state = "withdrawn again" if load.number in entries.undone_by else "back in force"
        print(f"Load {load.number} ({_what(load)}) is {state}.")
    for later in entries.repeating(target):
        console.note(f"Load {later.number} brought some of the same data, and is still in force.")
    if target.is_format_1:
        console.note("Counts that an earlier release saw again unchanged are gone too. Load them once more.")
    print("The bulletin changes at the next `arbo run`.")


def _what(entry: "Entry") -> str:
    from arbo.data.text import listed, one_line

    if entry.undoes is not None:
        return f"undo of {entry.undoes}"
    return (
        one_line(listed([source.name for source in entry.sources], _NAMED)) or "stored by an earlier release"
    )


def _summary(entries: "Entries", entry: "Entry") -> dict[str, Any]:
    sources, undone_by = entry.sources, entries.undone_by.get(entry.number)
    warning = None if undone_by else entry.warning
    state = "in force, rewrote history" if warning else "in force"
    return {
        "number": entry.number,
        "stored": entry.stored.isoformat(),
        "as_of": entry.day,
        "what": _what(entry),
        "extracted": max((one.extracted for one in sources if one.extracted), default=None),
        "places": len({place for one in sources for place in one.locations}) if sources else None,
        "first_week": min((one.first_week for one in sources if one.first_week), default=None),
        "last_week": max((one.last_week for one in sources if one.last_week), default=None),
        "added": entry.added,
        "state": f"undone by {undone_by}" if undone_by else state,
        "undoes": entry.undoes,
        "undone_by": undone_by,
        "warning": warning,
    }


def _size_of(rewrite: "Rewrite", period: str) -> list[str]:
    from arbo.data.text import listed, one_line

    lines = []
    if rewrite.changed_weeks:
        lines.append(
            f"Changed {rewrite.changed_weeks:,} stored {period}ly count(s): "
            f"{rewrite.cases_before:,} cases before, {rewrite.cases_after:,} after"
        )
    if rewrite.locations:
        pairs = zip(rewrite.locations, rewrite.names, strict=True)
        places = [name if name == location else f"{name} ({location})" for location, name in pairs]
        lines.append(f"Places rewritten: {one_line(listed(places, _NAMED_REWRITTEN))}")
    return lines


def _describe(source: "Source") -> list[str]:
    from arbo.data.text import listed, one_line

    places = one_line(listed(list(source.locations), _NAMED))
    lines = [
        f"{one_line(source.name)}: {source.rows:,} rows, extracted {source.extracted or 'on an unknown day'}",
        f"  {source.period}s {source.first_week} to {source.last_week}; {places}",
    ]
    for one in source.coverage:
        absent = "; no row means no cases" if one.absent_is_zero else ""
        weeks = f"{one.first_week} to {one.last_week}"
        lines.append(f"  covers {one.disease} in {len(one.locations)} place(s), {weeks}{absent}")
    return lines
