"""What the pages of staff's decisions share."""

from datetime import date

from enrollment.agreements import wording
from enrollment.agreements.models import Agreement
from enrollment.core import clock
from enrollment.core.access import Request, visible
from enrollment.tariff.calendar import local_date


def fetch(request: Request, agreement_id: int) -> Agreement:
    return visible(request, Agreement.objects.select_related("site__company", "program_year"), agreement_id)


def first_day(agreement: Agreement) -> date:
    return max(local_date(clock.now()), agreement.effective)


def terms_facts(agreement: Agreement) -> dict[str, str]:
    """As they now stand."""
    terms = agreement.terms_nearest(local_date(clock.now()))
    facts = {"Site": f"{agreement.site}, {agreement.site.company}", "Reference": agreement.reference}
    return facts | wording.choice_facts(terms) | {"On-peak maximum": wording.kw(terms.peak_kw)}
