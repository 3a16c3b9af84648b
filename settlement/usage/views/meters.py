"""A site's meters, and staff's changes to them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, posted
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.corrections.models import Correction
from settlement.corrections.pages import correction_page
from settlement.metering import tasks
from settlement.metering.actions import meters, uploading
from settlement.metering.actions.importing import IMPORTERS, may_change
from settlement.metering.matching import SITE_METER
from settlement.metering.models import Meter, Upload
from settlement.metering.service import service_of
from settlement.usage.forms import ExchangeForm, MeterForm


@allow(Who.SIGNED_IN)
def listing(request: Request, site_id: int) -> HttpResponse:
    site, now = visible(request, Site.objects.all(), site_id), clock.now()
    context = {
        "site": site,
        "meters": [(meter, meter.serves(now, None)) for meter in service_of(site).meters],
        "may_change": may_change(request.user, None),
        "number": request.GET.get("number", "")[:60],
    }
    return render(request, "metering/meters.html", context)


def _chosen(request: Request, site_id: int) -> tuple[Site, Meter]:
    site = visible(request, Site.objects.all(), site_id)
    for meter in service_of(site).meters:
        if request.GET.get("meter", meter.number) == meter.number:
            return site, meter
    raise Http404("The site has no such meter.")


def _read_again(request: Request) -> Upload | None:
    """The file that sent staff here, now that the site's meters may fit it."""
    key = request.GET.get("upload", "")
    if not (key.isascii() and key.isdigit() and len(key) < 19):
        return None
    if upload := Upload.objects.filter(company=None, pk=key).first():
        answers = {option: value for option, value in upload.answers.items() if option != SITE_METER}
        with suppress(Refused):
            step: dict[str, Any] = {"version": upload.version, "by": request.user, "now": clock.now()}
            tasks.begin(uploading.answer(upload, answers, site=upload.site, **step))
    return upload


def _page(request: Request, site: Site, form: forms.Form, action: Callable[..., object], **page: Any) -> HttpResponse:
    back = reverse("metering:meters", args=[site.pk])

    def then(made: Correction) -> HttpResponse:
        return done(request, f"The meters of {site} were changed.", _read_again(request) or back)

    page |= {"what": "Meters changed", "told": True, "readings": True}
    return correction_page(request, form, action, [site.pk], then=then, back=back, **page)


@allow(*IMPORTERS)
def add(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    form = MeterForm(initial={"number": request.GET.get("number")}, **posted(request))
    lead = "While it is in service, its readings are added to those of the site's other meters."
    title = f"Add a meter at {site}"
    return _page(request, site, form, partial(meters.add_meter, site), title=title, lead=lead, button="Add the meter")


@allow(*IMPORTERS)
def exchange(request: Request, site_id: int) -> HttpResponse:
    site, meter = _chosen(request, site_id)
    form = ExchangeForm(initial={"number": request.GET.get("number")}, **posted(request))
    lead = f"{meter} counts until the exchange, and the new meter from then on."
    action, title = partial(meters.exchange_meter, site, meter.number), f"Exchange a meter at {site}"
    return _page(request, site, form, action, title=title, lead=lead, button="Record the exchange")


@allow(*IMPORTERS)
def change(request: Request, site_id: int) -> HttpResponse:
    site, meter = _chosen(request, site_id)
    form = MeterForm(initial=MeterForm.initial_for(meter), **posted(request))
    form.fields["number"].required = bool(meter.number)
    lead = f"Correct its number or its dates, or end its service at {site}. It keeps its readings."
    action, title = partial(meters.change_meter, site, meter.number), f"Change meter {meter.number}"
    return _page(request, site, form, action, title=title, lead=lead, button="Save the meter")


@allow(*IMPORTERS)
def remove(request: Request, site_id: int) -> HttpResponse:
    site, meter = _chosen(request, site_id)
    lead = "This is for a meter that was recorded by mistake. If it was taken out, end its service instead."
    page = {"title": f"Remove meter {meter.number}?", "lead": lead, "button": "Remove the meter", "danger": True}
    return _page(request, site, ReasonForm(**posted(request)), partial(meters.remove_meter, site, meter.number), **page)
