"""Comparing and quoting text that people typed."""

import re
import unicodedata


def fold(text: object) -> str:
    """Lower case, no accents, and single spaces for everything that is not a letter or digit."""
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", str(text)) if not unicodedata.combining(char)
    )
    return re.sub(r"[\W_]+", " ", plain.casefold()).strip()


def one_line(text: object) -> str:
    """The text without line breaks or control characters, so that it is safe in a header or a terminal."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ufeff\u200b]", " ", str(text)).split())


def listed(items: list[str], most: int = 6) -> str:
    """The first `most` items, and how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
