from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.lists import table
from enrollment.customers.models import Contact
from enrollment.tariff.refusal import Refused
from settlement.notices.actions.testing import send_test
from settlement.notices.models import Notice
from settlement.notices.proofs import lines
from settlement.notices.views.proof import COLUMNS


def _back(request: Request, contact: Contact) -> str:
    back = request.POST.get("next") or request.GET.get("next", "")
    if back.startswith("/") and back.isprintable() and url_has_allowed_host_and_scheme(back, None):
        return back
    if request.user.is_staff:
        return reverse("customers:company", args=[contact.company_id])
    return reverse("customers:contacts")


@allow(Who.CUSTOMER, Who.PROGRAM, Who.DISPATCH)
@require_POST
def test(request: Request, contact_id: int) -> HttpResponse:
    contact, user = visible(request, Contact.objects.all(), contact_id), request.user
    manages = contact.company_id in user.managed_reach.companies or contact.sites.managed_by(user).exists()
    if not (user.is_staff or manages or contact.address.lower() == user.email):
        raise PermissionDenied("Only a manager of this company can test another person's contact.")
    try:
        notice = send_test(contact, by=user, now=clock.now())
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(_back(request, contact))
    return redirect(reverse("notices:test_result", args=[notice.pk], query={"next": _back(request, contact)}))


@allow(Who.SIGNED_IN)
def test_result(request: Request, notice_id: int) -> HttpResponse:
    notice = visible(request, Notice.objects.filter(kind=Notice.Kind.TEST).select_related("contact"), notice_id)
    settled = notice.acknowledged_at or notice.state == Notice.State.FAILED or notice.expires_at <= clock.now()
    context = {
        "title": "Test notice",
        "notice": notice,
        "table": table(COLUMNS[2:], lines(notice)),
        "live": not settled,
        "back": _back(request, notice.contact),
    }
    return render(request, "notices/test.html", context)
