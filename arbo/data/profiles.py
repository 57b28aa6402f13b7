"""Keeps a year's cases by sex, age and serotype, called a profile. Small groups are never shown."""

import json
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from arbo.data.observations import PROFILE
from arbo.data.weeks import years_and_numbers

SEX, AGE, SEROTYPE = DIMENSIONS = ("sex", "age", "serotype")
FEWEST_SHOWN = 5  # cases in a group; a smaller one might point to a person
Profile = dict[str, dict[str, int | None]]  # dimension -> group -> cases; None where they are hidden
YEAR_KEY = ["location", "disease", "year"]


def attached(table: pd.DataFrame, groups: pd.DataFrame, is_whole: pd.Series) -> pd.DataFrame:
    """Add each place's yearly cases by sex, age and serotype, as JSON, to the year's last complete row.

    `groups` has the YEAR_KEY, `dimension`, `group` and `cases`. A place with under five cases gets none.
    """
    sums = groups.groupby([*YEAR_KEY, "dimension", "group"], observed=True)["cases"].sum()
    sums = sums[
        (sums > 0) & (sums.groupby([*YEAR_KEY, "dimension"], observed=True).transform("sum") >= FEWEST_SHOWN)
    ]
    profiles: dict[tuple[object, ...], Profile] = {}
    for (*key, dimension, group), cases in zip(sums.index, sums.tolist(), strict=True):
        profiles.setdefault(tuple(key), {}).setdefault(dimension, {})[group] = int(cases)
    if not profiles:
        return table
    order = table.columns.intersection(["week_start", "as_of"]).tolist()
    rows = table.loc[is_whole, ["location", "disease", *order]].sort_values(
        sorted(order, reverse=True), kind="stable"
    )
    last = rows.assign(year=years_and_numbers(rows["week_start"].to_numpy())[0]).drop_duplicates(
        YEAR_KEY, keep="last"
    )
    found = [profiles.get(key) for key in last[YEAR_KEY].itertuples(index=False, name=None)]
    texts = pd.Series([profile and json.dumps(profile) for profile in found], last.index, "str")
    return table.assign(**{PROFILE: texts})


def added_up(profiles: Iterable[Profile]) -> Profile:
    """Add up several places' profiles, group by group. None of them may have hidden groups yet."""
    sums: dict[str, Counter[str]] = {}
    for profile in profiles:
        for dimension, groups in profile.items():
            sums.setdefault(dimension, Counter()).update(groups)
    return {dimension: dict(groups) for dimension, groups in sums.items()}


def without_small_groups(profile: Profile) -> Profile:
    """Hide the groups under five. If there is only one, hide the next too, or the total would reveal it."""
    shown = {}
    for dimension, groups in profile.items():
        by_size = sorted(groups, key=lambda group, groups=groups: groups[group] or 0)  # type: ignore[misc]
        small = sum((cases or 0) < FEWEST_SHOWN for cases in groups.values())
        hidden = by_size[: small + (small == 1)]
        if len(hidden) < len(groups):
            shown[dimension] = {group: None if group in hidden else cases for group, cases in groups.items()}
    return shown
