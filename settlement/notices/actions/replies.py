"""Texts that come back to us, other than STOP and START."""

import re
from contextlib import suppress
from datetime import datetime

from django.conf import settings

from enrollment.core.limits import TooMany, throttle
from enrollment.core.wording import worded_line
from enrollment.customers.models import Contact
from enrollment.tariff.calendar import DAY
from settlement.events.told import overtaken
from settlement.notices.actions.acknowledging import acknowledge_notices
from settlement.notices.addressing import answerable, in_message, may_have_arrived
from settlement.notices.models import Attempt, Notice
from settlement.notices.texts import gsm
from settlement.notices.tokens import reply_code

CODES_OUTLAST = DAY
HINTS_AN_HOUR = 3  # A phone that answers every text by itself must not start an endless exchange.


def _said(about: str, **facts: object) -> str:
    return gsm(worded_line("texting/reply.txt", about=about, **facts))


def help_text() -> str:
    return _said("help")


def answer_reply(number: str, words: str, *, now: datetime) -> str:
    """Acknowledge the text whose code this reply holds. Gives what to say back, or "" for nothing."""
    texts = Attempt.objects.filter(
        may_have_arrived(),
        joined_to=None,
        notice__advisory=None,
        notice__channel=Contact.Channel.TEXT,
        notice__contact__address=number,
        notice__address=number,
        notice__expires_at__gt=now - CODES_OUTLAST,
    )
    leads = list(texts.exclude(notice__kind=Notice.Kind.WARNING).order_by("-pk").values_list("notice", flat=True))
    codes = set(re.findall(r"(?<!\d)\d{4}(?!\d)", words))
    secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    for lead_id in leads:
        if any(reply_code(lead_id, secret) in codes for secret in secrets) and (answer := _confirm(lead_id, now)):
            return answer
    with suppress(TooMany):
        throttle("hints", number, limit=HINTS_AN_HOUR, seconds=3600)
        if unanswered := next(filter(_wants_an_answer, leads[:1]), None):
            return _said("unknown", code=reply_code(unanswered))
        return _said("unknown") if codes else ""
    return ""


def _confirm(lead_id: int, now: datetime) -> str:
    """The reply answers what the text said. Anything that has changed since needs an answer of its own."""
    if not (notices := list(answerable(in_message(lead_id)))):
        return ""
    acknowledge_notices(dict.fromkeys(notices), now=now)
    changed = in_message(lead_id).filter(overtaken("announcement__")).exists()
    return _said("changed" if changed else "confirmed", sites=len({each.announcement_id for each in notices}))


def _wants_an_answer(lead_id: int) -> bool:
    notices = answerable(in_message(lead_id)).exclude(kind=Notice.Kind.ENDED)
    return notices.filter(acknowledged_at=None, announcement__acknowledged_at=None).exists()
