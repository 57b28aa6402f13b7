"""The right end of the diagram: indicators, the bulletin and mail. Work on places is done in chunks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from arbo import week as reports
from arbo.bulletin.published import PublishedWeeks
from arbo.bulletin.site import write_site
from arbo.data.known import Known
from arbo.data.places import Gazetteer
from arbo.data.weeks import WEEK
from arbo.evaluation.scores import Scored
from arbo.indicators import describe
from arbo.indicators.situation import Situation
from arbo.mail import dispatch
from arbo.mail.ledger import Ledger
from arbo.numerics.arrays import Array
from arbo.report import DiseaseReport, Report
from arbo.settings import Settings
from arbo.sources.formats.place_files import Rings
from flows import console
from flows.home import Home
from flows.weekly.modelling import Chosen, Fitted
from validations.gate import Outcome

_SCORED_WEEKS = 26
_IN_FLIGHT = 8  # chunks on a cluster at a time, which bounds the memory held here


class _Sealed:
    """Prefect and Dask search every list, dictionary and dataclass that a task touches. Not this."""

    def __init__(self, content: Any) -> None:
        self.content = content


@task(name="assess places", cache_policy=NO_CACHE, persist_result=False)
def _assess(situation: _Sealed) -> _Sealed:
    return _Sealed(reports.assess(situation.content))


@task(name="draw pages", cache_policy=NO_CACHE, persist_result=False)
def _draw(work: _Sealed) -> _Sealed:
    function, item = work.content
    return _Sealed(function(item))


def _chunks(count: int, settings: Settings) -> list[Array]:
    return np.array_split(np.arange(count), -(-count // settings.compute.chunk_places))


def _spread(work: Task[Any, Any], chunks: Iterator[Any], settings: Settings) -> Iterator[Any]:
    """Results in order, from the Dask cluster if there is one."""
    if not settings.compute.dask_address:
        yield from (work(_Sealed(chunk)).content for chunk in chunks)
        return
    running = []
    for chunk in chunks:
        running.append(work.submit(_Sealed(chunk)))
        if len(running) == _IN_FLIGHT:
            yield running.pop(0).result().content
    yield from (future.result().content for future in running)


def published_scores(home: Home, known: Known, fitted: Fitted) -> dict[str, Scored]:
    """How the forecasts of earlier bulletins have turned out so far."""
    panel = fitted.forecasts.now.panel
    record = PublishedWeeks(home.published).record(
        panel.disease, known.week - _SCORED_WEEKS * WEEK, known.week
    )
    return record.scored(panel)


def assess(
    known: Known,
    fitted: Fitted,
    chosen: Chosen,
    published: Scored | None,
    ledger: Ledger,
    gazetteer: Gazetteer,
) -> DiseaseReport:
    settings, now = fitted.replay.settings, fitted.forecasts.now
    shown = np.flatnonzero(~np.isin(now.panel.locations, settings.watch.companions))
    now, quantiles, disease = now.select(shown), chosen.quantiles[shown], now.panel.disease
    late = 0 if known.historical else known.weeks_late
    situations = (
        Situation(now.select(rows), quantiles[rows], settings, late) for rows in _chunks(len(shown), settings)
    )
    parts = []
    for part in _spread(_assess, situations, settings):
        parts.append(part)
        console.progress(f"{disease}: {sum(len(done[0]) for done in parts)} of {len(shown)} places assessed")
    report = reports.join(now, quantiles, parts)
    fell_back = chosen.fallbacks[shown] & np.isfinite(quantiles[:, -1, 0])
    report.places["notes"] = (report.places["notes"] + np.where(fell_back, " fallback", "")).str.strip()
    record = describe.track_record(published, fitted.replay.scores.get(chosen.provenance.model))
    facts = describe.labels(known.labels, gazetteer, disease).join(record)
    return describe.describe(
        report,
        facts,
        ledger.levels_before(disease, known.week, settings.alerts.hold_weeks),
        settings.alerts.hold_weeks,
    )


def publish(
    home: Home, edition: Report, shapes: dict[str, Rings], outcomes: list[Outcome], settings: Settings
) -> None:
    def spread(function: Any, items: Any) -> Iterator[Any]:
        return _spread(_draw, ((function, item) for item in items), settings)

    write_site(
        edition, home.published, shapes, outcomes, settings.compute.chunk_places, spread, console.progress
    )


def queue_mail(home: Home, edition: Report, ledger: Ledger, settings: Settings, dry_run: bool) -> int:
    link = f"{(settings.bulletin.url or home.published.as_uri()).rstrip('/')}/{edition.label}"
    return dispatch.queue(edition, ledger, settings, link, home.outbox / "preview" if dry_run else None)
