"""PDF documents in one plain style. Every string is set as text, never read as markup."""

import logging
from collections.abc import Collection, Sequence
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any
from unicodedata import normalize

from django.conf import settings
from django.contrib.staticfiles.finders import find
from reportlab.lib import colors
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Image, Paragraph, SimpleDocTemplate, Table

from enrollment.core.charts import INK
from enrollment.core.wording import THEME_ACCENT

logger = logging.getLogger(__name__)
LOGO_WIDTH, LOGO_HEIGHT = 170, 32
FONT = TTFont("Body", "Vera.ttf")
pdfmetrics.registerFont(FONT)
pdfmetrics.registerFont(TTFont("Bold", "VeraBd.ttf"))
MARGIN = 54
WIDTH = LETTER[0] - 2 * MARGIN - 12
BODY = ParagraphStyle("body", fontName="Body", fontSize=9, leading=13, textColor=INK, spaceAfter=6)
HEADING = ParagraphStyle("heading", BODY, fontName="Bold", fontSize=11.5, spaceBefore=16, keepWithNext=True)
TITLE = ParagraphStyle("title", BODY, fontName="Bold", fontSize=18, leading=23, spaceAfter=10)
NOTE = ParagraphStyle("note", BODY, fontSize=7.5, leading=10.5, textColor="#55626f", spaceAfter=0)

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
    rows: Sequence[Sequence[Cell]],
    shares: Sequence[int],
    *,
    right: Collection[int] = (),
    bold: Collection[int] = (0,),
    size: float = BODY.fontSize,
) -> Flowable:
    """`shares` are the columns' relative widths; `right` names columns and `bold` rows (-1 is the last)."""

    def style(row: int, column: int) -> ParagraphStyle:
        strong = row in bold or row - len(rows) in bold
        return ParagraphStyle(
            "cell", BODY, fontName="Bold" if strong else "Body", fontSize=size, alignment=2 * (column in right)
        )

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


def accent() -> colors.Color:
    return colors.HexColor(settings.UTILITY_COLOR or THEME_ACCENT)


def _logo(path: Path) -> Flowable:
    if path.suffix.lower() != ".svg":
        return Image(str(path), LOGO_WIDTH, LOGO_HEIGHT, kind="proportional", hAlign="LEFT", lazy=0)
    from svglib.svglib import svg2rlg  # Slow to import, and few processes make a PDF.

    drawing = svg2rlg(path)
    if drawing is None:
        raise ValueError("It is not an SVG file.")
    scale = min(LOGO_WIDTH / drawing.width, LOGO_HEIGHT / drawing.height)
    drawing.scale(scale, scale)
    drawing.width, drawing.height = drawing.width * scale, drawing.height * scale
    return drawing


def _letterhead() -> Flowable:
    """A logo that cannot be drawn is left out: it must not stop an agreement from being accepted."""
    path = Path(settings.UTILITY_LOGO or str(find("mark.svg")))
    try:
        logo = [_logo(path)]
    except Exception:
        logger.exception("The logo %s could not be drawn in a PDF.", path)
        logo = []
    name = text(settings.UTILITY_NAME, ParagraphStyle("name", BODY, fontName="Bold", alignment=2, spaceAfter=0))
    reach = " · ".join(filter(None, [settings.UTILITY_EMAIL, settings.UTILITY_PHONE]))
    return Table(
        [[logo or "", [name, text(reach, ParagraphStyle("reach", NOTE, alignment=2))]]],
        colWidths=[LOGO_WIDTH, WIDTH - LOGO_WIDTH],
        spaceAfter=16,
        style=[
            ("VALIGN", (0, 0), (-1, -1), "MIDDLE"),
            ("LEFTPADDING", (0, 0), (-1, -1), 0),
            ("RIGHTPADDING", (0, 0), (-1, -1), 0),
            ("BOTTOMPADDING", (0, 0), (-1, -1), 8),
            ("LINEBELOW", (0, 0), (-1, -1), 1.5, accent()),
        ],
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
    pages.build([_letterhead(), text(title, TITLE), *blocks], onFirstPage=footer, onLaterPages=footer)
    return output.getvalue()
