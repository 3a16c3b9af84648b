from datetime import datetime

from django.template.loader import render_to_string

from enrollment.core.access import Request, Who
from enrollment.core.overview import Link, Overview, Section
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date
from settlement.live.plans import plans_of


def site_panel(request: Request, site: Site, now: datetime) -> str:
    today = local_date(now)
    plan = plans_of([site.pk], today)[site.pk]
    if plan.notice_minutes is None and not plan.steps:
        return ""
    context = {"site": site, "plan": plan, "shutdown": site.shutdowns.touching(today).first()}
    return render_to_string("live/site_panel.html", context)


OVERVIEW = Overview(links=[Link(Section.EVENTS, "Plans", "live:plans", Who.CUSTOMER)], site_panel=site_panel)
