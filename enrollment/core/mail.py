"""Every e-mail is built here: plain text, the same in the utility's colours, and headers that say what was typed."""

from email.header import Header
from typing import Any

from django.conf import settings
from django.core.mail import EmailMultiAlternatives

from enrollment.core.wording import worded

ENCODED_WORD_OPENS = "=?"  # RFC 2047
ERASED_DOMAIN = "erased.invalid"  # Of the address that an erased person is left with. It is sent nothing.


def email(
    subject: str, body: str, to: str, *, html: str = "", headers: dict[str, str] | None = None, connection: Any = None
) -> EmailMultiAlternatives:
    message = EmailMultiAlternatives(
        _literal_subject(subject), body, to=[_literal_address(to)], headers=headers, connection=connection
    )
    message.attach_alternative(html or _as_html(subject, body), "text/html")
    return message


def _as_html(subject: str, body: str) -> str:
    """Only a paragraph that is one of the portal's own addresses becomes a link."""
    paragraphs = [
        {"words": words, "is_link": words.startswith(f"{settings.PUBLIC_URL}/") and len(words.split()) == 1}
        for words in body.split("\n\n")
    ]
    return worded("mail/letter.html", subject=subject, paragraphs=paragraphs)


def _literal_subject(subject: str) -> str:
    """A mail reader decodes a subject once. Encoded once more, a look-alike comes out as it was typed."""
    if ENCODED_WORD_OPENS not in subject:
        return subject
    return " ".join(Header(subject, "utf-8", header_name="Subject").encode().split())


def _literal_address(address: str) -> str:
    """Python's parser would decode a look-alike into another mailbox's name. Quoted, it is the same address."""
    mailbox, _, domain = address.rpartition("@")
    if ENCODED_WORD_OPENS not in mailbox:
        return address
    escaped = mailbox.strip('"').replace(ENCODED_WORD_OPENS, r"=\?")
    return f'"{escaped}"@{domain}'
