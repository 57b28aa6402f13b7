"""A backtest's scores: printed, plotted and logged to MLflow."""

from collections import Counter
from pathlib import Path

from arbo.backtest import Backtest, BacktestResult
from arbo.data.periods import MONTHLY
from arbo.data.storage import write_bytes
from arbo.evaluation import figures
from arbo.models.catalogue import CHAMPION, OUTBREAK
from arbo.numerics.quantiles import HORIZON
from arbo.settings import Settings
from flows import console
from flows.faults import tolerated
from flows.home import Home
from flows.service import servers
from registry import tracking
from registry.location import BACKTESTS
from registry.store import connect

_SHORT_NAMES = {"model_id": "model", "relative_wis": "rwis", "relative_wis_cases": "rwis_cases"}
_BY_HORIZON = {f"relative_wis_h{step}": f"h{step}" for step in range(1, HORIZON + 1)}
_SCORE_COLUMNS = [*_SHORT_NAMES.values(), "coverage_50", "coverage_95", "rmse", *_BY_HORIZON.values()]
_RULE_COLUMNS = [
    "rule", "events", "raised", "sensitivity", "share_right", "weeks_of_warning", "messages_per_place_year",
]  # fmt: skip


def show(result: BacktestResult, asked: Backtest) -> None:
    for note in result.notes:
        console.note(note)
    period = result.truth.period
    held = ", ".join(f"{name} {count}" for name, count in Counter(result.champions).most_common())
    print(
        f"\n{result.disease}: {len(result.champions)} reference {period.name}s, refitted every "
        f"{asked.refit_periods(period)} {period.name}s. Champion by {period.name}s: {held}."
    )
    if pinned := asked.pins.get(result.disease):
        print(f"{pinned} is pinned in this home, so it is the champion wherever it could be fitted.")
    if not result.scores:
        print("No outcome is known yet for these forecasts.")
        return
    print(
        f"Relative WIS on ln(1 + cases), overall (horizons 1 to {period.headline_horizon}) and by horizon. "
        "1 is a flat forecast from the settled count."
    )
    scores = result.score_table().rename(columns=_SHORT_NAMES | _BY_HORIZON)
    console.show_table(scores.to_dict("records"), _SCORE_COLUMNS)
    nowcast = result.scores[CHAMPION].where(result.scores[CHAMPION].horizon <= 0).metrics()
    if nowcast.get("log_error"):
        print(
            f"\nNowcast, horizons -3 to 0: log error {nowcast['log_error']:.3f}; the 95% interval "
            f"held {nowcast['coverage_95']:.1%}."
        )
    if result.outlook_coverage is not None:
        print("\nSeason outlook: share of outcomes within each interval.")
        columns = ["target", "outlooks", "coverage_80", "coverage_95"]
        console.show_table(result.outlook_coverage.to_dict("records"), columns)
    if result.trade["outbreaks"].any() or result.trade["needless"].any():
        print(
            "\nWarnings, by [alerts.outbreak] probability: the share of outbreaks warned of 2 to 8 weeks "
            "early,\nthe share of alarms that were right, and needless alarm weeks for each place and year."
            "\nOutbreaks that began in the first eight weeks could not be warned of, and are left out."
            + "\nBy month, early is one or two months, and needless alarms are counted in months."
            * (period == MONTHLY)
        )
        console.show_table(result.trade.to_dict("records"), list(result.trade))
        if skill := result.warning_scores.get("brier_skill"):
            print(f"Brier skill of p_epidemic: {skill:.3f}. 0 knows nothing, and 1 is perfect.")
    if result.rule_review is not None:
        print(f"\nAlert rules, over place-{period.name}s.")
        console.show_table(result.rule_review.reset_index(names="rule").to_dict("records"), _RULE_COLUMNS)


def log(
    home: Home, settings: Settings, results: list[BacktestResult], asked: Backtest, simulated: bool
) -> None:
    """Log the scores and plots to MLflow. The plots that compare models are also left in the home folder."""
    mark, tags = " (simulated)" if simulated else "", {"simulated": str(simulated)}
    period = results[0].truth.period
    weeks = asked.weeks(period)
    images: dict[Path, bytes] = {}
    for result in results:
        if result.scores:
            path = home.root / "backtests" / f"{result.disease}-{weeks[0]}-{weeks[-1]}.png"
            images[path] = figures.comparison(result.scores, result.disease + mark)
            write_bytes(path, images[path])
            console.note(f"Skill and calibration: {path}")
        if result.trade["outbreaks"].any():
            path = home.root / "backtests" / f"{result.disease}-{weeks[0]}-{weeks[-1]}-warnings.png"
            images[path] = figures.warning_trade(
                result.trade, result.warning_outcomes, result.disease + mark, period
            )
            write_bytes(path, images[path])
            console.note(f"Warnings: {path}")
    with tolerated(home, "Plotting and logging the scores", console.note):
        store = connect(home.root, settings.models.tracking_uri)
        with tracking.parent_run(store, BACKTESTS, f"{weeks[0]} to {weeks[-1]}{mark}", tags) as parent:
            for result in results:
                disease, unit = result.disease, f"{period.name}s"
                dataset = tracking.dataset_of(result.truth, f"{disease}, to {result.truth.reference}{mark}")
                parameters = {
                    f"refit_{unit}": asked.refit_periods(period),
                    f"reference_{unit}": len(result.champions),
                }
                for model, scored in result.scores.items():
                    run_id, _ = tracking.log_child(
                        store, model, disease, dataset, scored.all_metrics, parameters, tags
                    )
                    image = figures.one_model(scored, tracking.child_name(disease, model, tags))
                    tracking.log_file(store, run_id, "forecasts.png", image)
                tracking.log_child(store, OUTBREAK, disease, dataset, result.warning_scores, parameters, tags)
            for path, image in images.items():
                tracking.log_file(store, parent, path.name, image)
        console.note(f"Models: {servers.comparison_link(home, settings, store.experiment(BACKTESTS))}")
