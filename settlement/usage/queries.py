"""Where readings and events meet."""

from datetime import date, datetime

from django.db.models import Case, Count, F, Func, IntegerField, OuterRef, Q, QuerySet, Subquery, Value, When
from django.db.models.expressions import Combinable
from django.db.models.functions import Coalesce

from enrollment.agreements.models import Agreement
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, local_date, midnight
from settlement.events.models import Participation
from settlement.metering.models import UNUSUAL, USUAL_QUARTERS, MeterDay
from settlement.rules.baseline import LOOK_BACK_DAYS


def events_between(site: Site, first: date, end: date) -> list[tuple[datetime, datetime]]:
    touching = Participation.objects.filter(site=site, start__lt=midnight(end), end__gt=midnight(first))
    return list(touching.counted().values_list("start", "end"))


def watched_days(now: datetime) -> tuple[date, date]:
    """The days that a baseline could draw on. Yesterday's readings are not late until today is over."""
    end = local_date(now) - DAY
    return end - DAY * LOOK_BACK_DAYS, end


def _quarters_read(site: str, first: date, end: date) -> Combinable:
    """From two indexes, which spares reading every day's row: all days as if whole, then the few that are not."""
    watched = MeterDay.objects.filter(day__gte=first, day__lt=end)
    days = watched.filter(site=OuterRef(site))
    held = days.values(count=Func(template="COUNT(*)", output_field=IntegerField()))
    odd = days.filter(UNUSUAL).values(over=Func(F("quarters_read") - USUAL_QUARTERS, function="SUM"))
    has_any = Q(**{f"{site}__in": watched.filter(UNUSUAL).values("site").distinct()})
    return Subquery(held) * USUAL_QUARTERS + Case(When(has_any, Subquery(odd)), default=0, output_field=IntegerField())


def sites_missing_data(now: datetime) -> QuerySet[Site]:
    """Sites enrolled now or for a year to come, with a recent gap or a past event that waits for readings."""
    today = local_date(now)
    first, end = watched_days(now)
    enrolled = Agreement.objects.accepted().unexpired(today)
    days = MeterDay.objects.read().filter(site=OuterRef("pk"))
    overdue = Participation.objects.filter(status=Participation.Status.WAITING, end__lte=midnight(end)).order_by()
    waiting = overdue.filter(site=OuterRef("pk")).values("site").annotate(count=Count("pk")).values("count")
    due = (midnight(end) - midnight(first)) // QUARTER
    sites = Site.objects.annotate(
        missing=Value(due)
        - _quarters_read("pk", first, end)
        - Case(When(bought_from=None, then=0), default=_quarters_read("bought_from", first, end)),
        waiting=Coalesce(Subquery(waiting), 0),
        last_day=Subquery(days.order_by("-day").values("day")[:1]),
    )
    # A site whose agreement has ended stays listed for as long as an event of its own waits.
    listed = Q(pk__in=enrolled.values("site"), missing__gt=0) | Q(pk__in=overdue.values("site"))
    return sites.filter(listed).order_by("-waiting", "-missing", "pk")
