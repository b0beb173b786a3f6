"""A document as a list of blocks, and that list written as HTML or as Word. Every string is plain text."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import docx
import jinja2
import numpy as np
import pandas as pd
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from swcrt.core.labels import clean_text
from swcrt.reporting.charts.printing import PIXELS_AN_INCH, WIDTH, to_png, to_svg
from swcrt.solvers.arrays import Mask


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1  # 0 is the title, with which every document begins.
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["plain", "lead", "small", "bullet", "code", "box", "arrow"] = "plain"


@dataclass(frozen=True)
class Table:
    caption: str  # Empty if it continues the table before it.
    frame: pd.DataFrame
    footnote: str = ""
    shaded: Mask | None = None


@dataclass(frozen=True)
class Figure:
    caption: str
    charts: list[Any]  # They stand side by side, and wrap as needed.
    width: int = WIDTH  # That of each chart, in pixels.


Block = Heading | Paragraph | Table | Figure


def _cleaned(block: Block) -> Block:
    """Names are cleaned as they enter, but a trial that a program has put together may hold any text."""
    match block:
        case Paragraph(style="code"):
            return block  # Its lines must stay apart, and users' text enters it only through `repr`.
        case Heading() | Paragraph():
            return replace(block, text=clean_text(block.text))
        case Table():
            frame = block.frame.astype(str).map(clean_text).rename(columns=clean_text)
            return replace(block, caption=clean_text(block.caption), frame=frame, footnote=clean_text(block.footnote))
        case Figure():
            return replace(block, caption=clean_text(block.caption))


# HTML

_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("swcrt.reporting", "."), autoescape=True, trim_blocks=True)


def _image_address(chart: Any, width: int) -> str:
    """An address that holds the image itself. Inside <img>, nothing in a figure can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(chart, width)).decode()


def to_html(blocks: Sequence[Block]) -> bytes:
    """One file, with its figures drawn in it, that fetches nothing."""
    with_kinds = [(type(block).__name__, block) for block in map(_cleaned, blocks)]
    return _TEMPLATES.get_template("report.html.j2").render(blocks=with_kinds, address=_image_address).encode()


# Word

# In millimetres. A4 with these margins leaves the width of the figures.
_PAGE_WIDTH, _PAGE_HEIGHT, _MARGIN = 210, 297, 20
_LETTER_WIDTH, _CELL_PADDING = 2.0, 4.5
_MOST_LETTERS_A_LINE = 30
_MOST_ROWS_KEPT_TOGETHER = 22
_LONGEST_PROPERTY = 255  # Word refuses a longer title.
_WORD_STYLES = {
    "plain": "Normal",
    "lead": "Lead",
    "small": "Small",
    "bullet": "List Bullet",
    "code": "Code",
    "box": "Box",
    "arrow": "Arrow",
}
_POINT_SIZES = {"Normal": 10.5, "Title": 18, "Small": 9, "Code": 8.5, "Cell": 8.5, "Caption": 9}


def _element(tag: str, **attributes: str) -> Any:
    """For the parts of Word's format that python-docx has no call for."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _set_styles(styles: Any) -> None:
    for name in ("Lead", "Small", "Code", "Cell", "Box", "Arrow"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    for name, size in _POINT_SIZES.items():
        styles[name].font.size = Pt(size)
    for name in ("Title", "Heading 1", "Heading 2", "Caption"):
        styles[name].font.color.rgb = RGBColor(0, 0, 0)
    for name, (before, after) in {"Normal": (0, 6), "Caption": (8, 4), "Cell": (1, 1)}.items():
        styles[name].paragraph_format.space_before = Pt(before)
        styles[name].paragraph_format.space_after = Pt(after)
    styles["Normal"].font.name = "Calibri"
    styles["Code"].font.name = "Courier New"
    styles["Lead"].font.bold = True
    styles["Caption"].font.bold = False
    styles["Cell"].paragraph_format.line_spacing = 1
    border = _element("pBdr")
    border.extend(_element(side, val="single", sz="6", space="4") for side in ("top", "left", "bottom", "right"))
    styles["Box"].element.get_or_add_pPr().append(border)
    for name in ("Box", "Arrow"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
        styles[name].paragraph_format.keep_with_next = True


def _blank_document(title: str) -> Any:
    document = docx.Document()
    properties = document.core_properties
    properties.title = title[:_LONGEST_PROPERTY]
    properties.author = properties.comments = ""  # The library would name itself.
    page = document.sections[0]
    page.page_width, page.page_height = Mm(_PAGE_WIDTH), Mm(_PAGE_HEIGHT)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN)
    page.footer.paragraphs[0]._p.append(_element("fldSimple", instr="PAGE"))
    _set_styles(document.styles)
    return document


def _column_widths(rows: list[list[str]]) -> list[int]:
    """Each column has room for its longest word, and the rest is shared by how much more its entries need."""
    columns = list(zip(*rows, strict=True))
    longest_word = np.array([max(map(len, " ".join(column).split()), default=0) for column in columns])
    # A title may take two lines.
    longest_entry = np.array([max([len(title) // 2, *map(len, entries)]) for title, *entries in columns])
    least = _LETTER_WIDTH * np.minimum(longest_word, _MOST_LETTERS_A_LINE) + _CELL_PADDING
    wanted = np.clip(longest_entry - longest_word, 0, _MOST_LETTERS_A_LINE) + 1
    room = _PAGE_WIDTH - 2 * _MARGIN
    widths = least + max(room - least.sum(), 0) * wanted / wanted.sum()
    return [Mm(width) for width in room * widths / widths.sum()]


def _add_table(document: Any, block: Table) -> None:
    caption = document.add_paragraph(block.caption or "Continued.", "Caption")
    caption.paragraph_format.keep_with_next = True
    rows = [list(block.frame.columns), *block.frame.to_numpy().tolist()]
    table = document.add_table(0, len(rows[0]), "Table Grid")
    table.autofit = False
    for column, width in zip(table.columns, _column_widths(rows), strict=True):
        column.width = width
    style = document.styles["Cell"].style_id
    stays_on_one_page = len(rows) <= _MOST_ROWS_KEPT_TOGETHER
    for i, entries in enumerate(rows):
        is_header, row = i == 0, table.add_row()
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if is_header:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))  # It is repeated on each page.
        for j, (cell, text) in enumerate(zip(row.cells, entries, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # Given by name, the style would be searched for in every cell.
            paragraph.paragraph_format.keep_with_next = is_header or stays_on_one_page
            paragraph.add_run(text).bold = is_header
            if not is_header and block.shaded is not None and block.shaded[i - 1, j]:
                cell._tc.get_or_add_tcPr().append(_element("shd", val="clear", fill="E0E0E0"))
    # Even with no footnote, a paragraph must part a table from the next.
    footnote = document.add_paragraph(block.footnote, "Cell").paragraph_format
    footnote.space_before, footnote.space_after = Pt(3), Pt(8)


def _add_figure(document: Any, block: Figure) -> None:
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    for chart in block.charts:
        image = io.BytesIO(to_png(chart, block.width))
        picture = paragraph.add_run().add_picture(image, Inches(block.width / PIXELS_AN_INCH))
        picture._inline.docPr.set("descr", block.caption)  # For screen readers.
    document.add_paragraph(block.caption, "Caption")


def to_word(blocks: Sequence[Block]) -> bytes:
    """With real tables, which can be edited."""
    blocks = [_cleaned(block) for block in blocks]
    assert isinstance(blocks[0], Heading)
    document = _blank_document(blocks[0].text)
    for block in blocks:
        match block:
            case Heading():
                heading = document.add_heading(block.text, block.level)
                heading.paragraph_format.page_break_before = block.new_page
            case Paragraph():
                document.add_paragraph(block.text, _WORD_STYLES[block.style])
            case Table():
                _add_table(document, block)
            case Figure():
                _add_figure(document, block)
    written = io.BytesIO()
    document.save(written)
    return written.getvalue()
