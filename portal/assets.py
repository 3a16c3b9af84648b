"""Plotly's script, served from its wheel."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from django.http import HttpRequest, HttpResponse

from enrollment.core.access import Who, allow

_PLOTLY = distribution("plotly")
PLOTLY_VERSION = _PLOTLY.version


@cache
def _script(compressed: bool) -> bytes:
    script = Path(str(_PLOTLY.locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    return gzip.compress(script, 6) if compressed else script


@allow(Who.ANYONE)
def plotly(request: HttpRequest) -> HttpResponse:
    compressed = "gzip" in request.headers.get("Accept-Encoding", "")
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if compressed:
        headers["Content-Encoding"] = "gzip"
    return HttpResponse(_script(compressed), content_type="text/javascript; charset=utf-8", headers=headers)
