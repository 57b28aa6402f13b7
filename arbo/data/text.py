"""Helpers for comparing and quoting text that people typed."""

import re
import unicodedata


def fold(text: object) -> str:
    """Reduce text for comparison: lower case, no accents, and one space for each run of other characters."""
    plain = unicodedata.normalize("NFKD", str(text))
    if not plain.isascii():
        plain = "".join(char for char in plain if not unicodedata.combining(char))
    return re.sub(r"[\W_]+", " ", plain.casefold()).strip()


def one_line(text: object) -> str:
    """Remove line breaks and control characters, so that the text is safe in a header or a terminal."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ufeff\u200b]", " ", str(text)).split())


def listed(items: list[str], most: int = 6) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
