"""The page for any view that finds the bucket out of reach."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from enrollment.core.files import Unavailable


class FilesUnavailable(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Unavailable):
            return None
        page = render(request, "503.html", status=503)
        page["Retry-After"] = "60"
        return page
