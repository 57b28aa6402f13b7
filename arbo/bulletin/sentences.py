"""The figures of one place, put into words. Pages and mail use the same sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK, SEVERE
from arbo.bulletin.words import Words

Row = Mapping[Any, Any]  # of the table of indicators, or of alerts
_DECIMALS_BY_RULE = {"transmission": 2, "incidence": 1, "surge": 1}


def title(place: Row, words: Words) -> str:
    return words("place.title", disease=words(f"disease.{place['disease']}"), name=place["name"])


def headline(place: Row, words: Words) -> str:
    if place["trend"] == "unknown":
        return words("headline.no_data", date=words.date(place["last_data_week"], 6))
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


def reason(alert: Row, words: Words, with_record: bool = True) -> str:
    decimals = _DECIMALS_BY_RULE.get(alert["rule"], 0)
    why = words(
        f"reason.{alert['rule']}_{alert['reason']}",
        value=words.number(alert["value"], decimals),
        threshold=words.number(alert["threshold"]),
        chance=words.chance(alert["probability"]),
    )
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
    """Empty where it is unknown, or one is under way."""
    if pd.isna(place["p_epidemic"]) or place["raw_level"] == SEVERE:
        return ""
    return words("mail.chance", chance=words.chance(place["p_epidemic"]))


def reasons(place: Row, alerts: Sequence[Row], words: Words) -> list[str]:
    """Why the place is at its level: missing data first, then its alerts from the highest level down."""
    ordered = sorted(
        alerts,
        key=lambda alert: (alert["rule"] != NO_DATA, -RANK[alert["level"]], alert["rule"] != "outbreak"),
    )
    # Beside the chance of an epidemic, the other rules' records would be a second and cruder answer.
    is_led = any(alert["rule"] == "outbreak" for alert in alerts)
    lines = [reason(alert, words, alert is ordered[0] or not is_led) for alert in ordered]
    if place["level"] != place["raw_level"]:
        lines.insert(0, words("reason.held"))
    if place["level"] == CALM:
        key = "reason.calm_without_population" if "no_population" in place["notes"] else "reason.calm"
        lines.append(words(key, threshold=words.number(place["epidemic_threshold_cases"])))
    return lines
