from django.db.models import Case, Exists, OuterRef, QuerySet, When
from django.db.models.functions import TruncDate

from enrollment.tariff.calendar import CENTRAL, DAY, midnight
from settlement.events.models import Participation
from settlement.ledger.models import Dispute

ON_A_BASELINE = (Participation.Status.WAITING, Participation.Status.SETTLED, Participation.Status.UNDER_REVIEW)
BY_URGENCY = Case(When(awaits_customer=True, then=1), When(status=Dispute.Status.OPEN, then=0), default=2)


def events_covered(dispute: Dispute) -> QuerySet[Participation]:
    """The disputed event, or those called so far in the period of a request made ahead."""
    if dispute.first_day is None or dispute.last_day is None:
        return Participation.objects.filter(disputes=dispute)
    period = {"start__gte": midnight(dispute.first_day), "start__lt": midnight(dispute.last_day + DAY)}
    return dispute.agreement.participations.filter(status__in=ON_A_BASELINE, **period).order_by("start")


def agreed_requests_to_apply() -> QuerySet[Dispute]:
    """Requests for other days that staff agreed to, with an event that still settles on the usual ones."""
    usual = Participation.objects.filter(
        status__in=ON_A_BASELINE, named_days=[], named_days_reason="", adjustment_reason=""
    )
    in_period = usual.alias(day=TruncDate("start", tzinfo=CENTRAL)).filter(
        agreement=OuterRef("agreement"), day__gte=OuterRef("first_day"), day__lte=OuterRef("last_day")
    )
    agreed = Dispute.objects.filter(kind=Dispute.Kind.BASELINE, status=Dispute.Status.AGREED)
    return agreed.filter(Exists(usual.filter(pk=OuterRef("participation"))) | Exists(in_period))
