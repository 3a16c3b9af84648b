"""A year's unchanged agreements and the hours that they have used, added up by the database."""

from decimal import Decimal
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import BigIntegerField, F, Max, Min, QuerySet, Sum
from django.db.models.functions import Cast, Round

from enrollment.agreements.alike import unchanged
from enrollment.agreements.models import ProgramYear
from settlement.events.models import Participation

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


def quarters_used(**which: Any) -> QuerySet[Participation, tuple[int, int]]:
    """Of the hour limit, by agreement."""
    parts = Participation.objects.counted().filter(**which).order_by()
    return parts.values_list("agreement").annotate(quarters=Sum("obligated_quarters"))


def enrolled(year: ProgramYear) -> list[Enrolled]:
    """The unchanged agreements, by their terms and the time that they have been called for."""
    figures = {"level": F("site__service_level"), "watts": Cast(Round(F("scl_kw") * 1000), BigIntegerField())}
    terms, these = unchanged(year).values("id", "notice_minutes", "hour_limit", **figures).query.sql_with_params()
    # A range of keys is read straight from the index. The join drops any other year's that fall inside it.
    first, last = year.agreements.aggregate(first=Min("pk", default=0), last=Max("pk", default=0)).values()
    used, those = quarters_used(agreement__gte=first, agreement__lte=last).query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(ENROLLED.format(terms, used), [*these, *those])
        return [Enrolled._make([*kind, Decimal(watts) / 1000]) for *kind, watts in cursor.fetchall()]
