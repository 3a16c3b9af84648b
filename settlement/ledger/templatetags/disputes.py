from django import template
from django.db.models import QuerySet

from settlement.events.models import Event
from settlement.ledger.models import Dispute
from settlement.ledger.queries import BY_URGENCY

register = template.Library()


@register.filter
def disputes(event: Event) -> QuerySet[Dispute]:
    """For staff's page of the event, whose own app lies below the ledger."""
    rows = Dispute.objects.filter(participation__event=event).select_related("agreement__site", "participation")
    return rows.defer("participation__measurement").order_by(BY_URGENCY, "pk")[:20]
