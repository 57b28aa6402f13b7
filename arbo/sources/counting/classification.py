"""Decides which records of a line list count as cases, from their final classification."""

import re

import pandas as pd

from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.cells import by_value, distinct, is_numeric
from arbo.sources.parsing.labels import disease_in

DISCARDED, CONFIRMED, OPEN = "discarded", "confirmed", "open"
# SINAN's CLASSI_FIN. On old dengue forms 2 is a case with complications; for Zika it is a discarded one.
_SINAN_HEADER = r"classi fin.*|(?:tp )?classificacao final"
_SINAN_CODES = {
    "dengue": {"5": DISCARDED} | dict.fromkeys(("1", "2", "3", "4", "10", "11", "12"), CONFIRMED),
    "chikungunya": {"5": DISCARDED, "2": DISCARDED, "1": CONFIRMED, "13": CONFIRMED},
    "zika": {"2": DISCARDED, "1": CONFIRMED},
}
# By header: Colombia's type of case and its adjustment, Mexico's status, and Peru's type of diagnosis.
_CODES = {
    "tip cas": dict.fromkeys("345", CONFIRMED),
    "ajuste": dict.fromkeys("345", CONFIRMED) | dict.fromkeys("6d", DISCARDED),
    "estatus caso": {"2": CONFIRMED, "3": DISCARDED},
    "tipo dx": {"c": CONFIRMED, "d": DISCARDED},
}
_DISCARDED_WORDS = re.compile(
    r"descart|discard|ruled out|not a case|\bno (?:es )?caso|\b(?:nao e?|no es|not|non) ?dengue|negativ"
)
_OPEN_WORDS = re.compile(r"\b(?:nao|no|not|non|sin) ?conf|unconf|inconcl|sospech|suspe|proba|prova")


def is_readable(cells: pd.Series, header: str) -> bool:
    """Whether a column of classifications can be understood: it holds words, or a known form's codes."""
    has_table = fold(header) in _CODES or re.fullmatch(_SINAN_HEADER, fold(header))
    return bool(has_table) or not (is_numeric(cells) or all(len(cell) == 1 for cell in distinct(cells)))


def are_cases(columns: dict[str, pd.Series], diseases: pd.Series, definition: str | None) -> pd.Series:
    """Return 1 for each record that the case definition counts, else 0. `columns` are keyed by header."""
    if not columns and definition == CONFIRMED:
        raise InputError("it has no final classification, so confirmed cases cannot be counted.")
    discarded = confirmed = pd.Series(False, diseases.index)
    for header, cells in columns.items() if definition != "notified" else ():
        for disease in diseases.dropna().unique():
            codes = (
                _SINAN_CODES[disease]
                if re.fullmatch(_SINAN_HEADER, fold(header))
                else _CODES.get(fold(header), {})
            )
            verdicts = by_value(cells, lambda cell, codes=codes: _verdict(str(cell), codes), "category")  # type: ignore[misc]
            discarded = discarded | ((diseases == disease) & (verdicts == DISCARDED))
            confirmed = confirmed | ((diseases == disease) & (verdicts == CONFIRMED))
    return (~discarded & (confirmed | (definition != CONFIRMED))).astype(float)


def _verdict(cell: str, codes: dict[str, str]) -> str:
    text = fold(cell)
    if code := re.match(r"0?(\d\d?|[a-z]$)\b", text):
        return codes.get(code[1], OPEN)
    if _DISCARDED_WORDS.search(text):
        return DISCARDED
    is_confirmed = re.search("conf|positiv", text) or disease_in(text)
    return CONFIRMED if is_confirmed and not _OPEN_WORDS.search(text) else OPEN
