from io import BytesIO

import pytest
from PIL import Image
from pypdf import PdfReader

from enrollment.core import pdf


def test_a_letter_that_the_font_lacks_is_never_dropped_from_a_name():
    page = PdfReader(BytesIO(pdf.document("Title", [pdf.text("Zoe\u0308 Nguyễn 李\nsigned")]))).pages[0]
    assert "Zoë Nguyen [U+674E]\nsigned" in page.extract_text()


def first_page():
    return PdfReader(BytesIO(pdf.document("Title", []))).pages[0]


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp"])
def test_a_pdf_carries_the_utilitys_logo(settings, tmp_path, suffix):
    settings.UTILITY_LOGO = str(tmp_path / f"logo.{suffix}")
    Image.new("RGB", (600, 90), "purple").save(settings.UTILITY_LOGO)
    assert [each.image.size for each in first_page().images] == [(600, 90)]


def test_a_drawn_logo_is_drawn_and_a_broken_one_stops_nothing(settings, tmp_path, caplog):
    logo = tmp_path / "logo.svg"
    settings.UTILITY_LOGO, settings.UTILITY_NAME = str(logo), "Example Power"
    logo.write_text("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 90 30'><text y='20'>Our mark</text></svg>")
    assert "Our mark" in first_page().extract_text()
    logo.write_text("Not a drawing")
    assert "Example Power" in first_page().extract_text()
    assert "could not be drawn" in caplog.text
