import pytest
import time_machine
from django.db import transaction
from django.test import override_settings

from portal.demo.story import Story
from tests.demos import put_demo_in_the_database

AS_IN_THE_DEMO = {"NOTICE_STAND_IN": "portal.demo.channels.Inbox", "EMAIL_BACKEND": "portal.demo.mail.InboxBackend"}
WEBHOOKS_ON = {"ANYMAIL": {"WEBHOOK_SECRET": "name:password"}}


@pytest.fixture(scope="module")
def filled_demo(django_db_setup, django_db_blocker, run_folder):
    story = Story(2027)
    with django_db_blocker.unblock(), transaction.atomic(), override_settings(**AS_IN_THE_DEMO, **WEBHOOKS_ON):
        put_demo_in_the_database(run_folder)
        with time_machine.travel(story.today):
            yield story
        transaction.set_rollback(True)


@pytest.fixture
def story(filled_demo, db):
    """The demo's data in the test database, on the demo's date."""
    return filled_demo
