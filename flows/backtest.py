"""`arbo backtest`: the weekly cycle replayed on a file, with its scores printed and logged."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.alerts.review import Review
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.observations import DISEASES, SIMULATED
from arbo.data.places import Gazetteer
from arbo.data.tables import forecast_table
from arbo.errors import InputError
from arbo.evaluation import figures as plots
from arbo.evaluation.backtest import replay_weeks
from arbo.evaluation.outlooks import OutlookRecord
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.replay import Replay, look
from arbo.evaluation.scores import Scored
from arbo.indicators.situation import Situation
from arbo.models.catalogue import BASELINE, CHAMPION, ENSEMBLE, MEMBERS, MODELS
from arbo.numerics.quantiles import HORIZON
from arbo.settings import Settings
from arbo.sources.files import read_files
from arbo.sources.formats.place_files import read_places
from flows import console
from flows.home import Home
from flows.weekly import ingest
from registry import tracking
from registry.store import BACKTESTS, connect


@dataclass(frozen=True)
class Plan:
    weeks: list[date]
    refit_weeks: int
    models: list[str]
    with_alerts: bool

    @property
    def members(self) -> list[str]:
        if unknown := set(self.models) - {*MODELS, CHAMPION}:
            raise InputError(
                f"There is no model {', '.join(sorted(unknown))}. The models are {', '.join(MODELS)}."
            )
        everything = not self.models or {ENSEMBLE, CHAMPION} & set(self.models)
        return [name for name in MEMBERS if everything or name in (BASELINE, *self.models)]


@dataclass
class Result:
    """For one disease."""

    disease: str
    digest: str
    outlooks: OutlookRecord
    review: Review
    record: Record = field(default_factory=Record)
    champions: list[str] = field(default_factory=list)
    scores: dict[str, Scored] = field(default_factory=dict)

    def forecasts(self) -> Iterator[pd.DataFrame]:
        for entry in self.record.entries:
            for model, quantiles in entry.quantiles.items():
                yield forecast_table(model, self.disease, entry.week, entry.locations, quantiles)


def load(files: list[Path], home: Home, settings: Settings, day: date) -> pd.DataFrame:
    """Versions as the archive would hold them, after the same validation. Nothing is stored."""
    gazetteer = read_places(home.root / settings.data.places) if settings.data.places else Gazetteer()
    intake = ingest.Intake(gazetteer, {}, read_files(files, ingest.options_of(settings.data, gazetteer)))
    table, _ = ingest.validate(intake, settings.data, None, day)
    if table is None or "cases" not in table:
        raise InputError("A backtest needs cases, and these files hold none.")
    return new_versions(None, table, date.today())


def replay_all(versions: pd.DataFrame, truth: pd.DataFrame, settings: Settings, plan: Plan) -> list[Result]:
    results = []
    for disease in DISEASES:
        if all(((table["disease"] == disease) & table["cases"].notna()).any() for table in (versions, truth)):
            results.append(_replay(History(versions, disease), History(truth, disease), settings, plan))
    results = [result for result in results if result.champions]
    if not results:
        weeks = versions["week_start"]
        raise InputError(
            f"No data were known in those weeks. Counts run from {weeks.min():%Y-%m-%d} to "
            f"{weeks.max():%Y-%m-%d}, and the first was known on "
            f"{versions['known_on'].min():%Y-%m-%d}."
        )
    return results


def _replay(history: History, final: History, settings: Settings, plan: Plan) -> Result:
    disease, today = history.disease, date.today()
    replay = Replay(history, settings, plan.members, partial(console.progress, about=disease))
    newest = final.newest_week(today)
    latest = look(final, settings, today, newest) if newest else None
    if latest is None or newest is None:
        raise InputError(f"There is no complete week of {disease} to score against.")
    truth = latest.as_truth()
    result = Result(disease, truth.digest(), OutlookRecord(truth), Review(truth))
    last = history.newest_week(today) or newest
    for week in replay_weeks(replay, [week for week in plan.weeks if week <= last], plan.refit_weeks):
        shown = np.flatnonzero(~np.isin(week.now.panel.locations, settings.watch.companions))
        now, champion = week.now.select(shown), week.quantiles[week.champion.model][shown]
        kept = {
            name: values[shown]
            for name, values in week.quantiles.items()
            if not plan.models or name in plan.models
        }
        result.record.entries.append(
            Entry(now.panel.reference, now.panel.locations, kept | {CHAMPION: champion})
        )
        result.champions.append(week.champion.model)
        situation = Situation(now, champion, settings)
        result.outlooks.add(situation)
        if plan.with_alerts:
            result.review.add(situation)
    result.scores = result.record.scored(truth)
    return result


def show(result: Result, plan: Plan) -> None:
    entries = result.record.entries
    held = ", ".join(f"{name} {count}" for name, count in pd.Series(result.champions).value_counts().items())
    print(
        f"\n{result.disease}: {len(entries)} reference weeks, refitted every {plan.refit_weeks} "
        f"weeks. Champion by weeks: {held}."
    )
    if not result.scores:
        print("No outcome is known yet for these forecasts.")
        return
    print(
        "Relative WIS on ln(1 + cases), overall (horizons 1 to 4) and by horizon. 1 is a flat "
        "forecast from the settled count."
    )
    rows = []
    for model, scored in result.scores.items():
        metrics = scored.all_metrics()
        by_horizon = {f"h{step}": metrics.get(f"relative_wis_h{step}") for step in range(1, HORIZON + 1)}
        rows.append(
            {
                "model": model,
                "rwis": metrics.get("relative_wis"),
                "rwis_cases": metrics.get("relative_wis_cases"),
            }
            | by_horizon
            | metrics
        )
    console.show_table(
        rows, ["model", "rwis", "rwis_cases", "coverage_50", "coverage_95", "rmse", *by_horizon]
    )
    nowcast = result.scores[CHAMPION].where(result.scores[CHAMPION].horizon <= 0).metrics()
    if nowcast.get("log_error"):
        print(
            f"\nNowcast, horizons -3 to 0: log error {nowcast['log_error']:.3f}; the 95% interval "
            f"held {nowcast['coverage_95']:.1%}."
        )
    if outlooks := result.outlooks.coverage():
        print("\nSeason outlook: share of outcomes within each interval.")
        console.show_table(outlooks, ["target", "outlooks", "coverage_80", "coverage_95"])
    if plan.with_alerts:
        print("\nAlert rules, over place-weeks.")
        summary = result.review.summary(entries[0].week, entries[-1].week, len(entries[-1].locations))
        columns = [
            "rule",
            "events",
            "raised",
            "sensitivity",
            "share_right",
            "weeks_of_warning",
            "messages_per_place_year",
        ]
        console.show_table(summary.reset_index(names="rule").to_dict("records"), columns)


def log(
    home: Home, settings: Settings, results: list[Result], plan: Plan, versions: pd.DataFrame
) -> list[Path]:
    """To MLflow. Returns the skill and calibration plots, which are also left in the home folder."""
    simulated = bool((versions["source"] == SIMULATED).any())
    name = f"{plan.weeks[0]} to {plan.weeks[-1]}" + (" (simulated)" if simulated else "")
    figures = {
        home.root / "backtests" / f"{result.disease}-{plan.weeks[0]}-{plan.weeks[-1]}.png": plots.comparison(
            result.scores, result.disease + " (simulated)" * simulated
        )
        for result in results
        if result.scores
    }
    for path, image in figures.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(image)
    tags = {"simulated": str(simulated)}
    try:
        with tracking.parent_run(connect(home.root, settings.models.tracking_uri), BACKTESTS, name, tags):
            for result in results:
                parameters = {
                    "data_digest": result.digest,
                    "refit_weeks": plan.refit_weeks,
                    "reference_weeks": len(result.champions),
                }
                for model, scored in result.scores.items():
                    tracking.log_child(model, result.disease, scored, parameters, tags)
            for path, image in figures.items():
                tracking.log_file(path.name, image)
    except Exception as error:
        console.note(f"The scores could not be logged to MLflow: {error}")
    return list(figures)
