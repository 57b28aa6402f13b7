"""Lays out a document as a .docx, with python-docx. It uses Word's own styles, so users can restyle it."""

import io
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Inches, Mm, Pt, RGBColor

from arbo.bulletin.documents.content import LEVEL_TINTS, LOGO_INCHES, WIDTH_INCHES, Document, Image, Table
from arbo.figures import INK

_A4 = Mm(210), Mm(297)
_STYLES = {
    "title": "Title",
    "heading": "Heading 1",
    "subheading": "Heading 3",
    "bullet": "List Bullet",
    "small": "Caption",
}
_POINTS = {"Normal": 10.5, "Title": 22, "Heading 1": 14, "Heading 3": 10.5, "Caption": 8.5, "Footer": 8.5}
_LONGEST_PROPERTY = 255
_TABLE_POINTS, _POINTS_AFTER = 9, 5


def _element(name: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _blank(document: Document) -> Any:
    file = docx.Document()
    section, about = file.sections[0], file.core_properties
    section.page_width, section.page_height = _A4
    margin = Emu((_A4[0] - Inches(WIDTH_INCHES)) // 2)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = margin
    section.footer.paragraphs[0].text = document.footer
    for name, points in _POINTS.items():
        font = file.styles[name].font
        font.name, font.size, font.color.rgb = "Calibri", Pt(points), RGBColor.from_string(INK[1:])
    file.styles["Caption"].font.bold = False
    file.styles["Normal"].paragraph_format.space_after = Pt(_POINTS_AFTER)
    file.styles["Normal"].element.get_or_add_rPr().append(_element("lang", val=document.language))
    about.title, about.author, about.comments = (
        document.title[:_LONGEST_PROPERTY],
        document.department[:_LONGEST_PROPERTY],
        "",
    )
    about.created = about.modified = datetime.now(UTC)
    return file


def _add_table(file: Any, table: Table) -> None:
    grid = file.add_table(0, len(table.shares), "Table Grid")
    grid.autofit = False
    for column, share in zip(grid.columns, table.shares, strict=True):
        column.width = Inches(share * WIDTH_INCHES)
    for index, texts in enumerate(table.rows):
        cells = grid.add_row().cells
        for column, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = (
                WD_ALIGN_PARAGRAPH.LEFT if column < table.worded else WD_ALIGN_PARAGRAPH.RIGHT
            )
            run = paragraph.add_run(text)
            run.bold, run.font.size = not index, Pt(_TABLE_POINTS)
        if index and table.levels:
            cells[1]._tc.get_or_add_tcPr().append(
                _element("shd", val="clear", fill=LEVEL_TINTS[table.levels[index - 1]][1:])
            )
    grid.rows[0]._tr.get_or_add_trPr().append(_element("tblHeader"))  # it repeats on each page


def _add_picture(
    file: Any, png: bytes, description: str, most_width: float, most_height: float | None = None
) -> None:
    picture = file.add_picture(io.BytesIO(png), Inches(most_width))
    if most_height and picture.height > Inches(most_height):
        picture.width, picture.height = (
            picture.width * Inches(most_height) // picture.height,
            Inches(most_height),
        )
    file.paragraphs[-1].paragraph_format.space_before = Pt(_POINTS_AFTER)
    picture._inline.docPr.set("descr", description)


def write(document: Document) -> bytes:
    file = _blank(document)
    if document.logo:
        _add_picture(file, document.logo, document.department, *LOGO_INCHES)
    if document.department:
        file.add_paragraph().add_run(document.department).bold = True
    for block in document.blocks:
        if isinstance(block, Image):
            _add_picture(file, block.png, block.description, WIDTH_INCHES)
        elif isinstance(block, Table):
            _add_table(file, block)
        else:
            run = file.add_paragraph(style=_STYLES.get(block.style)).add_run(block.text)
            if block.style == "banner":
                run.font.highlight_color = WD_COLOR_INDEX.YELLOW
    buffer = io.BytesIO()
    file.save(buffer)
    return buffer.getvalue()
