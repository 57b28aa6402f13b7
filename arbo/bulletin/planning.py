"""Words the section on planning, which sets a low, a middle and a high season beside past ones."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arbo.bulletin.sentences import Row
from arbo.bulletin.words import MISSING, Words
from arbo.data.panel import Panel
from arbo.data.seasons import LENGTH
from arbo.data.weeks import WEEK
from arbo.evaluation.seasons import FEWEST_CASES
from arbo.season.plan import PastSeason, past_seasons

_SUFFIXES = {"low": "_low", "middle": "", "high": "_high"}  # of the indicators' columns
_FIGURES = ("total", "peak_cases", "admissions", "beds")
_FIGURES_OF_PAST_SEASONS = 2
_SHOWN_DIGITS = 2  # more would claim a precision that no season forecast has


@dataclass(frozen=True)
class Planning:
    title: str
    lead: str
    rows: list[list[str]]  # the first is the header
    notes: list[str]

    @classmethod
    def omitted(cls, words: Words) -> "Planning":
        """Stand in for a plan that could not be put into words. It has only a title, which says so."""
        return cls(words("omitted.plan"), "", [], [])


def planning(place: Row, panel: Panel, row: int, words: Words) -> Planning | None:
    """Build the section for one place, given its indicators and its `row` in the panel. None if no plan."""
    if pd.isna(place.get("plan_total")):  # a week that an earlier release published has no such column
        return None
    first = date.fromisoformat(place["plan_first_week"])
    rows = [[words(f"plan.{name}") for name in ("season", *_FIGURES)]]
    for name, suffix in _SUFFIXES.items():
        figures = (words.number(_rounded(place[f"plan_{figure}{suffix}"])) for figure in _FIGURES)
        rows.append([words(f"plan.{name}"), *figures])
    for season in past_seasons(panel.cases[row], (first - panel.reference) // WEEK):
        counts = [words.number(season.total), words.number(season.peak_cases)]
        rows.append(
            [_name(season, panel, words), *counts, *[MISSING] * (len(_FIGURES) - _FIGURES_OF_PAST_SEASONS)]
        )
    lead = [words("plan.span", first=words.date(first), last=words.date(first + LENGTH * WEEK, -1))]
    if pd.notna(chance := place["p_epidemic_season"]):
        threshold = words.number(place["epidemic_threshold_cases"])
        lead.append(words("plan.epidemic", chance=words.chance(chance), cases=threshold))
    if place["plan_total"] >= FEWEST_CASES:
        weeks = {key: words.end(place[f"plan_peak_week{suffix}"]) for key, suffix in _SUFFIXES.items()}
        lead.append(
            words(
                "place.peak_known" if weeks["low"] == weeks["high"] else "place.peak",
                week=weeks["middle"],
                **weeks,
            )
        )
    if "spike" in place["notes"].split():  # the plan may then be far below the cases already reported
        lead.append(words("note.spike"))
    rates = words(
        "plan.rates",
        share=words.number(100 * place["plan_admitted"], 1),
        days=words.number(place["plan_stay_days"], 1),
    )
    title = words("plan.next" if first > panel.reference else "plan.under_way")
    return Planning(title, " ".join(lead), rows, [f"{words('plan.meaning')} {_record(place, words)}", rates])


def _rounded(value: float) -> float:
    return float(np.format_float_positional(value, _SHOWN_DIGITS, fractional=False))


def _name(season: PastSeason, panel: Panel, words: Words) -> str:
    first = panel.reference + season.start * WEEK
    years = "–".join(dict.fromkeys(str(day.year) for day in (first + WEEK, first + (LENGTH - 1) * WEEK)))
    marks = [words("plan.so_far")] * (not season.is_over) + [words("plan.largest")] * bool(season.is_largest)
    return f"{years} ({', '.join(marks)})" if marks else years


def _record(place: Row, words: Words) -> str:
    if pd.isna(place["plan_past_seasons"]):
        return words("plan.no_record")
    return words(
        "plan.record",
        count=words.number(place["plan_past_seasons"]),
        within=words.percent(place["plan_past_within"]),
        above=words.percent(place["plan_past_above"]),
    )
