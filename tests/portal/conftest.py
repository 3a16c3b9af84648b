import pytest
import time_machine
from django.db import transaction
from django.test import override_settings

from enrollment.core import clock
from portal.demo.story import Story, fill
from tests.factories import at


@pytest.fixture(scope="module")
def filled_demo(django_db_setup, django_db_blocker):
    story = Story(2027)
    with django_db_blocker.unblock(), transaction.atomic(), override_settings(**AS_IN_THE_DEMO):
        with override_settings(DEMO=True):
            fill(at("2026-12-21 09:00"))
        clock.offset_file().unlink()
        with time_machine.travel(story.today):
            yield story
        transaction.set_rollback(True)


AS_IN_THE_DEMO = {"NOTICE_STAND_IN": "portal.demo.channels.Inbox", "EMAIL_BACKEND": "portal.demo.mail.InboxBackend"}


@pytest.fixture
def story(filled_demo, db):
    """The demo's data in the test database, on the demo's date. It is filled once for each module."""
    return filled_demo
