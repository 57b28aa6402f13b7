"""Holds the counts of line lists, and joins those of several files into versions of each week."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from arbo.data import profiles
from arbo.data.observations import KEY, SINAN, Coverage, counts_in
from arbo.data.places import STATES, state_of
from arbo.data.weeks import sunday_of, years_and_numbers
from arbo.sources import coverage
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.spellings import one_spelling
from arbo.sources.reading import Account, Reading

_WEEK = pd.Timedelta(weeks=1)
_SAME_LIST_SHARE = 0.7  # of a file's cases, found again in a newer download of it
_ONE_YEAR_SHARE = 0.95  # of a national file's cases, for it to be that year's file
_SUNDAY_TO_FRIDAY, _SUNDAY_TO_SATURDAY = pd.Timedelta(days=5), pd.Timedelta(days=6)


@dataclass(frozen=True)
class Tally:
    """One line list's counts by place and week. It holds no details of any patient."""

    name: str
    counts: pd.DataFrame  # location, disease, week_start, as_of (blank without entry dates), cases, outcomes
    covered: tuple[pd.Timestamp, pd.Timestamp]  # the first and last week that the file covers
    last_day: pd.Timestamp  # on which it was extracted
    labels: dict[str, str]
    notes: list[str]
    places: frozenset[str] = frozenset()  # whose cases it holds in full
    whole_states: frozenset[str] = frozenset()  # where a municipality without a row had no cases
    absent_states: frozenset[str] = frozenset()  # that a national file leaves out
    source: str = SINAN
    names: pd.DataFrame | None = None  # `name` and `parent`, by location
    groups: pd.DataFrame | None = (
        None  # the cases by sex, age and serotype, as `profiles.attached` takes them
    )
    account: Account = field(default_factory=Account)

    @property
    def diseases(self) -> list[str]:
        return sorted(self.counts["disease"].unique())

    @property
    def last_whole_week(self) -> pd.Timestamp:
        """The last covered week whose working days were over when the list was extracted."""
        return min(self.covered[1], pd.Timestamp(sunday_of((self.last_day - _SUNDAY_TO_FRIDAY).date())))


def as_national(tally: Tally, reporting: frozenset[str]) -> Tally:
    """Limit a national file's tally to the `reporting` states, and to the year that holds its cases."""
    counts, (first, last) = tally.counts, tally.covered
    by_year = counts["cases"].groupby(years_and_numbers(counts["week_start"].to_numpy())[0]).sum()
    if by_year.max() > _ONE_YEAR_SHARE * by_year.sum():
        weeks = pd.date_range(first, last, freq="7D")
        if len(own := weeks[years_and_numbers(weeks.to_numpy())[0] == by_year.idxmax()]):
            first, last = own[0], own[-1]
    places = frozenset(place for place in counts["location"].unique() if state_of(place) in reporting)
    return replace(
        tally,
        counts=counts[counts["location"].isin(places)],
        covered=(first, last),
        places=places,
        whole_states=reporting,
        absent_states=frozenset(STATES) - reporting,
    )


def to_readings(tallies: list[Tally]) -> list[Reading]:
    """Join the files' counts, leaving out any file that a newer download replaces.

    Files of different years are added, since each holds a few onsets from the other's weeks.
    """
    readings, tallies = [], _in_one_spelling(tallies)
    kept = [
        one
        for index, one in enumerate(tallies)
        if not any(
            _replaces(other, one, later > index) for later, other in enumerate(tallies) if later != index
        )
    ]
    for labels in {tuple(one.labels.items()): one.labels for one in kept}.values():
        alike = [one for one in kept if one.labels == labels]
        readings += [_joined(group) for group in _by_disease(alike)]
    if replaced := [one.name for one in tallies if not any(one is other for other in kept)]:
        readings[0].notes.append(
            f"{', '.join(replaced)} is left out: a newer file covers the same places and weeks"
        )
    return readings


def _in_one_spelling(tallies: list[Tally]) -> list[Tally]:
    spelling = one_spelling(place for one in tallies if one.source != SINAN for place in sorted(one.places))
    return [
        one
        if one.names is None
        else replace(
            one,
            counts=one.counts.assign(location=one.counts["location"].map(spelling)),
            places=frozenset(spelling[place] for place in one.places),
            names=one.names.rename(index=spelling),
            groups=None
            if one.groups is None
            else one.groups.assign(location=one.groups["location"].map(spelling)),
        )
        for one in tallies
    ]


def _by_disease(tallies: list[Tally]) -> list[list[Tally]]:
    """Group the files that share a disease, since each disease has its own day of extraction."""
    groups: list[set[str]] = []
    for diseases in (set(one.diseases) for one in tallies):
        joined = diseases.union(*(group for group in groups if group & diseases))
        groups = [*(group for group in groups if not group & diseases), joined]
    return [[one for one in tallies if group.intersection(one.diseases)] for group in groups if group]


def _joined(tallies: list[Tally]) -> Reading:
    several = len(tallies) > 1
    some_dated = any(one.counts["as_of"].notna().any() for one in tallies)
    notes = []
    for one in tallies:
        own = list(one.notes)
        if one.absent_states:
            own.append(coverage.absence_note(one.absent_states, *(week.date() for week in one.covered)))
        if some_dated and one.counts["as_of"].isna().all():
            own.append("it has no entry dates, so the nowcast learns from the other files only")
        notes += [f"({one.name}) {note}" if several else note for note in own]
    table = _versions(tallies).assign(**tallies[0].labels, source=tallies[0].source, row=0)
    if names := [one.names for one in tallies if one.names is not None]:
        table = table.join(pd.concat(names).groupby(level=0).first(), on="location")
    if groups := [one.groups for one in tallies if one.groups is not None]:
        is_over = table["week_start"] + _SUNDAY_TO_SATURDAY <= max(one.last_day for one in tallies)
        table = profiles.attached(table, pd.concat(groups), is_over & ~table["partial"])
    added = [line for one in tallies for line in one.account.added]
    return Reading(
        tallies[0].name + (f" and {len(tallies) - 1} more" if several else ""),
        table,
        notes,
        extracted=max(one.last_day for one in tallies).date(),
        coverage=tuple(part for one in tallies for part in _coverage(one)),
        account=replace(tallies[0].account, added=added),
    )


def _coverage(one: Tally) -> list[Coverage]:
    weeks = one.covered[0].date(), one.last_whole_week.date()
    found = []
    for disease, rows in one.counts.groupby("disease"):
        # A few records of another disease do not make this a list of that disease for whole states.
        is_main = disease == one.counts["disease"].mode().iloc[0]
        places = one.places if is_main else one.places.intersection(rows["location"].unique())
        found += coverage.without_rows_zero(str(disease), places, one.whole_states if is_main else (), *weeks)
    return found


def _replaces(other: Tally, one: Tally, given_later: bool) -> bool:
    """Whether `other` is a newer download of the same list: most of `one`'s cases are in it again."""
    mine, theirs = (tally.counts.groupby(KEY)["cases"].sum() for tally in (one, other))
    shared = np.minimum(mine, theirs.reindex(mine.index, fill_value=0)).sum()
    return bool(
        shared > _SAME_LIST_SHARE * mine.sum() and (other.last_day, given_later) > (one.last_day, False)
    )


def _rows(one: Tally) -> pd.DataFrame:
    """Return a file's counts plus a zero for each covered week. `undated` marks weeks without entry dates."""
    weeks = pd.DataFrame({"week_start": pd.date_range(*one.covered, freq="7D").astype(DAY)})
    zeros = one.counts[["location", "disease"]].drop_duplicates().merge(weeks, how="cross")
    # A count without an entry date is taken as known no earlier than the file's first week.
    counts = one.counts.assign(as_of=one.counts["as_of"].fillna(one.covered[0]), undated=False)
    zeros = zeros.assign(**dict.fromkeys(counts_in(counts), 0.0))
    if "severe" in zeros:
        zeros["severe"] = zeros["severe"].where(zeros["disease"] == "dengue")
    return pd.concat([counts, zeros.assign(undated=one.counts["as_of"].isna().all())])


def _versions(tallies: list[Tally]) -> pd.DataFrame:
    """Build each week's versions: its total on the Sunday after it, and on each later day of entry.

    A week from a file without entry dates has one undated total instead.
    """
    table = pd.concat(map(_rows, tallies), ignore_index=True)
    dated = [one.counts["as_of"].notna().any() for one in tallies]
    ended = table["week_start"] + _WEEK
    table["as_of"] = (np.maximum(table["as_of"].fillna(ended), ended) if any(dated) else ended).astype(DAY)
    if any(dated) and not all(dated):
        table["as_of"] = table["as_of"].mask(table.groupby(KEY)["undated"].transform("any"))
    counts = counts_in(table)
    # A file without an outcome leaves it unknown in the weeks in which it has cases.
    lacking = {f"lacks {name}": table[name].isna() & (table["cases"] > 0) for name in counts[1:]}
    table = (
        table.assign(**lacking)
        .groupby([*KEY, "as_of"], as_index=False, dropna=False)[[*counts, *lacking]]
        .sum(min_count=1)
    )
    table[[*counts, *lacking]] = table.groupby(KEY)[[*counts, *lacking]].cumsum()
    for name in counts[1:]:
        table[name] = table[name].mask(table.pop(f"lacks {name}") > 0)
    whole, places = pd.Series(False, table.index), table["location"].unique()
    for one in tallies:
        inside = table["week_start"].between(one.covered[0], one.last_whole_week)
        if absent := [place for place in places if state_of(place) in one.absent_states]:
            inside &= ~table["location"].isin(absent)
        whole |= inside & table["disease"].isin(one.diseases)
    return (table if any(dated) else table.drop(columns="as_of")).assign(partial=~whole)
