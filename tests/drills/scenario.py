"""The course of the notice drill."""

import itertools
import re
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
from settlement.events.actions.changes import cancel_event
from settlement.events.told import Announcement
from settlement.notices.models import Attempt
from settlement.notices.queries import open_notices
from tests.drills.services import beat, sender, worker
from tests.drills.tally import CALL, CANCELLATION, Tally
from tests.factories import make_staff
from tests.processes import wait_until
from tests.providers.audience import coming_call, enroll_sites

CHANNELS = ("email", "text", "voice")
PATIENCE = 120  # Seconds without progress, after which what has not arrived is lost.
REFUSALS = {  # Seconds for each. The last outlasts the sender's wait before it judges a contact.
    "550 5.4.5 Daily sending quota exceeded": 3,
    "550 Requested action not taken": 3,
    "550 5.1.1 User unknown": 20,
}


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


def _news(words):
    return CANCELLATION if "cancel" in words.lower() else CALL


class Drill:
    """Three events, for a third of the sites each. The first has only Celery, and the last only senders."""

    def __init__(self, stack, folder, postgres, redis, mail, twilio):
        self.stack, self.folder, self.postgres, self.redis = stack, folder, postgres, redis
        self.mail, self.twilio = mail, twilio
        self.began, self.over, self.callbacks = time.monotonic(), threading.Event(), Counter()
        self.database_up = threading.Lock()

    def say(self, words):
        print(f"{time.monotonic() - self.began:5.0f} s {self.arrived():6} arrived  {words}", flush=True)

    def arrived(self):
        return len(self.mail.received) + len(self.twilio.received)

    def received(self):
        """Notices only: alerts to staff go through the same mail server."""
        mails = [mail for mail in self.mail.received if b"\nAuto-Submitted:" in mail.raw]
        subjects = (re.search(rb"\nSubject:\s+(.*)", mail.raw)[1].decode() for mail in mails)
        by_mail = [(mail.recipients[0], _news(subject)) for mail, subject in zip(mails, subjects, strict=True)]
        return by_mail + [(each.fields["To"], _news(each.words)) for each in self.twilio.received]

    def wait(self, condition):
        """For as long as notices go on arriving."""
        before = None
        while before != (before := len(set(self.received()))):
            if wait_until(condition, PATIENCE):
                return True
        return False

    def wait_for_more(self):
        before = self.arrived()
        self.wait(lambda: self.arrived() > before + 1 or self.settled())

    def settled(self):
        time.sleep(0.1)
        return not open_notices().exists()

    def report_deliveries(self):
        """Twilio's callbacks, racing the senders: out of order and twice for one in five, never for the rest."""
        client, position = Client(headers={"Host": "127.0.0.1"}, raise_request_exception=False), 0
        while not self.over.wait(0.02):
            if position < len(self.twilio.received):
                accepted = self.twilio.received[position]
                with self.database_up:
                    for status in ("completed",) * 2 if accepted.is_call else ("delivered", "sent", "delivered"):
                        self.callbacks[accepted.report(client, status).status_code] += 1
                    connection.close()
                position += 5

    def run(self, notices):
        call_command("migrate", verbosity=0)
        self.call, self.staff = coming_call(), make_staff()
        self.year, sites = enroll_sites(-(-notices // len(CHANNELS)), CHANNELS, self.call)
        connection.cursor().execute("ANALYZE")  # A real portal has its sites long before an event.
        first, second, third = (sites[start::3] for start in range(3))
        self.troubles = {
            "mail server": Trouble(("fail", "limit", "stall", "drop"), len(sites) // 10),
            "Twilio stand-in": Trouble(("fail", "limit", "stall", "drop", "error"), len(sites) // 6),
        }
        self.mail.trouble, self.twilio.trouble = self.troubles.values()
        reporter = threading.Thread(target=self.report_deliveries)
        reporter.start()
        self.stack.callback(reporter.join)
        self.stack.callback(self.over.set)

        self.kill_a_worker_mid_send(first)
        self.stop_the_mail_server()
        self.redis.client.flushall()
        self.say("Emptied Redis under the workers.")
        self.wait(self.settled)

        for name in ("sender", "other sender"):
            self.stack.enter_context(sender(self.folder, name))
        self.refuse_everything(second)
        self.restart_the_database()
        self.wait(self.settled)

        self.redis.kill()
        self.say("Killed Redis. It stays dead.")
        for each in self.workers:
            each.kill()  # One that is still sending would find the next event without any broker.
        self.cancel_mid_send(third, third[::2])
        self.wait(self.settled)
        return self.report(third[::2])

    def call_sites(self, sites):
        event = call_event(self.year, self.call, site_ids=[site.pk for site in sites], by=self.staff, now=clock.now())
        Announcement.objects.update(nudge_at=None, alert_at=None)  # In a long drill they would pass for repeats.
        self.say(f"Called an event for {len(sites)} sites.")
        return event

    def after_mails(self, count, act):
        """Act while the mail server has that many more messages and one in hand. Gives the event of having acted."""
        usual, due, acted = self.mail.trouble, len(self.mail.received) + count, threading.Event()

        def act_when_due():
            if len(self.mail.received) < due:
                return usual()
            self.mail.trouble = usual
            act()
            return acted.set()

        self.mail.trouble = act_when_due
        return acted

    def kill_a_worker_mid_send(self, sites):
        first = self.stack.enter_context(worker(self.folder, "first"))
        self.stack.enter_context(beat(self.folder))
        killed = self.after_mails(len(sites) // 4, first.kill)
        self.call_sites(sites)
        if not self.wait(killed.is_set):
            raise SystemExit(f"No worker began to send.\n{first.log.read_text()}")
        self.say("Killed the only worker in the middle of a send. Starting two more.")
        self.workers = [self.stack.enter_context(worker(self.folder, name)) for name in ("second", "third")]

    def stop_the_mail_server(self):
        self.wait_for_more()
        self.mail.stop()
        self.say("Stopped the mail server for three seconds.")
        time.sleep(3)
        self.mail.start()

    def refuse_everything(self, sites):
        refusing = self.after_mails(len(sites) // 4, lambda: setattr(self.mail, "refuse_all", next(iter(REFUSALS))))
        self.call_sites(sites)
        self.wait(refusing.is_set)
        for self.mail.refuse_all, seconds in REFUSALS.items():
            before = len(self.mail.refused)
            self.wait(lambda before=before: len(self.mail.refused) > before or self.settled())
            time.sleep(seconds)
            self.say(f"The relay refused {len(self.mail.refused) - before} times with “{self.mail.refuse_all}”.")

    def restart_the_database(self):
        """It goes down while a sender has a message in the mail server's hands and its outcome yet to write."""
        with self.database_up:
            stopped = self.after_mails(2, self.postgres.kill)
            self.mail.refuse_all = None
            if not self.wait(stopped.is_set):
                raise SystemExit("Sending did not resume once the relay took mail again.")
            self.say("The relay takes mail again. Stopped PostgreSQL in the middle of a send.")
            connection.close()
            time.sleep(2)
            self.postgres.start()
        self.say("PostgreSQL has recovered.")

    def cancel_mid_send(self, sites, cancelled):
        """The providers are slow meanwhile, so some calls are on their way when their cancellations are written."""
        self.mail.trouble = self.twilio.trouble = lambda: "slow"
        event = self.call_sites(sites)
        self.wait_for_more()
        cancel_event(event, site_ids=[site.pk for site in cancelled], by=self.staff, now=clock.now())
        self.mail.trouble, self.twilio.trouble = self.troubles.values()
        self.say(f"Cancelled it for {len(cancelled)} sites while calls were on their way.")

    def report(self, cancelled):
        self.say("Done.")
        contacts = Contact.objects.values_list("address", flat=True)
        unknown = Attempt.objects.filter(outcome=Attempt.Outcome.UNKNOWN)
        tally = Tally(
            set(contacts),
            set(contacts.filter(sites__in=cancelled)),
            self.received(),
            Counter(
                (address, _news(change))
                for address, change in unknown.values_list("notice__address", "notice__announcement__change")
            ),
            set(contacts.exclude(broken_at=None)),
        )
        for name, trouble in self.troubles.items():
            print(f"{name}: " + ", ".join(f"{kind} × {trouble.seen[kind]}" for kind in trouble.kinds))
        refused = self.callbacks.total() - self.callbacks[200]
        print(f"status callbacks: {self.callbacks.total()}, of which failed: {refused}\n{tally}")
        every_trouble = all(trouble.seen[kind] for trouble in self.troubles.values() for kind in trouble.kinds)
        passed = tally.passed and every_trouble and not refused
        if not passed:
            for log in sorted(self.folder.glob("*.log")):
                print(f"\n{log.name} ends:\n{log.read_text()[-3000:]}")
        print("The drill passed." if passed else "THE DRILL FAILED.")
        return passed
