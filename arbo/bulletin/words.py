"""Translates texts, formats numbers and dates for each language, and renders the templates."""

from datetime import date, timedelta
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import pandas as pd
from babel.dates import format_date
from babel.messages.pofile import read_po
from babel.numbers import format_decimal
from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from arbo.data.periods import Period

MISSING = "–"
_TEMPLATE = "arbo.pot"
# Spanish as Latin America writes it, where most of its dengue is.
_LOCALES = {"es": "es_419"}
_LOWEST_CHANCE_SHOWN, _HIGHEST_CHANCE_SHOWN = 0.01, 0.99


@cache
def catalogue(language: str) -> dict[str, str]:
    """Load a language's texts by key. English, from arbo.pot, stands in for any that is not translated."""
    name = _TEMPLATE if language == "en" else f"{language.replace('-', '_')}.po"
    with (files(__package__) / "locales" / name).open("rb") as file:
        messages = [message for message in read_po(file) if message.context]
    if language == "en":
        return {str(message.context): str(message.id) for message in messages}
    done = {
        str(message.context): str(message.string)
        for message in messages
        if message.string and not message.fuzzy
    }
    return catalogue("en") | done


@cache
def _texts_for(language: str, period: str) -> dict[str, str]:
    texts = catalogue(language)
    return {key: texts.get(f"{period}.{key}") or text for key, text in texts.items()}


@lru_cache(maxsize=2**16)
def _number(value: float, decimals: int, locale: str) -> str:
    pattern = f"#,##0.{'0' * decimals}" if decimals else "#,##0"
    return format_decimal(value, pattern, locale)


@lru_cache(maxsize=2**12)
def _date(day: str, later: int, pattern: str, locale: str) -> str:
    return format_date(date.fromisoformat(day) + timedelta(days=later), pattern, locale).replace(".", "")


@lru_cache(maxsize=2**12)
def _last_day(start: str, period: Period) -> date:
    return period.end_of(date.fromisoformat(start))


class Words:
    """Writes texts, numbers and dates in one language, for weekly or for monthly data."""

    def __init__(self, language: str, period: Period) -> None:
        self.language, self.period, self._texts = language, period, _texts_for(language, period.name)
        self._locale = _LOCALES.get(language, language.replace("-", "_"))

    def __call__(self, key: str, /, **values: object) -> str:
        """Fill in the text with this key. In monthly data, `month.<key>` is used if there is one."""
        return self._texts[key].format_map(values)

    def number(self, value: Any, decimals: int = 0) -> str:
        return MISSING if pd.isna(value) else _number(float(value), decimals, self._locale)

    def percent(self, share: float) -> str:
        return MISSING if pd.isna(share) else f"{share:.0%}"

    def change(self, now: Any, before: Any) -> str:
        """Write the change from `before` to `now` as a signed percentage, such as +50%."""
        if pd.isna(now) or pd.isna(before) or not before:
            return MISSING
        percent = round(100 * (now / before - 1))
        return f"{'+' if percent > 0 else '−' if percent else ''}{self.number(abs(percent))}%"

    def chance(self, probability: float) -> str:
        """Write a probability as a percentage, but never as 0% or 100%, since no forecast is certain."""
        if probability < _LOWEST_CHANCE_SHOWN:
            return self("word.under_1")
        return self("word.over_99") if probability > _HIGHEST_CHANCE_SHOWN else self.percent(probability)

    def day(self, day: Any, key: str = "format.day") -> str:
        """Write a period's last day briefly: as its day and month, or in monthly data its month and year."""
        return _date(str(day), 0, self(key), self._locale)

    def date(self, day: Any, later: int = 0) -> str:
        """Write in full the date `later` days after `day`."""
        return MISSING if pd.isna(day) else _date(str(day), later, self("format.date"), self._locale)

    def end(self, start: Any) -> str:
        """Name the period that starts on this day: a week by its last day, and a month by its name."""
        return MISSING if pd.isna(start) else self.day(_last_day(str(start), self.period), "format.period")

    def number_in_year(self, number: int) -> str:
        """Label a numbered period of the year for a chart's axis, as W10 or Mar."""
        month = _date(str(self.period.shift(date(2000, 1, 1), number - 1)), 0, "MMM", self._locale)
        return self("chart.week", number=number, month=month)


@cache
def _templates(package: str) -> Environment:
    environment = Environment(
        loader=PackageLoader(package), autoescape=select_autoescape(["html"]), undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True, auto_reload=False,
    )  # fmt: skip
    environment.tests["known"] = pd.notna
    return environment


def render(package: str, template: str, words: Words, **context: object) -> str:
    """Fill in a file from the package's `templates` folder, in which `words` is called `t`."""
    return _templates(package).get_template(template).render(t=words, **context)
