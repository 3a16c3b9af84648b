"""The moves that change whose a site is, or what its account is called."""

from dataclasses import replace
from datetime import date
from functools import partial

from enrollment.customers.actions.account_numbers import change_account_number
from enrollment.customers.models import Company, Site
from enrollment.tariff.refusal import Refused
from settlement.corrections.actions import merging, sales
from settlement.events.models import Participation
from tests.factories import CompanyFactory, make_customer
from tests.settlement.years import moves, record
from tests.settlement.years.corrections import correct
from tests.settlement.years.moves import day_near

MOVES = {}
move = partial(moves.move, among=MOVES)


@move(0.5)
def change_an_account_number(play):
    site, number = play.pick(play.held), f"N{len(play.story)}"
    correct(play, [site], change_account_number, play.rows[site], account_number=number, starts=day_near(play))
    return date.max


@move(0.3)
def merge_two_companies(play):
    gone, kept = (Company.objects.get(sites=each.pk) for each in play.random.sample(play.held, 2))
    correct(play, play.sites, merging.merge_companies, gone, into=kept)
    for site in play.sites:
        play.rows[site].refresh_from_db()
        play.managers[site] = type(play.staff).objects.get(pk=play.managers[site].pk)
    return date.max


def _take_over_agreements(seller, buyer, row, day):
    """The terms, prices and standing go on as they were."""
    for year, old in list(seller.applications.items()):
        if old.accepted_on and max(day, old.effective) < (old.ends or date(year + 1, 4, 1)):
            before = None if year - 1 in buyer.applications else seller.applications.get(year - 1)
            continuing = old.ruled_continuing or bool(before and before.accepted_on and not before.ends)
            pk = row.agreements.get(program_year__year=year).pk
            buyer.applications[year] = replace(
                old, pk=pk, bought_on=day, changes=[*old.changes], ruled_continuing=continuing
            )
            old.ends = max(day, old.effective)


def _take_over_events(play, seller, buyer, day):
    """The place owes what it was told. For an event that has yet to end, the buyer is called afresh."""
    for old in seller.parts:
        if old.day >= day and old.struck in ("", "void"):
            pk = Participation.objects.get(event=old.event.pk, site=buyer.pk).pk
            new = replace(old, pk=pk, site=buyer, application=buyer.applications[old.application.year], news=[])
            new.called_price = old.told_price
            if play.now < old.end and not old.struck:
                new.told = None
            old.struck = "cancelled"
            buyer.parts.append(new)
            old.event.parts.append(new)


@move(0.7)
def sell_a_site(play):
    """One sale in a year. A quarter of them never happened, and are taken back."""
    if len(play.held) < len(play.sites):
        raise Refused("A site has been sold.")
    seller, _ = play.pick(moves.applications(play, accepted=True))
    day = record.month_of(day_near(play)) if seller.stays else day_near(play)
    if day <= max(each.accepted_on or date.min for each in seller.applications.values()):
        raise Refused("The seller signed after that day.")
    terms = {"buyer": CompanyFactory(), "day": day, "account_number": f"B{len(play.story)}", "email": "b@example.com"}
    row = correct(play, [seller], sales.sell_site, play.rows[seller], readings=True, **terms)
    buyer = record.Site(row.pk, seller.edition, play.program, place=seller.place)
    if play.random.random() < 0.25 and not any(play.now < part.end for part in seller.parts):
        correct(play, [seller, buyer], sales.take_back_sale, play.rows[seller], readings=True)
        seller.place.sites.remove(buyer)
        play.previewed = None
        return date.max
    buyer.first_level, buyer.levels, buyer.schedules = seller.first_level, [*seller.levels], [*seller.schedules]
    play.sites.append(buyer)
    play.rows[buyer], play.managers[buyer] = Site.objects.get(pk=row.pk), make_customer(row.company)
    seller.sold_on = day
    _take_over_agreements(seller, buyer, row, day)
    _take_over_events(play, seller, buyer, day)
    for stay in seller.stays:
        if stay.starts and day < (stay.ends or date.max):
            stay.ends = max(day, stay.starts)
    return day
