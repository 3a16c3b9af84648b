"""What became of an e-mail after it was accepted: told by returned mail (RFC 3464), or by a provider's webhook."""

import email
import json
import re
from datetime import datetime
from email.message import Message
from email.policy import Compat32

from anymail.signals import AnymailTrackingEvent, EventType, RejectReason

from enrollment.core.wording import one_line
from settlement.notices.actions.reports import record_report
from settlement.notices.models import Attempt
from settlement.notices.refusals import Cause, mail_cause
from settlement.notices.tokens import Token

BYTES_READ, LINES_READ, LONGEST_HEADER = 2_000_000, 20_000, 2000
CAME_BACK = (EventType.BOUNCED, EventType.REJECTED, EventType.FAILED)
ON_ITS_WAY = (EventType.QUEUED, EventType.SENT, EventType.DEFERRED)


class _ShortHeaders(Compat32):
    """The time to split a header into parameters grows with the square of its length."""

    def header_source_parse(self, sourcelines: list[str]) -> tuple[str, str]:
        name, value = super().header_source_parse(sourcelines)
        return name, value[:LONGEST_HEADER]


def _parts(raw: bytes) -> list[Message]:
    """A report and the returned headers come first, so the rest of a long message is not needed."""
    opening = b"".join(raw[:BYTES_READ].splitlines(keepends=True)[:LINES_READ])
    try:
        return list(email.message_from_bytes(opening, policy=_ShortHeaders()).walk())
    except RecursionError:
        return []


def record_bounce(raw: bytes, *, now: datetime) -> bool:
    """False unless this reports the failure of one of our notices. The signed Message-ID says which."""
    parts = _parts(raw)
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
            _bounced(attempt, said, mail_cause(said), now)
            return True
    return False


def _bounced(attempt: Attempt, said: str, cause: Cause, now: datetime) -> None:
    record_report(attempt.pk, Attempt.Report.UNDELIVERED, f"The e-mail bounced: {said}", cause=cause, now=now)


def record_tracking(event: AnymailTrackingEvent, *, now: datetime) -> None:
    """Opens and clicks prove nothing, since scanners make them. Nor does word of a letter, or of another recipient."""
    recipient = one_line(str(event.recipient or "")).lower()
    attempt = _tracked(event, recipient)
    if attempt is None or recipient not in ("", attempt.notice.address.lower()):
        return
    if event.event_type == EventType.DELIVERED:
        record_report(attempt.pk, Attempt.Report.DELIVERED, now=now)
    elif event.event_type in ON_ITS_WAY:
        record_report(attempt.pk, None, now=now)
    elif event.event_type in CAME_BACK:
        said = " ".join(map(str, filter(None, [event.mta_response, event.description])))
        # The provider would not even try: the address is malformed, or on its list of those that bounced.
        unusable = event.event_type == EventType.REJECTED and event.reject_reason in (
            RejectReason.INVALID,
            RejectReason.BOUNCED,
        )
        cause = Cause.UNUSABLE if unusable else mail_cause(said)
        _bounced(attempt, said or f"The provider gave the reason “{event.reject_reason or 'none'}”.", cause, now)


def _tracked(event: AnymailTrackingEvent, recipient: str) -> Attempt | None:
    """Providers echo the signed Message-ID, or our copy of it, in different fields. An API also gives its own name."""
    echoed = re.findall(r"\b[a-z0-9]{33,45}\b", json.dumps(event.esp_event, default=str))
    leads = Attempt.objects.filter(notice__channel="email", joined_to=None).select_related("notice")
    if attempt_id := next(filter(None, map(Token.BOUNCE.read, echoed)), 0):
        return leads.filter(pk=attempt_id).first()
    if (reference := one_line(str(event.message_id or ""))[:100]) and recipient:
        return leads.filter(notice__contact__address=recipient, reference=reference).first()
    return None
