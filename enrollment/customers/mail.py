from datetime import datetime

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.models import Membership, User


def tell_company(
    company_id: int, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None
) -> None:
    managers = Membership.objects.filter(company=company_id, role=Membership.Role.MANAGER, user__is_active=True)
    write_letter(managers.values_list("user__email", flat=True), subject, body, now=now, path=path, key=key)


def tell_staff(role: Who, subject: str, body: str, *, now: datetime, path: str = "", key: str | None = None) -> None:
    """Staff in this role, or all staff if nobody holds it."""
    staff = list(User.objects.filter(is_staff=True, is_active=True))
    addresses = [user.email for user in [user for user in staff if role.admits(user)] or staff]
    write_letter(addresses, subject, body, now=now, path=path, key=key)
