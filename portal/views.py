"""The pages that draw on every app: home, a site's overview, and Help."""

from django.http import HttpResponse
from django.shortcuts import redirect, render

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.glossary import TERMS
from enrollment.customers.models import Site
from enrollment.customers.rare import idle_parts
from portal.overviews import OVERVIEWS

TODOS_UNFOLDED = 2  # More would push what was earned off a phone's first screen.


@allow(Who.ANYONE)
def home(request: Request) -> HttpResponse:
    if not request.user.is_authenticated:
        return redirect("agreements:program")
    now = clock.now()
    idle = idle_parts(request.user, now)
    listers = (each.staff_todos if request.user.is_staff else each.customer_todos for each in OVERVIEWS)
    todos = [todo for lister in listers if lister and lister not in idle for todo in lister(request.user, now)]
    todos.sort(key=lambda todo: not todo.urgent)
    unfolded = len(todos) if request.user.is_staff else max(TODOS_UNFOLDED, sum(todo.urgent for todo in todos))
    leads = [each.home_alert for each in OVERVIEWS] + [each.home_lead for each in OVERVIEWS]
    panels = [each.home_figures for each in OVERVIEWS] + [each.home_panel for each in OVERVIEWS]
    context = {
        "todos": todos,
        "unfolded": unfolded,
        "folded": todos[unfolded:],
        "leads": [lead(request, now) for lead in leads if lead and lead not in idle],
        "panels": [panel(request, now) for panel in panels if panel and panel not in idle],
    }
    return render(request, "portal/home.html", context)


@allow(Who.SIGNED_IN)
def site(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.select_related("company"), site_id)
    parts = [each.site_figures for each in OVERVIEWS] + [each.site_panel for each in OVERVIEWS]
    panels = [part(request, site, clock.now()) for part in parts if part]
    return render(request, "portal/site.html", {"site": site, "panels": panels})


@allow(Who.ANYONE)
def help_page(request: Request) -> HttpResponse:
    terms = sorted(TERMS.items(), key=lambda each: each[1].name.casefold())
    return render(request, "portal/help.html", {"title": "Help", "terms": terms})
