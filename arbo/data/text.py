"""Helpers for comparing and quoting text that people typed."""

import re
import unicodedata

# Control characters, invisible marks, halves of surrogate pairs, and Unicode's noncharacters. XML, and so
# a Word file or a workbook, refuses several of them, and UTF-8 cannot hold a surrogate.
_PLANE_ENDS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
_UNPRINTABLE = re.compile(rf"[\x00-\x1f\x7f-\x9f\ufeff\u200b\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}]")


def fold(text: object) -> str:
    """Reduce text for comparison: lower case, no accents, and one space for each run of other characters."""
    plain = unicodedata.normalize("NFKD", str(text))
    if not plain.isascii():
        plain = "".join(char for char in plain if not unicodedata.combining(char))
    return re.sub(r"[\W_]+", " ", plain.casefold()).strip()


def one_line(text: object) -> str:
    """Remove line breaks and unprintable characters, so that any header, terminal or document can hold it."""
    text = str(text)
    return " ".join((text if text.isprintable() else _UNPRINTABLE.sub(" ", text)).split())


def listed(items: list[str], most: int = 6) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
