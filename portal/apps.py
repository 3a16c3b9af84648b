from celery import current_app
from django.apps import AppConfig


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        # Web processes and commands hand tasks to the same broker that the workers read.
        current_app.config_from_object("django.conf:settings", namespace="CELERY")
        current_app.set_default()
