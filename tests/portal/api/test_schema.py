import pytest
import schemathesis
from django.core import signals
from django.core.cache import cache
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from portal.api.actions import create_key
from portal.api.scopes import SCOPES
from tests.portal.routes import API

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def test_the_schema_is_valid_and_has_no_warnings(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert "/api/v1/sites/{id}/projection/" in (tmp_path / "schema.yaml").read_text()


@pytest.fixture(scope="module")
def operations(filled_demo):
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)  # It would end the transaction that holds the demo.
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/", get_wsgi_application())
    yield {each.ok().definition.raw["operationId"]: each.ok() for each in schema.get_all_operations()}
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


@pytest.mark.parametrize("route", API, ids=lambda route: route.name)
def test_schemathesis_finds_no_server_error_and_no_reply_that_breaks_the_schema(route, story, operations):
    """Ids in the path are real more often than not, so that the requests get past 404."""
    company = story.site("steel").company
    keys = {
        user: create_key("Fuzz", [name for name in SCOPES if SCOPES[name].admits(user)], by=user, now=story.today)[1]
        for user in (story.staff, story.manager("steel"))
    }
    real = [route.address(company, pick) for pick in range(3)]
    matching = [each for each in operations.values() if _fills(each.path, real[0])]
    assert matching
    for operation in matching:
        scope = route.resource.scope_for(operation.method.upper())
        allowed = [key for user, key in keys.items() if scope.admits(user) and route.resource.who.admits(user)]
        cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in GenerationMode)
        _fuzz(operation, cases, real, allowed)


def _fills(template, address):
    pairs = list(zip(template.split("/"), address.split("/"), strict=False))
    same = all(part == given or (part.startswith("{") and given[:1].isdigit()) for part, given in pairs)
    return same and template.count("/") == address.count("/")


def _fuzz(operation, cases, addresses, keys):
    @settings(max_examples=20, phases=[Phase.generate])
    @given(cases, st.sampled_from([*addresses, None]), st.sampled_from(keys))
    def check(case, address, key):
        if address:
            pairs = zip(operation.path.split("/"), address.split("/"), strict=True)
            case.path_parameters = {part.strip("{}"): given for part, given in pairs if part != given}
        cache.clear()
        with transaction.atomic():
            case.call_and_validate(headers={"Authorization": f"Bearer {key}"}, checks=CHECKS)
            transaction.set_rollback(True)

    check()
