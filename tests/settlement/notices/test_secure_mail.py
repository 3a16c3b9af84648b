"""The mail server as production meets it: STARTTLS, a checked certificate and a login, all set by EMAIL_URL."""

import ssl

import pytest
from aiosmtpd.smtp import AuthResult
from environ import Env

from enrollment.customers.models import Contact
from settlement.notices.models import Notice
from tests.providers.servers import self_signed

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")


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
