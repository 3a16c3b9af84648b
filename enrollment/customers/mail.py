from datetime import datetime

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.models import Membership, active_staff


def tell_company(
    company_id: int, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None
) -> None:
    managers = Membership.objects.active_managers().filter(company=company_id)
    write_letter(managers.values_list("user__email", flat=True), subject, body, now=now, path=path, key=key)


def tell_staff(role: Who, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None) -> None:
    """Staff in this role, or all staff if nobody holds it."""
    addresses = [user.email for user in active_staff(role) or active_staff()]
    write_letter(addresses, subject, body, now=now, path=path, key=key)
