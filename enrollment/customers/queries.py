from datetime import datetime

from django.db.models import Q, QuerySet

from enrollment.agreements.queries import binding_agreements as binding_agreements
from enrollment.agreements.queries import companies_yet_to_confirm as companies_yet_to_confirm
from enrollment.agreements.queries import sites_with_standing as sites_with_standing
from enrollment.core.access import Owned, Who
from enrollment.customers.models import AuditEntry, Contact, Membership, Site, User
from enrollment.customers.models import review_began as review_began


def may_change(user: User, company_id: int) -> bool:
    """A company's team and contacts are kept by its managers, and by the program's."""
    return Who.PROGRAM.admits(user) or company_id in user.managed_company_ids


def may_change_site(user: User, site: Site) -> bool:
    return Who.PROGRAM.admits(user) or user.manages(site)


def live_contacts() -> Owned[Contact]:
    return Contact.objects.live()


def unconfirmed_contacts(now: datetime) -> Owned[Contact]:
    return Contact.objects.unconfirmed(now)


def active_managers() -> Owned[Membership]:
    return Membership.objects.active_managers()


def site_history(site: Site, user: User) -> QuerySet[AuditEntry]:
    """The site's own entries, its whole company's (such as who has access) and its state's (such as prices)."""
    own = Q(site=site) if user.is_staff else Q(site=site, company=site.company_id)  # It may have moved.
    if site.company_id not in user.reach.partly:
        own |= Q(site=None, company=site.company_id)
    return AuditEntry.objects.filter(own | Q(state=site.state)).select_related("by")


def unproven_users(email: str) -> QuerySet[User]:
    """A sign-up that never confirmed its address. It gives way to whoever proves the address theirs."""
    return User.objects.filter(email=email.lower(), last_login=None, is_staff=False).exclude(
        emailaddress__verified=True
    )


def account_holder(email: str) -> User | None:
    return User.objects.filter(email=email.lower()).exclude(pk__in=unproven_users(email)).first()


def account_to_sign_in_to(email: str) -> User | None:
    """None too for someone who has only signed an application from a link, and so has never had a password."""
    user = account_holder(email)
    only_signed = user and user.is_active and not (user.is_staff or user.last_login or user.has_usable_password())
    return None if only_signed else user
