import pytest
from django import forms
from django.core.files.uploadedfile import SimpleUploadedFile

from enrollment.core.attachments import MOST_MEGABYTES, SCANS, AttachmentField, attached

PDF = b"%PDF-1.7 signed"


def test_a_file_keeps_only_its_own_name_and_takes_its_type_from_its_content():
    found = AttachmentField().clean(SimpleUploadedFile("Scan.PDF", PDF, "text/html"))
    assert found == ("Scan.PDF", "application/pdf", len(PDF), PDF)
    assert attached("C:\\Scans\\" + "a\r\n" * 200 + ".pdf", PDF).name == "a" * 116 + ".pdf"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("page.html", b"<p>", "Attach a PDF, PNG, JPEG, TIFF or HEIC file"),
        ("list.csv", b"a,b", "Attach a PDF"),
        ("scan.png", PDF, "named as PNG"),
        ("scan.pdf", b"", "empty"),
        ("scan.pdf", PDF + bytes(MOST_MEGABYTES * 2**20), "larger than 10 MB"),
    ],
    ids=["page", "table", "misnamed", "empty", "large"],
)
def test_anything_else_is_refused_with_its_cause(name, content, cause):
    with pytest.raises(forms.ValidationError, match=cause):
        AttachmentField(kinds=SCANS).clean(SimpleUploadedFile(name, content))
