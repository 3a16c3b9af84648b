"""What pages load that is not a static file: Plotly's script from its wheel, and the utility's logo and colour."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from django.conf import settings
from django.http import FileResponse, Http404, HttpRequest, HttpResponse

from enrollment.core.access import Who, allow

_PLOTLY = distribution("plotly")
PLOTLY_VERSION = _PLOTLY.version
AN_HOUR = {"Cache-Control": "public, max-age=3600"}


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


@allow(Who.ANYONE)
def brand_colors(request: HttpRequest) -> HttpResponse:
    rule = f":root {{ --accent: {settings.UTILITY_COLOR}; }}" if settings.UTILITY_COLOR else ""
    return HttpResponse(rule, content_type="text/css; charset=utf-8", headers=AN_HOUR)


@allow(Who.ANYONE)
def logo(request: HttpRequest) -> FileResponse:
    if not settings.UTILITY_LOGO:
        raise Http404
    return FileResponse(Path(settings.UTILITY_LOGO).open("rb"), headers=AN_HOUR)
