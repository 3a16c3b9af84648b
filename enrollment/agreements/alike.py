"""A year's agreements, a kind at a time. Most never change after signing, so the database can add those up."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db.models import Min, Q, QuerySet, TextField, Value
from django.db.models.functions import Concat

from enrollment.agreements.models import Agreement, Amendment, ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.core.sums import Listed
from enrollment.customers.models import RateChange
from enrollment.tariff.calendar import SUMMER_MONTHS
from enrollment.tariff.money import ZERO, cents
from enrollment.tariff.subscription import earns_share_premium

# With the SCL and the peak, these decide the subscription credit of an agreement that has not changed.
PRICED_BY = (
    *("notice_minutes", "hour_limit", "continuing", "effective", "late"),
    *("subscription_per_kw", "minimum_per_kwh", "demand_laf", "energy_laf"),
)


def changed() -> Q:
    """Agreements that must be read one by one: amended, ended, taken over, or of a site that changed its rate."""
    return (
        Q(ends__isnull=False)
        | Q(taken_over_from__isnull=False)
        | Q(pk__in=Amendment.objects.values("agreement"))
        | Q(site__in=RateChange.objects.values("site"))
    )


def unchanged(year: ProgramYear) -> QuerySet[Agreement]:
    return year.agreements.accepted().exclude(changed())


def credits(year: ProgramYear, months: Collection[date]) -> Iterator[tuple[date, Decimal]]:
    """The unchanged agreements' subscription credits, by month and kind. Each site's is rounded by itself.

    A credit is in proportion to the SCL, so one agreement gives the rate for all that are priced as it is.
    """
    loads = Listed(Concat("scl_kw", Value(" "), "peak_kw", output_field=TextField()))
    kinds = unchanged(year).annotate(unsigned=Q(signed_at=None)).values(*PRICED_BY, "unsigned")
    edition = year.edition
    for kind in kinds.annotate(signed=Min("signed_at"), loads=loads).iterator(5):
        alike = Agreement(program_year=year, signed_at=kind["signed"], **{name: kind[name] for name in PRICED_BY})
        sites, examples = {False: Counter[str](), True: Counter[str]()}, {}
        for found in re.finditer("([^ ,]+) ([^,]*)", kind["loads"]):
            scl, peak = found.groups()
            if (example := (Decimal(scl), Decimal(peak) if peak else None))[0]:
                premium = earns_share_premium(edition, *example)
                sites[premium][scl] += 1
                examples[premium] = example
        for premium, (alike.scl_kw, alike.peak_kw) in examples.items():
            totals: dict[Fraction, Decimal] = {}
            for credit in alike.credit_on([(alike.effective, alike.terms)]).months:
                if credit.month in months:
                    rate = credit.exact / Fraction(alike.scl_kw)
                    if rate not in totals:
                        totals[rate] = sum((cents(Decimal(kw), rate) * n for kw, n in sites[premium].items()), ZERO)
                    yield credit.month, totals[rate]


def season_total(year: ProgramYear) -> Decimal:
    """The subscription credits of all the year's executed agreements."""
    total = sum((amount for _, amount in credits(year, [date(year.year, month, 1) for month in SUMMER_MONTHS])), ZERO)
    return sum(
        (each.season_credit().total for each in executed_agreements().filter(changed(), program_year=year)), total
    )
