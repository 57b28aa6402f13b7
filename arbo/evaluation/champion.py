"""Chooses the model to publish. A change takes clear evidence, because recent scores are noisy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arbo.evaluation.scores import Loss, Scored, log_wis
from arbo.models.catalogue import BASELINE, CHAMPION, ENSEMBLE, Lineup

PINNED = "pinned by hand"
_FEWEST_WEEKS = 10
_FEWEST_TARGETS = 80
_FEWEST_PUBLISHED_WEEKS = 8
_CLEARLY_WORSE = 1.05
_WEEKS_WON = 0.75
_LEAST_COVERAGE = 0.9
_RETURN_MARGIN = 0.01  # the ensemble is the safe choice, so it needs less to come back


@dataclass(frozen=True)
class Decision:
    """The model to publish, and the reason in words."""

    model: str
    reason: str


def champion_of(
    losses: Mapping[str, Sequence[Loss]],
    holder: str | None,
    pinned: str | None,
    lineup: Lineup,
    margin: float,
    failed: Collection[str],
) -> Decision:
    """The model to publish: a pinned one, else the only one that was asked for, else the policy's choice.

    `losses` hold every model's recent weeks, and `holder` is the champion so far.
    """
    if pinned:
        return Decision(pinned, PINNED)
    if lineup.sole_choice and lineup.sole_choice not in failed:
        return Decision(lineup.sole_choice, "it is the only model that was asked for")
    holder = holder if holder and holder in lineup.names else lineup.first_champion
    if holder in failed:
        return Decision(ENSEMBLE, f"{holder} could not be fitted this week")
    if holder not in losses:
        return Decision(holder, "no forecast has been scored yet")
    return _by_policy({name: losses[name] for name in losses if name not in failed}, holder, margin, lineup)


def _by_policy(losses: Mapping[str, Sequence[Loss]], holder: str, margin: float, lineup: Lineup) -> Decision:
    weeks, targets = len(losses[holder]), sum(week.targets for week in losses[holder])
    span = f"{weeks} {lineup.period.name}s"
    if weeks < _FEWEST_WEEKS or targets < _FEWEST_TARGETS:
        return Decision(holder, f"only {targets} forecasts over {span} are scored, too few to judge")
    by_week = {name: np.array([week.log_wis for week in own]) for name, own in losses.items()}
    held = by_week.pop(holder)
    for name in sorted(by_week, key=lambda name: by_week[name].sum()):
        gain = 1 - by_week[name].sum() / max(held.sum(), 1e-9)
        won = np.mean(by_week[name] < held)
        coverage = sum(week.covered for week in losses[name]) / targets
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
    """The published forecasts' WIS divided by the baseline's, or None unless that is clearly above 1."""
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
