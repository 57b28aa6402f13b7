"""Works out which states and municipalities a list of cases covers, from the list's own records."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from arbo.data.observations import Coverage
from arbo.data.places import STATES, is_municipality, state_of
from arbo.data.text import listed
from arbo.data.weeks import WEEK

# The number of municipalities in each state (IBGE, 2025).
_MUNICIPALITIES = pd.Series({
    "RO": 52, "AC": 22, "AM": 62, "RR": 15, "PA": 144, "AP": 16, "TO": 139, "MA": 217, "PI": 224,
    "CE": 184, "RN": 167, "PB": 223, "PE": 185, "AL": 102, "SE": 75, "BA": 417, "MG": 853, "ES": 78,
    "RJ": 92, "SP": 645, "PR": 399, "SC": 295, "RS": 497, "MS": 79, "MT": 142, "GO": 246, "DF": 1,
})  # fmt: skip
_ONE_CITY = 0.8  # a place with this share of the records is probably the list's owner
_NATIONAL_STATES, _NATIONAL_PLACES = 20, 300  # a list with records from this many of each is national
_MOST_OF_ONE_STATE = 0.9  # of a national list's records
_MAIN_STATE_SHARE = 0.05  # of a local list's records; a state with fewer has only visitors in it
_STATEWIDE_SHARE = 0.5  # of a state's municipalities
_NOTIFIED_AT_HOME = 0.5  # of its residents' records, for a state that reports to the list itself
# A state with a smaller share of a national list does not report to it: by notifier, and by residence.
_TRICKLE, _TRICKLE_BY_RESIDENCE = 1 / 50_000, 1 / 5_000


def _by_state(records: pd.Series) -> pd.Series:
    return records.groupby(records.index.map(state_of)).sum().reindex(list(STATES), fill_value=0)


def owner(records: pd.Series) -> str | None:
    """Return the place that has nearly all of a list's records, if any. `records` counts them by location."""
    return str(records.idxmax()) if len(records) and records.max() > _ONE_CITY * records.sum() else None


def is_national(residents: pd.Series, notifiers: pd.Series) -> bool:
    """Whether a list has records from most of Brazil.

    `residents` and `notifiers` count its records by municipality. The second is empty if the list lacks it.
    """
    records = notifiers if len(notifiers) else residents
    states = _by_state(records)
    return bool(
        (states > 0).sum() >= _NATIONAL_STATES
        and len(records) >= _NATIONAL_PLACES
        and states.max() < _MOST_OF_ONE_STATE * states.sum()
    )


def reporting_states(residents: pd.Series, notifiers: pd.Series) -> frozenset[str]:
    """Return the states that report to a national list.

    A state with a system of its own still has a few records there: its residents who fell ill elsewhere.
    """
    living = _by_state(residents)
    if notifiers.empty:
        return frozenset(living.index[living > _TRICKLE_BY_RESIDENCE * living.sum()])
    notified = _by_state(notifiers)
    reports = (notified > _NOTIFIED_AT_HOME * living) & (notified > _TRICKLE * living.sum())
    return frozenset(living.index[reports])


def statewide(places: Collection[str]) -> frozenset[str]:
    """Return the states that have most of their municipalities among `places`."""
    found = _by_state(pd.Series(1, [place for place in places if is_municipality(place)]))
    return frozenset(found.index[found > _STATEWIDE_SHARE * _MUNICIPALITIES[found.index]])


def local_scope(residents: pd.Series, notifiers: pd.Series) -> tuple[frozenset[str], frozenset[str]]:
    """Return the places that a town's or a state's list covers, and the states that it covers entirely."""
    records = notifiers if len(notifiers) else residents
    if city := owner(residents) or owner(records):
        return frozenset([city]), frozenset()
    states = _by_state(records)
    main = frozenset(states.index[states >= _MAIN_STATE_SHARE * states.sum()])
    whole = statewide(records.index) & main
    places = {place for place in records.index if state_of(place) in main}
    return frozenset(places | {place for place in residents.index if state_of(place) in whole}), whole


def absence_note(states: Collection[str], first_week: date, last_week: date) -> str:
    names = [STATES[state][1] for state in sorted(states)]
    return (
        f"it holds no cases, or only a stray few, of {listed(names, len(STATES))}; from {first_week} to "
        f"{last_week + WEEK - date.resolution} their counts are unknown, not zero"
    )


def without_rows_zero(
    disease: str, places: Collection[str], whole_states: Collection[str], first_week: date, last_week: date
) -> list[Coverage]:
    """Describe the places and weeks in which a missing row means zero cases, whole states separately."""
    within = frozenset(place for place in places if state_of(place) in whole_states)
    return [
        Coverage(disease, locations, first_week, last_week, absent_is_zero=True, complete_for_states=whole)
        for locations, whole in ((within, True), (frozenset(places) - within, False))
        if locations and first_week <= last_week
    ]


def of_tabnet(table: pd.DataFrame) -> tuple[Coverage, ...]:
    """Return the places and weeks that a TabNet table covers. TabNet omits those that have no cases."""
    rows = table.dropna(subset=["location", "week_start", "cases"])
    if "partial" in rows:
        rows = rows[~rows["partial"].eq(True)]
    found = []
    for disease, part in rows.groupby("disease"):
        places = list(part["location"].unique())
        weeks = pd.Series(part["week_start"].unique()).sort_values()
        # A table of chosen years or weeks says nothing of those between them.
        for _, run in weeks.groupby((weeks.diff() > WEEK).cumsum()):
            found += without_rows_zero(
                str(disease), places, statewide(places), run.min().date(), run.max().date()
            )
    return tuple(found)


def narrowed(coverage: tuple[Coverage, ...], table: pd.DataFrame, by_place: bool) -> tuple[Coverage, ...]:
    """Cut `coverage` down to the rows left in `table`. `by_place` says that they were chosen by place."""
    if not coverage or table.empty:
        return ()
    diseases, places = set(table["disease"].unique()), frozenset(table["location"].unique())
    first, last = table["week_start"].min().date(), table["week_start"].max().date()
    cut = [
        replace(
            one,
            locations=one.locations & places if by_place else one.locations,
            first_week=max(one.first_week, first),
            last_week=min(one.last_week, last),
            complete_for_states=one.complete_for_states and not by_place,
        )
        for one in coverage
        if one.disease in diseases
    ]
    return tuple(one for one in cut if one.locations and one.first_week <= one.last_week)


def renamed(coverage: tuple[Coverage, ...], changes: Mapping[str, str]) -> tuple[Coverage, ...]:
    return tuple(
        replace(one, locations=frozenset(changes.get(place, place) for place in one.locations))
        for one in coverage
    )
