"""Chooses one spelling for each place, however it was typed."""

import re
import unicodedata
from collections.abc import Iterable

from arbo.data.text import fold


def one_spelling(spellings: Iterable[str], settled: Iterable[str] = ()) -> dict[str, str]:
    """Map each spelling to the one to use: the match in `settled`, or else the most carefully typed.

    Case, punctuation, a footnote's mark and a code's leading zeros make no difference.
    Nor do missing accents, unless two names differ in their accents alone, as in Vietnamese.
    """
    settled = set(settled)
    everything = list(dict.fromkeys([*spellings, *sorted(settled)]))
    accented: dict[str, set[str]] = {}
    for spelling in everything:
        if not spelling.isascii():
            accented.setdefault(fold(_unmarked(spelling)), set()).add(_key(spelling))
    groups: dict[str, list[str]] = {}
    for spelling in everything:
        others = accented.get(fold(_unmarked(spelling)), set()) if spelling.isascii() else set()
        groups.setdefault(min(others) if len(others) == 1 else _key(spelling), []).append(spelling)

    def care(spelling: str) -> tuple[bool | int, ...]:
        is_mixed = not (spelling.isupper() or spelling.islower())
        return (
            spelling in settled,
            spelling == _unmarked(spelling),
            not spelling.isascii(),
            is_mixed,
            spelling.isdigit() * len(spelling),
        )

    return {
        one: one if one in settled else max(group, key=care) for group in groups.values() for one in group
    }


def _unmarked(spelling: str) -> str:
    """Remove a footnote mark, such as "*" or "(1)", from the end of a name."""
    return re.sub(r"(?<=\D)\s*(?:[*†‡]+|\(\d\))$", "", spelling)


def _key(spelling: str) -> str:
    if spelling.isascii() and spelling.isdigit():
        return spelling.lstrip("0")
    plain = unicodedata.normalize("NFC", _unmarked(spelling)).casefold()
    return " ".join(re.sub(r"[-_.,'’`´]", " ", plain).split()) or plain
