from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from itertools import islice

from django.conf import settings

from enrollment.core.background import wake
from enrollment.core.models import Letter
from enrollment.core.tasks import send_letters

LETTERS_AT_ONCE = 1000
_unsent = ContextVar("unsent", default=False)


@contextmanager
def unsent() -> Iterator[None]:
    """Inside this, actions write no letters. Event notices are not letters, and always go."""
    token = _unsent.set(True)
    try:
        yield
    finally:
        _unsent.reset(token)


def public_url(path: str) -> str:
    return settings.PUBLIC_URL + path


def write_letter(
    to: Iterable[str],
    subject: str,
    body: str,
    *,
    now: datetime,
    path: str = "",
    key: str | None = None,
    secret: bool = False,
) -> None:
    """Queue an e-mail to each address. `path` is the page that it links to. One `key` reaches an address once."""
    if _unsent.get():
        return
    parts = [body, path and public_url(path), f"{settings.UTILITY_NAME} Load Reduction Program"]
    subject, body = " ".join(subject.split())[:255], "\n\n".join(filter(None, parts))
    letters = (
        Letter(key=key, to=address, subject=subject, body=body, secret=secret, due_at=now) for address in set(to)
    )
    while some := list(islice(letters, LETTERS_AT_ONCE)):
        Letter.objects.bulk_create(some, ignore_conflicts=True)
    wake(send_letters)
