"""A notice as an e-mail, and what a mail server's refusal means."""

import re
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage

from settlement.notices.calendars import calendar, entry
from settlement.notices.models import Attempt, Notice
from settlement.notices.tokens import Token
from settlement.notices.wording import letter, link, site_of, subject

NO_SUCH_MAILBOX = {"5.1.0", "5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"}  # RFC 3463 and RFC 7505.


def compose(attempt: Attempt) -> EmailMessage:
    notice = attempt.notice
    headers = {
        "Message-ID": f"<{Token.BOUNCE.make(attempt.pk)}@{urlsplit(settings.PUBLIC_URL).hostname}>",
        "Auto-Submitted": "auto-generated",
        "Reply-To": settings.UTILITY_EMAIL,
    }
    message = EmailMessage(subject(notice), letter(notice), to=[notice.address], headers=headers)
    if notice.announcement and notice.kind == Notice.Kind.NEWS:
        invitation = calendar([entry(notice.announcement, site_of(notice)[0], link(notice))])
        message.attach("event.ics", invitation.decode(), "text/calendar")
    return message


def blames_the_address(reply: str) -> bool:
    """A refusal to relay, or of our sender, is our fault. Taken for a bounce, it would break every contact at once."""
    if re.search(r"relay|authenticat|sender|spam|block", reply, re.IGNORECASE) and "5.1.1 " not in reply:
        return False
    if status := re.search(r"\b[45]\.\d{1,3}\.\d{1,3}\b", reply):
        return status[0] in NO_SUCH_MAILBOX
    return reply.startswith(("550", "551", "553"))
