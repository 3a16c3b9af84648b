"""The mail server as production meets it: STARTTLS, a checked certificate and a login, all set by EMAIL_URL."""

import ssl
from datetime import UTC, datetime
from ipaddress import ip_address

import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from environ import Env

from enrollment.customers.models import Contact
from settlement.notices.models import Notice

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")


def self_signed(path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=mail.test")
    valid = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(private + certificate.public_bytes(Encoding.PEM))
    return str(path)


def check_login(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"portal@example.com", b"p@ss/word"), handled=False)


@pytest.mark.parametrize(
    ("password", "trusted", "problem"),
    [
        ("p%40ss%2Fword", True, ""),
        ("wrong", True, "The mail server refused the portal's user name or password."),
        ("p%40ss%2Fword", False, "The mail server's certificate is not trusted."),
    ],
)
def test_mail_leaves_only_to_a_trusted_server_that_takes_the_login(
    day, settings, monkeypatch, tmp_path, password, trusted, problem
):
    certificate, context = self_signed(tmp_path / "mail.pem"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    day.mail.stop()
    day.mail.start(tls_context=context, require_starttls=True, auth_required=True, authenticator=check_login)
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", certificate)
    url = f"smtp+tls://portal%40example.com:{password}@127.0.0.1:{day.mail.port}"
    for name, value in Env.email_url_config(url).items():
        setattr(settings, name, value)
    day.site("email")
    day.call()
    day.sweep("09:00")
    notice = Notice.objects.get()
    assert (notice.problem, notice.state, len(day.mails)) == ((problem, "waiting", 0) if problem else ("", "sent", 1))
    assert Contact.objects.get().broken_at is None
