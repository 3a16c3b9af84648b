"""Reading what the portal wrote to someone, whether or not it has been sent yet."""

import re
from urllib.parse import urlsplit

from django.core import mail

from enrollment.core.tasks import send_letters


def letters_to(address):
    send_letters()
    return [message for message in mail.outbox if message.to == [address]]


def link_sent_to(address):
    return urlsplit(re.search(r"https?://\S+", letters_to(address)[-1].body)[0]).path


def code_sent_to(address):
    return re.search(r"code is: (\d{8})", letters_to(address)[-1].body)[1]
