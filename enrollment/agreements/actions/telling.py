"""The audit entry and the letter that go with a change to an agreement."""

from collections.abc import Mapping
from datetime import datetime

from enrollment.agreements.models import Agreement, ControlRequest
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site
from enrollment.customers.models import User


def announce(
    agreement: Agreement,
    what: str,
    body: str,
    *,
    by: User,
    now: datetime,
    before: Mapping[str, str] | None = None,
    after: Mapping[str, str] | None = None,
    reason: str = "",
    path: str = "",
) -> None:
    site = agreement.site
    record(f"{what} ({agreement})", site=site, by=by, now=now, before=before, after=after, reason=reason)
    facts = "\n".join(f"{label}: {value}" for label, value in {"Reference": agreement, **(after or {})}.items())
    text = "\n\n".join(filter(None, [body, reason and f"Reason: {reason}", facts]))
    tell_site(site, f"{site}: {what}", text, now=now, path=path or agreement.get_absolute_url())


def close_control_requests(agreement: Agreement, why: str, *, by: User, now: datetime) -> None:
    for request in agreement.control_requests.filter(status__in=ControlRequest.OPEN):
        request.status = ControlRequest.Status.WITHDRAWN
        request.save()
        request.messages.create(by=by, at=now, what=why)
