"""The one clock. Views, commands and tasks read it; actions and rules are handed `now`."""

from datetime import datetime, timedelta
from pathlib import Path
from threading import Lock
from uuid import uuid4

from django.conf import settings
from django.utils import timezone

_offset_lock = Lock()  # Windows cannot replace a file that another thread is reading.


def offset_file() -> Path:
    return settings.DATA_DIR / "demo-clock"


def now() -> datetime:
    if settings.DEMO and offset_file().exists():
        with _offset_lock:
            return timezone.now() + timedelta(seconds=float(offset_file().read_text()))
    return timezone.now()


def move_demo_clock(to: datetime) -> None:
    """The demo's clock runs on from this moment. No other mode reads the offset."""
    draft = offset_file().with_suffix(f".{uuid4().hex}")
    draft.write_text(str((to - timezone.now()).total_seconds()))
    with _offset_lock:
        draft.replace(offset_file())
