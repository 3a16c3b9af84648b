from datetime import date, datetime

from django.db.models import Count, Exists, OuterRef, Prefetch, Q, QuerySet

from enrollment.agreements.models import Agreement
from enrollment.core.access import Owned, Who
from enrollment.customers.models import AuditEntry, Company, Contact, Membership, Site, User
from enrollment.tariff.calendar import contract_year_of, local_date, midnight, window_start


def may_change(user: User, company_id: int) -> bool:
    """A company's team and contacts are kept by its managers, and by the program's."""
    return Who.PROGRAM.admits(user) or company_id in user.managed_company_ids


def live_contacts() -> Owned[Contact]:
    return Contact.objects.filter(removed_at=None)


def binding_agreements(today: date) -> QuerySet[Agreement]:
    """Agreements and applications under which a site is, or will be, sent notices."""
    return Agreement.objects.filter(
        Q(ends=None) | Q(ends__gt=today),
        status__in=[Agreement.Status.SUBMITTED, Agreement.Status.ACCEPTED],
        program_year__year__gte=contract_year_of(today),
    )


def sites_with_standing(user: User, today: date) -> QuerySet[Site]:
    """Each site has `recent_agreements`, newest first, and its counts of working and broken contacts."""
    recent = Agreement.objects.filter(program_year__year__gte=contract_year_of(today)).order_by("-pk")
    agreements = recent.select_related("program_year").prefetch_related("amendments")
    return (
        Site.objects.visible_to(user)
        .select_related("company")
        .prefetch_related(Prefetch("agreements", agreements, to_attr="recent_agreements"))
        .annotate(
            working=Count("contacts", filter=Q(contacts__broken_at=None)),
            broken=Count("contacts", filter=Q(contacts__broken_at__isnull=False)),
        )
        .order_by("name", "pk")
    )


def review_began(now: datetime) -> datetime:
    """Contacts are confirmed once a calendar year, from the day on which enrollment opens."""
    return midnight(window_start(local_date(now).year))


def unconfirmed_contacts(now: datetime) -> Owned[Contact]:
    return live_contacts().filter(confirmed_at__lt=review_began(now))


def companies_yet_to_confirm(now: datetime) -> QuerySet[Company]:
    """Companies with a site in the program and a contact that nobody has vouched for this year."""
    return Company.objects.filter(
        Exists(unconfirmed_contacts(now).filter(company=OuterRef("pk"))),
        Exists(binding_agreements(local_date(now)).filter(site__company=OuterRef("pk"))),
    )


def active_managers() -> Owned[Membership]:
    return Membership.objects.filter(role=Membership.Role.MANAGER, user__is_active=True)


def site_history(site: Site, user: User) -> QuerySet[AuditEntry]:
    """The site's own entries, its whole company's (such as who has access) and its state's (such as prices)."""
    own = Q(site=site) if user.is_staff else Q(site=site, company=site.company_id)  # It may have moved.
    return AuditEntry.objects.filter(own | Q(site=None, company=site.company_id) | Q(state=site.state)).select_related(
        "by"
    )


def unproven_users(email: str) -> QuerySet[User]:
    """A sign-up that never confirmed its address. It gives way to whoever proves the address theirs."""
    return User.objects.filter(email=email.lower(), last_login=None, is_staff=False).exclude(
        emailaddress__verified=True
    )


def account_holder(email: str) -> User | None:
    return User.objects.filter(email=email.lower()).exclude(pk__in=unproven_users(email)).first()
