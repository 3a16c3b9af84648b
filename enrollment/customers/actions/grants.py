"""Keys, calendar addresses and buildings' credentials follow the access behind them.

What acts as a person loses for good whatever that person loses. A building's controls are put to its managers.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.urls import reverse
from django.utils.text import capfirst

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.actions.concerns import new_letter_key, raise_concern, settle
from enrollment.customers.actions.locks import lock_user
from enrollment.customers.audit import record, record_for_each
from enrollment.customers.grants import BuildingGrant, PersonalGrant, about, grants_of, kinds
from enrollment.customers.mail import tell_company, tell_sites
from enrollment.customers.models import Company, Concern, Site, User, active_staff
from enrollment.customers.shares import Shares, covers, merged
from enrollment.tariff.refusal import Refused

NOT_YOU = "If it was not you, reset your password now, which ends it, and tell the program staff."
STILL_NOTIFIED = "Event notices to contacts go on as before."
WHOEVER_HAS_THEM = (
    "Whoever has a copy of these credentials can read your events, opt out of them and report load. "
    "They go on working until you replace or revoke them."
)


@transaction.atomic
def end_grants(user: User, why: str, *, by: User | None, now: datetime, staying: bool = False) -> None:
    """End all of a person's keys and their calendar address, and have the controls that they managed reviewed.

    `why` is a clause such as "Pat Lee's account was deactivated". Call this while they still have their memberships.
    For someone who is `staying`, whose account may have been in other hands, only the controls that they made are.
    """
    user = lock_user(user.pk)
    for grant in grants_of(user):
        if isinstance(grant, PersonalGrant):
            end_grant(grant, why, by=by, now=now)
        elif grant.made_by_id == user.pk or not staying:
            put_to_managers(grant, why, person=user, by=by, now=now)


@contextmanager
def following_access(
    users: Iterable[User], why: str, *, by: User | None, now: datetime, heirs: dict[int, int] | None = None
) -> Iterator[None]:
    """Change these people's roles or sites inside this. `heirs` is for a merge, as in `merged`."""
    heirs, people = heirs or {}, [lock_user(pk) for pk in sorted({user.pk for user in users})]
    for user in people:
        _shed_dormant(user, now)
    had = [(user, grant, grant.takes(user.shares)) for user in people for grant in grants_of(user)]
    yield
    for user, grant, before in had:
        user = User.objects.get(pk=user.pk)
        grant.refresh_from_db()
        if isinstance(grant, PersonalGrant) and heirs and grant.most is not None:
            grant.keep_to(merged(grant.most, heirs))
        left = grant.takes(user.shares)
        lost = _lost(before, left, heirs)
        if isinstance(grant, PersonalGrant):
            _narrow(grant, user, lost, left, why, by, now)
        elif lost:
            put_to_managers(grant, why, person=user, by=by, now=now)


def lock_holder(user: User) -> User:
    """For whoever makes a grant, so that it cannot slip in behind the end of their access."""
    if not (holder := lock_user(user.pk)).is_active:
        raise Refused("This account has been deactivated.")
    return holder


def announce_made(grant: PersonalGrant, more: str = "", *, now: datetime) -> None:
    body = "\n\n".join(filter(None, [f"Your {grant.called} was made on {formats.when(now)}. {NOT_YOU}", more]))
    write_letter([grant.holder.email], f"You made a new {grant.noun}", body, now=now, path=reverse(grant.list_route))


def log(
    what: str, grant: PersonalGrant, *, by: User | None, now: datetime, reason: str = "", lost: Shares | None = None
) -> None:
    """In the history of each company that it reaches or, given `lost`, that it has lost something of."""
    ids = list(grant.takes(grant.holder.shares) if lost is None else lost) if grant.in_company_history else []
    companies: list[Company | None] = [*Company.objects.filter(pk__in=ids)]
    for company in companies or [None]:
        record(what, company=company, by=by, now=now, after=grant.details(), reason=reason)


def end_grant(
    grant: PersonalGrant, why: str, *, by: User | None, now: datetime, lost: Shares | None = None, asked: bool = False
) -> None:
    """`lost` is what it reached, if its holder no longer does. One that they `asked` to end leaves no to-do."""
    named, relied_on = grant.about, grant.relied_on(now)
    if not grant.close(now):
        return
    settle(named)
    log(grant.ended_entry, grant, by=by, now=now, reason="" if asked else f"Because {why}", lost=lost)
    advice = f"It ended on {formats.when(now)}, because {why}. It will never work again."
    if relied_on:
        advice += f"\n\n{at_stake(grant)}"
    tell(grant, "has stopped working", advice, now=now, others=relied_on, todo=relied_on and not asked, lost=lost)


def at_stake(grant: PersonalGrant) -> str:
    used = f"It was last used on {formats.when(grant.last_used_at)}." if grant.last_used_at else ""
    if grant.holder.is_staff:
        return f"{used} A system that sends readings, calls events or reads billing with it needs a key that works."
    return f"{used} A building that reads its events or sends its load with it needs a key that works. {STILL_NOTIFIED}"


def tell(
    grant: PersonalGrant,
    news: str,
    advice: str,
    *,
    now: datetime,
    others: bool,
    todo: bool,
    lost: Shares | None = None,
    urgent: bool = True,
    button: str = "",
    url: str = "",
    topic: str = "",
) -> None:
    """Tell its holder and, with `others`, those whose sites or work it serves. Each gets one letter.

    `url` is where the holder can put it right. A to-do with a `topic` outlasts the grant's renewal or end.
    """
    holder, key = grant.holder, new_letter_key()
    own, theirs = f"Your {grant.called} {news}.", f"The {grant.called} of {holder} {news}."
    sent: dict[str, Any] = {"now": now, "key": key}
    write_letter([holder.email], own, f"{own}\n\n{advice}", path=url or reverse(grant.list_route), **sent)
    matter = {"about": grant.about + topic, "person": holder, "advice": advice, "urgent": urgent, "letter_key": key}
    if todo and (holder.is_staff or (holder.is_active and lost is None)):
        text = theirs if holder.is_staff else own
        raise_concern(Concern(text=text, button=button, url=url, raised_at=now, **matter))
    if not others:
        return
    if holder.is_staff:
        staff = [each.email for role in {Who.ADMIN} | grant.staff_roles() for each in active_staff(role)]
        write_letter(staff, theirs, f"{theirs}\n\n{advice}", **sent)
    nameless = f"An {grant.noun} of {holder} {news}."  # Its name could tell of sites that the reader does not have.
    for company, (_, sites) in (grant.takes(holder.shares) if lost is None else lost).items():
        if todo and sites is None:
            raise_concern(Concern(company_id=company, text=theirs, raised_at=now, **matter))
        tell_company(company, theirs, f"{theirs}\n\n{advice}", **sent)
        if todo and sites is not None:
            raise_concern(Concern(company_id=company, text=nameless, raised_at=now, **matter), sites)
        served = Site.objects.filter(company=company).values("pk") if sites is None else sites
        tell_sites(served, nameless, f"{nameless}\n\n{advice}", **sent)


def _shed_dormant(user: User, now: datetime) -> None:
    """Release 1 let a key keep the scopes of a staff role that its owner had lost."""
    for grant in grants_of(user) if user.is_staff else ():
        if isinstance(grant, PersonalGrant) and not grant.shed(grant.scopes_beyond(user, {})):
            end_grant(grant, f"{user} had lost the staff role that it needs", by=None, now=now)


def _lost(before: Shares, left: Shares, heirs: dict[int, int]) -> Shares:
    """In each company, the sites that it has lost, or all of them if it has lost its role."""
    lost = merged({key: had for key, had in before.items() if not covers(left.get(heirs.get(key, key)), had)}, heirs)
    for company, had in lost.items():
        if (kept := left.get(company)) and kept.sites is not None and kept.manager >= had.manager:
            sites = had.sites or frozenset(Site.objects.filter(company=company).values_list("pk", flat=True))
            lost[company] = had._replace(sites=sites - kept.sites)
    return lost


def _narrow(
    grant: PersonalGrant, holder: User, lost: Shares, left: Shares, why: str, by: User | None, now: datetime
) -> None:
    scopes = grant.scopes_beyond(holder, left)
    if not (lost or (scopes and holder.is_staff)):
        return
    if not ((left or holder.is_staff) and grant.shed(scopes)):
        end_grant(grant, why, by=by, now=now, lost=lost)
        return
    if lost:
        grant.keep_to(left)
    log(f"{capfirst(grant.noun)} narrowed", grant, by=by, now=now, reason=f"Because {why}", lost=lost)
    relied_on, news = grant.relied_on(now), "has lost some of its access"
    advice = f"That happened on {formats.when(now)}, because {why}. "
    advice += f"It no longer has {' or '.join(scopes)}. " if scopes else ""
    advice += f"It still works for the rest, and will never gain more: that takes a new {grant.noun}."
    advice += f"\n\n{at_stake(grant)}" if relied_on else ""
    tell(grant, news, advice, now=now, others=relied_on, todo=relied_on, lost=lost, topic=" narrowed")


def put_to_managers(
    controls: BuildingGrant, why: str, *, person: User, by: User | None, now: datetime, site: Site | None = None
) -> None:
    """They go on working, however long the answer takes. What befell one `site` goes in no other's history."""
    sites, told = list(controls.own_sites()), {"by": by, "now": now, "after": {"Name": str(controls)}}
    record_for_each([site] if site else sites, "OpenADR credentials put up for review", **told)
    settle(controls.about)
    concern = Concern(
        about=controls.about,
        company_id=controls.company_id,
        person=person,
        text=f"Review the credentials of the building controls “{controls}”.",
        advice=f"We ask because {why}. {WHOEVER_HAS_THEM}",
        button="Review",
        url=controls.review_url,
        letter_key=new_letter_key(),
        raised_at=now,
    )
    raise_concern(concern, [each.pk for each in sites])


def follow_handover(giver: Site, taker: Site, day: date, why: str, *, by: User, now: datetime) -> None:
    """A building stays where it is, but what it signs in with belongs to the last owner. Neither hears of the other."""
    settle(about(giver))
    serving = [grant for kind in kinds() for grant in kind.serving(giver, now)]
    for grant in serving:
        if isinstance(grant, BuildingGrant):
            put_to_managers(grant, f"for one of their sites, {why}", person=by, by=by, now=now, site=giver)
    if serving:
        advice = (
            f"We ask because {why}. From {formats.day(day)}, controls or software there get no events through the "
            "other company's credentials or API keys. If the building cuts load by itself, create credentials under "
            f"Settings → Building controls, and give them to its controls vendor. {STILL_NOTIFIED}"
        )
        concern = Concern(
            about=about(taker),
            company_id=taker.company_id,
            person=by,
            text=f"The building controls at {taker} may need new credentials.",
            advice=advice,
            urgent=True,
            letter_key=new_letter_key(),
            raised_at=now,
        )
        raise_concern(concern, [taker.pk])
