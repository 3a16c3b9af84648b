from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done
from enrollment.core.letters import public_url
from enrollment.tariff.calendar import DAY
from settlement.events.told import Announcement, revised
from settlement.notices.actions.feeds import close_feed, open_feed
from settlement.notices.calendars import calendar, entry
from settlement.notices.models import CalendarFeed
from settlement.notices.stakes import stakes_of
from settlement.notices.tokens import Token

LOOKS_BACK = DAY * 400


@allow(Who.CUSTOMER)
def calendar_page(request: Request) -> HttpResponse:
    if request.method == "POST" and "off" in request.POST:
        close_feed(by=request.user, now=clock.now())
        return done(request, "Your calendar address no longer works.", "notices:calendar")
    if request.method == "POST":
        open_feed(by=request.user, now=clock.now())
        return done(request, "Here is your new calendar address.", "notices:calendar")
    row = CalendarFeed.objects.filter(user=request.user).first()
    url = public_url(reverse("notices:feed", args=[Token.FEED.make(row.pk)])) if row else ""
    context = {"title": "Events in your calendar", "feed": row, "url": url, "webcal": f"webcal:{url.partition(':')[2]}"}
    return render(request, "notices/calendar.html", context)


@allow(Who.ANYONE)
def feed(request: HttpRequest, token: str) -> HttpResponse:
    """It shows what its owner may see today, less any site that it has once lost."""
    row = CalendarFeed.objects.filter(pk=Token.FEED.read(token), user__is_active=True, user__is_staff=False).first()
    if row is None:
        raise Http404
    row.note_use(clock.now())
    current = Announcement.objects.all().visible_to(row.actor()).filter(~revised(), end__gt=clock.now() - LOOKS_BACK)
    shown = list(
        current.select_related("participation__site").defer("participation__measurement").order_by("start", "pk")
    )
    coming = stakes_of([told for told in shown if told.end > clock.now()])
    entries = (
        entry(
            told,
            told.participation.site.name,
            public_url(reverse("events:participation", args=[told.participation_id])),
            controlled=told.pk in coming and coming[told.pk].controlled,
        )
        for told in shown
    )
    content = calendar(entries, "", **{"X-WR-CALNAME": "Load reduction events", "X-PUBLISHED-TTL": "PT15M"})
    return HttpResponse(content, content_type="text/calendar; charset=utf-8")
