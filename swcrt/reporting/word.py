"""A report as a Word document, with real tables."""

import io
from collections.abc import Sequence
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from swcrt.reporting.blocks import Block, Figure, Heading, Paragraph, Table
from swcrt.reporting.charts.printing import printable, to_png

_PAGE, _MARGIN = (210, 297), 20  # millimetres: A4, which leaves the figures' width
_STYLES = {"plain": "Normal", "lead": "Lead", "small": "Small", "bullet": "List Bullet", "code": "Code"}
_LETTER, _PADDING = 2.0, 4.5  # millimetres, in a table
_LONGEST_LINE = 30  # letters
_SHORT_TABLE = 22  # rows that are kept on one page


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _blank_document(title: str) -> Any:
    document = docx.Document()
    document.core_properties.title, document.core_properties.author = printable(title)[:255], ""
    document.core_properties.comments = ""
    page = document.sections[0]
    page.page_width, page.page_height = map(Mm, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN)
    page.footer.paragraphs[0]._p.append(_element("fldSimple", instr="PAGE"))
    styles = document.styles
    for name in ("Lead", "Small", "Code", "Cell"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    for name, size in {"Normal": 10.5, "Title": 18, "Small": 9, "Code": 8.5, "Cell": 8.5, "Caption": 9}.items():
        styles[name].font.size = Pt(size)
    for name in ("Title", "Heading 1", "Heading 2", "Caption"):
        styles[name].font.color.rgb = RGBColor(0, 0, 0)
    styles["Normal"].font.name, styles["Code"].font.name = "Calibri", "Courier New"
    styles["Lead"].font.bold, styles["Caption"].font.bold = True, False
    styles["Normal"].paragraph_format.space_after = Pt(6)
    styles["Caption"].paragraph_format.space_before, styles["Caption"].paragraph_format.space_after = Pt(8), Pt(4)
    cell = styles["Cell"].paragraph_format
    cell.space_before, cell.space_after, cell.line_spacing = Pt(1), Pt(1), 1
    return document


def _column_widths(texts: list[list[str]]) -> list[int]:
    """Room for each column's longest word, and the rest by the length of its entries."""
    columns, room = list(zip(*texts, strict=True)), _PAGE[0] - 2 * _MARGIN
    words = np.array([max(len(word) for text in column for word in [*text.split(), ""]) for column in columns])
    entries = np.array([max(map(len, column[1:]), default=0) for column in columns])
    least = _LETTER * np.minimum(words, _LONGEST_LINE) + _PADDING
    wanted = np.clip(entries - words, 0, _LONGEST_LINE) + 1
    widths = least + max(room - least.sum(), 0) * wanted / wanted.sum()
    return [Mm(width) for width in room * widths / widths.sum()]


def _add_table(document: Any, block: Table) -> None:
    document.add_paragraph(printable(block.caption or "Continued."), "Caption").paragraph_format.keep_with_next = True
    texts = [[printable(str(text)) for text in row] for row in (block.frame.columns, *block.frame.to_numpy())]
    table, widths = document.add_table(0, len(texts[0]), "Table Grid"), _column_widths(texts)
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    style = document.styles["Cell"].style_id
    for i, entries in enumerate(texts):
        row = table.add_row()
        row._tr.get_or_add_trPr().extend([_element("cantSplit"), *([_element("tblHeader")] if i == 0 else [])])
        for j, (cell, text) in enumerate(zip(row.cells, entries, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # by name, each cell would search all the styles
            paragraph.paragraph_format.keep_with_next = i < len(texts) - 1 and (len(texts) <= _SHORT_TABLE or i == 0)
            paragraph.add_run(text).bold = i == 0
            if i and block.shaded is not None and block.shaded[i - 1, j]:
                cell._tc.get_or_add_tcPr().append(_element("shd", val="clear", fill="E0E0E0"))
    document.add_paragraph(style="Cell")


def _add_figure(document: Any, block: Figure) -> None:
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    for chart in block.charts:
        picture = paragraph.add_run().add_picture(io.BytesIO(to_png(chart, block.width)), Inches(block.width / 96))
        picture._inline.docPr.set("descr", printable(block.caption))
    document.add_paragraph(printable(block.caption), "Caption")


def to_word(blocks: Sequence[Block]) -> bytes:
    assert isinstance(blocks[0], Heading)
    document = _blank_document(blocks[0].text)
    for block in blocks:
        match block:
            case Heading():
                heading = document.add_heading(printable(block.text), block.level)
                heading.paragraph_format.page_break_before = block.new_page
            case Paragraph():
                document.add_paragraph(printable(block.text), _STYLES[block.style])
            case Table():
                _add_table(document, block)
            case Figure():
                _add_figure(document, block)
    written = io.BytesIO()
    document.save(written)
    return written.getvalue()
