"""Adds up the rows that split one count by sex, age or the like, so that each case is counted once."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from arbo.data.observations import counts_in
from arbo.data.text import fold, listed
from arbo.errors import InputError
from arbo.sources.counting.sums import strict_sums
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.headers import role_of
from arbo.sources.parsing.labels import is_total
from arbo.sources.reading import Reading

# A label is taken for a total if it always equals the sum of others, over this many cases and groups.
_EVIDENT_CASES, _EVIDENT_GROUPS = 20, 2
_MOST_LABELS_SEARCHED, _GROUPS_SEARCHED = 8, 500  # limits on the search for a subtotal
_COMPLETE_SHARE = 0.75  # if this share of the groups have every label, a missing row is unknown, not zero
_FEW_CASES = 2  # a table that leaves out its zeros has counts this small
_OLDEST = 200
LABEL = "part "  # the prefix of the table's columns that hold breakdown labels
# Labels such as "pregnant" or "children", which overlap the sexes or the age bands.
_ACROSS_SEXES = re.compile(r"embaraz|gestant|pregnan|nin[oa]s|crianc|child|adult")
_ACROSS_AGES = re.compile(rf"{_ACROSS_SEXES.pattern}|adolesc|elder|idos|pediat|paediat")


def add_up(reading: Reading, key: list[str], breakdowns: dict[str, str], writes_zeros: bool) -> bool:
    """Add up the rows that share a `key`. `breakdowns` maps each column of labels to its header in the file.

    Returns whether the table is sparse: whether it leaves out the rows that would be zero.
    """
    table, breakdowns = _without_twins(reading.table, breakdowns)
    remaining = list(breakdowns)
    groups = table.groupby(key, dropna=False).size()
    is_complete = (groups == len(table[remaining].drop_duplicates())).mean() >= _COMPLETE_SHARE
    is_sparse = not writes_zeros and (not is_complete or table["cases"].min() <= _FEW_CASES)
    for column, header in breakdowns.items():
        remaining.remove(column)
        if table[column].nunique() > 1:
            table = _add_over(
                table, [*key, *remaining], column, header, is_complete and not is_sparse, reading
            )
            reading.account.added.append(f"rows over {header}")
        table = table.drop(columns=column)
    reading.table = table
    return bool(is_sparse)


def _without_twins(table: pd.DataFrame, breakdowns: dict[str, str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Where two columns label the same groups, as a code and its description do, drop the shorter one."""
    kept = dict(breakdowns)
    for pair in combinations(breakdowns, 2):
        if set(pair) <= set(kept):
            labels = table[list(pair)].drop_duplicates()
            if len(labels) == labels.nunique().min():
                del kept[min(pair, key=lambda column, labels=labels: labels[column].str.len().sum())]  # type: ignore[misc]
    return table.drop(columns=list(breakdowns.keys() - kept.keys())), kept


def _add_over(
    table: pd.DataFrame, key: list[str], column: str, header: str, needs_all: bool, reading: Reading
) -> pd.DataFrame:
    """Add up the rows over one column of labels. With `needs_all`, a sum that lacks a label is unknown."""
    group, labels = table.groupby(key, dropna=False, sort=False).ngroup(), table[column]
    known = table["cases"].notna()
    sums = _sums(table["cases"], group, labels, header)
    _refuse_overlap(set(labels.unique()) - set(sums), header)
    if sums:
        reading.notes.append(
            f"{listed([repr(label) for label in sums])} in {header} holds other rows, which are not "
            "added to it"
        )
    covered = pd.Series(False, table.index)
    # Use a total row's count where it has one, and otherwise the rows that it covers. Widest totals first.
    for label, parts in sorted(sums.items(), key=lambda item: -len(item[1])):
        is_sum, is_part = (labels == label) & ~covered, labels.isin(parts) & ~covered
        stated = table["cases"].where(is_sum).groupby(group).transform("max")
        added = table["cases"].where(is_part & ~labels.isin(sums)).groupby(group).transform("sum")
        if (short := is_sum & (stated < added)).any():
            row = short.idxmax()
            raise InputError(
                f"row {table.at[row, 'row']}: {label!r} in {header!r} has {stated[row]:.0f} cases, "
                f"but its parts add up to {added[row]:.0f}. Choose the rows with --where {header}=VALUE."
            )
        covered |= (is_part & stated.notna()) | (is_sum & ~known & is_part.groupby(group).transform("any"))
    kept, group = table[~covered], group[~covered]
    groups = kept.groupby(group)
    result = groups.first().assign(**strict_sums(groups))
    if needs_all:
        leaves = set(labels.unique()) - set(sums)
        reach = by_value(kept[column], lambda label: len(leaves & sums.get(label, {label})), int)
        reached = reach.groupby(group).sum()
        alike = [groups[name].first() for name in key if name.startswith(LABEL)]
        is_short = reached < (reached.groupby(alike).transform("max") if alike else len(leaves))
        result.loc[is_short, counts_in(result)] = np.nan
    if "population" in kept:  # the rows either repeat the place's population or each give their group's
        people = groups["population"]
        result["population"] = result["population"].where(
            people.nunique() <= 1, people.sum().where(people.count() == groups.size())
        )
    return result.reset_index(drop=True)


def _refuse_overlap(labels: set[str], header: str) -> None:
    across = (
        _ACROSS_SEXES if role_of(header) == "sex" else _ACROSS_AGES if any(map(age_span, labels)) else None
    )
    for label in sorted(labels):
        if across and across.search(fold(label)) and not age_span(label):
            raise InputError(
                f"{label!r} in {header!r} may overlap the other groups. Choose the rows with --where "
                f"{header}=VALUE, once for each group to add up."
            )


def _sums(cases: pd.Series, group: pd.Series, labels: pd.Series, header: str) -> dict[str, set[str]]:
    """Map each label that is a total to the labels that it covers, judging by words, ages and counts."""
    every = set(labels.unique())
    sums = {label: every - {label} for label in sorted(every) if is_total(label)}
    sums = {label: parts - set(list(sums)[:index]) for index, (label, parts) in enumerate(sums.items())}
    spans = {label: span for label in every if (span := age_span(label))}
    for (one, (low, high)), (other, (other_low, other_high)) in combinations(
        sorted(spans.items(), key=lambda item: (item[1][0], -item[1][1])), 2
    ):
        if other_high <= high and (low, high) != (other_low, other_high):
            sums.setdefault(one, set()).add(other)
        elif other_low < high < other_high and set(group[labels == one]) & set(group[labels == other]):
            raise InputError(
                f"{one!r} and {other!r} in {header!r} overlap. Choose the rows with --where {header}=VALUE."
            )
    busiest = cases.groupby(group).sum().nlargest(_GROUPS_SEARCHED).index
    sample = group.isin(busiest) & ~labels.isin(sums)
    grid = cases[sample].groupby([group[sample], labels[sample]]).sum(min_count=1).unstack()
    for label in (label for label in grid if label not in spans):
        others = [other for other in grid if other != label]
        sizes = range(len(others), 1, -1) if len(others) <= _MOST_LABELS_SEARCHED else [len(others)]
        stated = grid[label].dropna()
        values = grid.loc[stated.index, others].fillna(0).to_numpy()
        if len(stated) >= _EVIDENT_GROUPS and stated.sum() >= _EVIDENT_CASES:
            subsets = (list(subset) for size in sizes for subset in combinations(range(len(others)), size))
            for subset in subsets:
                if (
                    np.array_equal(values[:, subset].sum(axis=1), stated)
                    and values[:, subset].any(axis=0).sum() > 1
                ):
                    sums[str(label)] = {str(others[index]) for index in subset}
                    break
    return sums


def age_span(label: str) -> tuple[int, int] | None:
    """Return the youngest and oldest age in a label such as "0-4", "65+" or "menores de 5", or None."""
    text = fold(
        label.replace("+", " plus").replace("<", "under ").replace(">", "over ").replace("≥", "over ")
    )
    ages = [int(number) for number in re.findall(r"\d+", text)]
    if re.search(r"\b(?:mes|month|dia|day|semana|week|den)", text) or not ages or max(ages) >= _OLDEST:
        return None
    if len(ages) == 2:
        return (ages[0], ages[1]) if ages[0] < ages[1] else None
    if re.search(r"under|menor|menos|less|below", text):
        return 0, ages[0] - 1
    return (ages[0], _OLDEST) if re.search(r"plus|over|mais|mas|mayor|above|older", text) else None
