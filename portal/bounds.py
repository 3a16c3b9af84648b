"""What any request must keep within before a view sees it, and the reply to one that does not."""

import codecs
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.core.files.uploadhandler import FileUploadHandler
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin
from django.views import defaults

from enrollment.core.bodies import too_large
from enrollment.core.forms import YEARS
from portal.api.errors import reply
from settlement.metering.readers.limits import MAX_BYTES, MEGABYTE
from settlement.notices.openadr.problems import Problem

LARGEST_REQUEST = MAX_BYTES + 10 * MEGABYTE  # The largest file that a form takes, and room for the rest.
IN_A_PATH = {"year": YEARS, "month": range(1, 13)}
IDS = range(2**63)
# Python also knows codecs that can spell a lone surrogate, which cannot be stored.
CHARSETS = ("utf-8", "utf-16", "utf-32", "ascii", "iso8859", "cp125")


def _length(request: HttpRequest) -> float:
    """Django reads no further than this, and takes what is not a number for 0."""
    try:
        return float(request.META.get("CONTENT_LENGTH") or 0)
    except ValueError:
        return 0


def _refusal(request: HttpRequest, status: int, message: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return reply(status, message)
    if request.path.startswith("/openadr3/"):
        return Problem(status, message).response()
    request.GET = QueryDict()  # The layout reads the query, which may be what is too large.
    return render(request, "too_large.html", {"message": message}, status=status)


class _Discard(FileUploadHandler):
    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        return None

    def file_complete(self, file_size: int) -> None:
        return None


class Bounds(MiddlewareMixin):
    """It stands before the CSRF check, which is the first to read a form and to save its files to disk."""

    def process_request(self, request: HttpRequest) -> None:
        if request.encoding and not codecs.lookup(request.encoding).name.startswith(CHARSETS):
            request.encoding = "utf-8"

    def process_view(
        self, request: HttpRequest, view: Callable[..., HttpResponseBase], args: Any, kwargs: dict[str, Any]
    ) -> HttpResponse | None:
        if any(isinstance(value, int) and value not in IN_A_PATH.get(name, IDS) for name, value in kwargs.items()):
            raise Http404
        if _length(request) > LARGEST_REQUEST:
            return _refusal(request, 413, f"A request may have {LARGEST_REQUEST // MEGABYTE} MB, with its files.")
        # The API checks its key before it reads a file. No page takes one from a visitor.
        has_files = request.content_type == "multipart/form-data" and not request.path.startswith("/api/")
        if has_files and not request.user.is_authenticated:
            request.upload_handlers = [_Discard(request)]
        return None


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Django enforces these limits, but does not name them."""
    match exception:
        case RequestDataTooBig():
            return _refusal(request, 413, too_large())
        case TooManyFieldsSent():
            return _refusal(request, 400, f"A form may have {settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields.")
        case TooManyFilesSent():
            return _refusal(request, 400, f"A form may have {settings.DATA_UPLOAD_MAX_NUMBER_FILES} files.")
    return defaults.bad_request(request, exception)
