"""What stays the same through all the steps of a run or a backtest."""

from dataclasses import dataclass, replace
from typing import Self

from arbo.models.catalogue import Lineup
from arbo.settings import Settings
from arbo.work import Executor, Progress, silent


@dataclass(frozen=True)
class Setup:
    """The settings, the models to use, and where the work is done."""

    settings: Settings
    lineup: Lineup  # as `Lineup.by` gives it for the data's period
    progress: Progress = silent
    executor: Executor = map  # fits the models and predicts with them
    place_executor: Executor = map  # applies the alert rules, a chunk of places at a time

    def in_one_process(self) -> Self:
        """Return a copy that runs all work serially, for a job that is itself sent to another process."""
        return replace(self, executor=map, place_executor=map)
