from django.apps import apps
from django.core import signing
from django.http import Http404, HttpResponse
from django.shortcuts import render

from enrollment.core.access import Request, Who, allow
from enrollment.core.finding import typed_query
from enrollment.customers.finding import KINDS
from enrollment.customers.forms.pickers import SALT, suggested
from enrollment.customers.models import Site


@allow(Who.SIGNED_IN)
def suggest(request: Request) -> HttpResponse:
    """A picker's suggestions. `of` is signed, since it holds lookups."""
    options = []
    if query := typed_query(request.GET.get("q", "")):
        try:
            label, key, among = signing.Signer(salt=SALT).unsign_object(request.GET.get("of", ""))
        except signing.BadSignature:
            raise Http404 from None
        model = apps.get_model(label)
        rows = model.objects.visible_to(request.user).filter(archived_at=None)
        if among:
            rows = rows.filter(pk__in=model.objects.filter(**among).values("pk"))
        options = [
            {"value": getattr(row, key), "title": KINDS[model].label(row), "detail": getattr(row, "company", "")}
            for row in suggested(rows.select_related("company") if model is Site else rows, query)
        ]
    return render(request, "components/suggestions.html", {"options": options})
