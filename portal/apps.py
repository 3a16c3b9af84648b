from celery import current_app
from django.apps import AppConfig
from django.core import checks
from django.db.backends.signals import connection_created

from enrollment.core.pooling import do_without_server_cursors
from portal.checks import check_processor, check_settings


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        checks.register(check_settings)
        checks.register(check_processor, deploy=True)
        connection_created.connect(do_without_server_cursors)
        # Web processes and commands hand tasks to the same broker that the workers read.
        current_app.config_from_object("django.conf:settings", namespace="CELERY")
        current_app.set_default()
