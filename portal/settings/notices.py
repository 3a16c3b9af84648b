"""Event notices: the sender's patience, its queue, and Twilio."""

from django.core.exceptions import ImproperlyConfigured

from portal.settings.environment import DEMO, env

# Seconds to wait on a provider. The lease and the waits between tries are multiples of it.
NOTICE_TIMEOUT = env.float("LRPORTAL_NOTICE_TIMEOUT", 15)
NOTICE_STAND_IN = "portal.demo.channels.Inbox" if DEMO else ""

TWILIO_ACCOUNT_SID = env.str("LRPORTAL_TWILIO_ACCOUNT_SID", "")
TWILIO_AUTH_TOKEN = env.str("LRPORTAL_TWILIO_AUTH_TOKEN", "")
TWILIO_FROM = env.str("LRPORTAL_TWILIO_FROM", "")
TWILIO_MESSAGING_SERVICE_SID = env.str("LRPORTAL_TWILIO_MESSAGING_SERVICE_SID", "")
TWILIO_URL = env.str("LRPORTAL_TWILIO_URL", "https://api.twilio.com")
TWILIO_CALLS_PER_SECOND = env.float("LRPORTAL_TWILIO_CALLS_PER_SECOND", 1)
if not (NOTICE_TIMEOUT > 0 and TWILIO_CALLS_PER_SECOND > 0):
    raise ImproperlyConfigured("LRPORTAL_NOTICE_TIMEOUT and LRPORTAL_TWILIO_CALLS_PER_SECOND must be above zero.")

# The header in which the proxy passes an OpenADR 2.0b device's checked certificate. Anyone could send one otherwise.
CLIENT_CERT_HEADER = env.str("LRPORTAL_CLIENT_CERT_HEADER", "")

# A worker started without -Q serves both.
CELERY_TASK_QUEUES = {name: {"exchange": name, "routing_key": name} for name in ("celery", "notices")}
CELERY_TASK_ROUTES = {"settlement.notices.tasks.*": {"queue": "notices"}}
