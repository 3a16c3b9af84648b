"""Bounces that come back as mail, after our server had accepted the notice (RFC 3464)."""

import email
import re
from datetime import datetime

from settlement.notices.actions.reports import record_report
from settlement.notices.mail import blames_the_address
from settlement.notices.models import Attempt
from settlement.notices.tokens import Token


def record_bounce(raw: bytes, *, now: datetime) -> bool:
    """False unless this reports the failure of one of our notices. The signed Message-ID says which."""
    parts = list(email.message_from_bytes(raw).walk())
    failures = [part for part in parts if str(part.get("Action", "")).strip().lower() == "failed"]
    quoted = [str(part.get("Message-ID", "")) for part in parts]
    quoted += [str(part.get_payload(decode=True)) for part in parts if part.get_content_subtype() == "rfc822-headers"]
    attempt_ids = filter(None, map(Token.BOUNCE.read, re.findall(r"<([a-z0-9]{33,45})@", " ".join(quoted))))
    attempt = Attempt.objects.filter(pk=next(attempt_ids, 0)).select_related("notice").first()
    if attempt is None:
        return False
    for failure in failures:
        # One member of a mailing list may bounce while the others get the notice.
        named = (str(failure.get(field, "")) for field in ("Original-Recipient", "Final-Recipient"))
        if attempt.notice.address.lower() in {each.rpartition(";")[2].strip(" <>").lower() for each in named}:
            said = f"{failure.get('Status', '')} {str(failure.get('Diagnostic-Code', '')).partition(';')[2]}"
            detail, final = f"The e-mail bounced: {said}", blames_the_address(said)
            record_report(attempt.pk, Attempt.Report.UNDELIVERED, detail, final=final, now=now)
            return True
    return False
