from django.http import HttpResponse
from django.shortcuts import render

from enrollment.core.access import Request, Who, allow, visible
from enrollment.customers.models import Company


@allow(Who.SIGNED_IN)
def company(request: Request, company_id: int) -> HttpResponse:
    company = visible(request, Company.objects.all(), company_id)
    facts = [(member.user, member.get_role_display()) for member in company.memberships.select_related("user")]
    return render(request, "customers/company.html", {"title": company.name, "facts": facts})
