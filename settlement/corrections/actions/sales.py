"""A site changes hands. The seller keeps its site, which ends on the day, and the buyer gets one that starts then."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef

from enrollment.agreements.actions import contacts
from enrollment.agreements.actions.handing_over import SOLD, end_at_sale, resume, running_from
from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import reachable_sites
from enrollment.core import formats
from enrollment.customers.actions.account_numbers import record_number, require_free, take_back_number
from enrollment.customers.actions.grants import follow_handover
from enrollment.customers.actions.locks import lock_company, lock_readings, lock_register, lock_site, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.checks import given_reason
from enrollment.customers.dated import Dating, standing
from enrollment.customers.models import Company, Contact, Membership, Site, User
from enrollment.customers.sales import Sales
from enrollment.customers.site_details import read_detail
from enrollment.tariff.calendar import DAY, local_date, midnight
from enrollment.tariff.refusal import Refused, require
from settlement.corrections.actions.undoing import put_back_events
from settlement.events.actions.handing_over import hand_over_events
from settlement.events.models import SiteGroup
from settlement.events.settling import settle_sites
from settlement.events.told import Change
from settlement.metering.actions.handing_over import hand_over_readings
from settlement.notices.models import Notice
from settlement.pricing.actions.subscriptions import settle_again
from settlement.pricing.models import Subscription
from settlement.pricing.queries import live_from

FARTHEST_AHEAD = timedelta(days=92)
COPIED = ("name", "address", "state", "schedule", "service_level", "interval_meter")
NOBODY = "Nobody at the buyer would get event notices. Keep the present contacts, or give an e-mail address."


def also_locked(site: Site) -> list[int]:
    """An event that changes hands takes its turn with everything else in its year."""
    place = Sales().same_place(site.pk)
    years = Agreement.objects.filter(site__in=place).values("program_year")
    return [*place, *Agreement.objects.filter(program_year__in=years).values_list("site", flat=True)]


def _lock(site: Site) -> Site:
    lock_readings()
    lock_register()
    lock_sites(pk__in=also_locked(site))
    return lock_site(site.pk)


def _price_tariffs_from(site: Site, day: date) -> list[Subscription]:
    return list(live_from(day).filter(site=site))


def _day_obstacles(site: Site, day: date, now: datetime) -> Iterator[str]:
    if day > (latest := local_date(now) + FARTHEST_AHEAD):
        yield f"Choose {formats.day(latest)} or earlier. Record a later sale nearer its day."
    if site.bought_on and day <= site.bought_on:
        yield f"{site.company} has had the site only since {formats.day(site.bought_on)}. Choose a later day."
    if site.participations.called().filter(start__lt=midnight(day), end__gt=midnight(day)).exists():
        yield "An event ran across the start of that day, and cannot be split. Choose the day before or after."
    for each in _price_tariffs_from(site, day):
        if each.pending:
            yield f"The site has asked for {each.tariff.name}. Withdraw that request first."
        elif day.day != 1:
            yield f"{each.tariff.name} is billed by whole months, so choose the first day of a month."


def _buyers_site(sold: Site, buyer: Company, number: str, day: date, by: User, now: datetime) -> Site:
    """The buyer may have one with this account already: from an account list, or from a sale that was taken back."""
    site = buyer.sites.filter(account_number__iexact=number).first() or Site(company=buyer, account_number=number)
    require_free(number, site, sold)
    if site.pk and (
        site.bought_on
        or site.sold_on
        or site.agreements.signed().exists()
        or site.meter_days.exists()
        or _price_tariffs_from(site, date.min)
    ):
        raise Refused(f"That is the account of {site}, which has a history of its own.", field="account_number")
    for name in COPIED:
        setattr(site, name, getattr(sold, name))
    site.bought_from, site.bought_on, site.archived_at = sold, day, None
    site.save()
    site.rate_changes.all().delete()
    for change in standing(sold.rate_changes.all()):
        if change.starts > min(day, local_date(now)):  # What was copied is today's.
            was = getattr(sold.rate_on(change.starts - DAY), change.field)
            site.rate_changes.create(
                field=change.field, starts=change.starts, value=change.value, was=was, by=by, at=now
            )
    for group in SiteGroup.objects.filter(sites=sold):
        group.sites.add(site)
    return site


def _free_the_number(site: Site, number: str, sellers_account: str, meant: Dating) -> None:
    """Reading: what is later found owing for the seller's time must never be posted to the buyer's account."""
    if number.casefold() != site.account_number.casefold():
        if sellers_account:
            raise Refused("Leave this empty: the seller keeps its account.", field="sellers_account")
        return
    try:
        if not sellers_account.strip() or (closing := read_detail("account_number", sellers_account)) == number:
            raise Refused("The buyer keeps this account, so give another for what the seller is still owed or owes.")
        require_free(closing, site)
    except Refused as refusal:
        raise Refused(*refusal.reasons, field="sellers_account") from None
    record_number(
        site, closing, Dating(min(meant.day, local_date(meant.now)), False, meant.reason, meant.by, meant.now)
    )


def _give_contacts(sold: Site, bought: Site, keep: bool, email: str, by: User, now: datetime) -> None:
    for link in sold.contact_links.filter(contact__removed_at=None) if keep else ():
        old, buyer = link.contact, bought.company
        if not (contact := buyer.contacts.live().filter(channel=old.channel, address=old.address).first()):
            contact, contact.pk, contact.company = old, None, buyer
            contact.save(force_insert=True)
        contact.sites.add(bought, through_defaults={"backup": link.backup})
        record("Contact added", site=bought, by=by, now=now, after={"Contact": str(contact)})
    named = {email: email} if email else {}
    if not (email or reachable_sites([bought.pk])):
        managers = Membership.objects.active_managers().whole().filter(company=bought.company).select_related("user")
        named = {each.user.email: str(each.user) for each in managers}
    for address, name in named.items():
        contacts.add_contact(
            bought.company, [bought], name=name[:120], channel="email", address=address, by=by, now=now
        )


def _hand_over(giver: Site, taker: Site, day: date, heirs: dict[int, Agreement], cause: str, meant: Dating) -> None:
    by, now = meant.by, meant.now
    giver.zero_rulings.filter(start__gte=midnight(day)).update(site=taker)
    parts = giver.participations.called().filter(start__gte=midnight(day)).select_related("event", "site")
    hand_over_readings(giver, taker, day, cause=cause, now=now)
    moving = [(part, heirs[part.agreement_id]) for part in parts.filter(agreement__in=heirs).order_by("start")]
    hand_over_events(moving, cause=cause, by=by, now=now)
    # Someone who serves both owners is to cut as before, so must not hear that the event is off.
    staying = Contact.objects.live().filter(sites=taker, channel=OuterRef("channel"), address=OuterRef("address"))
    Notice.objects.filter(
        Exists(staying),
        announcement__participation__in=[part for part, _ in moving],
        announcement__change=Change.CANCELLED,
        state=Notice.State.WAITING,
    ).update(state=Notice.State.OVERTAKEN, due_at=None)


@transaction.atomic
def sell_site(
    site: Site,
    *,
    buyer: Company,
    day: date,
    account_number: str,
    sellers_account: str = "",
    takes_over: bool = True,
    keep_contacts: bool = False,
    email: str = "",
    reason: str,
    by: User,
    now: datetime,
) -> Site:
    """`day` is the buyer's first, and `account_number` its account. Gives the buyer's site.

    With no `email` and no contact kept, the buyer's managers get the notices.
    """
    meant = Dating(day, False, given_reason(reason), by, now)
    sold, number = _lock(site), read_detail("account_number", account_number)
    buyer = lock_company(buyer.pk)
    if sold.sold_on or sold.archived_at:
        raise Refused("This site is archived." if sold.archived_at else "This site has already been sold.")
    if buyer == sold.company or buyer.archived_at:
        raise Refused(f"{buyer} is archived." if buyer.archived_at else f"{buyer} owns it already.", field="buyer")
    require(_day_obstacles(sold, day, now), field="day")
    _free_the_number(sold, number, sellers_account, meant)
    bought = _buyers_site(sold, buyer, number, day, by, now)
    told = {"by": by, "now": now, "reason": meant.reason}
    record(f"{sold} sold by {sold.company} to {buyer}", after={"From": formats.day(day)}, **told)
    record("Site sold", site=sold, after={"Last day": formats.day(day - DAY)}, **told)
    record("Site bought", site=bought, after={"First day": formats.day(day), "Account number": number}, **told)
    tariffs = _price_tariffs_from(sold, day)
    sold.sold_on = day
    sold.before_sale = {
        "tariffs": {str(each.pk): [each.ends and str(each.ends), each.ended_because] for each in tariffs},
        "agreements": end_at_sale(sold, bought, day, takes_over=takes_over, by=by, now=now),
    }
    sold.save()
    heirs = {each.taken_over_from_id: each for each in running_from(bought, day) if each.taken_over_from_id}
    if heirs or keep_contacts or email:
        _give_contacts(sold, bought, keep_contacts, email, by, now)
    if heirs and not reachable_sites([bought.pk]):
        raise Refused(NOBODY, field="email")
    _hand_over(sold, bought, day, heirs, f"The site was sold on {formats.day(day)}", meant)
    follow_handover(sold, bought, day, "the site has changed hands", by=by, now=now)
    for each in tariffs:
        _end_tariff(each, max(day, each.starts), SOLD, meant)
    settle_sites([sold.pk], cause=f"The site was sold on {formats.day(day)}", now=now)
    return bought


def _end_tariff(subscription: Subscription, ends: date | None, why: str, meant: Dating) -> None:
    subscription.ends, subscription.ended_because = ends, why
    subscription.save()
    after = {f"Off {subscription.tariff.name} from": formats.day(ends) if ends else "No day"}
    record("Price tariff changed with the sale", site=subscription.site, by=meant.by, now=meant.now, after=after)
    settle_again(subscription, "The site's price tariff changed with its sale", by=meant.by, now=meant.now)


@transaction.atomic
def take_back_sale(site: Site, *, reason: str, by: User, now: datetime) -> Site:
    """For a sale that never happened, or has the wrong day or buyer.

    `site` is the seller's. The buyer's is archived, with its statements.
    """
    sold = _lock(site)
    if not (sold.sold_on and sold.before_sale and (bought := Site.objects.filter(bought_from=sold).first())):
        raise Refused("This site has not been sold, or the sale has already been taken back.")
    if bought.sold_on:
        raise Refused(f"{bought.company} has sold it again. Take that sale back first.")
    day, before, cause = sold.sold_on, sold.before_sale, "The sale of the site was taken back"
    require(f"The buyer is on {each.tariff.name}. End that first." for each in _price_tariffs_from(bought, day))
    meant = Dating(day, False, given_reason(reason), by, now)
    theirs = bought.agreements.filter(taken_over_from__isnull=False).select_related("taken_over_from__site")
    heirs = {each.pk: each.taken_over_from for each in theirs if each.taken_over_from}
    for each in (sold, bought):
        record(
            "Sale taken back", site=each, by=by, now=now, before={"Sold from": formats.day(day)}, reason=meant.reason
        )
    resume(sold, bought, before["agreements"], by=by, now=now)
    sold.sold_on = sold.before_sale = bought.bought_from = bought.bought_on = sold.archived_at = None
    bought.archived_at = now
    sold.save()
    bought.save()
    if running_from(sold, local_date(now)) and not reachable_sites([sold.pk]):
        raise Refused(f"{sold.company} has no working contact for this site any more. Add one first.")
    for tariff in sold.price_subscriptions.filter(pk__in=before["tariffs"]):
        ends, why = before["tariffs"][str(tariff.pk)]
        _end_tariff(tariff, ends and date.fromisoformat(ends), why, meant)
    _hand_over(bought, sold, day, heirs, cause, meant)
    for agreement in sold.agreements.filter(pk__in=before["agreements"]):
        if agreement not in heirs.values():
            put_back_events(agreement, day, "Sale taken back", reason=meant.reason, by=by, now=now)
    settle_sites([sold.pk, bought.pk], cause=cause, now=now)
    follow_handover(bought, sold, day, "the sale of the site was taken back", by=by, now=now)
    _clear(bought, by, now)
    _give_back_the_number(sold, bought, meant)
    return sold


def _clear(bought: Site, by: User, now: datetime) -> None:
    """Its statements stay. Nothing else of the place is the buyer's to see, or to be matched by a file."""
    for contact in bought.contacts.live():
        contacts.remove_contact(contact, site=bought, by=by, now=now)
    for group in SiteGroup.objects.filter(sites=bought):
        group.sites.remove(bought)
    for rows in (bought.meters, bought.peaks, bought.scl_caps):
        rows.all().delete()
    Site.objects.filter(pk=bought.pk).update(meter_number="")


def _give_back_the_number(sold: Site, bought: Site, meant: Dating) -> None:
    """Where the buyer kept the account. One that has been posted to stays the buyer's, for what is taken back."""
    changes = standing(sold.account_changes.all())
    if changes and changes[-1].was == bought.account_number and not bought.ledger_lines.exists():
        Site.objects.filter(pk=bought.pk).update(account_number=f"VOID-{bought.pk}")
        take_back_number(changes[-1], reason=meant.reason, by=meant.by, now=meant.now)
