"""Files that people attach: checked on the way in, kept in the database, and only ever handed back as downloads."""

import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from django import forms
from django.db import models
from django.http import HttpResponse

from enrollment.core.spreadsheets import XLSX, download
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused

MOST_MEGABYTES = 10
LONGEST_NAME = 120


class Kind(NamedTuple):
    label: str
    content_type: str
    opens: bytes  # A pattern for the file's first bytes.


_JPEG = Kind("JPEG", "image/jpeg", rb"\xff\xd8\xff")
_TIFF = Kind("TIFF", "image/tiff", rb"II\*\0|MM\0\*")
_TEXT = rb"\xff\xfe|\xfe\xff|[^\0]*\Z"
_ZIP = rb"PK\x03\x04"
SCANS = {
    ".pdf": Kind("PDF", "application/pdf", rb".{0,1024}%PDF-"),
    ".png": Kind("PNG", "image/png", rb"\x89PNG"),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".heic": Kind("HEIC", "image/heic", rb".{4}ftyp"),
}
DOCUMENTS = SCANS | {
    ".csv": Kind("CSV", "text/csv", _TEXT),
    ".txt": Kind("text", "text/plain", _TEXT),
    ".xlsx": Kind("Excel", XLSX, _ZIP),
    ".docx": Kind("Word", "application/vnd.openxmlformats-officedocument.wordprocessingml.document", _ZIP),
}


class Attached(NamedTuple):
    """A checked file. Its fields are those of `AttachedFile`."""

    name: str
    content_type: str
    size: int
    content: bytes


class AttachedFile(models.Model):
    """A list of these should `defer("content")`."""

    name = models.CharField(max_length=LONGEST_NAME)
    content_type = models.CharField(max_length=100)
    size = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    def download(self) -> HttpResponse:
        return download(self.name, self.content_type, bytes(self.content))


def _offered(kinds: Mapping[str, Kind]) -> str:
    return either(dict.fromkeys(kind.label for kind in kinds.values()))


def attached(name: str, content: bytes, kinds: Mapping[str, Kind] = DOCUMENTS, *, field: str = "file") -> Attached:
    """The file's kind comes from its name and must agree with its first bytes, whatever the browser says."""
    path = PureWindowsPath("".join(filter(str.isprintable, name)).strip())
    if (kind := kinds.get(path.suffix.lower())) is None:
        raise Refused(f"Attach a {_offered(kinds)} file.", field=field)
    if len(content) > MOST_MEGABYTES * 2**20:
        raise Refused(f"The file is larger than {MOST_MEGABYTES} MB. Save a smaller copy.", field=field)
    if not content or not re.match(kind.opens, content[:2048], re.DOTALL):
        raise Refused(f"The file is named as {kind.label}, but it is empty, damaged or something else.", field=field)
    return Attached(
        path.stem[: LONGEST_NAME - len(path.suffix)] + path.suffix, kind.content_type, len(content), content
    )


class AttachmentField(forms.FileField):
    """Its answer is an `Attached`, or None."""

    def __init__(self, *, kinds: Mapping[str, Kind] = DOCUMENTS, **kwargs: Any) -> None:
        usual: dict[str, Any] = {
            "help_text": f"{_offered(kinds)}, up to {MOST_MEGABYTES} MB.",
            "widget": forms.FileInput({"accept": ",".join(kinds)}),
        }
        super().__init__(**usual | kwargs)
        self.kinds = kinds

    def to_python(self, data: Any) -> Any:
        if (file := super().to_python(data)) is None:
            return None
        file.seek(0)  # A form may be cleaned twice.
        try:
            return attached(file.name or "", file.read(MOST_MEGABYTES * 2**20 + 1), self.kinds)
        except Refused as refusal:
            raise forms.ValidationError(str(refusal)) from None
