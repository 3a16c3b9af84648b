from django.urls import reverse

from enrollment.core.access import Request
from enrollment.core.lists import Button
from settlement.metering.actions.importing import may_change


def upload_button(request: Request) -> list[Button]:
    return [Button("Upload a file", reverse("metering:upload"))] if may_change(request.user, None) else []
