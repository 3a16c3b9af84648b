"""A year's agreements, a kind at a time. Most never change after signing, so the database can add those up."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import BigIntegerField, F, Max, Min, Q, QuerySet, Sum, TextField, Value
from django.db.models.functions import Cast, Concat, Round

from enrollment.agreements.models import Agreement, Amendment, ProgramYear
from enrollment.core.sums import Listed
from enrollment.customers.models import RateChange
from enrollment.tariff.money import ZERO, cents
from enrollment.tariff.subscription import earns_share_premium
from settlement.events.models import Participation

# With the SCL and the peak, these decide the subscription credit of an agreement that has not changed.
PRICED_BY = (
    *("notice_minutes", "hour_limit", "continuing", "effective", "late"),
    *("subscription_per_kw", "minimum_per_kwh", "demand_laf", "energy_laf"),
)
# The ORM cannot join to a grouped query, and a subquery for each agreement takes twice as long.
ENROLLED = """
SELECT a.notice_minutes, a.hour_limit, a.level, COALESCE(used.quarters, 0), COUNT(*), SUM(a.watts)
FROM ({}) a LEFT JOIN ({}) used ON used.agreement = a.id
GROUP BY 1, 2, 3, 4
"""


class Enrolled(NamedTuple):
    notice_minutes: int
    hour_limit: int
    level: int
    quarters_used: int
    sites: int
    kw: Decimal


def changed() -> Q:
    """Agreements that must be read one by one: amended, ended, taken over, or of a site that changed its rate."""
    return (
        Q(ends__isnull=False)
        | Q(taken_over_from__isnull=False)
        | Q(pk__in=Amendment.objects.values("agreement"))
        | Q(site__in=RateChange.objects.values("site"))
    )


def _unchanged(year: ProgramYear) -> QuerySet[Agreement]:
    return year.agreements.accepted().exclude(changed())


def quarters_used(**which: Any) -> QuerySet[Participation, tuple[int, int]]:
    """Of the hour limit, by agreement."""
    parts = Participation.objects.counted().filter(**which).order_by()
    return parts.values_list("agreement").annotate(quarters=Sum("obligated_quarters"))


def enrolled(year: ProgramYear) -> list[Enrolled]:
    """The unchanged agreements, by their terms and the time that they have been called for."""
    figures = {"level": F("site__service_level"), "watts": Cast(Round(F("scl_kw") * 1000), BigIntegerField())}
    terms, these = _unchanged(year).values("id", "notice_minutes", "hour_limit", **figures).query.sql_with_params()
    # A range of keys is read straight from the index. The join drops any other year's that fall inside it.
    first, last = year.agreements.aggregate(first=Min("pk", default=0), last=Max("pk", default=0)).values()
    used, those = quarters_used(agreement__gte=first, agreement__lte=last).query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(ENROLLED.format(terms, used), [*these, *those])
        return [Enrolled._make([*kind, Decimal(watts) / 1000]) for *kind, watts in cursor.fetchall()]


def credits(year: ProgramYear, months: Collection[date]) -> Iterator[tuple[date, Decimal]]:
    """The unchanged agreements' subscription credits, by month and kind. Each site's is rounded by itself.

    A credit is in proportion to the SCL, so one agreement gives the rate for all that are priced as it is.
    """
    loads = Listed(Concat("scl_kw", Value(" "), "peak_kw", output_field=TextField()))
    kinds = _unchanged(year).annotate(unsigned=Q(signed_at=None)).values(*PRICED_BY, "unsigned")
    edition = year.edition
    for kind in kinds.annotate(signed=Min("signed_at"), loads=loads):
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
