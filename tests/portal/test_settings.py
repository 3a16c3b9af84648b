from allauth import app_settings as general
from allauth.account import app_settings as account
from allauth.mfa import app_settings as mfa
from allauth.socialaccount import app_settings as social
from django.conf import settings

KNOWN = {"ALLAUTH": general, "ACCOUNT": account, "MFA": mfa, "SOCIALACCOUNT": social}


def test_allauth_knows_each_setting_that_we_give_it():
    """An older version passes over one that it lacks, and so drops a guard without a word."""
    names = [*dir(settings), "ALLAUTH_TRUSTED_PROXY_COUNT"]  # Only production sets the last.
    given = [(prefix, name) for prefix, _, name in (each.partition("_") for each in names) if prefix in KNOWN]
    assert len(given) > 15
    assert [(prefix, name) for prefix, name in given if not hasattr(KNOWN[prefix], name)] == []
