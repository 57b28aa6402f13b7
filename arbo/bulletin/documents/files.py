"""Makes the PDF and Word files, and reads the logo. Their libraries are imported only when needed."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from arbo.bulletin.omissions import STRICT, Omissions
from arbo.errors import InputError
from arbo.report import Report
from arbo.sources.formats.place_files import Rings

MEDIA_TYPES = {
    "pdf": "application/pdf",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
}
_WRITERS = {"pdf": "pdf", "docx": "word"}  # the module of this package that writes each format
_LOGO_PIXELS = (900, 300)  # the greatest width and height


@dataclass(frozen=True)
class Artwork:
    """The map's boundaries and the department's logo, which a bulletin shows beside the report."""

    shapes: Mapping[str, Rings] = field(default_factory=dict)
    logo: bytes | None = None  # a PNG


def read_logo(path: Path) -> bytes:
    """Read a logo and save it anew as a small PNG, so that the file's metadata is not published."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "BMP", "WEBP"]) as original:
            logo = ImageOps.exif_transpose(original).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"The logo {path} cannot be read. It has to be a PNG or JPEG file.") from error
    logo.thumbnail(_LOGO_PIXELS)
    logo.info.clear()
    buffer = io.BytesIO()
    logo.save(buffer, "PNG")
    return buffer.getvalue()


def documents(
    report: Report,
    tops: Collection[str] | None,
    artwork: Artwork,
    stem: str,
    language: str | None = None,
    formats: Collection[str] = ("pdf", "docx"),
    omissions: Omissions = STRICT,
) -> dict[str, bytes]:
    """Make the files, by name, for the places `tops` and all within them, or for every place if None."""
    made: dict[str, bytes] = {}
    names = {f"{stem}.{suffix}": module for suffix, module in _WRITERS.items() if suffix in formats}
    with omissions.guard(" and ".join(names)):
        from arbo.bulletin.documents import content

        document = content.compose(report, tops, artwork.shapes, artwork.logo, language, omissions)
        for name, module in names.items():
            with omissions.guard(name):
                made[name] = import_module(f"{__package__}.{module}").write(document)
    return made
