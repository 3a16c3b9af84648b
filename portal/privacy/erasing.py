"""Erasing one person, short of what the books and proofs must keep. Their rows stay, under a number."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import EmailField, Q, QuerySet
from django.urls import reverse

from enrollment.agreements.actions.contacts import remove_contact
from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import binding_agreements
from enrollment.customers.actions.grants import end_grants
from enrollment.customers.actions.locks import lock_company, lock_register, lock_sites
from enrollment.customers.actions.staff import set_active
from enrollment.customers.audit import entry, record
from enrollment.customers.checks import given_reason
from enrollment.customers.mail import tell_sites
from enrollment.customers.models import Contact, Membership, Site, User
from enrollment.customers.queries import unproven_users
from enrollment.jobs.actions import forget
from enrollment.jobs.models import Job
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, require
from portal.privacy.finding import Trace, find
from portal.privacy.holdings import PROOF, Holding
from portal.privacy.persons import Person
from portal.privacy.traces import Traces
from settlement.ledger.models import ClosedMonth, ManualLine
from settlement.notices.models import Notice

MOST_NAMED, AT_ONCE = 10, 500
WHY = "Their personal data was erased."
CHANGED = "This person's details have changed since the preview. Look at it again."


class Obstacle(NamedTuple):
    text: str
    url: str = ""


class Item(NamedTuple):
    what: str
    rows: int | None = None
    why: str = ""


class Preview(NamedTuple):
    goes: list[Item]
    unnamed: list[Item]
    stays: list[Item]


def obstacles(person: Person, *, by: User, now: datetime) -> Iterator[Obstacle]:
    theirs = person.contact_rows.live()
    enrolled = Site.objects.filter(pk__in=binding_agreements(local_date(now)).values("site"), contacts__in=theirs)
    others = Contact.objects.working().exclude(pk__in=theirs)
    for site in enrolled.exclude(contacts__in=others).distinct()[:MOST_NAMED]:
        text = f"{site} is in the program and would have no working contact for notices. Add another one first."
        yield Obstacle(text, site.get_absolute_url())
    if not person.user:
        return
    if person.user == by:
        yield Obstacle("You cannot erase yourself. Ask another administrator.")
    managed = person.user.memberships.filter(role=Membership.Role.MANAGER, limited=False, company__archived_at=None)
    stand_ins = Membership.objects.active_managers().whole().exclude(user=person.user)
    for member in managed.exclude(company__in=stand_ins.values("company"))[:MOST_NAMED]:
        text = f"{member.company} would have no manager. Make someone else one first, or archive the company."
        yield Obstacle(text, member.company.get_absolute_url())
    for each in Agreement.objects.filter(signed_by=person.user, status=Agreement.Status.SUBMITTED)[:MOST_NAMED]:
        text = f"They signed the application for {each.site}, and its PDF would need their address. Decide it first."
        yield Obstacle(text, each.get_absolute_url())


def _in_proofs(person: Person) -> QuerySet[Contact]:
    """A proof keeps the address itself, but takes the name from the contact."""
    proofs = Notice.objects.filter(contact__in=person.contacts, announcement__isnull=False)
    return person.contact_rows.filter(pk__in=proofs.values("contact"))


def _answers_for_the_books(user: User) -> bool:
    manual = ManualLine.objects.filter(Q(asked_by=user) | Q(decided_by=user))
    return ClosedMonth.objects.filter(closed_by=user).exists() or manual.exists()


def preview(person: Person) -> Preview:
    goes = [Item(f"The contact {each}") for each in person.contacts]
    unnamed: list[Item] = []
    stays: list[Item] = []
    if person.user:
        goes.insert(0, Item(f"The account {person.user.email}, with its password and sessions"))
        if _answers_for_the_books(person.user):
            why = "The books show who closed each month, and who asked for and approved each manual line."
            stays.append(Item("The name on their account", why=why))
    if count := _in_proofs(person).count():
        stays.append(Item("The name of each contact that was sent an event notice", count, PROOF))
    if count := person.contact_rows.stopped().count():
        stays.append(Item("Numbers that replied STOP", count, "So that they are never sent a text again."))
    for holding, found in find(person, Traces(person)):
        going = sum(trace.goes for trace in found)
        if going:
            goes.append(Item(holding.title, going))
        if len(found) > going:
            (stays if holding.stays else unnamed).append(Item(holding.title, len(found) - going, holding.stays))
    for address in sorted(person.addresses - person.own_addresses):
        stays.append(Item(f"{address}, wherever it is written", why="An account or contact that stays has it too."))
    for name in sorted(person.shared_names):
        why = "It could mean someone or something else there."
        stays.append(Item(f"“{name}”, where nothing else shows that it is them", why=why))
    return Preview(goes, unnamed, stays)


@transaction.atomic
def erase(person: Person, *, fingerprint: str, reason: str, by: User, now: datetime) -> str:
    """Gives what they are now called."""
    reason, person = given_reason(reason), _locked(person)
    if person.fingerprint != fingerprint:
        raise Refused(CHANGED)
    require(each.text for each in obstacles(person, by=by, now=now))
    logged = entry("Personal data erased", by=by, now=now, reason=reason)
    logged.save()
    traces = Traces(person, logged.pk)
    logged.after = {"Now called": traces.name, "Account": bool(person.user), "Contacts": len(person.contacts)}
    logged.save()
    # These write entries and letters of their own, so they come before the search.
    _stop_notices(person, by, now)
    if person.user:
        _end_access(person.user, by, now)
    for holding, found in find(person, traces):
        if not holding.stays:
            _clear(holding, found, traces)
    _unname(person, traces)
    _forget_sessions(person, traces)
    forget(Job.objects.filter(address__startswith=reverse("privacy:search"), finished_at__isnull=False))
    return traces.name


def _locked(person: Person) -> Person:
    lock_register()
    lock_sites(pk__in=Site.objects.filter(contacts__in=person.contacts).values("pk"))
    companies = {each.company_id for each in person.contacts}.union(person.user.company_ids if person.user else ())
    for company in sorted(companies):
        lock_company(company)
    return person.afresh()


def _stop_notices(person: Person, by: User, now: datetime) -> None:
    """Event notices are left to the sender, which still tells whoever heard a call that it is off."""
    sites = list(Site.objects.filter(contacts__in=person.contact_rows.live()).values_list("pk", flat=True))
    for contact in person.contact_rows.live():
        remove_contact(contact, by=by, now=now)
    unsent = Notice.objects.filter(contact__in=person.contacts, announcement=None, due_at__isnull=False)
    unsent.update(state=Notice.State.FAILED, due_at=None, problem=WHY)
    news = (
        "We erased someone's personal data, so they get no more event notices. Please check the contacts that remain:"
    )
    tell_sites(sites, "One of your contacts was removed", news, now=now, path=reverse("customers:contacts"))


def _end_access(user: User, by: User, now: datetime) -> None:
    if user.is_active:
        set_active(user, False, WHY, by=by, now=now)
    else:
        end_grants(user, f"the personal data of {user} was erased", by=by, now=now)
    for each in user.memberships.select_related("company"):
        record("Access removed", company=each.company, by=by, now=now, before={user.email: each.access}, reason=WHY)


def _clear(holding: Holding, found: list[Trace], traces: Traces) -> None:
    rows, going = holding.model._base_manager, [trace.pk for trace in found if trace.goes]
    for first in range(0, len(going), AT_ONCE):
        batch = rows.filter(pk__in=going[first : first + AT_ONCE])
        forget(batch) if holding.model is Job else batch.delete()
    for trace in found:
        if trace.rewritten and not trace.goes:
            fitted = {
                name: _fitted(holding.model._meta.get_field(name), new, traces) for name, new in trace.rewritten.items()
            }
            rows.filter(pk=trace.pk).update(**fitted)


def _fitted(field: Any, value: Any, traces: Traces) -> Any:
    if isinstance(field, EmailField) and field.blank and value == traces.email:
        return ""
    return value[: field.max_length] if isinstance(value, str) else value


def _unname(person: Person, traces: Traces) -> None:
    person.contact_rows.exclude(pk__in=_in_proofs(person)).update(name=traces.name)
    person.contact_rows.exclude(pk__in=Contact.objects.stopped()).update(address="", broken_reason="")
    if user := person.user:
        unproven_users(traces.email).delete()
        user.name = user.name if _answers_for_the_books(user) and user.name else traces.name
        user.email, user.roles, user.last_login = traces.email, [], None
        user.set_unusable_password()
        user.save(update_fields=["name", "email", "roles", "last_login", "password"])


def _forget_sessions(person: Person, traces: Traces) -> None:
    """Their own, and any that was half-way to signing in as them. A session's contents are encoded."""
    theirs = []
    for session in Session.objects.iterator():
        data = session.get_decoded()
        signed_in_as = data.get(SESSION_KEY)
        if (person.user and signed_in_as == str(person.user.pk)) or (
            not signed_in_as and traces.rewritten(data, linked=False)
        ):
            theirs.append(session.pk)
    Session.objects.filter(pk__in=theirs).delete()
