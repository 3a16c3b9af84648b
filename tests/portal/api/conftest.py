import pytest
import time_machine
from django.utils import timezone
from rest_framework.test import APIClient

from portal.api.actions import create_key
from portal.api.scopes import SCOPES
from tests.factories import at


class Api(APIClient):
    default_format = "json"

    def generic(self, method, path, *args, **kwargs):
        return super().generic(method, f"/api/v1/{path}", *args, **kwargs)


@pytest.fixture
def api(db):
    """`api(user)` is a client with a key that has the given scopes, or all that the user may have."""

    def client_of(user, *scopes):
        scopes = scopes or [name for name, scope in SCOPES.items() if scope.admits(user)]
        client = Api()
        client.key, client.secret = create_key("Test", scopes, by=user, now=timezone.now())
        client.credentials(HTTP_AUTHORIZATION=f"Bearer {client.secret}")
        return client

    return client_of


@pytest.fixture
def set_clock():
    with time_machine.travel(at("2026-02-02 09:00")) as traveller:
        yield lambda text: traveller.move_to(at(text))
