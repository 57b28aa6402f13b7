"""Brings DHIS2 into line with what is published. Only what it has accepted is recorded as sent."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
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


@dataclass
class Sent:
    written: int = 0
    deleted: int = 0
    waiting: int = 0  # refused or not tried; the next sending has them again
    conflicts: Counter[str] = field(default_factory=Counter)  # DHIS2's reasons, and how often each came
    failure: str | None = None  # why it could not be reached


def send(client: Client, wanted: Values, record: Path, dry_run: bool = False) -> Sent:
    """Write the values that differ from `record`, and delete those that no longer stand.

    Each period goes alone, since from version 2.43 one that is closed would take all the others with it.
    """
    held, sent = _recall(record, client), Sent()
    try:
        for period in sorted(wanted.keys() | held.keys()):
            should, has = wanted.get(period, {}), held.setdefault(period, {})
            changed = [(key, value) for key, value in should.items() if has.get(key) != value]
            gone = [(key, value) for key, value in has.items() if key not in should]
            for values, is_deletion in ((changed, False), (gone, True)):
                for first in range(0, len(values), _VALUES_AT_ONCE):
                    batch = values[first : first + _VALUES_AT_ONCE]
                    accepted = _try_batch(client, period, batch, is_deletion, dry_run, sent)
                    sent.waiting += len(batch) - len(accepted)
                    if is_deletion:
                        sent.deleted += len([has.pop(key) for key in accepted])
                    else:
                        sent.written += len(accepted)
                        has |= accepted
    finally:
        if not dry_run and (sent.written or sent.deleted):
            write_bytes(record, json.dumps({"url": client.settings.url, "values": held}).encode())
    return sent


def _recall(record: Path, client: Client) -> Values:
    """Without a sound record of this server, everything is sent again, which does no harm."""
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        stored = json.loads(record.read_bytes())
        if stored["url"] == client.settings.url:
            return dict(stored["values"])
    return {}


def _try_batch(
    client: Client, period: str, batch: list[tuple[str, str]], is_deletion: bool, dry_run: bool, sent: Sent
) -> dict[str, str]:
    """The values that were accepted. Why others were not goes into `sent`."""
    if sent.failure:
        return {}
    rows = [
        dict(zip(("dataElement", "orgUnit"), key.split("."), strict=True))
        | {"period": period, "value": value}
        for key, value in batch
    ]
    query = ({"dryRun": "true"} if dry_run else {}) | ({"importStrategy": "DELETE"} if is_deletion else {})
    body = {"dataSet": data_set_id(client.settings.period), "dataValues": rows}
    try:
        refused, reasons = client.ask("dataValueSets", query, _refusals, body)
    except ServiceError as error:
        sent.failure = str(error)
        return {}
    sent.conflicts.update(reasons)
    return {} if refused is None else dict(value for at, value in enumerate(batch) if at not in refused)


def _refusals(answer: Any) -> tuple[set[int] | None, list[str]]:
    """The positions of the values that were refused, or None if any may have been; and the reasons.

    Neither the HTTP status nor the count of `ignored` tells: their meaning differs between versions.
    """
    summary = answer.get("response", answer)
    if "importCount" not in summary:
        raise KeyError("importCount")
    conflicts = summary.get("conflicts") or []
    reasons = [" ".join(str(one[key]) for key in ("errorCode", "value") if key in one) for one in conflicts]
    if summary["status"] != "SUCCESS" and not conflicts:
        reasons = [summary.get("description") or answer.get("message") or summary["status"]]
    is_exact = (
        summary["status"] != "ERROR"
        and len(reasons) == len(conflicts)
        and all(one.get("indexes") for one in conflicts)
    )
    refused = {index for one in conflicts for index in one["indexes"]} if is_exact else None
    return refused, [one_line(reason)[:_QUOTED_CHARACTERS] for reason in reasons]
