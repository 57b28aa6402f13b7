"""Lays out a document as a PDF, with ReportLab."""

import io
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from arbo.bulletin.documents.content import (
    LEVEL_TINTS,
    LOGO_INCHES,
    WIDTH_INCHES,
    Block,
    Document,
    Image,
    Table,
)
from arbo.figures import GREY, INK

_WIDTH = WIDTH_INCHES * inch
_MARGIN, _FOOTER_Y, _FRAME_PADDING = (A4[0] - _WIDTH) / 2, 0.45 * inch, 6
_ROOM_FOR_SUBHEADING = inch
# These fonts come with Matplotlib, so the PDF needs no system font and matches its charts.
_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"


@cache
def _styles() -> dict[str, ParagraphStyle]:
    for name in (_REGULAR, _BOLD):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))

    def style(size: float, font: str = _REGULAR, **more: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "",
            fontName=font,
            fontSize=size,
            leading=1.35 * size,
            **{"textColor": INK, "spaceAfter": 4} | more,
        )

    return {
        "title": style(19, _BOLD, spaceBefore=6),
        "heading": style(13, _BOLD, spaceBefore=12, keepWithNext=True),
        "subheading": style(9.5, _BOLD, spaceBefore=8),
        "body": style(9.5),
        "bullet": style(9, leftIndent=12, bulletFontName=_REGULAR, spaceAfter=2),
        "small": style(7.5, textColor="#55606c", spaceBefore=3),
        "banner": style(9, backColor="#fff6dc", borderPadding=4, spaceBefore=6, spaceAfter=10),
        "word": style(8),
        "number": style(8, alignment=TA_RIGHT),
        "word_header": style(7.5, _BOLD),
        "number_header": style(7.5, _BOLD, alignment=TA_RIGHT),
    }


def _paragraph(text: str, style: str) -> Any:
    # A paragraph reads its text as markup, so users' text has to be escaped.
    return platypus.Paragraph(escape(text), _styles()[style], "•" if style == "bullet" else None)


def _image(png: bytes, most_width: float, most_height: float) -> Any:
    width, height = ImageReader(io.BytesIO(png)).getSize()
    scale = min(most_width / width, most_height / height)
    return platypus.Image(io.BytesIO(png), width * scale, height * scale, hAlign="LEFT")


def _table(table: Table) -> Any:
    cells = [
        [
            _paragraph(cell, ("word" if column < table.worded else "number") + ("" if index else "_header"))
            for column, cell in enumerate(row)
        ]
        for index, row in enumerate(table.rows)
    ]
    style = [
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, "#dde1e6"),
        ("LINEBELOW", (0, 0), (-1, 0), 1, INK),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM", "LEFT", "RIGHT")),
        *(
            ("BACKGROUND", (1, row), (1, row), LEVEL_TINTS[level])
            for row, level in enumerate(table.levels, 1)
        ),
    ]
    return platypus.Table(
        cells,
        [share * _WIDTH for share in table.shares],
        style=style,
        repeatRows=1,
        spaceAfter=6,
    )


def _flowables(block: Block) -> list[Any]:
    if isinstance(block, Image):
        return [_image(block.png, _WIDTH, A4[1])]
    if isinstance(block, Table):
        return [_table(block)]
    # Keeping a subheading with all of a long table would leave half a page empty.
    room = [platypus.CondPageBreak(_ROOM_FOR_SUBHEADING)] if block.style == "subheading" else []
    return [*room, _paragraph(block.text, block.style)]


def write(document: Document) -> bytes:
    def footer(canvas: Any, template: Any) -> None:
        canvas.setFont(_REGULAR, _styles()["small"].fontSize)
        canvas.setFillColor(GREY)
        canvas.drawString(_MARGIN, _FOOTER_Y, document.footer)
        canvas.drawRightString(_MARGIN + _WIDTH, _FOOTER_Y, str(template.page))

    top = [_image(document.logo, *(side * inch for side in LOGO_INCHES))] if document.logo else []
    top += [_paragraph(document.department, "subheading")] if document.department else []
    buffer, side = io.BytesIO(), _MARGIN - _FRAME_PADDING
    template = platypus.SimpleDocTemplate(
        buffer, pagesize=A4, leftMargin=side, rightMargin=side, topMargin=side - _FOOTER_Y / 2,
        bottomMargin=side, title=document.title, author=document.department, creator="arbo",
        lang=document.language, invariant=True,
    )  # fmt: skip
    body = [flowable for block in document.blocks for flowable in _flowables(block)]
    template.build([*top, *body], onFirstPage=footer, onLaterPages=footer)
    return buffer.getvalue()
