"""Files that people attach: checked on the way in, and only ever handed back as downloads.

They are written to the database, with the action that they belong to. If there is a bucket, a sweep moves them there.
"""

import re
from collections.abc import Mapping
from hashlib import sha256
from io import BytesIO
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from django import forms
from django.apps import apps
from django.core.files.storage import default_storage
from django.db import models
from django.http import Http404, HttpResponse

from enrollment.core import files
from enrollment.core.spreadsheets import XLSX, download
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused

MOST_MEGABYTES = 10
LONGEST_NAME = 120
MOVED_AT_ONCE = 50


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
    moved_to = models.FileField(blank=True, max_length=200, help_text="Where the content is, once it has left the row.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    def download(self) -> HttpResponse:
        try:
            content = _stored(self.moved_to.name) if self.moved_to else bytes(self.content)
        except FileNotFoundError:
            raise Http404("The file is no longer kept.") from None
        return download(self.name, self.content_type, content)

    @classmethod
    def lasting(cls) -> models.QuerySet[Any]:
        """Those that will not be deleted, and so leave nothing behind in a bucket."""
        return cls._base_manager.all()


def _stored(name: str) -> bytes:
    with default_storage.open(name) as file:
        return file.read()


def move_to_bucket() -> None:
    """A row gives up its content only once the bucket has given the same bytes back."""
    for model in apps.get_models():
        if issubclass(model, AttachedFile):
            waiting = model.lasting().filter(moved_to="")
            for pk in waiting.order_by("pk").values_list("pk", flat=True)[:MOVED_AT_ONCE]:
                for content in map(bytes, waiting.filter(pk=pk).values_list("content", flat=True)):
                    name = f"attachments/{model._meta.model_name}/{pk}-{sha256(content).hexdigest()}"
                    files.put(name, BytesIO(content))
                    if _stored(name) == content:
                        waiting.filter(pk=pk).update(moved_to=name, content=b"")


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
