"""Random secrets that are shown once and stored only as a digest."""

import secrets
from hashlib import sha256


def new_token() -> str:
    return secrets.token_urlsafe(32)


def digest(token: str) -> str:
    """A fast hash is enough, because a token has 256 random bits and cannot be guessed."""
    return sha256(token.encode(errors="replace")).hexdigest()
