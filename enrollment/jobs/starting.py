"""How a view leaves long work to the worker. A link to a long download or page uses the tag `long_link` instead."""

from urllib.parse import urlencode

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect

from enrollment.core import clock
from enrollment.core.access import Request
from enrollment.core.background import wake
from enrollment.jobs import actions
from enrollment.jobs.models import Job
from enrollment.jobs.replaying import Replayed
from enrollment.jobs.tasks import work_on_jobs
from enrollment.tariff.refusal import Refused

# Each is about a second's work.
MANY_SITES = 200  # To settle, change or report on.
MANY_ROWS = 2000  # To write into a file.
REPLY = "job"  # In a query, it asks for the page that this job made.


def is_long(*, sites: int = 0, rows: int = 0) -> bool:
    """With no worker, nothing would be gained by a job."""
    return settings.BACKGROUND != "inline" and (sites > MANY_SITES or rows > MANY_ROWS)


def watch(job: Job) -> HttpResponse:
    wake(work_on_jobs, job.method)
    return redirect(job)


def as_job(request: Request, title: str, *, sites: int, back: str = "") -> HttpResponse | None:
    """The way to a progress page, if this POST is long work. Else None, and the view goes on: so it does in the worker.

    The view must have changed nothing yet. `back` is the form's page, if that is not where it posts to.
    """
    if isinstance(request, Replayed) or not is_long(sites=sites):
        return None
    query = urlencode([each for each in request.GET.lists() if each[0] != REPLY], doseq=True)
    form = urlencode([each for each in request.POST.lists() if each[0] != "csrfmiddlewaretoken"], doseq=True)
    address = f"{request.path}?{query}" if query else request.path
    sent = {"form": form, "files": request.FILES, "back": back or address}
    try:
        return watch(actions.queue(title, "POST", address, **sent, by=request.user, now=clock.now()))  # type: ignore[arg-type]
    except Refused as refusal:
        if not back:
            raise  # The form shows it, with what was typed.
        messages.error(request, str(refusal))
        return redirect(back)
