"""Where a price tariff meets the Load Reduction Rider: the SCL is limited to the base line (sheet 51.32)."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements.actions.caps import set_base_line_cap
from enrollment.agreements.models import Agreement, ProgramYear, SclCap
from enrollment.agreements.queries import current_calendar
from enrollment.customers.actions.locks import lock_site
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import contract_start, contract_year_of, local_date, summer
from enrollment.tariff.editions import OK_2022
from enrollment.tariff.money import number, rounded
from settlement.pricing import queries
from settlement.pricing.models import Subscription
from settlement.rules.dynamic.cbl import Cbl, scl_limit
from settlement.rules.dynamic.membership import STATE


def limit_kw(subscription: Subscription, cbl: Cbl, year: int) -> Decimal:
    posted = ProgramYear.objects.filter(state=STATE, year=year).first()
    edition = posted.edition if posted else OK_2022
    return max(rounded(scl_limit(subscription.tariff, cbl, edition, year, current_calendar()), places=3), Decimal(0))


def rider_obstacles(subscription: Subscription, cbl: Cbl | None) -> Iterator[str]:
    """What the site's agreements and applications say against its joining, with this base line if it has one."""
    agreements = Agreement.objects.signed().filter(
        site=subscription.site_id,
        program_year__year__gte=contract_year_of(subscription.starts),
    )
    for agreement in agreements.select_related("program_year"):
        year, first = agreement.program_year.year, max(subscription.starts, agreement.effective)
        later = [terms for start, terms in agreement.timeline if start > first]
        promised = [terms.scl_kw for terms in (agreement.terms_on(first), *later) if terms]
        if promised and not agreement.edition.co_subscription:
            yield (
                f"The site takes the {year} rider under {agreement.edition.code}, "
                f"which is not offered with {subscription.tariff.name}."
            )
        elif promised and cbl and max(promised) > (limit := limit_kw(subscription, cbl, year)):
            yield (
                f"The site's SCL for {year} is {number(max(promised))} kW, but this base line limits it to "
                f"{number(limit)} kW. Staff must lower the SCL first, or use another base line."
            )


@transaction.atomic
def refresh_caps(site: Site, *, by: User | None, now: datetime) -> None:
    """For each contract year on a price tariff, up to the next. Reading: June 1's base line sets the year's limit."""
    lock_site(site.pk)
    wanted: dict[int, Decimal] = {}
    for subscription in queries.accepted_subscriptions().filter(site=site).order_by("starts"):
        first, base_lines = contract_year_of(subscription.starts), list(subscription.base_lines.all())
        for year in range(first, max(first, contract_year_of(local_date(now)) + 1) + 1):
            if subscription.covers(max(subscription.starts, contract_start(year))):
                limit = limit_kw(subscription, queries.base_line_on(base_lines, summer(year)[0]).cbl, year)
                wanted[year] = min(limit, wanted.get(year, limit))
    stored = dict(SclCap.objects.filter(site=site, source=SclCap.Source.BASE_LINE).values_list("year", "kw"))
    for year in sorted({*wanted, *stored}):
        if wanted.get(year) != stored.get(year):
            set_base_line_cap(site, year, wanted.get(year), by=by, now=now)
