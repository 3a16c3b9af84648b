"""What must hold before staff accept an application or change an agreement."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Count

from enrollment.agreements import alike
from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.agreements.offers import Offer
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import executed_agreements
from enrollment.agreements.wording import kw
from enrollment.core.sums import whole
from enrollment.tariff.calendar import contract_start
from enrollment.tariff.editions import Standing
from enrollment.tariff.eligibility import direct_control_conditions, direct_control_is_compulsory
from enrollment.tariff.money import dollars, number
from enrollment.tariff.subscription import factors

NO_CONTACT = "The site needs a working contact for event notices."


@dataclass(frozen=True)
class Check:
    text: str
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Subscribed:
    """What counts toward a year's limits. Reading: each site is one customer, at its largest SCL still to come."""

    customers: int
    kw: Decimal

    def plus(self, scl_kw: Decimal) -> "Subscribed":
        return Subscribed(self.customers + 1, self.kw + scl_kw)

    def over(self, year: ProgramYear) -> Iterator[str]:
        if year.most_customers is not None and self.customers > year.most_customers:
            yield f"That makes {self.customers:,} customers, and {year} is limited to {year.most_customers:,}."
        if year.most_kw is not None and self.kw > year.most_kw:
            yield f"That makes {kw(self.kw)} in all, and {year} is limited to {kw(year.most_kw)}."


def subscribed(year: ProgramYear, since: date) -> Subscribed:
    agreements = list(executed_agreements().filter(alike.changed(), program_year=year))
    passed_on = {each.taken_over_from_id for each in agreements} - {None}  # A site that changes hands counts once.
    sites, watts = (
        alike.unchanged(year).exclude(pk__in=passed_on).aggregate(sites=Count("pk"), watts=whole("scl_kw", 3)).values()
    )
    held = (each.terms_from(since) for each in agreements if each.pk not in passed_on)
    largest = [max(terms.scl_kw for terms in each) for each in held if each]
    return Subscribed(sites + len(largest), sum(largest, Decimal(watts) / 1000))


def limit_obstacles(year: ProgramYear, since: date, adding: Decimal | None = None) -> tuple[str, ...]:
    if year.most_customers is None and year.most_kw is None:
        return ()
    total = subscribed(year, since)
    return tuple((total if adding is None else total.plus(adding)).over(year))


def direct_control_obstacles(agreement: Agreement, since: date) -> Iterator[str]:
    """Sheet 51.33, for every set of terms from this day on."""
    edition = agreement.edition
    for terms in agreement.terms_from(since):
        if terms.standing is Standing.DIRECT_CONTROL:
            for condition in direct_control_conditions(edition, terms, method_agreed=True):
                if not condition.met:
                    yield f"Direct Load Control needs this: {condition.text}."
        elif direct_control_is_compulsory(edition, terms.scl_kw) and not agreement.waiver:
            yield f"At {kw(terms.scl_kw)} the site must be under Direct Load Control, unless staff record a waiver."


def _still_as_signed(agreement: Agreement, offer: Offer) -> bool:
    """The signed peak stands, unless today's figure would change the credit or free a site that was held to 0 kW."""
    basis = offer.basis
    if agreement.peak_kw is None and basis.peak_kw is not None:
        return False
    signed = factors(agreement.edition, agreement.prices, agreement.terms)
    today = factors(basis.edition, basis.prices, basis.terms(Choices.of(agreement.terms)))
    return agreement.prices == basis.prices and [each.value for each in signed] == [each.value for each in today]


def checks(agreement: Agreement, offer: Offer, *, has_contact: bool, over_limits: tuple[str, ...]) -> list[Check]:
    year, peak = agreement.program_year, offer.peak
    if offer.today >= contract_start(year.year + 1):
        return [Check("The contract year has not ended", (f"Contract year {year.year} has ended.",))]
    if offer.posted != year:
        return [Check("The site is in the year's state", (f"The site is no longer under {year}.",))]
    unconfirmed, changed = [], []
    if peak and peak.needs_confirming:
        share = number(peak.percent_read)
        unconfirmed.append(f"The on-peak maximum comes from {share}% of last summer's readings. Confirm it first.")
    if not _still_as_signed(agreement, offer):
        changed.append("The site's prices, standing or peak have changed since it signed. Send it back to sign again.")
    found = [
        Check("The site is eligible, and its choices are allowed", offer.objections(Choices.of(agreement.terms))),
        Check("The on-peak maximum needs no confirming", tuple(unconfirmed)),
        Check("The signed terms are still the right ones", tuple(changed)),
        Check("A working contact will get event notices", () if has_contact else (NO_CONTACT,)),
        Check("It fits within the year's limits", over_limits),
    ]
    if offer.prepayments:
        owed = (f"The site owes {dollars(each.amount)} for its meter." for each in offer.prepayments if each.is_owed)
        found.append(Check("Its meter prepayment is paid", tuple(owed)))
    if (rules := year.edition.direct_control) and rules.compulsory_kw:
        text = f"Under {kw(rules.compulsory_kw)}, or under Direct Load Control, or waived"
        found.append(Check(text, tuple(direct_control_obstacles(agreement, offer.today))))
    return found
