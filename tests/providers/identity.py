"""A real OpenID Connect provider on a port of its own, which knows the portal as a registered client."""

from contextlib import contextmanager

import pytest
import requests
from oidc_provider_mock import run_server_in_thread


@contextmanager
def identity_provider():
    """Gives its address."""
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread(require_client_registration=True) as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        yield f"http://localhost:{server.server_port}"


def register(settings, issuer, portal="http://testserver"):
    wanted = {
        "redirect_uris": [f"{portal}/accounts/sso/callback/"],
        "token_endpoint_auth_method": "client_secret_basic",
    }
    client = requests.post(f"{issuer}/oauth2/clients", json=wanted).json()
    settings.OIDC_ISSUER, settings.OIDC_NAME = issuer, "Example ID"
    settings.OIDC_CLIENT_ID, settings.OIDC_CLIENT_SECRET = client["client_id"], client["client_secret"]


def enroll(issuer, subject, **claims):
    requests.put(f"{issuer}/users/{subject}", json=claims).raise_for_status()
