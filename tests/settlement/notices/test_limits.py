"""A relay's stated limits."""

import asyncio
import time
from itertools import pairwise

import pytest

from enrollment.core.letters import write_letter
from enrollment.core.tasks import send_letters
from settlement.notices.forecast import delays
from settlement.notices.lanes import run_lanes
from tests.factories import race


@pytest.fixture
def waits(monkeypatch):
    """The clock stands still, so each wait is the time from the start to that message."""
    asked = []
    for module in ("sender", "pacing"):
        monkeypatch.setattr(
            f"settlement.notices.{module}.time", type("Clock", (), {**vars(time), "sleep": asked.append})
        )
    return asked


def test_notices_and_letters_together_keep_to_the_rate_and_notices_go_first(day, settings, waits):
    settings.EMAIL_PER_MINUTE = 30
    day.sites(3, "email")
    write_letter(["someone@example.com"], "Your statement", "It is ready.", now=day.at("09:00"))
    day.call()
    send_letters()
    day.sweep("09:00")
    send_letters()
    assert [mail.recipients[0][:4] for mail in day.mail.received] == ["site", "site", "site", "some"]
    assert [2 < later - sooner < 2.1 for sooner, later in pairwise(waits)] == [True] * 3


@pytest.mark.parametrize("limit", [1, 0])
def test_all_senders_together_keep_to_the_number_of_connections(day, transactional_db, settings, monkeypatch, limit):
    monkeypatch.setattr("settlement.notices.outbox.wake", lambda task: None)
    monkeypatch.setattr("settlement.notices.sender.FIRST_BATCH", 1)
    settings.EMAIL_CONNECTIONS, sessions, at_once = limit, set(), []

    async def linger(server, session, envelope, address, options):
        sessions.add(server)
        await asyncio.sleep(0.3 if limit or max(at_once, default=0) > 1 else 2)
        at_once.append(sum(each.transport is not None for each in sessions))
        envelope.rcpt_tos.append(address)
        return "250 OK"

    day.mail.handle_RCPT = linger
    day.sites(3, "email")
    day.call()
    assert race(*[lambda: run_lanes(lambda: None)] * 2) == [None, None]
    assert (len(day.mails), max(at_once) == 1) == (3, bool(limit))


def test_a_connection_carries_no_more_messages_than_the_relay_announces(day):
    carried = {}

    async def announce(server, session, envelope, hostname, responses):
        session.host_name = hostname
        return [responses[0], "250-LIMITS MAILMAX=2", *responses[1:]]

    async def count(server, session, envelope, address, options):
        carried[server] = carried.get(server, 0) + 1
        envelope.mail_from = address
        return "250 OK"

    day.mail.handle_EHLO, day.mail.handle_MAIL = announce, count
    day.sites(5, "email")
    day.call()
    day.sweep("09:00")
    assert list(carried.values()) == [2, 2, 1]


def test_staff_are_warned_when_the_e_mails_cannot_all_leave_in_time(day, settings):
    sites = [site.pk for site in [*day.sites(4, "email"), day.site("email"), day.site("email")]]
    assert delays(sites, day.at("14:00"), day.at("09:59")) == []
    settings.EMAIL_PER_MINUTE = 1
    assert delays(sites, day.at("14:00"), day.at("09:55")) == []
    (warning,) = delays(sites, day.at("14:00"), day.at("09:57:30"))
    assert warning.startswith("2 of the 5 e-mails cannot leave")
