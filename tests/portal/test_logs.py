import json
import logging

import pytest
from django.urls import include, path

from portal.logs import JsonFormatter

TOKEN = "short-token"


def broken(request, token):
    raise ValueError("Key (name)=(Demo Person) already exists")


urlpatterns = [path("ack/<token>/", broken), path("", include("portal.urls"))]


@pytest.fixture
def lines(caplog):
    caplog.set_level(logging.INFO)
    return lambda: [json.loads(JsonFormatter().format(record)) for record in caplog.records]


@pytest.mark.urls(__name__)
def test_a_failed_request_is_logged_by_route_without_its_token_or_the_errors_text(client, lines):
    client.raise_request_exception = False
    client.get(f"/ack/{TOKEN}/?email=person@example.com")
    failure, request = lines()
    assert (failure["route"], failure["error"]) == ("/ack/<token>/", "ValueError")
    assert failure["stack"][-1].endswith(" broken")
    assert (request["route"], request["status"], request["method"]) == ("/ack/<token>/", 500, "GET")
    assert not [private for private in (TOKEN, "Demo Person", "person@") if private in json.dumps(lines())]


@pytest.mark.parametrize("private", ["person@example.com", "+14055550100", "(405) 555-0100", "aB3_" * 11])
def test_addresses_numbers_and_tokens_are_blanked_in_any_message(lines, private):
    logging.getLogger("some.library").warning("Could not reach %s today", private)
    assert lines()[0]["message"].replace("(", "") == "Could not reach … today"
