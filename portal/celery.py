"""The Celery application: `celery -A portal.celery worker` and `celery -A portal.celery beat`."""

import os

import django
from celery import Celery

from enrollment.core.background import all_sweeps
from portal.checks import refuse_unfit_start

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
os.environ.setdefault("LRPORTAL_MODE", "production")
django.setup()
refuse_unfit_start()

app = Celery("portal")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.conf.beat_schedule = {
    task.name: {"task": task.name, "schedule": seconds, "options": {"expires": seconds}}
    for task, seconds in all_sweeps().items()
}
