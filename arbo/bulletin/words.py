"""Message catalogues, local number and date formats, and the templates that use them."""

import tomllib
from datetime import date, timedelta
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import pandas as pd
from babel.dates import format_date
from babel.numbers import format_decimal
from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

MISSING = "–"


@cache
def catalogue(language: str) -> dict[str, str]:
    tables = tomllib.loads((files(__package__) / "locales" / f"{language}.toml").read_text("utf-8"))
    return {f"{section}.{key}": text for section, entries in tables.items() for key, text in entries.items()}


@lru_cache(maxsize=2**16)
def _number(value: float, decimals: int, locale: str) -> str:
    return format_decimal(value, "#,##0" + ("." + "0" * decimals) * bool(decimals), locale)


@lru_cache(maxsize=2**12)
def _date(day: str, later: int, pattern: str, locale: str) -> str:
    return format_date(date.fromisoformat(day) + timedelta(days=later), pattern, locale).replace(".", "")


class Words:
    def __init__(self, language: str) -> None:
        self.language, self._locale, self._texts = language, language.replace("-", "_"), catalogue(language)

    def __call__(self, key: str, /, **values: object) -> str:
        return self._texts[key].format(**values)

    def number(self, value: Any, decimals: int = 0) -> str:
        return MISSING if pd.isna(value) else _number(float(value), decimals, self._locale)

    def percent(self, share: float) -> str:
        return MISSING if pd.isna(share) else f"{share:.0%}"

    def chance(self, probability: float) -> str:
        """A forecast is never certain, whatever its draws say."""
        return self("word.over_99") if probability > 0.99 else self.percent(probability)

    def day(self, day: Any) -> str:
        return _date(str(day), 0, self("format.day"), self._locale)

    def date(self, day: Any, later: int = 0) -> str:
        return MISSING if pd.isna(day) else _date(str(day), later, self("format.date"), self._locale)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__), autoescape=select_autoescape(["html"]), undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True, auto_reload=False,
    )  # fmt: skip
    environment.tests["known"] = pd.notna
    return environment


def render(template: str, words: Words, **context: object) -> str:
    return _templates().get_template(template).render(t=words, **context)
