"""A job's progress and its reply. Only the user who started it can see either."""

import re
from collections.abc import Callable
from typing import IO, Any

from django.contrib import messages
from django.core import signing
from django.core.files.storage import default_storage
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.middleware.csrf import get_token
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.files import Unavailable
from enrollment.core.lists import Column, list_page
from enrollment.jobs import actions
from enrollment.jobs.models import KEPT, Job
from enrollment.jobs.replaying import access_of
from enrollment.jobs.starting import REPLY, watch
from enrollment.jobs.templatetags.jobs import SALT
from enrollment.tariff.refusal import Refused

CSRF_FIELD = re.compile(r'(?<=<input type="hidden" name="csrfmiddlewaretoken" value=")\w+')
SLOW_START_SECONDS = 60


def _theirs(user: Any, token: str) -> Job | None:
    return Job.objects.filter(by=user.pk, token=token).first() if re.fullmatch(r"[\w-]+", token) else None


def _missing(request: Request) -> HttpResponse:
    return render(request, "jobs/missing.html", status=404)


def _reply(job: Job, user: Any) -> IO[bytes] | None:
    kept = job.finished_at and clock.now() < job.finished_at + KEPT and job.access == access_of(user)
    return default_storage.open(job.reply_file()) if kept and default_storage.exists(job.reply_file()) else None


@allow(Who.SIGNED_IN)
def jobs(request: Request) -> HttpResponse:
    return list_page(
        request,
        Job.objects.filter(by=request.user).defer("form"),
        [
            Column("Job", "title", link=Job.get_absolute_url),
            Column("Started", "at", "when"),
            Column("Status", "tag", "status"),
        ],
        title="Your jobs",
        lead="Long work, such as a large download, carries on when you leave its page. It stays here for a day.",
        empty="You have started no long work in the last day.",
    )


@allow(Who.SIGNED_IN)
@require_POST
def start(request: Request) -> HttpResponse:
    try:
        title, address, back = signing.loads(request.POST.get("order", ""), salt=SALT)
        return watch(actions.queue(title, "GET", address, back=back, by=request.user, now=clock.now()))
    except signing.BadSignature:
        messages.error(request, "That button is out of date. Open its page again.")
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect("jobs:jobs")


def _progress(request: Request, job: Job) -> HttpResponse:
    late = not job.attempts and (clock.now() - job.at).total_seconds() > SLOW_START_SECONDS
    template = "jobs/progress.html" if "HX-Request" in request.headers else "jobs/working.html"
    return render(request, template, {"job": job, "step": actions.step_of(job), "late": late})


@allow(Who.SIGNED_IN)
def job(request: Request, token: str) -> HttpResponse:
    found = _theirs(request.user, token)
    if found and found.unfinished:
        return _progress(request, found)
    if "HX-Request" in request.headers:
        return HttpResponse(headers={"HX-Refresh": "true"})
    if not found:
        return _missing(request)
    Job.objects.filter(pk=found.pk, seen=False).update(seen=True)
    if "Location" in found.headers:
        for level, text in found.messages:
            messages.add_message(request, level, text)
        return redirect(found.headers["Location"])
    if reply := _reply(found, request.user):
        reply.close()
        if not found.is_download:
            return redirect(f"{found.address}{'&' if '?' in found.address else '?'}{REPLY}={found.token}")
    until = found.finished_at and found.finished_at + KEPT
    return render(request, "jobs/ended.html", {"job": found, "ready": bool(reply), "until": until, "back": found.back})


@allow(Who.SIGNED_IN)
def file(request: Request, token: str) -> HttpResponseBase:
    if not (found := _theirs(request.user, token)):
        return _missing(request)
    if not (found.is_download and (reply := _reply(found, request.user))):
        return redirect(found)
    response = FileResponse(reply)
    for name, value in found.headers.items():
        response[name] = value
    return response


@allow(Who.SIGNED_IN)
@require_POST
def stop(request: Request, token: str) -> HttpResponse:
    if not (found := _theirs(request.user, token)):
        return _missing(request)
    if not actions.stop(found, now=clock.now()) and found.status != Job.Status.STOPPED:
        messages.warning(request, "It had already ended, so it was too late to stop it.")
    return redirect(found)


def show_made_pages(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """A page that a job made is shown at its own address, so that its links and forms lead where they should."""

    def middleware(request: HttpRequest) -> HttpResponse:
        made = request.method == "GET" and REPLY in request.GET and _theirs(request.user, request.GET[REPLY])
        here = made and not made.is_download and made.address.partition("?")[0] == request.path
        try:
            reply = made and here and _reply(made, request.user)
        except Unavailable:
            return render(request, "503.html", status=503)
        if not reply:
            return get_response(request)
        with reply:
            response = HttpResponse(CSRF_FIELD.sub(get_token(request), reply.read().decode()))
        add_never_cache_headers(response)
        return response

    return middleware
