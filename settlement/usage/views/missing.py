from django.http import HttpResponse
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import DAY
from settlement.metering.views.buttons import upload_button
from settlement.usage import queries


@allow(Who.STAFF)
def missing(request: Request) -> HttpResponse:
    now = clock.now()
    first, end = queries.watched_days(now)
    columns = [
        Column("Site", "name", sort="name", link=lambda site: reverse("metering:usage", args=[site.pk])),
        Column("Company", "company.name", sort="company__name"),
        Column("Meter", "meter_number", sort="meter_number"),
        Column("Latest reading", "last_day", "day", "last_day"),
        Column("Quarter hours missing", "missing", "number", "missing"),
        Column("Events waiting", "waiting", "number", "waiting"),
    ]
    sites = queries.sites_missing_data(now)
    listed = list(sites.order_by().values_list("pk", flat=True))  # Or the count and the page would each look at all.
    return list_page(
        request,
        sites.filter(pk__in=listed).select_related("company"),
        columns,
        title="Missing data",
        lead=f"Enrolled sites with a gap from {formats.day(first)} through {formats.day(end - DAY)}, the days that a "
        "baseline could draw on, and sites with an event that is still waiting for its readings.",
        empty="No enrolled site is missing readings.",
        search=["name", "company__name", "meter_number", "account_number"],
        buttons=upload_button(request),
    )
