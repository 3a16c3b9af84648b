from datetime import timedelta

import time_machine
from django.utils import timezone

from enrollment.core.letters import write_letter
from enrollment.core.tasks import send_letters


def test_a_subject_cannot_add_a_header_and_a_keyed_letter_goes_once(db, mailoutbox):
    for _ in range(2):
        write_letter(["a@example.com"], "Hello\r\nBcc: b@example.com", "Body", now=timezone.now(), key="once")
    send_letters()
    send_letters()
    assert [(mail.subject, mail.recipients()) for mail in mailoutbox] == [
        ("Hello Bcc: b@example.com", ["a@example.com"])
    ]


def test_a_letter_that_the_mail_server_missed_goes_later(db, mailoutbox, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    write_letter(["a@example.com"], "Hello", "Body", now=timezone.now())
    with monkeypatch.context() as patch:
        patch.setattr("django.core.mail.backends.locmem.EmailBackend.send_messages", refuse)
        send_letters()
    send_letters()
    assert not mailoutbox
    with time_machine.travel(timezone.now() + timedelta(minutes=6)):
        send_letters()
    assert len(mailoutbox) == 1
