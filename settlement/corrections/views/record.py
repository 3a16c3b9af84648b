"""The record of corrections, for staff."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from enrollment.core.access import Request, Who, allow
from enrollment.core.lists import Column, list_page
from settlement.corrections.models import Correction

FACTS_SHOWN = 20


@allow(Who.STAFF)
def corrections(request: Request) -> HttpResponse:
    columns = [
        Column("Reference", str, sort="pk", link=Correction.get_absolute_url),
        Column("When", "at", "day", sort="at"),
        Column("What", "what", sort="what"),
        Column("For", "subject", sort="subject"),
        Column("Why", "reason"),
        Column("Who", "by.name"),
        Column("For customers", "change", "net", sort="cents"),
    ]
    return list_page(
        request,
        Correction.objects.select_related("by"),
        columns,
        title="Corrections",
        lead="Every correction and change of terms, newest first. To make one, open the page that shows the mistake.",
        empty="Nothing has been corrected yet.",
        search=["what", "subject", "reason", "by__name"],
    )


@allow(Who.STAFF)
def correction(request: Request, correction_id: int) -> HttpResponse:
    row = get_object_or_404(Correction.objects.select_related("by"), pk=correction_id)
    columns = [
        Column("Site", "site.name", sort="site__name", link=lambda item: item.site.get_absolute_url()),
        Column("Item", "description", sort="description"),
        Column("Month", "month", "month", sort="month"),
        Column("Was", lambda item: ("Closed", "quiet") if item.closed else ("Open", "info"), "status"),
        Column("Before", "before", "net"),
        Column("After", "after", "net"),
        Column("Change", "change", "net", sort="change"),
    ]
    return list_page(
        request,
        row.items.select_related("site"),
        columns,
        title=f"{row}: {row.what}",
        empty="No credit or charge changed.",
        template="corrections/correction.html",
        correction=row,
        entries=row.facts.select_related("by", "site", "company").order_by("pk")[:FACTS_SHOWN],
        more=max(row.facts.count() - FACTS_SHOWN, 0),
        back=reverse("corrections:corrections"),
    )
