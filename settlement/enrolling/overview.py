from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from enrollment.core.overview import Overview, Todo
from enrollment.customers.models import User
from enrollment.customers.rare import only_with
from settlement.enrolling.actions import named
from settlement.enrolling.models import SignatureRequest
from settlement.enrolling.queries import LIFETIME, waiting


@only_with(lambda theirs, now: SignatureRequest.objects.filter(site__company__in=theirs, sent_at__gt=now - LIFETIME))
def customer_todos(user: User, now: datetime) -> Iterator[Todo]:
    """What was sent to this manager, and what a read-only member sent to someone whom only a manager can ask."""
    together = defaultdict(list)
    for each in waiting(SignatureRequest.objects.managed_by(user).exclude(sent_by=user), now):
        together[each.request.token_hash].append(each.request)
    for requests in together.values():
        first = requests[0]
        if first.email == user.email or not first.sent_by.manages(first.site):
            text = f"{first.sent_by} has filled in the application for {named([each.site for each in requests])}."
            yield Todo(text, "Check and sign", reverse("agreements:to_sign", args=[first.site_id]))


OVERVIEW = Overview(customer_todos=customer_todos)
