import logging
from contextlib import suppress
from datetime import timedelta

from anymail.exceptions import AnymailError
from django.conf import settings
from django.utils.module_loading import import_string

from enrollment.core import attachments, clock, files
from enrollment.core.background import sweep
from enrollment.core.mail import ERASED_DOMAIN, email
from enrollment.core.models import Letter

logger = logging.getLogger(__name__)
MOST_ATTEMPTS = 40  # With the growing wait, a little under three days.


@sweep(seconds=60)
def send_letters() -> None:
    for letter in Letter.objects.filter(due_at__lte=clock.now()).order_by("pk")[:1000]:
        with import_string(settings.LETTER_TURN)() as its_turn:
            if not its_turn:
                return
            _send(letter)


def _send(letter: Letter) -> None:
    attempts = letter.attempts + 1
    retry_at = clock.now() + timedelta(minutes=5 * attempts) if attempts < MOST_ATTEMPTS else None
    row = Letter.objects.filter(pk=letter.pk)
    if letter.to.endswith(f"@{ERASED_DOMAIN}"):
        row.update(due_at=None)
        return
    if not row.filter(due_at=letter.due_at).update(due_at=retry_at, attempts=attempts):
        return
    try:
        email(letter.subject, letter.body, letter.to).send()
    except (OSError, ValueError, AnymailError) as error:
        logger.warning("Letter %s was not sent: %s", letter.pk, type(error).__name__)
    else:
        row.update(due_at=None, sent_at=clock.now())
    if letter.secret:
        row.filter(due_at=None).update(body="")


@sweep(seconds=60)
def move_attachments() -> None:
    if files.in_a_bucket():
        with suppress(files.Unavailable):  # They are safe where they are.
            attachments.move_to_bucket()
