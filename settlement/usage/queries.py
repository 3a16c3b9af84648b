"""Where readings and events meet."""

from datetime import date, datetime

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery, Sum, Value
from django.db.models.functions import Coalesce

from enrollment.agreements.models import Agreement
from enrollment.customers.models import Site
from enrollment.tariff.calendar import DAY, QUARTER, local_date, midnight
from settlement.events.models import Participation
from settlement.metering.models import MeterDay
from settlement.rules.baseline import LOOK_BACK_DAYS


def events_between(site: Site, first: date, end: date) -> list[tuple[datetime, datetime]]:
    touching = Participation.objects.filter(site=site, start__lt=midnight(end), end__gt=midnight(first))
    return list(touching.counted().values_list("start", "end"))


def watched_days(now: datetime) -> tuple[date, date]:
    """The days that a baseline could draw on. Yesterday's readings are not late until today is over."""
    end = local_date(now) - DAY
    return end - DAY * LOOK_BACK_DAYS, end


def sites_missing_data(now: datetime) -> QuerySet[Site]:
    """Sites enrolled now or for a year to come, with a recent gap or a past event that waits for readings."""
    today = local_date(now)
    first, end = watched_days(now)
    enrolled = Agreement.objects.accepted().unexpired(today)
    days = MeterDay.objects.read().filter(site=OuterRef("pk"))
    read = days.filter(day__gte=first, day__lt=end).values("site").annotate(read=Sum("quarters_read")).values("read")
    overdue = Participation.objects.filter(status=Participation.Status.WAITING, end__lte=midnight(end)).order_by()
    waiting = overdue.filter(site=OuterRef("pk")).values("site").annotate(count=Count("pk")).values("count")
    due = (midnight(end) - midnight(first)) // QUARTER
    sellers = MeterDay.objects.filter(site=OuterRef("bought_from"), day__gte=first, day__lt=end)
    read_before = sellers.values("site").annotate(read=Sum("quarters_read")).values("read")
    sites = Site.objects.annotate(
        missing=Value(due) - Coalesce(Subquery(read), 0) - Coalesce(Subquery(read_before), 0),
        waiting=Coalesce(Subquery(waiting), 0),
        last_day=Subquery(days.order_by("-day").values("day")[:1]),
    )
    # A site whose agreement has ended stays listed for as long as an event of its own waits.
    listed = Q(pk__in=enrolled.values("site"), missing__gt=0) | Q(pk__in=overdue.values("site"))
    return sites.filter(listed).order_by("-waiting", "-missing", "pk")
