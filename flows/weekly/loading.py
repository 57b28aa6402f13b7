"""Stores what a run has read in the archive, without loading Prefect, MLflow or Great Expectations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from arbo.data.archive.delivery import Delivery, Part
from arbo.data.archive.entries import read_entries
from arbo.data.archive.store import Archive
from arbo.data.archive.versions import appended
from arbo.data.periods import period_of
from arbo.sources.reading import Reading, is_partial
from flows.request import Job
from flows.weekly.plan import RunPlan


@dataclass(frozen=True)
class Loaded:
    versions: pd.DataFrame | None  # every row that the run may use, in all of its vintages
    added: int = 0  # how many of those rows this run stored
    warnings: tuple[str, ...] = ()


def as_part(read: Reading, checked: Reading) -> Part:
    """Prepare the rows that passed the checks for the archive.

    A place whose rows all failed is marked as set aside, so that the archive does not give it zero cases.
    """
    lost: set[str] = set()
    if checked.coverage:
        whole = read.table.loc[~is_partial(read.table), "location"]
        lost = set(whole.dropna().unique()) - set(checked.table["location"].unique())
    part = Part.of(checked.name, checked.table, checked.extracted, checked.coverage, lost)
    return replace(part, warnings=tuple(checked.warnings))


def delivery_of(
    job: Job, plan: RunPlan, files: Sequence[Part], answers: Sequence[Part]
) -> tuple[Delivery, list[str]]:
    """Choose the files and answers to store, and warn of any that seem cut or repeat an undone load."""
    entries, kept, warnings = read_entries(job.home.archive), [], list[str]()
    for part in files:
        option, load = _option(part), entries.withdrew(part.source)
        if load and plan.is_past:
            continue  # a look back cannot bring a withdrawn file back
        if load is None or option in job.overridden:
            kept.append(part)
            warnings += part.warnings
        if load:
            fate = (
                "it is used again, as it was named on the command line"
                if option in job.overridden
                else f"it is left out. Replace it, or if it is right, give it once with --{option}"
            )
            warnings.append(
                f"{part.source.name} is unchanged since load {load.number}, which was undone; {fate}"
            )
    # Nobody can correct a service's answer or name it on the command line, so it is used, but not silently.
    repeated = {undone.number for part in answers if (undone := entries.withdrew(part.source))}
    warnings += [
        f"a service gave the same answer as in load {number}, which was undone. It is used again; if it is "
        "still wrong, `arbo loads undo last` withdraws it"
        for number in sorted(repeated)
    ]
    return Delivery([*kept, *answers], plan.load_day, plan.previous_run), warnings


def load(
    job: Job, plan: RunPlan, stored: pd.DataFrame | None, files: Sequence[Part], answers: Sequence[Part]
) -> Loaded:
    """Store the files and answers as one load. A past run stores nothing, and only holds them in memory."""
    delivery, warnings = delivery_of(job, plan, files, answers)
    if plan.is_past:
        new = appended(delivery.new_versions(stored)) if delivery.parts else None
        return Loaded(appended(stored, new), warnings=(*warnings, *_unused_files(job, files, new)))
    if not delivery.parts:
        return Loaded(stored, warnings=tuple(warnings))
    added, entry = Archive(job.home.archive).add(delivery, stored)
    if entry and entry.warning:
        warnings.append(entry.warning)
    return Loaded(appended(stored, added), len(added), tuple(warnings))


def brings_counts(
    job: Job, plan: RunPlan, stored: pd.DataFrame | None, files: Sequence[Part], answers: Sequence[Part]
) -> bool:
    """Whether the files and answers hold counts, known on the run's day, that the archive lacks."""
    delivery, _ = delivery_of(job, plan, files, answers)
    if not delivery.parts:
        return False
    new = delivery.new_versions(stored)
    return bool(new.loc[new["known_on"] <= pd.Timestamp(job.day), "cases"].notna().any())


def _option(part: Part) -> str:
    """The command-line option that takes this kind of file: `cases` or `weather`."""
    return "cases" if part.table["cases"].notna().any() else "weather"


def _unused_files(job: Job, files: Sequence[Part], new: pd.DataFrame | None) -> list[str]:
    """Warn that a past run ignored the files on its command line, except for periods new to the archive."""
    seen = (
        None
        if new is None
        else new.loc[new["known_on"] <= pd.Timestamp(job.day), period_of(new).key].drop_duplicates()
    )
    warnings = []
    for part in (part for part in files if _option(part) in job.overridden):
        used = 0 if seen is None else len(seen.merge(part.table[list(seen)].drop_duplicates()))
        but = f", except for {used:,} {part.source.period}(s) that the archive lacked" if used else ""
        warnings.append(
            f"{part.source.name} was not used{but}: a look back shows what was known on {job.day}"
        )
    return warnings
