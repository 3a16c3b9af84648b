"""Signed row numbers, short enough for a text. Nothing is stored, so a copy of the database yields no link."""

from base64 import b32encode
from enum import StrEnum

from django.conf import settings
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.http import base36_to_int, int_to_base36


class Token(StrEnum):
    """A token made for one use is worthless for another."""

    ACKNOWLEDGE = "acknowledge"  # Release 1's links and calendar entries': one site, and none of its load.
    MESSAGE = "message"  # It opens the event screen.
    BOUNCE = "bounce"
    FEED = "feed"

    @property
    def _length(self) -> int:
        """Five bits a character. A link in a text has 80; the others have room for 160."""
        return 16 if self in (Token.ACKNOWLEDGE, Token.MESSAGE) else 32

    def make(self, pk: int, secret: str | None = None) -> str:
        mac = salted_hmac(f"notices.{self}", str(pk), secret, algorithm="sha256").digest()
        return int_to_base36(pk) + b32encode(mac[:20]).decode().lower()[: self._length]

    def read(self, token: str) -> int:
        """The row's number, or 0, which no row has, if the token is not genuine."""
        try:
            pk = base36_to_int(token[: -self._length])
        except ValueError:
            return 0
        secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
        genuine = pk > 0 and any(constant_time_compare(token, self.make(pk, secret)) for secret in secrets)
        return pk if genuine else 0


def reply_code(pk: int, secret: str | None = None) -> str:
    """Four digits, since carriers keep YES and other words for opting in and out. It works only from its number."""
    mac = salted_hmac("notices.reply", str(pk), secret, algorithm="sha256").digest()
    return str(1000 + int.from_bytes(mac[:4]) % 9000)
