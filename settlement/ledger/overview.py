from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet
from django.template.loader import render_to_string
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import Site, User
from enrollment.customers.rare import only_with
from enrollment.tariff.calendar import contract_year_of, local_date, next_month
from settlement.ledger.models import Dispute, Prompt
from settlement.ledger.outside import undecided
from settlement.ledger.posting import open_month
from settlement.ledger.queries import BY_URGENCY, agreed_requests_to_apply
from settlement.ledger.reports.earnings import latest_earnings

ANSWER_SHOWN_FOR = timedelta(days=30)


def _has_company(user: User) -> bool:
    return bool(user.company_ids)


LINKS = [
    Link(Section.STATEMENTS, "Statements", "ledger:statements", Who.CUSTOMER, _has_company),
    Link(Section.STATEMENTS, "Season report", "ledger:season", Who.CUSTOMER, _has_company),
    Link(Section.STATEMENTS, "Disputes and requests", "ledger:questions", Who.CUSTOMER, _has_company),
    Link(Section.BILLING, "Months", "ledger:months", Who.STAFF),
    Link(Section.BILLING, "Disputes and requests", "ledger:staff_questions", Who.STAFF),
    Link(Section.REPORTS, "Dashboard", "ledger:dashboard", Who.STAFF),
    Link(Section.REPORTS, "Review list", "ledger:review", Who.STAFF),
]


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    if (month := open_month()) and next_month(month) <= local_date(now) and not undecided():
        url = reverse("ledger:month", args=[month.year, month.month])
        yield Todo(f"{formats.month(month)} has ended and is waiting to be closed.", "Preview", url)
    if count := Dispute.objects.filter(status=Dispute.Status.OPEN, awaits_customer=False).count():
        text = "1 dispute or request is" if count == 1 else f"{count:,} disputes and requests are"
        yield Todo(f"{text} waiting for an answer.", "Answer", reverse("ledger:staff_questions"))
    for agreed in agreed_requests_to_apply().select_related("agreement__site")[:5]:
        text = f"Other baseline days were agreed for {agreed.agreement.site} ({agreed}), and have yet to be named."
        yield Todo(text, "Name days", agreed.staff_url())
    if count := Prompt.objects.filter(reviewed_at=None).values("participation__site").distinct().count():
        text = "1 site is" if count == 1 else f"{count:,} sites are"
        yield Todo(f"{text} on the review list.", "Review", reverse("ledger:review"))


def _disputes(companies: Collection[int], now: datetime) -> QuerySet[Dispute]:
    current = Q(status=Dispute.Status.OPEN) | Q(awaits_customer=True) | Q(answered_at__gt=now - ANSWER_SHOWN_FOR)
    return Dispute.objects.filter(current, agreement__site__company__in=companies)


@only_with(_disputes)
def customer_todos(user: User, now: datetime) -> Iterator[Todo]:
    for asked in Dispute.objects.managed_by(user).filter(awaits_customer=True).select_related("agreement__site")[:5]:
        yield Todo(
            f"Staff have a question on {asked}, about {asked.agreement.site}.", "Reply", asked.get_absolute_url()
        )


@only_with(_disputes)
def home_panel(request: Request, now: datetime) -> str:
    """What is open, and for a customer what was answered lately."""
    user = request.user
    shown = Q(status=Dispute.Status.OPEN) | (Q() if user.is_staff else Q(answered_at__gt=now - ANSWER_SHOWN_FOR))
    rows = Dispute.objects.visible_to(user).filter(shown).select_related("agreement__site", "participation")
    found = rows.defer("participation__measurement").order_by(
        BY_URGENCY, "raised_at" if user.is_staff else "-raised_at"
    )
    return render_to_string("ledger/disputes.html", {"disputes": found[:5], "user": user, "at_home": True})


def home_figures(request: Request, now: datetime) -> str:
    if request.user.is_staff or not (companies := request.user.company_ids):
        return ""
    if request.user.reach.partly:
        earnings = latest_earnings(
            "site", Site.objects.visible_to(request.user).values_list("pk", flat=True), local_date(now)
        )
    else:
        earnings = latest_earnings("site__company", companies, local_date(now))
    if earnings is None:
        return render_to_string("ledger/earned.html")
    report = reverse("ledger:company_season", args=[companies[0], earnings.year]) if len(companies) == 1 else None
    context = {
        "earnings": earnings,
        "report": report or reverse("ledger:season"),
        "why_charged": earnings.why_charged(),
    }
    return render_to_string("ledger/earned.html", context)


def site_panel(request: Request, site: Site, now: datetime) -> str:
    today = local_date(now)
    agreements = list(site.agreements.accepted().select_related("program_year"))
    if not agreements and not site.ledger_lines.exists():
        return ""
    earnings = latest_earnings("site", [site.pk], today)
    year = earnings.year if earnings else contract_year_of(today)
    shown = next((each for each in agreements if each.program_year.year == year), None)
    running = [each for each in agreements if each.last_day >= today]
    context = {
        "site": site,
        "earnings": earnings,
        "why_charged": earnings and earnings.why_charged(site.pk),
        "report": shown and reverse("ledger:site_season", args=[shown.pk]),
        "statements": reverse("ledger:site_statements", args=[site.pk]),
        "ask_ahead": request.user.manages(site) and min(running, key=lambda each: each.effective, default=None),
    }
    return render_to_string("ledger/earned.html", context)


OVERVIEW = Overview(
    links=LINKS,
    customer_todos=customer_todos,
    staff_todos=staff_todos,
    home_panel=home_panel,
    home_figures=home_figures,
    site_figures=site_panel,
)
