"""One worker's e-mail notices, beside a bare loop that sends the same messages to the same server."""

import multiprocessing
import smtplib

from django.core.mail import get_connection
from django.db import connection
from django.test import override_settings

from enrollment.core import clock
from settlement.events.actions.calling import call_event
from settlement.notices.channels.email import Email
from settlement.notices.mail import compose
from settlement.notices.models import Attempt, Notice
from settlement.notices.sender import claim
from settlement.notices.tasks import send_notices
from tests.benchmarks.harness import Ratio, best_of
from tests.factories import make_staff
from tests.providers.audience import coming_call, enroll_sites
from tests.providers.smtp import MailServer


def serve(pipe):
    """In a process of its own, so that it does not share the sender's interpreter."""
    with MailServer() as mail:
        pipe.send(mail.settings)
        while pipe.recv():
            pipe.send(len(mail.received))
            mail.received.clear()


def refill():
    Attempt.objects.all().delete()
    Notice.objects.update(state=Notice.State.WAITING, due_at=clock.now(), tries=0)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def run(small=False):
    count, call = 100 if small else 2000, coming_call()
    year, _ = enroll_sites(count, ["email"], call)
    pipe, servers_end = multiprocessing.Pipe()
    connection.close()
    server = multiprocessing.get_context("fork").Process(target=serve, args=[servers_end], daemon=True)
    server.start()
    smtp = pipe.recv()

    def seconds(work, before=None):
        pipe.send(True)
        pipe.recv()
        took = best_of(1, work, before)
        pipe.send(True)
        assert pipe.recv() == count
        return took

    def bare_loop():
        get_connection().send_messages(messages)

    def bytes_only():
        with smtplib.SMTP(smtp["EMAIL_HOST"], smtp["EMAIL_PORT"]) as session:
            for sender, to, content in encoded:
                session.sendmail(sender, to, content)

    def one_worker():
        with override_settings(BACKGROUND="celery"):
            send_notices()

    with override_settings(**smtp):
        call_event(year, call, by=make_staff(), now=clock.now())
        refill()
        messages = [compose(attempt) for attempt in claim("email", count, now=clock.now())]
        encoded = [(each.from_email, each.to, each.message().as_bytes(linesep="\r\n")) for each in messages]
        rounds = [(seconds(one_worker, refill), seconds(bare_loop), seconds(bytes_only)) for _ in range(3)]
    pipe.send(False)
    server.join()
    ours, bare, raw = (count / min(times) for times in zip(*rounds, strict=True))
    detail = (
        f"{ours:,.0f} a second on the worker's {Email.lanes} connections, against {bare:,.0f}; "
        f"the loop does {raw:,.0f} when its messages are already encoded as well"
    )
    beside = "a bare loop sending the same messages, already composed, on one connection"
    return [Ratio(f"One worker hands over {count:,} e-mail notices", beside, ours / bare, 0.5, detail=detail)]
