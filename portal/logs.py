"""Production logs: one JSON object a line, with no personal data and no tokens."""

import json
import logging
import re
import time
import traceback
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from django.http import HttpRequest, HttpResponse

logger = logging.getLogger(__name__)
PRIVATE = re.compile(r"[^\s@]+@[^\s@]+|\+?\d[\d ()-]{8,}\d|[\w:-]{32,}")  # Addresses, phone numbers and tokens.


def _route(request: HttpRequest) -> str | None:
    """The pattern, because a path or a query can hold a token."""
    match = getattr(request, "resolver_match", None)
    return f"/{match.route}" if match else None


def log_requests(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        response = get_response(request)
        if logger.isEnabledFor(logging.INFO):
            fields = {
                "method": request.method,
                "route": _route(request),
                "status": response.status_code,
                "ms": round((time.perf_counter() - started) * 1000),
                "user": getattr(getattr(request, "user", None), "pk", None),
            }
            logger.info("Request", extra={"fields": fields})
        return response

    return middleware


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
        }
        if isinstance(request := getattr(record, "request", None), HttpRequest):
            # Django's own messages quote the path.
            line |= {"message": "Request failed", "route": _route(request), "status": getattr(record, "status_code", 0)}
        elif record.exc_info:
            # The arguments quote the error's text, which can quote a row or a form.
            line["message"] = PRIVATE.sub("…", str(record.msg))
        else:
            line["message"] = PRIVATE.sub("…", record.getMessage())
        if record.exc_info and record.exc_info[0]:
            frames = traceback.extract_tb(record.exc_info[2])
            line["error"] = record.exc_info[0].__name__
            line["stack"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(line | getattr(record, "fields", {}))
