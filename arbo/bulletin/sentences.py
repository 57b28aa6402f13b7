"""Puts a place's figures into words. Pages, documents and mail use the same sentences."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from arbo.alerts import doubts
from arbo.alerts.levels import CALM, NO_DATA, RANK, SEVERE, WARNING, WATCH
from arbo.bulletin.words import Words
from arbo.data.observations import LINE_LIST, OUTCOMES, SIMULATED
from arbo.data.profiles import DIMENSIONS, SEX, Profile, without_small_groups
from arbo.indicators.year_so_far import LAST_YEAR
from arbo.report import Report

Row = Mapping[Any, Any]  # of the table of indicators, or of alerts
LEVELS_SHOWN = [SEVERE, WARNING, WATCH, NO_DATA, CALM]
_LIKELY = 0.65  # from this chance on, a thing is called likely
_COUNTED = ("notified", "probable", "confirmed", "onset", "notification")
_DECIMALS_BY_RULE = {"transmission": 2, "incidence": 1, "surge": 1}


def title(place: Row, words: Words) -> str:
    return words("place.title", disease=words(f"disease.{place['disease']}"), name=place["name"])


def headline(place: Row, words: Words) -> str:
    if pd.isna(place["last_data_week"]):
        return words("headline.no_counts")
    if place["trend"] == "unknown":
        return words("headline.no_data", date=words.end(place["last_data_week"]))
    count = "one" if place["cases_now"] == 1 else "none" if place["cases_now"] == 0 else "exact"
    if place["cases_now_low"] != place["cases_now_high"]:
        count = "estimated"
    return words(
        f"headline.{place['trend']}",
        now=words(
            f"headline.{count}",
            cases=words.number(place["cases_now"]),
            date=words.day(place["reference_date"]),
        ),
        cases=words.number(place["cases_in_4_weeks"]),
        low=words.number(place["cases_in_4_weeks_low"]),
        high=words.number(place["cases_in_4_weeks_high"]),
    )


def reason(alert: Row, place: Row, in_brazil: bool, words: Words, with_record: bool = True) -> str:
    key = f"{alert['rule']}_{alert['reason']}"
    # Say "likely" only of a high chance, and put growth in the past tense unless the forecast still rises.
    if key == "outbreak_likely" and alert["probability"] < _LIKELY:
        key = "outbreak_risk"
    elif alert["rule"] == "transmission" and place["trend"] != "rising":
        key += "_past"
    why = words(
        f"reason.{key}",
        value=words.number(alert["value"], _DECIMALS_BY_RULE.get(alert["rule"], 0)),
        threshold=words.number(alert["threshold"]),
        chance=words.chance(alert["probability"]),
    )
    if alert["rule"] == "channel" and in_brazil and words.period.has_stages:
        why += " " + words(f"stage.{alert['reason']}")
    # An epidemic under way and a silent feed are findings. The others are warnings, which may prove wrong.
    is_finding = alert["rule"] == NO_DATA or (alert["reason"] == "under_way" and alert["probability"] == 1)
    if is_finding or not with_record:
        return why
    if pd.isna(alert["past_right"]):
        return f"{why} {words('reason.no_record')}"
    record = words(
        "reason.record", weeks=words.number(alert["past_weeks"]), share=words.percent(alert["past_right"])
    )
    return f"{why} {record}"


def epidemic_chance(place: Row, words: Words) -> str:
    """State the chance of an epidemic. The text is empty if that is unknown, or if one is under way."""
    if pd.isna(place["p_epidemic"]) or place["raw_level"] == SEVERE:
        return ""
    return words("mail.chance", chance=words.chance(place["p_epidemic"]))


def reasons(place: Row, alerts: Sequence[Row], report: Report, words: Words) -> list[str]:
    """Explain the place's level, a line for each alert: missing data first, then from the highest down."""
    ordered = sorted(
        alerts,
        key=lambda alert: (alert["rule"] != NO_DATA, -RANK[alert["level"]], alert["rule"] != "outbreak"),
    )
    # If the outbreak rule is on, only the first alert says how often it was right, to avoid rival figures.
    is_led = any(alert["rule"] == "outbreak" for alert in alerts)
    lines = [
        reason(alert, place, place["location"] in report.in_brazil, words, alert is ordered[0] or not is_led)
        for alert in ordered
    ]
    if place["level"] != place["raw_level"]:
        lines.insert(0, words("reason.held"))
    if place["level"] == CALM:
        key = "reason.calm_without_population" if "no_population" in place["notes"] else "reason.calm"
        lines.append(words(key, threshold=words.number(place["epidemic_threshold_cases"])))
    return lines + data_doubts(place, words)


def data_doubts(place: Row, words: Words) -> list[str]:
    """Word each doubt about the place's data that bears on its level."""
    return [words(f"note.{note}") for note in place["notes"].split() if note in doubts.NOTES]


def week(report: Report, words: Words) -> str:
    return words(
        "site.week",
        number=int(report.label[-2:]),
        first=words.day(report.week),
        last=words.date(report.last_day),
    )


def banners(report: Report, words: Words) -> list[str]:
    """List the warnings that go above all figures: simulated or old data, and what the run lacked."""
    return [
        *[words("banner.simulated")] * report.simulated,
        *[words("banner.historical", date=words.date(report.last_day))] * report.historical,
        *(words(f"gap.{key}", detail=detail) for key, detail in report.gaps),
    ]


def plain_banners(report: Report, words: Words) -> list[str]:
    """List the banners for a stand-in page or message. If they cannot be worded, their marks are given."""
    try:
        return banners(report, words)
    except Exception:  # the page or message that failed has already been reported
        return marks(report, words)


def marks(report: Report, words: Words) -> list[str]:
    """List the words that mark a report as simulated or historical."""
    return [words(f"mark.{name}") for name in ("simulated", "historical") if getattr(report, name)]


def action(level: str, report: Report, words: Words) -> str:
    """Return the advice for a level: the department's own words, or else the default."""
    own = {str(name): text for name, text in report.bulletin.actions.items()}
    return own.get(level, words(f"action.{level}"))


def tally(places: pd.DataFrame, words: Words) -> str:
    """Say how many places are on alert and how many are calm. Those without data are counted apart."""
    levels = places["level"]
    raised, calm, unknown = (
        levels.isin(kind).sum() for kind in ([WATCH, WARNING, SEVERE], [CALM], [NO_DATA])
    )
    said = [words("overview.raised", raised=words.number(raised), calm=words.number(calm))]
    if unknown:
        said.append(words("overview.unknown", count=words.number(unknown)))
    if places["location"].duplicated().any():
        said.append(words("overview.each_disease"))
    return " ".join(said)


def year_so_far(totals: Row, words: Words) -> str:
    """State this year's known totals, each beside that of the same weeks of last year."""
    figures = [
        words(
            "totals.figure" if pd.notna(totals[key + LAST_YEAR]) else "totals.figure_alone",
            what=words(f"totals.{name}"),
            count=words.number(totals[key]),
            before=words.number(totals[key + LAST_YEAR]),
        )
        for name in ("cases", *OUTCOMES)
        if pd.notna(totals[key := f"year_{name}"])
    ]
    figures += [words("totals.incomplete")] * bool(figures and totals["trend"] == "unknown")
    return words("totals.sentence", year=int(totals["year"]), figures=" ".join(figures)) if figures else ""


def year_incidence(place: Row, words: Words) -> str:
    """State this year's incidence. It has no class where missing reports could change that."""
    incidence = words.number(place["incidence"], 1)
    if pd.isna(place["class"]):
        return words("place.year_so_far", incidence=incidence)
    return words("place.year", incidence=incidence, kind=words(f"class.{place['class']}"))


def totals_table(totals: Row, words: Words) -> list[list[str]]:
    """Build the table of the year's totals: a header, the cases, and each outcome known in either year."""
    year = int(totals["year"])
    rows = [
        [
            words("totals.what"),
            words("totals.so_far", year=year),
            words("totals.before", year=year - 1),
            words("totals.change"),
        ]
    ]
    for name in ("cases", *OUTCOMES):
        now, before = totals[f"year_{name}"], totals[f"year_{name}{LAST_YEAR}"]
        if name == "cases" or pd.notna(now) or pd.notna(before):
            # With reports missing, a fall on last year would be false comfort.
            change = words.change(None if totals["trend"] == "unknown" else now, before)
            rows.append([words(f"totals.{name}"), words.number(now), words.number(before), change])
    return rows


def totals_note(totals: Row, silent: int, words: Words) -> str:
    """Explain why this year's totals may be too low. `silent` counts the places within that lack data."""
    said = [words("totals.silent", count=words.number(silent))] if silent else []
    if totals["trend"] == "unknown":
        said.append(words("totals.incomplete"))
    elif totals["nowcast"] != "settled":
        said.append(words("totals.filling"))
    return " ".join(said + [words("totals.late")] * bool(pd.notna(totals["year_deaths"])))


def profile_lines(profile: Profile, words: Words) -> list[str]:
    """Write a line each for cases by sex, by age and by serotype, where known, hiding small groups."""
    lines, shown = [], without_small_groups(profile)
    for dimension in (dimension for dimension in DIMENSIONS if dimension in shown):
        groups = [
            ": ".join(
                [
                    words(f"profile.{group}") if dimension == SEX else group,
                    words("profile.hidden") if cases is None else words.number(cases),
                ]
            )
            for group, cases in sorted(shown[dimension].items(), key=lambda item: _in_order(item[0]))
        ]
        lines.append(words(f"profile.{dimension}", groups="; ".join(groups)))
    return lines


def _in_order(group: str) -> tuple[int, str]:
    number = re.search(r"\d+", group)
    return int(number[0]) if number else 0, group


def source(name: object, words: Words) -> str:
    if name == SIMULATED:
        return words("mark.simulated")
    return name if isinstance(name, str) and name != LINE_LIST else words("word.own_file")


def what_is_counted(kinds: Iterable[object], words: Words) -> list[str]:
    """Explain each case definition ("probable") or date basis ("onset") among `kinds`, in a sentence."""
    return [words(f"counted.{kind}") for kind in kinds if kind in _COUNTED]
