from io import BytesIO

from pypdf import PdfReader

from enrollment.core import pdf


def test_a_letter_that_the_font_lacks_is_never_dropped_from_a_name():
    page = PdfReader(BytesIO(pdf.document("Title", [pdf.text("Zoe\u0308 Nguyễn 李\nsigned")]))).pages[0]
    assert "Zoë Nguyen [U+674E]\nsigned" in page.extract_text()
