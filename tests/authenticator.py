"""An authenticator app, written from RFC 6238 so that it shares nothing with the code under test."""

import base64
import hmac
import time

from allauth.mfa.totp.internal.auth import TOTP

KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"


def app_code(key=KEY):
    mac = hmac.digest(base64.b32decode(key), int(time.time() // 30).to_bytes(8), "sha1")
    start = mac[-1] & 15
    return f"{int.from_bytes(mac[start : start + 4]) % 2**31 % 10**6:06}"


def add_second_factor(user):
    TOTP.activate(user, KEY)
    return user
