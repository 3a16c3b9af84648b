from datetime import datetime
from decimal import Decimal

from enrollment.agreements.models import Peak


def record_measured_peak(
    site_id: int, year: int, edition_code: str, *, kw: Decimal | None, at: datetime | None, read: int, due: int
) -> None:
    measured = {"measured_kw": kw, "measured_at": at, "quarters_read": read, "quarters_due": due}
    Peak.objects.update_or_create(site_id=site_id, year=year, edition_code=edition_code, defaults=measured)
