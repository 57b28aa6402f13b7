"""Sends DHIS2 the published values that it lacks. A value is sent at each run until DHIS2 accepts it."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.dhis2.metadata import data_set_id
from arbo.dhis2.values import Values
from arbo.errors import ServiceError
from arbo.sources.services.dhis2.client import Client

_VALUES_AT_ONCE = 5000
_QUOTED_CHARACTERS = 200
_UNSURE = "?"  # in the record, before a value that DHIS2 may or may not hold


@dataclass
class Sent:
    written: int = 0
    deleted: int = 0
    waiting: int = 0  # refused or not tried; the next sending has them again
    conflicts: Counter[str] = field(default_factory=Counter)  # DHIS2's reasons, and how often each came
    failure: str | None = None  # why DHIS2 could not be reached


def send(client: Client, wanted: Values, record: Path, dry_run: bool = False) -> Sent:
    """Write the values that differ from `record`, and delete those that no longer stand.

    Each period is a request of its own, since from version 2.43 a closed period fails the whole request.
    """
    held, sent = _recall(record, client), Sent()
    try:
        for period in sorted(wanted.keys() | held.keys()):
            should, has = wanted.get(period, {}), held.setdefault(period, {})
            changed = [(key, value) for key, value in should.items() if has.get(key) != value]
            gone = [(key, value.removeprefix(_UNSURE)) for key, value in has.items() if key not in should]
            for values, is_deletion in ((changed, False), (gone, True)):
                for first in range(0, len(values), _VALUES_AT_ONCE):
                    batch = values[first : first + _VALUES_AT_ONCE]
                    refused = _try_batch(client, period, batch, is_deletion, dry_run, sent)
                    _note(has, batch, refused, is_deletion, sent)
    finally:
        if not dry_run and (sent.written or sent.deleted or sent.waiting):
            write_bytes(record, json.dumps({"url": client.settings.url, "values": held}).encode())
    return sent


def _note(
    has: dict[str, str], batch: list[tuple[str, str]], refused: set[int] | None, is_deletion: bool, sent: Sent
) -> None:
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
    client: Client, period: str, batch: list[tuple[str, str]], is_deletion: bool, dry_run: bool, sent: Sent
) -> set[int] | None:
    """Send values to DHIS2. Return the positions of unsaved ones (None if unknown); errors go in `sent`."""
    if sent.failure:
        return set(range(len(batch)))
    rows = [
        dict(zip(("dataElement", "orgUnit"), key.split("."), strict=True))
        | {"period": period, "value": value}
        for key, value in batch
    ]
    query = ({"dryRun": "true"} if dry_run else {}) | ({"importStrategy": "DELETE"} if is_deletion else {})
    body = {"dataSet": data_set_id(client.settings.period), "dataValues": rows}
    try:
        refused, reasons = client.ask("dataValueSets", query, partial(_refusals, count=len(batch)), body)
    except ServiceError as error:
        sent.failure = str(error)
        return None
    sent.conflicts.update(reasons)
    return refused


def _refusals(answer: Any, count: int) -> tuple[set[int] | None, list[str]]:
    """Read an import summary into the positions of the refused values (None if unknown) and the reasons.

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
    if summary["status"] == "ERROR":
        refused = set(range(count))
    return refused, [one_line(reason)[:_QUOTED_CHARACTERS] for reason in reasons]
