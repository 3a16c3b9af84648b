"""The page that is signed, for one site or several, whoever opens it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from enrollment.agreements import wording
from enrollment.agreements.forms.choices import SignatureForm
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import Offer
from enrollment.agreements.projection import Choices, Projection, project
from enrollment.agreements.queries import reachable_sites
from enrollment.core import clock
from enrollment.core.forms import form_page, posted
from enrollment.customers.models import Site
from enrollment.tariff.money import ZERO, counted, dollars
from settlement.enrolling.risk import Risk, risk_of
from settlement.enrolling.views.public import step_query
from settlement.events.past_prices import past_prices

Chosen = Sequence[tuple[Offer, Choices]]
Sign = Callable[[dict[Site, str], str], HttpResponse]  # Of each site's digest as shown, and the signer's name.


@dataclass(frozen=True)
class Row:
    offer: Offer
    projection: Projection
    risk: Risk
    shown: str
    reachable: bool

    @property
    def last_year(self) -> Decimal | None:
        return self.offer.previous.season_credit().total if self.offer.previous else None


def rows_of(chosen: Chosen) -> list[Row]:
    past = {year: past_prices(year, clock.now()) for year in {offer.program_year for offer, _ in chosen}}
    reachable, rows = reachable_sites([offer.site.pk for offer, _ in chosen]), []
    for offer, choices in chosen:
        projection = project(offer.basis, choices)
        risk = risk_of(projection, past[offer.program_year])
        rows.append(Row(offer, projection, risk, offer.digest(choices), offer.site.pk in reachable))
    return rows


def _changes(row: Row) -> list[tuple[str, str, str]]:
    """Last year's terms beside this year's."""
    offer, terms = row.offer, row.projection.terms
    if not (offer.previous and offer.previous_terms):
        return []
    then = wording.choice_facts(offer.previous_terms) | wording.basis_facts(offer.previous_terms, offer.previous.prices)
    now = wording.choice_facts(terms) | wording.basis_facts(terms, offer.basis.prices)
    then["Season's credit"], now["Season's credit"] = dollars(row.last_year or 0), dollars(row.projection.total)
    return [(label, then[label], now[label]) for label in now if then[label] != now[label]]


def one_site_page(request: HttpRequest, offer: Offer, choices: Choices, sign: Sign, **context: Any) -> HttpResponse:
    [row], site, basis = rows_of([(offer, choices)]), offer.site, offer.basis
    terms, enroll = row.projection.terms, reverse("agreements:enroll", args=[site.pk])
    return form_page(
        request,
        SignatureForm(**posted(request)),
        lambda answers: sign({site: request.POST.get("shown", "")}, answers["signer"]),
        template="agreements/journey/check.html",
        offer=offer,
        projection=row.projection,
        risk=row.risk,
        shown=row.shown,
        change_link=reverse("agreements:enroll", args=[site.pk], query=choices.as_query()),
        step_link=f"{enroll}?{step_query({}, row.projection)}",
        facts=(wording.choice_facts(terms) | wording.basis_facts(terms, basis.prices)).items(),
        event_length=wording.event_length(basis.edition),
        changes=_changes(row),
        contacts=site.contacts.working(),
        clauses=wording.clauses(basis.edition, offer.year, terms, basis.prices, late=offer.is_late(choices)),
        **context,
    )


def several_sites_page(request: HttpRequest, chosen: Chosen, sign: Sign, **context: Any) -> HttpResponse:
    rows, terms = rows_of(chosen), {}
    for offer, choices in chosen:
        basis, late = offer.basis, offer.is_late(choices)
        terms[offer.program_year, late] = wording.clauses(basis.edition, offer.year, None, basis.prices, late=late)
    shown = {offer.site: request.POST.get(f"shown{offer.site.pk}", "") for offer, _ in chosen}
    return form_page(
        request,
        SignatureForm(**posted(request)),
        lambda answers: sign(shown, answers["signer"]),
        template="agreements/journey/check_many.html",
        rows=rows,
        total=sum((row.projection.total for row in rows), ZERO),
        usual=sum((row.risk.usual.owed_for_nothing for row in rows), ZERO),
        costliest=sum((row.risk.costliest.owed_for_nothing for row in rows), ZERO),
        from_past=any(row.risk.past for row in rows),
        unreachable={row.offer.site.company for row in rows if not row.reachable},
        terms=[(year, late, clauses) for (year, late), clauses in terms.items()],
        **context,
    )


def received_several(request: HttpRequest, signed: Sequence[Agreement]) -> HttpResponse:
    messages.success(request, f"We have your {counted(len(signed), 'application')}. Each one's reference is below.")
    return redirect("agreements:agreements")
