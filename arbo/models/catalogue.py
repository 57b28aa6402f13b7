"""The built-in models, and which models a run uses.

To add one, write its module, add it to `MEMBERS`, name it in the `models` of a period in `data/periods.py`,
and give it starting weights in `blending.py`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from arbo.data.periods import WEEKLY, Period
from arbo.errors import InputError
from arbo.models.autoregression import Autoregression
from arbo.models.base import ModelFaultError, StorableModel
from arbo.models.baseline import Baseline
from arbo.models.curves import Erg, Sir
from arbo.models.lstm import Lstm
from arbo.models.monthly.pooled_network import MonthlyNetwork
from arbo.models.monthly.regression import MonthlyRegression
from arbo.models.own import OwnModel, is_class_path
from arbo.models.time_limit import TimeLimit

BASELINE, ENSEMBLE, CHAMPION = "baseline", "ensemble", "champion"
# The ensemble's members. Stored models refer to them by these names.
MEMBERS: dict[str, Callable[[], StorableModel]] = {
    BASELINE: Baseline,
    "erg": Erg,
    "sir": Sir,
    "autoregression": Autoregression,
    "lstm": Lstm,
    "monthly_regression": MonthlyRegression,
    "monthly_network": MonthlyNetwork,
}
OUTBREAK = "outbreak"  # the classifier behind `p_epidemic`. It forecasts no counts, so it is in no lineup
_RESERVED_NAMES = (*MEMBERS, ENSEMBLE, CHAMPION, OUTBREAK, "auto")


@dataclass(frozen=True)
class Lineup:
    """The models of one run or backtest."""

    members: tuple[str, ...] = WEEKLY.models  # built in; the ensemble blends them
    own: tuple[tuple[str, str], ...] = ()  # users' models, as name and "module:Class"; never blended
    asked_for: tuple[str, ...] = ()  # the names, where the user chose some models only
    has_classifier: bool = True  # whether the outbreak classifier is fitted too
    period: Period = WEEKLY  # `by` gives the lineup for another
    limit: TimeLimit = field(default_factory=TimeLimit, compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.members, ENSEMBLE, *(name for name, _ in self.own))

    @property
    def sole_choice(self) -> str | None:
        """The model to publish whatever the scores say, because no other was asked for."""
        return self.asked_for[0] if len(self.asked_for) == 1 and CHAMPION not in self.asked_for else None

    @property
    def first_champion(self) -> str:
        """The champion until scores say otherwise."""
        only_own = self.asked_for and set(self.asked_for) <= dict(self.own).keys()
        return self.asked_for[0] if only_own else ENSEMBLE

    def by(self, period: Period) -> "Lineup":
        """This lineup for data of `period`. Raises InputError if a model that was asked for cannot run."""
        able = period.models
        if unable := [name for name in self.asked_for if name in MEMBERS and name not in able]:
            raise InputError(
                f"{', '.join(unable)} cannot forecast by {period.name}. These can: {', '.join(able)}."
            )
        has_classifier = self.has_classifier and period.has_classifier
        return replace(
            self, members=_members(able, self.asked_for), has_classifier=has_classifier, period=period
        )

    def create(self, recovery_rate: float) -> dict[str, StorableModel]:
        """Unfitted models by name, without the ensemble."""
        members = {name: Sir(recovery_rate) if name == "sir" else MEMBERS[name]() for name in self.members}
        return members | {name: OwnModel(path, self.limit) for name, path in self.own}


def choose_lineup(
    only: Iterable[str] = (), extra: Iterable[str] = (), limit: TimeLimit | None = None
) -> Lineup:
    """The built-in models and the `extra` ones, or else `only` those given, beside the baseline.

    A model is a built-in name or "module:Class". Asking for the ensemble runs all its members.
    """
    only, limit = tuple(dict.fromkeys(only)), limit or TimeLimit()
    if unknown := [
        one for one in only if one not in (*MEMBERS, ENSEMBLE, CHAMPION) and not is_class_path(one)
    ]:
        raise InputError(
            f"There is no model {', '.join(map(str, unknown))}. The models are "
            f'{", ".join([*MEMBERS, ENSEMBLE])}; give one of your own as "module:Class".'
        )
    paths = [one for one in only if is_class_path(one)] if only else dict.fromkeys(extra)
    name_of = {path: _own_name(path, limit) for path in paths}
    for path, name in name_of.items():
        if name in _RESERVED_NAMES or list(name_of.values()).count(name) > 1:
            raise InputError(f"{path} is named {name!r}, which another model is too. Give it its own name.")
    return Lineup(
        members=_members(WEEKLY.models, only),
        own=tuple((name, path) for path, name in name_of.items()),
        asked_for=tuple(name_of.get(one, one) for one in only),
        limit=limit,
    )


def _own_name(path: str, limit: TimeLimit) -> str:
    """Ask a user's model for its name. One that hangs or crashes even at this is named after its path."""
    stand_in = path.replace(":", ".")
    try:
        return limit.run(stand_in, OwnModel(path, limit).read_name)
    except ModelFaultError:
        return stand_in


def _members(able: tuple[str, ...], only: tuple[str, ...]) -> tuple[str, ...]:
    everything = not only or ENSEMBLE in only or CHAMPION in only
    return tuple(name for name in able if everything or name in (BASELINE, *only))
