"""Detects the encoding that a text file was saved in."""

import codecs
import re

from arbo.errors import InputError

# The name of a decoding error handler that reads any byte which is not UTF-8 as Windows-1252.
LEGACY = "arbo-windows-1252"
UTF8 = "utf-8-sig"
_SAMPLED_BYTES, _SEARCHED_BYTES, _SAMPLED_WORDS = 400, 2**22, 2000
_UTF16_ZERO_SHARE, _UTF16_STRAY_SHARE = 0.25, 0.05  # of the bytes on one side of each pair, and on the other
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")  # Windows, DOS and Macintosh
_SMALL, _CAPITAL = "a-záàâãäçéèêëíîïñóòôõöúùûü", "A-ZÁÀÂÃÄÇÉÈÊËÍÎÏÑÓÒÔÕÖÚÙÛÜ"
_LETTER = f"[{_SMALL}{_CAPITAL}]"
# Signs of a wrong code page in Portuguese, Spanish or French: a symbol, a dash between letters,
# an accented capital beside a small letter, or four accents in a row.
_UNLIKELY = re.compile(
    rf"[^{_SMALL}{_CAPITAL}°ºª²³µ§¿¡´’‘“”–—…•€\xa0]|{_LETTER}[–—…•¿¡§€]{_LETTER}|[a-z][¡¿§€]"
    rf"|[a-z][À-Ü]|[A-Z][À-Ü][a-z]|{_LETTER}[À-Ü][a-z]|[À-ü]{{4}}|^[À-ü]{{3}}$"
)
_LIKELY_SHARE = 0.9  # of the words
# chardet's guess needs this confidence, and no rival with this share of it that decodes the text differently.
_LEAST_CONFIDENCE, _CLOSE_RIVAL = 0.1, 0.7
_SUGGESTED = 3


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(LEGACY, _as_legacy)


def unicode_form(content: bytes) -> str:
    """Return UTF-16 or UTF-32 if the bytes show it, or else UTF-8, which reads any code page's digits."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[0:_SAMPLED_BYTES:2], content[1:_SAMPLED_BYTES:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > _UTF16_ZERO_SHARE * len(high) and low.count(0) <= _UTF16_STRAY_SHARE * len(low):
            return name
    return UTF8


def encoding_of(content: bytes, given: str | None, notes: list[str]) -> str:
    """Choose the codec to decode with, beside the LEGACY handler. Raises InputError if it is ambiguous."""
    if (form := unicode_form(content)) != UTF8 or content.isascii() or content.startswith(codecs.BOM_UTF8):
        return form
    words = _words_beyond_utf8(content)
    if not words:
        return UTF8
    if given:
        return given
    western = [page for page in _WESTERN_PAGES if _reads_as_western(words, page)]
    if "cp1252" in western:
        return UTF8
    found = western[0] if len(western) == 1 else _detected(b" ".join(words))
    notes.append(f"its encoding is taken to be {found}; if names look wrong, see --encoding")
    return found


def _words_beyond_utf8(content: bytes) -> list[bytes]:
    """Collect distinct non-ASCII words, starting at the first line that is not valid UTF-8."""
    try:
        content.decode()
        return []
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data":  # the sample ends within a letter
            return []
        start = content.rfind(b"\n", 0, error.start) + 1
    words = set(re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + _SEARCHED_BYTES]))
    return sorted(word for word in words if not word.isascii())[:_SAMPLED_WORDS]


def _reads_as_western(words: list[bytes], page: str) -> bool:
    texts = [word.decode(UTF8, LEGACY) if page == "cp1252" else word.decode(page) for word in words]
    return sum(not _UNLIKELY.search(text) for text in texts) >= _LIKELY_SHARE * len(words)


def _detected(sample: bytes) -> str:
    import chardet

    guesses = [(guess["encoding"], guess["confidence"]) for guess in chardet.detect_all(sample)]
    named = [(codecs.lookup(name).name, confidence) for name, confidence in guesses if name]
    best = named[0][1] if named else 0
    readings = {sample.decode(name, "replace") for name, sure in named if sure >= _CLOSE_RIVAL * best}
    if best < _LEAST_CONFIDENCE or len(readings) > 1:
        likely = " or ".join(name for name, _ in named[:_SUGGESTED]) or "cp1252"
        raise InputError(
            f"its encoding cannot be told from so little text; it may be {likely}. Name it with "
            "--encoding, or save the file as UTF-8."
        )
    return named[0][0]
