from collections.abc import Mapping
from datetime import datetime

from enrollment.customers.models import AuditEntry, Company, Site, User


def record(
    what: str,
    *,
    by: User | None,
    now: datetime,
    site: Site | None = None,
    company: Company | None = None,
    before: Mapping[str, object] | None = None,
    after: Mapping[str, object] | None = None,
    reason: str = "",
) -> None:
    """Log a change. `before` and `after` map a label to a value. An entry with no site or company is for staff only."""
    AuditEntry.objects.create(
        at=now,
        by=by,
        site=site,
        company_id=site.company_id if site else company.pk if company else None,
        what=what,
        before=dict(before or {}),
        after=dict(after or {}),
        reason=reason,
    )
