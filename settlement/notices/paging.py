"""Alerts by text and voice to the staff on call, since e-mail may be what has failed."""

import time
from contextlib import closing
from datetime import datetime

from django.conf import settings

from enrollment.core import clock
from enrollment.core.letters import public_url
from enrollment.customers.models import Contact
from enrollment.tariff.calendar import HOUR
from settlement.notices.channels import NotSent, open_channel
from settlement.notices.models import OnCall, Page
from settlement.notices.outcomes import lease_time
from settlement.notices.pacing import take_turns
from settlement.notices.refusals import Cause


def page_on_call(words: str, *, path: str, now: datetime, key: str | None = None) -> None:
    """One `key` reaches a number once."""
    for number in set(OnCall.objects.active().values_list("number", flat=True)):
        page(number, words, path=path, now=now, key=key)


def page(number: str, words: str, *, path: str, now: datetime, key: str | None = None) -> None:
    words = f"{settings.UTILITY_NAME} load reduction portal. {words}."
    pages = [
        Page(key=key, channel=channel, address=number, words=words, path=path, written_at=now, due_at=now)
        for channel in (Contact.Channel.TEXT, Contact.Channel.VOICE)
    ]
    Page.objects.bulk_create(pages, ignore_conflicts=True)


def send_pages() -> None:
    """Each is tried every minute for an hour."""
    for each in Page.objects.filter(due_at__lte=clock.now()).order_by("pk"):
        row, now = Page.objects.filter(pk=each.pk), clock.now()
        retry_at = now + lease_time() if now < each.written_at + HOUR else None
        if not (row.filter(due_at=each.due_at).update(due_at=retry_at) and retry_at):
            continue
        with closing(open_channel(each.channel)) as channel:
            if channel.per_second:
                time.sleep(take_turns(each.channel, channel.per_second))
            try:
                channel.page(each.address, each.words, public_url(each.path))
            except NotSent as error:
                row.update(
                    problem=error.detail, due_at=None if error.cause in (Cause.STOP, Cause.UNUSABLE) else retry_at
                )
            else:
                row.update(problem="", due_at=None, sent_at=clock.now())
