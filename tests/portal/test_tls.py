"""Redis and the mail server over TLS, with a certificate that only SSL_CERT_FILE vouches for."""

import ssl

import pytest

from tests.processes import environment, lrportal
from tests.providers.servers import secure_redis, self_signed
from tests.providers.smtp import MailServer

pytestmark = pytest.mark.redis
SERVICES = ("Redis as the cache", "Redis as the broker", "Mail")


@pytest.mark.parametrize(
    ("host", "trusted", "said"),
    [("127.0.0.1", True, "with TLS."), ("127.0.0.1", False, "self-signed"), ("localhost", True, "mismatch")],
)
def test_each_client_checks_the_certificate_and_its_name(tmp_path, host, trusted, said):
    certificate, context = self_signed(tmp_path / "server.pem"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    mail = MailServer().start(tls_context=context, require_starttls=True)
    try:
        with secure_redis(tmp_path, certificate) as port:
            urls = {"REDIS_URL": f"rediss://{host}:{port}/0", "EMAIL_URL": f"smtp+tls://{host}:{mail.port}"}
            trust = {"SSL_CERT_FILE": certificate} if trusted else {}
            ran = lrportal("check_services", env=environment(LRPORTAL_DATA_DIR=tmp_path, **urls, **trust))
    finally:
        mail.stop()
    lines = dict(line.split(": ", 1) for line in ran.stdout.splitlines())
    assert [service for service in SERVICES if said not in lines[service]] == [], ran.stdout
    assert ran.returncode == (said != "with TLS.")
