"""Mail providers' reports, checked and read by django-anymail."""

import logging
from importlib import import_module
from types import SimpleNamespace

from anymail.exceptions import AnymailAPIError, AnymailWebhookValidationFailure
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock
from enrollment.core.access import Who, allow
from settlement.notices.actions.bounces import record_tracking

logger = logging.getLogger(__name__)
# Anymail trusts a report to have the shape that its provider documents.
MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, OverflowError, OSError, RecursionError)
PROVIDERS = {
    "amazon_ses": "AmazonSES",
    "brevo": "Brevo",
    "mailersend": "MailerSend",
    "mailgun": "Mailgun",
    "mailjet": "Mailjet",
    "postmark": "Postmark",
    "sendgrid": "SendGrid",
    "sparkpost": "SparkPost",
}


@allow(Who.ANYONE)
@csrf_exempt
def tracking(request: HttpRequest, provider: str) -> HttpResponseBase:
    """Without the secret Anymail would believe anyone, so then there is no such address."""
    if provider not in PROVIDERS or not settings.ANYMAIL.get("WEBHOOK_SECRET"):
        raise Http404
    view = getattr(import_module(f"anymail.webhooks.{provider}"), f"{PROVIDERS[provider]}TrackingWebhookView")
    events = []
    keep = SimpleNamespace(send=lambda event, **sender: events.append(event))  # In place of Anymail's signal.
    try:
        response = view.as_view(signal=keep)(request)
    except AnymailWebhookValidationFailure:
        return HttpResponse("The secret or the signature does not match.", status=403, content_type="text/plain")
    except ImproperlyConfigured:
        logger.exception("A report from %s could not be checked.", provider)
        return HttpResponse("This provider is not set up.", status=404, content_type="text/plain")
    except (AnymailAPIError, *MISSHAPEN):
        return HttpResponse("The report could not be read.", status=400, content_type="text/plain")
    for event in events:
        record_tracking(event, now=clock.now())
    return response
