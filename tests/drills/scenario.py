"""The course of the notice drill."""

import itertools
import threading
import time
from collections import Counter

from django.core.management import call_command
from django.db import connection
from django.test import Client

import portal.celery  # noqa: F401 - wake-ups go through the product's own Celery application
from enrollment.core import clock
from enrollment.customers.models import Contact
from settlement.events.actions.calling import call_event
from settlement.events.told import Announcement
from settlement.notices.models import Attempt
from settlement.notices.queries import open_notices
from tests.drills.services import beat, worker
from tests.drills.tally import Tally
from tests.factories import make_staff
from tests.processes import wait_until
from tests.providers.audience import coming_call, enroll_sites

CHANNELS = ("email", "text", "voice")
PATIENCE = 120  # Seconds without progress, after which what has not arrived is lost.


class Trouble:
    """Each kind in turn, once in every so many requests. A failure or a rate limit comes as a run of three."""

    def __init__(self, kinds, every):
        self.kinds, self.seen, self.lock = kinds, Counter(), threading.Lock()
        runs = ([None] * every + [kind] * (3 if kind in ("fail", "limit") else 1) for kind in kinds)
        self.script = itertools.cycle(itertools.chain(*runs))

    def __call__(self):
        with self.lock:
            if kind := next(self.script):
                self.seen[kind] += 1
            return kind


class Drill:
    def __init__(self, stack, folder, redis, mail, twilio):
        self.stack, self.folder, self.redis, self.mail, self.twilio = stack, folder, redis, mail, twilio
        self.began, self.over, self.callbacks = time.monotonic(), threading.Event(), Counter()

    def say(self, words):
        print(f"{time.monotonic() - self.began:5.0f} s {self.arrived():6} arrived  {words}", flush=True)

    def arrived(self):
        return len(self.mail.received) + len(self.twilio.received)

    def received(self):
        mails = (address for mail in self.mail.received for address in mail.recipients)
        return Counter(mails) + Counter(each.fields["To"] for each in self.twilio.received)

    def wait(self, condition):
        """For as long as notices go on arriving."""
        before = None
        while before != (before := len(self.received())):
            if wait_until(condition, PATIENCE):
                return True
        return False

    def settled(self):
        time.sleep(0.3)
        return not open_notices().exists()

    def report_deliveries(self):
        """Twilio's callbacks, racing the senders: out of order and twice for one in five, never for the rest."""
        client, position = Client(headers={"Host": "127.0.0.1"}, raise_request_exception=False), 0
        while not self.over.wait(0.01):
            if position < len(self.twilio.received):
                accepted = self.twilio.received[position]
                for status in ("completed", "completed") if accepted.is_call else ("delivered", "sent", "delivered"):
                    self.callbacks[accepted.report(client, status).status_code] += 1
                position += 5
        connection.close()

    def run(self, notices):
        call_command("migrate", verbosity=0)
        call, staff = coming_call(), make_staff()
        year, sites = enroll_sites(-(-notices // len(CHANNELS)), CHANNELS, call)
        early = len(sites) * 2 // 3
        self.mail.trouble = Trouble(("fail", "limit", "stall", "drop"), len(sites) // 10)
        self.twilio.trouble = Trouble(("fail", "limit", "stall", "drop", "error"), len(sites) // 6)
        reporter = threading.Thread(target=self.report_deliveries)
        reporter.start()
        self.stack.callback(reporter.join)
        self.stack.callback(self.over.set)

        def call_sites(chosen):
            call_event(year, call, site_ids=[site.pk for site in chosen], by=staff, now=clock.now())
            Announcement.objects.update(nudge_at=None, alert_at=None)  # In a long drill they would pass for repeats.

        self.kill_a_worker_mid_send(lambda: call_sites(sites[:early]), after=len(sites) // 10)
        self.stop_the_mail_server()
        self.wait(self.settled)
        self.lose_redis(lambda: call_sites(sites[early:]))
        self.wait(self.settled)
        return self.report()

    def kill_a_worker_mid_send(self, call, after):
        first = self.stack.enter_context(worker(self.folder, "first"))
        self.stack.enter_context(beat(self.folder))
        mail_trouble, killed = self.mail.trouble, threading.Event()

        def kill_when_due():
            if len(self.mail.received) < after:
                return mail_trouble()
            # The server has the message in hand, and the only worker dies before it hears so.
            first.kill()
            self.mail.trouble = mail_trouble
            return killed.set()

        self.mail.trouble = kill_when_due
        call()
        self.say("Called an event for two thirds of the sites.")
        if not self.wait(killed.is_set):
            raise SystemExit(f"No worker began to send.\n{first.log.read_text()}")
        self.say("Killed the worker in the middle of a send. Starting two more.")
        for name in ("second", "third"):
            self.stack.enter_context(worker(self.folder, name))

    def stop_the_mail_server(self):
        before = len(self.mail.received)
        self.wait(lambda: len(self.mail.received) > before + 1)
        self.mail.stop()
        self.say("Stopped the mail server for three seconds.")
        time.sleep(3)
        self.mail.start()

    def lose_redis(self, call):
        self.redis.kill()
        time.sleep(1)  # A sender that is still running would find the next event without any wake-up.
        self.say("Killed Redis.")
        call()
        self.say("Called the other sites. Their wake-up is lost.")
        before = self.arrived()
        self.redis.start()
        self.say("Started Redis again, empty.")
        self.wait(lambda: self.arrived() > before)
        self.redis.client.flushall()
        self.say("Sending has resumed. Emptied Redis under the workers.")

    def report(self):
        self.say("Done.")
        unknown = Attempt.objects.filter(outcome=Attempt.Outcome.UNKNOWN).values_list("notice__address", flat=True)
        tally = Tally(set(Contact.objects.values_list("address", flat=True)), self.received(), Counter(unknown))
        troubles = {"mail server": self.mail.trouble, "Twilio stand-in": self.twilio.trouble}
        for name, trouble in troubles.items():
            print(f"{name}: " + ", ".join(f"{kind} × {trouble.seen[kind]}" for kind in trouble.kinds))
        refused = self.callbacks.total() - self.callbacks[200]
        print(f"status callbacks: {self.callbacks.total()}, of which failed: {refused}\n{tally}")
        every_trouble = all(trouble.seen[kind] for trouble in troubles.values() for kind in trouble.kinds)
        passed = tally.passed and every_trouble and not refused
        if not passed:
            for log in sorted(self.folder.glob("*.log")):
                print(f"\n{log.name} ends:\n{log.read_text()[-3000:]}")
        print("The drill passed." if passed else "THE DRILL FAILED.")
        return passed
