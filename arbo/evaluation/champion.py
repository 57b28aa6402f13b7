"""Which model is published. Changing it takes clear evidence, because recent scores are noisy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arbo.evaluation.scores import Scored, covered, log_wis
from arbo.models.catalogue import BASELINE, CHAMPION, ENSEMBLE

_FEWEST_WEEKS = 10
_FEWEST_TARGETS = 80
_FEWEST_PUBLISHED_WEEKS = 8
_CLEARLY_WORSE = 1.05
_WEEKS_WON = 0.75
_LEAST_COVERAGE = 0.9
_RETURN_MARGIN = 0.01  # the ensemble is the safe choice, so it needs less to come back


@dataclass(frozen=True)
class Decision:
    model: str
    reason: str


def choose(
    scores: Mapping[str, Scored], holder: str, margin: float, failed: tuple[str, ...] = ()
) -> Decision:
    """`scores` hold every model on the same recent targets; `holder` is the champion so far."""
    if holder in failed:
        return Decision(ENSEMBLE, f"{holder} could not be fitted this week")
    if holder not in scores:
        return Decision(holder, "no forecast has been scored yet")
    recent = {name: scored.headline() for name, scored in scores.items() if name not in failed}
    weeks, week_of = np.unique(recent[holder].week, return_inverse=True)
    span = f"{len(weeks)} {recent[holder].period.name}s"
    if len(weeks) < _FEWEST_WEEKS or len(week_of) < _FEWEST_TARGETS:
        return Decision(holder, f"only {len(week_of)} forecasts over {span} are scored, too few to judge")
    losses = {
        name: np.bincount(week_of, log_wis(one.quantiles, one.observed)) for name, one in recent.items()
    }
    held = losses.pop(holder)
    for name in sorted(losses, key=lambda name: losses[name].sum()):
        gain = 1 - losses[name].sum() / max(held.sum(), 1e-9)
        won = np.mean(losses[name] < held)
        coverage = covered(recent[name].quantiles, recent[name].observed, 0.95).mean()
        clear = (
            gain >= min(margin, _RETURN_MARGIN) if name == ENSEMBLE else gain >= margin and won >= _WEEKS_WON
        )
        if clear and won > 0 and coverage >= _LEAST_COVERAGE:
            return Decision(
                name,
                f"beat {holder} by {gain:.0%} in WIS over {span}, winning {won:.0%} of them; "
                f"its 95% interval held {coverage:.0%}",
            )
    return Decision(holder, f"no model beat it by {margin:.0%} with sound coverage over {span}")


def lags_baseline(published: Mapping[str, Scored]) -> float | None:
    """The ratio of the champion's WIS to that of the baselines of the same days, if it is clearly above 1."""
    if (
        CHAMPION not in published
        or len(np.unique(published[CHAMPION].headline().week)) < _FEWEST_PUBLISHED_WEEKS
    ):
        return None
    ours, flat = (
        log_wis(one.quantiles, one.observed).sum()
        for one in (published[name].headline() for name in (CHAMPION, BASELINE))
    )
    return float(ours / flat) if ours > _CLEARLY_WORSE * flat > 0 else None
