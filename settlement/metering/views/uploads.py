"""Uploading a file, answering for it, previewing it, importing it and undoing that."""

from contextlib import suppress
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.core.limits import throttle
from enrollment.core.lists import PAGE_SIZE, table
from enrollment.tariff.refusal import Refused
from settlement.metering import queries, tasks
from settlement.metering.actions import uploading
from settlement.metering.actions.importing import IMPORTERS, may_change, undo_import
from settlement.metering.forms import AnswersForm, QuestionForm, UploadForm, VersionForm, answers_in_words
from settlement.metering.matching import SITE
from settlement.metering.models import Meter, Upload
from settlement.metering.views.lists import OWN_COLUMNS

Status = Upload.Status


def _changeable(request: Request, upload_id: int) -> Upload:
    upload = visible(request, Upload.objects.all(), upload_id)
    if not may_change(request.user, upload.company_id, upload.site_id):
        raise PermissionDenied("Your role does not include changing this upload.")
    return upload


def _begin(upload: Upload) -> HttpResponse:
    tasks.begin(upload)
    return redirect(upload)


def _count_reading(request: Request) -> None:
    if not request.user.is_staff:
        throttle("files to read", request.user.pk, limit=60, seconds=3600)


@allow(Who.CUSTOMER, *IMPORTERS)
def upload(request: Request) -> HttpResponse:
    user = request.user

    def act(answers: dict[str, Any]) -> HttpResponse:
        _count_reading(request)
        return _begin(uploading.receive(answers["file"], site=answers["site"], by=user, now=clock.now()))

    form = UploadForm(user, initial={"site": request.GET.get("site")}, **posted(request))
    earlier = [] if user.is_staff else Upload.objects.visible_to(user).select_related("site").defer("report")[:20]
    context = {"button": "Preview", "table": table(OWN_COLUMNS, earlier)}
    return form_page(request, form, act, template="metering/upload.html", **context)


@allow(Who.SIGNED_IN)
def show(request: Request, upload_id: int) -> HttpResponse:
    upload = visible(request, Upload.objects.select_related("site", "by", "imported_by", "undone_by"), upload_id)
    context = {
        "upload": upload,
        "report": upload.report,
        "may_change": may_change(request.user, upload.company_id, upload.site_id),
    }
    if upload.busy:
        return render(request, "metering/working.html", context | {"percent": tasks.percent_done(upload)})
    context["recalled"] = answers_in_words(upload)
    if upload.status in (Status.QUESTION, Status.REFUSED):
        form = QuestionForm(upload, request.user) if upload.status == Status.QUESTION else None
        return render(request, "metering/question.html", context | {"form": form})
    changes = {change["site_id"]: change for change in upload.report["changes"]}
    meters = [dict(meter) for meter in upload.report.get("meters", changes.values())]
    context["one_site"] = meters[0] if len({meter["site_id"] for meter in meters}) == 1 else None
    context["several"] = len({fill["meter"] for fill in upload.report.get("fills", ())}) > 1
    for meter in meters:  # A site's counts are shown once, beside its first meter.
        meter |= changes.pop(meter["site_id"], {})
    meters.sort(key=lambda meter: not (meter.get("warnings") or meter.get("replaced") or meter.get("missing")))
    context["meters"] = Paginator(meters, PAGE_SIZE).get_page(request.GET.get("page"))
    context["only"] = meters[0] if len(meters) == 1 else None
    if context["one_site"] and upload.status == Status.IMPORTED and upload.counts_for_money:
        context["peaks"] = queries.peaks_touched_by(upload)
    if context["one_site"] and upload.counts_for_money:
        context["in_service"] = Meter.objects.filter(site=meters[0]["site_id"], ends=None).count()
    context["flagged"] = sum(bool(meter.get("warnings")) for meter in meters)
    return render(request, "metering/import.html", context)


@allow(Who.SIGNED_IN)
def progress(request: Request, upload_id: int) -> HttpResponse:
    upload = visible(request, Upload.objects.defer("report"), upload_id)
    if not upload.busy:
        return HttpResponse(headers={"HX-Refresh": "true"}) if "HX-Request" in request.headers else redirect(upload)
    return render(request, "metering/progress.html", {"upload": upload, "percent": tasks.percent_done(upload)})


def _moved_on(request: Request, upload: Upload, refusal: Refused) -> HttpResponse:
    messages.warning(request, str(refusal))
    return redirect(upload)


@allow(Who.CUSTOMER, *IMPORTERS)
def answer(request: Request, upload_id: int) -> HttpResponse:
    upload = _changeable(request, upload_id)
    if upload.status != Status.QUESTION or request.POST.get("version") != str(upload.version):
        return redirect(upload)

    def act(given: dict[str, Any]) -> HttpResponse:
        _count_reading(request)
        option = upload.report["question"]["option"]
        site = given["answer"] if option == SITE else upload.site
        answers = upload.answers | ({} if option == SITE else {option: given["answer"]})
        step = {"version": given["version"], "by": request.user, "now": clock.now()}
        return _begin(uploading.answer(upload, answers, site=site, **step))

    form = QuestionForm(upload, request.user, **posted(request))
    return form_page(request, form, act, template="metering/question.html", upload=upload, may_change=True)


@allow(Who.CUSTOMER, *IMPORTERS)
def change_answers(request: Request, upload_id: int) -> HttpResponse:
    upload = _changeable(request, upload_id)
    if not upload.pending:
        return redirect(upload)

    def act(given: dict[str, Any]) -> HttpResponse:
        _count_reading(request)
        site, version = given.pop("site"), given.pop("version")
        return _begin(uploading.answer(upload, given, site=site, version=version, by=request.user, now=clock.now()))

    lead = f"Set only what is wrong. The rest is taken from {upload.name} itself."
    page = {"title": "Change how the file is read", "lead": lead, "button": "Read it again"}
    return form_page(
        request, AnswersForm(upload, request.user, **posted(request)), act, back=upload.get_absolute_url(), **page
    )


@allow(Who.CUSTOMER, *IMPORTERS)
@require_POST
def confirm(request: Request, upload_id: int) -> HttpResponse:
    upload = _changeable(request, upload_id)
    form = VersionForm(upload, data=request.POST)
    version = form.cleaned_data["version"] if form.is_valid() else 0
    try:
        return _begin(uploading.confirm(upload, version=version, by=request.user, now=clock.now()))
    except Refused as refusal:
        return _moved_on(request, upload, refusal)


@allow(Who.CUSTOMER, *IMPORTERS)
@require_POST
def discard(request: Request, upload_id: int) -> HttpResponse:
    upload = _changeable(request, upload_id)
    try:
        uploading.discard(upload, by=request.user)
    except Refused as refusal:
        return _moved_on(request, upload, refusal)
    return done(request, f"{upload.name} was discarded. No readings were changed.", "metering:upload")


@allow(Who.CUSTOMER, *IMPORTERS)
def undo(request: Request, upload_id: int) -> HttpResponse:
    upload = _changeable(request, upload_id)
    if upload.status != Status.IMPORTED:
        return redirect(upload)

    def act(given: dict[str, Any]) -> HttpResponse:
        undo_import(upload, reason=given.get("reason", ""), by=request.user, now=clock.now())
        return done(request, "The import was undone.", upload)

    if upload.counts_for_money:
        form: forms.Form = ReasonForm(**posted(request))
        lead = (
            "The readings that it added go, and those that it replaced come back. Later imports stay as they are. "
            "On-peak maxima are measured again, and affected events are settled again."
        )
    else:
        form, lead = forms.Form(**posted(request)), "The file is deleted, and the adviser no longer uses its readings."
    title, back = f"Undo the import of {upload.name}?", upload.get_absolute_url()
    return form_page(request, form, act, title=title, lead=lead, button="Undo the import", danger=True, back=back)


@allow(Who.SIGNED_IN)
def original(request: Request, upload_id: int) -> HttpResponseBase:
    upload = visible(request, Upload.objects.defer("report"), upload_id)
    with suppress(FileNotFoundError):
        if upload.original:
            file = upload.original.open("rb")
            return FileResponse(file, as_attachment=True, filename=upload.name, content_type="application/octet-stream")
    raise Http404("No file is kept for this import.")
