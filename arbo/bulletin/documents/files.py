"""Documents as files, and the logo that heads them. The libraries load only when one is made."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from arbo.errors import InputError
from arbo.report import Report
from arbo.sources.formats.place_files import Rings

MEDIA_TYPES = {
    "pdf": "application/pdf",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
}
_LOGO_PIXELS = (900, 300)  # the most


@dataclass(frozen=True)
class Artwork:
    """What a bulletin shows beside the report."""

    shapes: Mapping[str, Rings] = field(default_factory=dict)
    logo: bytes | None = None  # a PNG


def read_logo(path: Path) -> bytes:
    """Drawn afresh as a small PNG, so that nothing else in the file is published."""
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
    report: Report, tops: Collection[str] | None, artwork: Artwork, stem: str, language: str | None = None
) -> dict[str, bytes]:
    """The PDF and the .docx, by file name, of these places and all within them; or of every place."""
    from arbo.bulletin.documents import content, pdf, word

    document = content.compose(report, tops, artwork.shapes, artwork.logo, language)
    return {f"{stem}.pdf": pdf.write(document), f"{stem}.docx": word.write(document)}
