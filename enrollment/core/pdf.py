"""PDF documents in one plain style. Every string is set as text, never read as markup."""

from collections.abc import Collection, Sequence
from html import escape
from io import BytesIO
from typing import Any
from unicodedata import normalize

from django.conf import settings
from reportlab.lib import colors
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Table

from enrollment.core.charts import INK

FONT = TTFont("Body", "Vera.ttf")
pdfmetrics.registerFont(FONT)
pdfmetrics.registerFont(TTFont("Bold", "VeraBd.ttf"))
MARGIN = 54
WIDTH = LETTER[0] - 2 * MARGIN - 12
BODY = ParagraphStyle("body", fontName="Body", fontSize=9, leading=13, textColor=INK, spaceAfter=6)
HEADING = ParagraphStyle("heading", BODY, fontName="Bold", fontSize=11.5, spaceBefore=16, keepWithNext=True)
TITLE = ParagraphStyle("title", BODY, fontName="Bold", fontSize=18, leading=23, spaceAfter=10)

Cell = str | list[Flowable]  # Words, or paragraphs that the caller has styled.


def _drawable(character: str) -> str:
    """The font draws nothing for a letter that it lacks. Such a letter loses its accents, or shows as its code."""
    for form in (character, normalize("NFD", character)[0]):
        if form.isspace() or ord(form) in FONT.face.charToGlyph:
            return form
    return f"[U+{ord(character):04X}]"


def text(words: str, style: ParagraphStyle = BODY) -> Flowable:
    words = "".join(map(_drawable, normalize("NFC", words)))
    return Paragraph(escape(words, quote=False).replace("\n", "<br/>"), style)


def heading(words: str) -> Flowable:
    return text(words, HEADING)


def table(
    rows: Sequence[Sequence[Cell]], shares: Sequence[int], *, right: Collection[int] = (), bold: Collection[int] = (0,)
) -> Flowable:
    """`shares` are the columns' relative widths; `right` names columns and `bold` rows (-1 is the last)."""

    def style(row: int, column: int) -> ParagraphStyle:
        strong = row in bold or row - len(rows) in bold
        return ParagraphStyle("cell", BODY, fontName="Bold" if strong else "Body", alignment=2 * (column in right))

    def cell(content: Cell, row: int, column: int) -> Flowable | list[Flowable]:
        return text(content, style(row, column)) if isinstance(content, str) else content

    return Table(
        [[cell(content, row, column) for column, content in enumerate(cells)] for row, cells in enumerate(rows)],
        colWidths=[WIDTH * share / sum(shares) for share in shares],
        repeatRows=int(0 in bold),
        splitInRow=1,
        spaceAfter=8,
        style=[("VALIGN", (0, 0), (-1, -1), "TOP"), ("LINEBELOW", (0, 0), (-1, -1), 0.4, colors.lightgrey)],
    )


def document(title: str, blocks: Sequence[Flowable]) -> bytes:
    def footer(canvas: Any, page: Any) -> None:
        canvas.setFont("Body", 8)
        canvas.drawString(MARGIN + 6, 34, f"{settings.UTILITY_NAME} · Load Reduction Program")
        canvas.drawRightString(LETTER[0] - MARGIN - 6, 34, f"Page {page.page}")

    output = BytesIO()
    margins = {f"{side}Margin": MARGIN for side in ("left", "right", "top", "bottom")}
    pages = SimpleDocTemplate(
        output, pagesize=LETTER, title=title, author=settings.UTILITY_NAME, invariant=1, **margins
    )
    pages.build([text(title, TITLE), *blocks], onFirstPage=footer, onLaterPages=footer)
    return output.getvalue()
