"""The pages that draw on every app: home, and a site's overview."""

from django.http import HttpResponse
from django.shortcuts import redirect, render

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.customers.models import Site
from portal.overviews import hooks


@allow(Who.ANYONE)
def home(request: Request) -> HttpResponse:
    if not request.user.is_authenticated:
        return redirect("agreements:program")
    now = clock.now()
    kind = "staff" if request.user.is_staff else "customer"
    todos = [todo for hook in hooks(f"{kind}_todos") for todo in hook(request.user, now)]
    context = {
        "todos": sorted(todos, key=lambda todo: not todo.urgent),
        "leads": [hook(request, now) for hook in hooks("home_lead")],
        "panels": [hook(request, now) for hook in hooks("home_figures") + hooks("home_panel")],
    }
    return render(request, "portal/home.html", context)


@allow(Who.SIGNED_IN)
def site(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.select_related("company"), site_id)
    panels = [hook(request, site, clock.now()) for hook in hooks("site_panel")]
    return render(request, "portal/site.html", {"site": site, "panels": panels})
