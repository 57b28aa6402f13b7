"""Sends DHIS2 the published values that it lacks. A value is sent at each run until DHIS2 accepts it."""

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.dhis2.metadata import data_set_id
from arbo.dhis2.values import Values
from arbo.errors import ServiceError
from arbo.settings import PeriodType
from arbo.sources.parsing.period_ids import parse_period
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.dhis2.units import Unit

_VALUES_AT_ONCE = 5000
_QUOTED_CHARACTERS = 200
_UNSURE = "?"  # in the record, before a value that DHIS2 may or may not hold
# From version 2.43 these fail a whole request, for a unit that is outside the user's hierarchy, outside the
# data set, closed or unknown.
_FAULTS_OF_A_UNIT = ("E8011", "E8022", "E8031", "E8107")

Batch = list[tuple[str, str]]  # values, each with its "element.unit"


@dataclass
class Sent:
    written: int = 0
    deleted: int = 0
    waiting: int = 0  # refused or not tried; the next sending has them again
    conflicts: Counter[str] = field(default_factory=Counter)  # DHIS2's reasons, and how often each came
    failure: str | None = None  # why DHIS2 could not be reached


@dataclass(frozen=True)
class _Summary:
    """What DHIS2 did with one batch."""

    refused: set[int] | None  # the positions of the values that it did not save; None if it does not say
    reasons: Sequence[str] = ()
    unit_faults: str = ""  # the conflicts in full, if some of the batch's units failed all of it


def send(
    client: Client, wanted: Values, record: Path, dry_run: bool = False, units: Sequence[Unit] = ()
) -> Sent:
    """Write the values that differ from `record`, and delete those that no longer stand.

    Each period is a request of its own, since from version 2.43 a closed period fails the whole request.
    DHIS2 neither takes nor deletes a value for a period in which its unit, among `units`, is not open.
    """
    held, sent = _recall(record, client), Sent()
    try:
        for period in sorted(wanted.keys() | held.keys()):
            closed = _closed_in(period, client.settings.period, units)
            should, has = wanted.get(period, {}), held.setdefault(period, {})
            changed = [(key, value) for key, value in should.items() if has.get(key) != value]
            gone = [(key, value.removeprefix(_UNSURE)) for key, value in has.items() if key not in should]
            for values, is_deletion in ((changed, False), (gone, True)):
                due = [(key, value) for key, value in values if _unit(key) not in closed]
                batches = [due[at : at + _VALUES_AT_ONCE] for at in range(0, len(due), _VALUES_AT_ONCE)]
                while batches:
                    batch = batches.pop(0)
                    summary = _try_batch(client, period, batch, is_deletion, dry_run, sent)
                    if parts := _split_by_unit(batch, summary.unit_faults):
                        batches += parts
                    else:
                        sent.conflicts.update(summary.reasons)
                        _note(has, batch, summary.refused, is_deletion, sent)
    finally:
        if not dry_run and (sent.written or sent.deleted or sent.waiting):
            write_bytes(record, json.dumps({"url": client.settings.url, "values": held}).encode())
    return sent


def _unit(key: str) -> str:
    return key.partition(".")[2]


def _closed_in(period_id: str, kind: PeriodType, units: Sequence[Unit]) -> set[str]:
    """The ids of the units that are not open for the whole of a period."""
    period, start = parse_period(period_id)
    later = timedelta(days=kind == "Weekly")  # DHIS2's week starts on the Monday after arbo's Sunday
    first, last = start + later, period.end_of(start) + later
    return {unit.id for unit in units if not unit.is_open(first, last)}


def _split_by_unit(batch: Batch, unit_faults: str) -> list[Batch]:
    """Part the units that DHIS2 blamed from the others, or halve them if it named none.

    Returns no parts if there is nothing to gain from sending the batch again.
    """
    units = sorted({_unit(key) for key, _ in batch}) if unit_faults else []
    apart = {unit for unit in units if unit in unit_faults} or set(units[: len(units) // 2])
    if len(apart) in (0, len(units)):
        return []
    return [[one for one in batch if (_unit(one[0]) in apart) == is_apart] for is_apart in (False, True)]


def _note(has: dict[str, str], batch: Batch, refused: set[int] | None, is_deletion: bool, sent: Sent) -> None:
    """Update `has`, the record of what DHIS2 holds for one period, with a batch's outcome, and count it."""
    for at, (key, value) in enumerate(batch):
        if refused is None:
            has[key] = _UNSURE + value
        if refused is None or at in refused:
            sent.waiting += 1
        elif is_deletion:
            del has[key]
            sent.deleted += 1
        else:
            has[key] = value
            sent.written += 1


def _recall(record: Path, client: Client) -> Values:
    """Read the record of accepted values. If it is damaged or another server's, everything is sent again."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        stored = json.loads(record.read_bytes())
        if stored["url"] == client.settings.url:
            return dict(stored["values"])
    return {}


def _try_batch(
    client: Client, period: str, batch: Batch, is_deletion: bool, dry_run: bool, sent: Sent
) -> _Summary:
    """Send values to DHIS2. A failure to reach it goes in `sent`, and no later batch is tried."""
    if not sent.failure:
        try:
            client.require_gregorian()
        except ServiceError as error:
            sent.failure = str(error)
    if sent.failure:
        return _Summary(set(range(len(batch))))
    rows = [
        dict(zip(("dataElement", "orgUnit"), key.split("."), strict=True))
        | {"period": period, "value": value}
        for key, value in batch
    ]
    query = ({"dryRun": "true"} if dry_run else {}) | ({"importStrategy": "DELETE"} if is_deletion else {})
    body = {"dataSet": data_set_id(client.settings.period), "dataValues": rows}
    try:
        return client.ask("dataValueSets", query, partial(_summary, count=len(batch)), body)
    except ServiceError as error:
        sent.failure = str(error)
        return _Summary(None)


def _summary(answer: Any, count: int) -> _Summary:
    """Read the import summary of a batch of `count` values.

    The HTTP status and the count of `ignored` are no guide, as their meaning differs between versions.
    """
    summary = answer.get("response", answer)
    if "importCount" not in summary:
        raise KeyError("importCount")
    conflicts = summary.get("conflicts") or []
    reasons = [" ".join(str(one[key]) for key in ("errorCode", "value") if key in one) for one in conflicts]
    if summary["status"] != "SUCCESS" and not conflicts:
        reasons = [summary.get("description") or answer.get("message") or summary["status"]]
    is_exact = len(reasons) == len(conflicts) and all(one.get("indexes") for one in conflicts)
    refused = {index for one in conflicts for index in one["indexes"]} if is_exact else None
    reasons = [one_line(reason)[:_QUOTED_CHARACTERS] for reason in reasons]
    if summary["status"] != "ERROR":
        return _Summary(refused, reasons)
    of_units = [one for one in conflicts if one.get("errorCode") in _FAULTS_OF_A_UNIT]
    return _Summary(set(range(count)), reasons, json.dumps(of_units) if of_units else "")
