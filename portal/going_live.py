"""The page that takes a utility from an empty portal to its first billed month, and shows what is still to do."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Q
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.limits import TooMany
from enrollment.core.lists import Button
from enrollment.customers.actions.invitations import invite
from enrollment.customers.models import Company, Contact, Invitation, Membership, Site, User
from enrollment.tariff.calendar import DAY, contract_start, contract_year_of, local_date, next_month
from enrollment.tariff.editions import STATES
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from portal.imports.lists import KINDS
from portal.imports.models import HeldInvitation, ListImport
from settlement.events.models import Event, Participation
from settlement.ledger import outside
from settlement.ledger.actions.telling import end_quiet
from settlement.ledger.models import ClosedMonth, FirstBilledMonth, ToldResult
from settlement.metering.models import MeterDay

NAMED = 3


class Step(NamedTuple):
    title: str
    done: bool
    words: str
    button: Button | None = None
    optional: bool = False


def _some(rows: Any) -> str:
    """Empty if there are none."""
    if not (count := rows.count()):
        return ""
    names = [str(each) for each in rows[:NAMED]]
    return ", ".join(names) + (f" and {count - NAMED:,} more" if count > NAMED else "")


def _list(slug: str) -> Button:
    return Button(f"Import {slug}", KINDS[slug].url)


def _year(today: date) -> Step:
    posted = ProgramYear.objects.filter(year__gte=contract_year_of(today))
    lacking = Site.objects.current().exclude(state__in=posted.values("state")).values_list("state", flat=True).first()
    words = f"Posted: {_some(posted)}." if posted else "Choose the edition, and enter this year's prices."
    words += f" There are sites in {STATES[lacking]}, which has no year." if posted and lacking else ""
    url = reverse("agreements:post_year", query={"state": lacking} if lacking else {})
    return Step("The year", bool(posted), words, Button("Post a year", url))


def _people(enrolled: Any, any_enrolled: bool, now: datetime) -> Iterator[Step]:
    unreached = _some(enrolled.exclude(contacts__in=Contact.objects.working()))
    words = "Who is told of events. A newly called event's notices always go to them."
    if unreached:
        words = f"No notice would reach {unreached}."
    elif any_enrolled:
        words = "Every enrolled site has a working contact."
    yield Step("Contacts", any_enrolled and not unreached, words, _list("contacts"))
    companies = Company.objects.filter(pk__in=enrolled.values("company"))
    invited = Invitation.objects.filter(expires_at__gt=now, company__isnull=False), HeldInvitation.objects.all()
    for rows in (Membership.objects.active_managers().whole(), *invited):
        companies = companies.exclude(pk__in=rows.filter(role=Membership.Role.MANAGER).values("company"))
    words = "Who signs in for each company. Their invitations wait for the last step."
    if unmanaged := _some(companies):
        words = f"Nobody is to be invited for {unmanaged}. Invitations wait for the last step."
    elif any_enrolled:
        words = "Every enrolled company has a manager, or one to invite."
    yield Step("Managers' invitations", any_enrolled and not unmanaged, words, _list("managers"))


def _events_and_readings(enrolled: Any, any_enrolled: bool, now: datetime) -> Iterator[Step]:
    count = Event.objects.filter(
        end__lte=now, cancelled_at=None, program_year__year=contract_year_of(local_date(now))
    ).count()
    words = "Any that were called this year. They count toward hours, baselines and the season report."
    words = f"{counted(count, 'event')} so far this year." if count else words
    yield Step("Past events", bool(count), words, _list("events"), optional=True)
    unread = _some(enrolled.exclude(Exists(MeterDay.objects.read().filter(site=OuterRef("pk")))))
    waiting = Participation.objects.filter(status=Participation.Status.WAITING, end__lte=now - DAY * 2)
    words = "From 45 days before the year's first event, or before today, so that every baseline has its days."
    if unread:
        words = f"There are none for {unread}. Send them {words[0].lower()}{words[1:]}"
    elif waiting.exists():
        words = f"Past events wait for readings at {_some(Site.objects.filter(pk__in=waiting.values('site')))}."
    elif any_enrolled:
        words = "Every enrolled site has readings, and no past event waits for any."
    is_done = any_enrolled and not unread and not waiting.exists()
    yield Step("Readings", is_done, words, Button("Upload readings", reverse("metering:upload")))


def _first_month() -> Step:
    title, chosen = "The first month that the portal bills", FirstBilledMonth.objects.first()
    words = f"{chosen}. Earlier months are never exported for payment."
    if closed := ClosedMonth.objects.last():
        return Step(title, True, words if chosen else f"{closed}, which has been closed.")
    words = words if chosen else "Months that you have already paid are never exported again."
    return Step(title, bool(chosen), words, Button("Choose the month", reverse("first_month")))


def _untold() -> tuple[int, bool]:
    return HeldInvitation.objects.count(), ToldResult.objects.filter(quiet=True).exists()


def steps(now: datetime) -> list[Step]:
    today = local_date(now)
    sites = Site.objects.current()
    counts = sites.aggregate(sites=Count("pk"), unmetered=Count("pk", filter=Q(meter_number="")))
    accounts = f"{counted(counts['sites'], 'site')}." if counts["sites"] else "Your customers' companies and sites."
    accounts += f" With no meter number: {counts['unmetered']:,}." if counts["unmetered"] else ""
    enrolled = sites.filter(pk__in=Agreement.objects.accepted().unexpired(today).values("site"))
    count = enrolled.count()
    agreements = (
        f"{count:,} of {counted(counts['sites'], 'site')} enrolled." if count else "Those that are already signed."
    )
    return [
        _year(today),
        Step("Accounts", bool(counts["sites"]), accounts, _list("accounts")),
        Step("Agreements", bool(count), agreements, _list("agreements")),
        *_people(enrolled, bool(count), now),
        *_events_and_readings(enrolled, bool(count), now),
        _first_month(),
    ]


@allow(Who.STAFF)
def page(request: Request) -> HttpResponse:
    found, (invitations, quiet) = steps(clock.now()), _untold()
    left = [step for step in found if not (step.done or step.optional)]
    context = {
        "title": "Going live",
        "lead": "Bring in a program that is already running. Nobody is e-mailed or texted until the last step.",
        "steps": found,
        "left": left,
        "next": left[0] if left else None,
        "invitations": invitations,
        "untold": invitations or quiet,
        "imports": ListImport.objects.exists(),
    }
    return render(request, "portal/going_live.html", context)


class MonthForm(forms.Form):
    month = forms.TypedChoiceField(
        label="The first month that you have not paid", coerce=date.fromisoformat, widget=forms.Select
    )

    def __init__(self, today: date, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        months = [contract_start(contract_year_of(today) - 1)]
        while months[-1] <= today:
            months.append(next_month(months[-1]))
        offered = {str(month): formats.month(month) for month in reversed(months)}
        self.fields["month"].choices = {"": "Choose a month"} | offered  # type: ignore[attr-defined]


@allow(Who.PROGRAM, Who.BILLING)
def first_month(request: Request) -> HttpResponse:
    now, chosen = clock.now(), FirstBilledMonth.objects.first()

    def act(answers: dict[str, Any]) -> HttpResponse:
        outside.set_first_billed_month(**answers, by=request.user, now=now)
        return done(request, f"The portal bills from {formats.month(answers['month'])}.", "going_live")

    return form_page(
        request,
        MonthForm(local_date(now), initial={"month": chosen and chosen.month}, **posted(request)),
        act,
        title="Which month does the portal bill first?",
        lead="Earlier months count toward hours, baselines and the season report, but are never exported for payment. "
        "You can change this until you close a month.",
        back=reverse("going_live"),
    )


def start_telling(*, by: User, now: datetime) -> int:
    """Send the held invitations, as many as the hour's limit allows, and say how many went."""
    end_quiet(now=now)
    sent = 0
    for held in HeldInvitation.objects.select_related("company__merged_into").order_by("pk"):
        try:
            with transaction.atomic():
                if HeldInvitation.objects.filter(pk=held.pk).delete()[0]:
                    invite(held.company.merged_into or held.company, held.email, held.role, by=by, now=now)
                    sent += 1
        except TooMany:
            break
        except Refused:  # They have joined meanwhile, or their company is archived.
            held.delete()
    return sent


@allow(Who.PROGRAM)
@require_POST
def tell(request: Request) -> HttpResponse:
    sent = start_telling(by=request.user, now=clock.now())
    messages.success(request, f"Sent {counted(sent, 'invitation')}. Customers now hear of new and changed results.")
    if left := HeldInvitation.objects.count():
        messages.warning(request, f"That is this hour's limit. Send the other {left:,} in an hour.")
    return redirect("going_live")


def home_lead(request: Request, now: datetime) -> str:
    """For a portal that has no agreement yet, or that has brought in a running program and is not done."""
    if not request.user.is_staff:
        return ""
    arriving = not ClosedMonth.objects.exists() and outside.arrived_running()
    if not (arriving or any(_untold()) or not Agreement.objects.exists()):
        return ""
    left = [step.title for step in steps(now) if not (step.done or step.optional)]
    left += ["Tell your customers"] * any(_untold())
    return render_to_string("portal/going_live_lead.html", {"left": left}) if left else ""
