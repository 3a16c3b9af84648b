"""A notice as an e-mail."""

from collections.abc import Mapping
from email.encoders import encode_base64
from email.mime.base import MIMEBase
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMultiAlternatives

from enrollment.core.mail import email
from settlement.events.told import Change
from settlement.notices.calendars import calendar, entry
from settlement.notices.messages import Item, calendar_link, message_of
from settlement.notices.models import Attempt, Notice
from settlement.notices.refusals import Cause, mail_cause
from settlement.notices.tokens import Token
from settlement.notices.wording import html_letter, letter, subject


def compose(attempt: Attempt, *joined: Attempt) -> EmailMultiAlternatives:
    """One address's notices of one event as one e-mail. A bounce will name the first attempt."""
    notices = [each.notice for each in (attempt, *joined)]
    headers = {
        "Message-ID": f"<{Token.BOUNCE.make(attempt.pk)}@{urlsplit(settings.PUBLIC_URL).hostname}>",
        "Auto-Submitted": "auto-generated",
        "Reply-To": settings.UTILITY_EMAIL,
    }
    mail = email(subject(*notices), letter(*notices), notices[0].address, html=html_letter(*notices), headers=headers)
    message = message_of(*notices)
    if news := [item for item in message.items if item.about in Change.values]:
        theirs = {each.announcement.participation_id: each for each in notices if each.announcement}
        mail.attach(_calendar_part(news, theirs))
    return mail


def _calendar_part(news: list[Item], notices: Mapping[int, Notice]) -> MIMEBase:
    """RFC 6047: the part names its method. A CANCEL is of one entry (RFC 5546), so several are published."""
    method = "CANCEL" if len(news) == 1 and news[0].told.calls_off else "PUBLISH"
    urls = [calendar_link(notices[item.told.participation_id]) if item.answerable else "" for item in news]
    entries = (
        entry(each.told, each.stakes.site, url, each.stakes.controlled) for each, url in zip(news, urls, strict=True)
    )
    part = MIMEBase("text", "calendar", method=method, charset="utf-8")
    part.set_payload(calendar(entries, method))
    encode_base64(part)
    part.add_header("Content-Disposition", "attachment", filename="event.ics")
    return part


def blames_the_address(reply: str) -> bool:
    return mail_cause(reply) == Cause.NO_SUCH
