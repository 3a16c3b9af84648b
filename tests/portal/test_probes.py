import pytest

# By address, by a container's name, which Django holds to be no host name at all, and with none, as HAProxy does.
CALLERS = [{"HTTP_HOST": "10.0.3.7:8000"}, {"HTTP_HOST": "[fd00::7]"}, {"HTTP_HOST": "portal_web_1"}, {}]


@pytest.fixture
def balancer(client, settings, db):
    settings.SECURE_SSL_REDIRECT = True
    client.defaults["SERVER_NAME"] = "0.0.0.0"
    return client


@pytest.mark.parametrize("host", CALLERS)
def test_the_probes_answer_any_host_over_plain_http(balancer, host):
    assert balancer.get("/healthz", **host).json() == {"alive": True}
    assert balancer.get("/readyz", **host).json()["database"] is True
    assert [ask("/readyz", **host).status_code for ask in (balancer.head, balancer.options)] == [200, 200]
    assert balancer.get("/readyz?all", **host).status_code == 503  # No sender has run.


@pytest.mark.parametrize("secure", [False, True])
def test_no_other_route_answers_another_host(balancer, secure):
    paths = ["/", "/accounts/password/reset/", "/api/v1/sites/", "/healthz/", "/readyz/../help/", "/help/?/readyz"]
    assert {balancer.get(path, secure=secure, **CALLERS[0]).status_code for path in paths} == {400}
