from django.apps import apps
from django.core import signing
from django.db.models import F, Model, OuterRef, Subquery
from django.http import Http404, HttpResponse
from django.shortcuts import render

from enrollment.core.access import Request, Who, allow
from enrollment.core.finding import typed_query
from enrollment.customers.finding import KINDS
from enrollment.customers.forms.pickers import SALT, suggested
from enrollment.customers.models import Site


def _detail(request: Request, model: type[Model]) -> F | Subquery:
    """What tells two of one name apart: a site's company, or a company's first site."""
    if model is Site:
        return F("company__name")
    return Subquery(Site.objects.visible_to(request.user).filter(company=OuterRef("pk")).values("name")[:1])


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
            {"value": getattr(row, key), "title": KINDS[model].label(row), "detail": row.detail}
            for row in suggested(rows.annotate(detail=_detail(request, model)), query)
        ]
    return render(request, "components/suggestions.html", {"options": options})
