"""Reads what a source says of the people behind its cases: their outcomes, sex, age and serotype."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from arbo.data import profiles
from arbo.data.profiles import AGE, SEROTYPE, SEX
from arbo.data.text import fold
from arbo.data.weeks import years_and_numbers
from arbo.sources.parsing.cells import by_value, distinct, is_blank
from arbo.sources.parsing.labels import is_total, is_unknown

_DIED = r"obito|muert|murio|fallec|defunc|deceso|occiso|falec|morreu|morte|dead|died|death|deceased|fatal"
_NOT_STATED = r"$|ignorad|desconoc|unknown|sin dato|sem inform|no (?:se )?sabe|n ?[ad]$|pend"
# A cell takes the first meaning that matches. SINAN's EVOLUCAO and Colombia's CON_FIN share their codes.
_ENDINGS = {
    "other": rf"(?:no|nao|not) |.*(?:descartad|outra|otra|other)|{_NOT_STATED}",
    "doubtful death": rf"0?4\b|(?=.*(?:{_DIED})).*(?:investiga|estudio|sospech|suspe)",
    "death": rf"0?2\b|.*(?:{_DIED})",
    "alive": (
        r"\d|alta|cura|viv[oa]|recuper|recover|alive|surviv|discharg|favora|mejor|melhor|estab|stable|hospital|"
        r"interna|tra[ns]+[fl]|referid|e[nm] (?:trat|segui|estudio|investiga|acompanha)"
    ),
}
_ADMISSIONS = {
    "no": rf"n$|no\b|nao\b|false$|ambulat|outpatient|{_NOT_STATED}",
    "yes": r"0?1\b|[syx]$|si$|sim$|yes$|true$|hospital|interna|admit|inpatient|u[ct]i$|icu$",
    "code": r"\d",
}
_CODED_HEADER = re.compile(r"evolucao|con fin")
# CLASSI_FIN 12, or 3 and 4 on older forms; the ICD's A97.2; Colombia's event 220.
_SEVERE = re.compile(
    r"(?:12|0?[34]|a97 ?2|220|dg)\b|(?!.*\b(?:no|nao|non) ?(?:grave|sever)).*(?:grave|sever[eoa]|hemorr|"
    r"haemorr|choque|shock)"
)
_SEXES = {
    "female": r"f|fem\w*|mujer\w*|mulher\w*|wom[ae]n",
    "male": r"m|h|masc\w*|males?|hombres?|homens|homem|men|varon\w*",
}
_AGE_EDGES = [0, 5, 15, 30, 45, 60]  # the first year of each band
_AGE_BANDS = [
    *(f"{low}–{high - 1}" for low, high in pairwise(_AGE_EDGES)),
    f"{_AGE_EDGES[-1]}+",
]
_OLDEST = 120
_SINAN_YEARS = 4  # the first digit of NU_IDADE_N is its unit: hours, days, months, years
_DIMENSIONS = {"sex": SEX, "age": AGE, "age_group": AGE, "serotype": SEROTYPE}


def _meaning(text: str, patterns: Mapping[str, str]) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if re.match(pattern, text)), None)


def is_understood(role: str, header: str, cells: pd.Series) -> bool:
    """Whether every value in a column of outcomes or admissions has a known meaning.

    Deaths are so few that one unknown word may hide them all. Outcome codes need a known form's header.
    """
    texts = list(map(fold, distinct(cells)))
    if (
        role == "outcome"
        and not _CODED_HEADER.search(fold(header))
        and any(text[:1].isdigit() for text in texts)
    ):
        return False
    return all(_meaning(text, _ENDINGS if role == "outcome" else _ADMISSIONS) for text in texts)


def outcomes_of(
    cells: Mapping[str, pd.Series], cases: pd.Series, diseases: pd.Series
) -> dict[str, pd.Series]:
    """Return a column for each outcome that the list records: 1 for a counted case that had it, else 0.

    `cells` may have the `outcome`, the `admission`, and the disease's `form`, such as its classification.
    """
    tests = {
        "deaths": ("outcome", lambda text: _meaning(text, _ENDINGS) == "death"),
        "deaths_under_investigation": ("outcome", lambda text: _meaning(text, _ENDINGS) == "doubtful death"),
        "severe": ("form", _SEVERE.match),
        "hospitalised": ("admission", lambda text: _meaning(text, _ADMISSIONS) == "yes"),
    }
    found = {
        name: by_value(cells[role], lambda cell, test=test: bool(test(fold(cell))), bool) * cases  # type: ignore[misc]
        for name, (role, test) in tests.items()
        if role in cells
    }
    if "severe" in found:
        found["severe"] = found["severe"].where(diseases == "dengue")
    return found


def filled_outcomes(cells: Mapping[str, pd.Series]) -> set[str]:
    """Name the outcomes whose column has any value. An empty column means unknown, not zero."""
    roles = {
        "outcome": ("deaths", "deaths_under_investigation"),
        "form": ("severe",),
        "admission": ("hospitalised",),
    }
    return {
        name for role, names in roles.items() if role in cells and distinct(cells[role]) for name in names
    }


def groups_of(cells: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Return each record's sex, age band and serotype, for those of the three that the list has."""
    found = {}
    if "sex" in cells:
        found[SEX] = _sexes(cells["sex"])
    if "age" in cells:
        found[AGE] = by_value(cells["age"], _age_band, "category")
        if "age_unit" in cells:
            is_infant = by_value(
                cells["age_unit"], lambda cell: bool(re.match(r"[2-5]$|[mdh]", fold(cell))), bool
            )
            found[AGE] = found[AGE].astype("str").mask(is_infant, _AGE_BANDS[0])
    if "serotype" in cells:
        found[SEROTYPE] = by_value(cells["serotype"], _serotype, "category")
    return found


def _sexes(cells: pd.Series) -> pd.Series:
    # In Spanish, M beside H is "mujer".
    words = {"m": "mujer"} if "h" in map(fold, distinct(cells)) else {}

    def sex(cell: str) -> str | None:
        text = words.get(fold(cell), fold(cell))
        return next((name for name, pattern in _SEXES.items() if re.fullmatch(pattern, text)), None)

    return by_value(cells, sex, "category")


def _age_band(cell: str) -> str | None:
    found = re.fullmatch(r"(?:([1-4])(?=\d{3}\b))?(\d{1,3})(?:[.,]0+)?", cell)
    years = 0 if not found or int(found[1] or _SINAN_YEARS) < _SINAN_YEARS else int(found[2])
    return _AGE_BANDS[np.searchsorted(_AGE_EDGES, years, "right") - 1] if found and years <= _OLDEST else None


def _serotype(cell: str) -> str | None:
    found = re.fullmatch(r"(?:denv? ?|d)?([1-4])(?: 0)?", fold(cell))
    return f"DENV-{found[1]}" if found else None


def by_year(rows: pd.DataFrame, groups: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Add up the cases by place, disease, year and group, in the form that `profiles.attached` takes."""
    key = [
        rows["location"],
        rows["disease"],
        pd.Series(years_and_numbers(rows["week_start"].to_numpy())[0], rows.index),
    ]
    sums = {
        dimension: rows["cases"]
        .groupby([*key, labels], observed=True)
        .sum()
        .rename_axis([*profiles.YEAR_KEY, "group"])
        for dimension, labels in groups.items()
    }
    return pd.concat(sums, names=["dimension"]).reset_index()


def with_profiles_of_rows(
    table: pd.DataFrame, split: pd.DataFrame, roles: Mapping[str, str | None]
) -> pd.DataFrame:
    """Attach each year's cases by sex, age and serotype to `table`.

    `split` holds its rows before they were added up, and `roles` says what each column of labels holds.
    """
    parts = split[~split[list(roles)].apply(by_value, args=(is_total, bool)).any(axis=1)]
    # If subtotals remain among the rows, the groups would count cases twice.
    if "disease" not in table or parts["cases"].sum() > table["cases"].sum():
        return table
    groups = {}
    for column, role in roles.items():
        if role == "age_group" and not parts[column].str.isdigit().all():
            groups[AGE] = by_value(
                parts[column], lambda cell: None if is_blank(cell) or is_unknown(cell) else cell, "str"
            )
        elif role in _DIMENSIONS and role != "age_group":
            groups |= groups_of({str(role): parts[column]})
    return profiles.attached(table, by_year(parts, groups), table["cases"].notna()) if groups else table
