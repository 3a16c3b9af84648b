from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from enrollment.customers.models import AuditEntry, Company, Site, User


def entry(
    what: str,
    *,
    by: User | None,
    now: datetime,
    site: Site | None = None,
    company: Company | None = None,
    state: str = "",
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
    reason: str = "",
) -> AuditEntry:
    """`before` and `after` map a label to a value. An entry with no site, company or state is for staff only."""
    return AuditEntry(
        at=now,
        by=by,
        site=site,
        company_id=site.company_id if site else company.pk if company else None,
        state=state,
        what=what,
        before=dict(before or {}),
        after=dict(after or {}),
        reason=reason,
    )


def record(what: str, **details: Any) -> None:
    """Log a change. It takes the arguments of `entry`."""
    entry(what, **details).save()


def record_for_each(sites: Iterable[Site], what: str, **details: Any) -> None:
    AuditEntry.objects.bulk_create(entry(what, site=site, **details) for site in sites)
