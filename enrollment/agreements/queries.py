from collections.abc import Collection
from datetime import date, datetime

from django.db.models import Count, Exists, F, OuterRef, Prefetch, Q, QuerySet

from enrollment.agreements.models import (
    TIME_TO_PAY,
    Agreement,
    EquipmentCharge,
    MeterPrepayment,
    ObservedHoliday,
    Peak,
    ProgramYear,
    ResidentialSchedule,
    SclCap,
)
from enrollment.core.access import Owned
from enrollment.customers.models import Company, Contact, Site, User, working_contact
from enrollment.tariff.calendar import Calendar, contract_year_of, local_date
from enrollment.tariff.eligibility import TRUSTED_COMPLETENESS


def current_calendar() -> Calendar:
    rows = ObservedHoliday.objects.values_list("year", "name", "day", "dropped")
    return Calendar(tuple((year, name, None if dropped else day) for year, name, day, dropped in rows))


def executed_agreements() -> Owned[Agreement]:
    """Accepted agreements, ready for `timeline`. A removed site's is among them, with its `ends`."""
    accepted = Agreement.objects.accepted()
    return accepted.select_related("site", "program_year").prefetch_related("amendments")


def renewal_of(agreement: Agreement) -> Agreement | None:
    """The site's executed agreement for the following year."""
    following = agreement.program_year.year + 1
    return executed_agreements().filter(site=agreement.site_id, program_year__year=following).first()


def reachable_sites(site_ids: Collection[int]) -> set[int]:
    """Those of these sites that have a working contact."""
    working = Contact.objects.working().filter(sites__in=site_ids).order_by()
    return set(working.values_list("sites", flat=True))


def overdue_charges(today: date) -> Owned[EquipmentCharge]:
    return EquipmentCharge.objects.filter(paid_on=None, billed_on__lte=today - TIME_TO_PAY)


def residential_schedules() -> set[str]:
    return set(ResidentialSchedule.objects.values_list("code", flat=True))


def prepayments_owed() -> Owned[MeterPrepayment]:
    return MeterPrepayment.objects.filter(MeterPrepayment.OWED)


def waiting_applications() -> Owned[Agreement]:
    """First signed first."""
    return Agreement.objects.filter(status=Agreement.Status.SUBMITTED).order_by("signed_at", "pk")


def peaks_in_use(year: int) -> QuerySet[Peak]:
    """A site's peak is measured under every edition's hours. These are under the one that its state posted."""
    posted = ProgramYear.objects.filter(year=year, state=OuterRef("site__state"), edition_code=OuterRef("edition_code"))
    return Peak.objects.filter(Exists(posted), year=year)


def peaks_to_check(year: int) -> QuerySet[Peak]:
    """Peaks that a customer has asked about, or that hold up a signed application."""
    waiting = Agreement.objects.filter(program_year__year=year, status=Agreement.Status.SUBMITTED)
    read, due = TRUSTED_COMPLETENESS.as_integer_ratio()
    thin = Q(measured_kw__isnull=False, estimated_kw=None, confirmed=False, share__lt=F("quarters_due") * read)
    peaks = peaks_in_use(year).alias(share=F("quarters_read") * due)
    return peaks.filter(Q(asked_at__isnull=False) | (thin & Q(site__in=waiting.values("site"))))


def above_base_line(today: date) -> list[Agreement]:
    """Agreements whose SCL is more than a base line that was set after they were accepted (sheet 51.32)."""
    caps = SclCap.objects.filter(source=SclCap.Source.BASE_LINE, year__gte=contract_year_of(today))
    most = {(cap.site_id, cap.year): cap.kw for cap in caps}
    return [
        each
        for each in executed_agreements().filter(site__in=[site_id for site_id, _ in most])
        if (cap_kw := most.get((each.site_id, each.program_year.year))) is not None
        and any(terms.scl_kw > cap_kw for terms in each.terms_from(today))
    ]


def binding_agreements(today: date) -> QuerySet[Agreement]:
    """Agreements and applications under which a site is, or will be, sent notices."""
    return Agreement.objects.signed().unexpired(today)


def sites_with_standing(user: User, today: date, *, archived_too: bool = False) -> QuerySet[Site]:
    """Each site has `recent_agreements`, newest first, and its counts of working and broken contacts."""
    recent = Agreement.objects.filter(program_year__year__gte=contract_year_of(today)).order_by("-pk")
    agreements = recent.select_related("program_year").prefetch_related("amendments")
    return (
        Site.objects.visible_to(user)
        .filter(Q() if archived_too else Q(archived_at=None))
        .select_related("company")
        .prefetch_related(Prefetch("agreements", agreements, to_attr="recent_agreements"))
        .annotate(
            working=Count("contacts", filter=working_contact("contacts__"), distinct=True),
            broken=Count("contacts", filter=~working_contact("contacts__"), distinct=True),
        )
        .order_by("name", "pk")
    )


def companies_yet_to_confirm(now: datetime) -> QuerySet[Company]:
    """Companies with a site in the program and a contact that nobody has vouched for this year."""
    return Company.objects.filter(
        Exists(Contact.objects.unconfirmed(now).filter(company=OuterRef("pk"))),
        Exists(binding_agreements(local_date(now)).filter(site__company=OuterRef("pk"))),
    )
