"""Whatever happens, and in whatever order, the ledger comes to what a fresh calculation does.

The fresh calculation is a case file built from this test's own record of what it did, settled with no database.
"""

import os
from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from operator import itemgetter
from pathlib import Path
from random import Random

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.queries import executed_agreements
from enrollment.tariff.calendar import DAY, HOUR, QUARTER, days_between, local, local_date, midnight, next_month
from enrollment.tariff.refusal import Refused
from settlement.events.actions.baselines import name_baseline_days
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, release_event, void_site
from settlement.events.actions.holds import hold_buy_through, resolve_hold
from settlement.events.models import Participation
from settlement.events.settling import settle_stale
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.case_files import case_file
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.posting import open_month, pending
from settlement.ledger.reports.earnings import latest_earnings
from settlement.ledger.reports.season import seasons
from settlement.ledger.verifying import check_ledger, check_results
from settlement.metering.actions.importing import import_loads, undo_import
from settlement.rules.calling import Call
from settlement.rules.cases import settle_case
from tests.factories import AgreementFactory, at, make_staff

HOURS = range(12 * 4, 23 * 4)  # The quarter hours in which this test's events fall.
SITE, PICK = st.integers(0, 1), st.integers(0, 50)


class Site:
    """What the test has done to one site."""

    def __init__(self, agreement):
        self.agreement, self.changes, self.ends, self.events, self.imports = agreement, [], None, {}, []

    def told(self, call):
        """What a notice of this call asks now. Nothing that changes later makes the site owe more."""
        earlier = [each for each in self.changes if each["from"] <= str(local_date(call.start))]
        told = {"told_scl_kw": max(reversed(earlier), key=itemgetter("from"))["scl_kw"] if earlier else "100"}
        left = HOUR * 40
        for each in self.events.values():
            if not each.get("void"):
                left -= at(each.get("released", each["end"])[:16]) - at(each["start"][:16])
        if left < call.end - call.start:
            told["told_voluntary_from"] = local(max(call.start, call.start + left)).isoformat()
        return told

    def fresh(self):
        """Each month's worth."""
        agreement, load = self.agreement, {}
        for _, days in self.imports:
            load |= days
        events = [
            event for event in self.events.values() if not self.ends or local_date(at(event["start"][:16])) < self.ends
        ]
        terms = {"scl_kw": "100", "peak_kw": "800", "notice_minutes": 240, "hour_limit": 40, "standing": "first_year"}
        dates = {"effective": "2026-04-01", "changes": self.changes, "ends": self.ends and str(self.ends)}
        readings = [
            [(midnight(day) + QUARTER * quarter).isoformat(), str(Decimal(values[quarter]) / 10**6)]
            for day, values in (load.items() if events else ())
            for quarter in HOURS
        ]
        case = {
            "format": 1,
            "edition": "OK-2022",
            "contract_year": 2026,
            "prices": {name: str(price) for name, price in vars(agreement.prices).items()},
            "agreement": terms | dates,
            "meter": {"readings": readings},
            "events": events,
        }
        return worth(settle_case(case, Path()), events)


def worth(answer, events):
    months = Counter({month: Decimal(amount) for month, amount in answer["subscription_credits"].items()})
    for event, result in zip(events, answer["events"], strict=True):
        if result["status"] == "settled":
            months[event["start"][:7]] += Decimal(result["performance_credit"]) - Decimal(result["buy_through_charge"])
    return {month: amount for month, amount in months.items() if amount}


class Program(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.staff, self.now = make_staff(), at("2026-06-20 06:00")
        self.sites = [Site(AgreementFactory()), Site(AgreementFactory())]
        self.closed_rows = []

    def teardown(self):
        transaction.set_rollback(True)
        self.atomic.__exit__(None, None, None)

    @property
    def who(self):
        return {"by": self.staff, "now": self.now}

    def pick(self, site, number):
        site = self.sites[site]
        if not site.events:
            raise Refused
        pk = list(site.events)[number % len(site.events)]
        return Participation.objects.get(pk=pk), site.events[pk]

    def load(self, site, days, seed):
        load = {
            day: [
                100_000_000 + (seed * 7919 + day.day * 104_729 + quarter * 15_485_863) * (seed + 3) % 60_000_000
                for quarter in range(96)
            ]
            for day in days
        }
        if load:
            site.imports.append((import_loads({site.agreement.site: load}, name="a file", **self.who), load))

    @initialize(seed=PICK, june_open=st.booleans())
    def begin(self, seed, june_open):
        for site in self.sites:
            self.load(site, days_between(date(2026, 6, 8), local_date(self.now)), seed)
        self.call(14, 10, 20, False, "run", True)
        self.hold_or_resolve(1, 0, waive=False)
        if not june_open:
            self.close(twice=False)

    @rule(
        hour=st.integers(12, 14),
        half_hours=st.sampled_from([8, 9, 16]),
        price=st.integers(15, 90),
        by_quarter=st.booleans(),
        fate=st.sampled_from(["run", "run", "cancel", "release"]),
        read=st.booleans(),
    )
    def call(self, hour, half_hours, price, by_quarter, fate, read):
        day = local_date(self.now) + DAY
        start = midnight(day) + HOUR * hour
        call = Call(start, start + HOUR / 2 * half_hours, Decimal(price) / 100, by_quarter)
        with suppress(Refused):
            event = call_event(self.sites[0].agreement.program_year, call, **self.who)
            times = {"start": local(call.start).isoformat(), "end": local(call.end).isoformat()}
            record = times | {
                "price_per_kwh": str(call.price_per_kwh),
                "buy_through_by": ["hour", "quarter"][by_quarter],
            }
            if fate == "release":
                release_event(event, start + HOUR * 2, by=self.staff, now=start + HOUR)
                record["released"] = (start + HOUR * 2).isoformat()
            for site in self.sites:
                for part in event.participations.filter(site=site.agreement.site):
                    if fate == "cancel" and site is self.sites[0]:
                        cancel_event(event, site_ids=[part.site_id], **self.who)
                    else:
                        site.events[part.pk] = record | site.told(call)
        self.now += DAY * 3
        if read:
            for site in self.sites:
                self.load(site, [day], price)

    @rule(site=SITE, back=st.integers(1, 40), length=st.integers(1, 12), seed=PICK)
    def import_readings(self, site, back, length, seed):
        first = local_date(self.now) - DAY * back
        self.load(self.sites[site], days_between(first, first + DAY * min(length, back)), seed)

    @rule(site=SITE, number=PICK, back=st.integers(0, 4), seed=PICK)
    def correct_readings(self, site, number, back, seed):
        with suppress(Refused):
            self.load(self.sites[site], [local_date(self.pick(site, number)[0].start) - DAY * back], seed)

    @rule(site=SITE, number=PICK)
    def undo(self, site, number):
        imports = self.sites[site].imports
        if len(imports) > 1:
            upload, _ = imports.pop(1 + number % (len(imports) - 1))
            undo_import(upload, reason="Wrong file", **self.who)

    @rule(site=SITE, kw=st.integers(80, 400), day=st.dates(date(2026, 5, 20), date(2026, 9, 20)))
    def change_the_scl(self, site, kw, day):
        with suppress(Refused):
            change_scl(self.sites[site].agreement, scl_kw=Decimal(kw), starts=day, reason="Agreed", **self.who)
            self.sites[site].changes.append({"from": str(day), "scl_kw": str(kw)})

    @rule(day=st.dates(date(2026, 6, 10), date(2026, 9, 20)))
    def remove(self, day):
        with suppress(Refused):
            remove_site(self.sites[1].agreement, ends=day, reason="Agreed", **self.who)
            self.sites[1].ends = day

    @rule(site=SITE, number=PICK)
    def void(self, site, number):
        with suppress(Refused):
            part, record = self.pick(site, number)
            void_site(part, reason="Emergency", **self.who)
            record["void"] = True

    @rule(site=SITE, number=PICK)
    def name_days(self, site, number):
        with suppress(Refused):
            part, record = self.pick(site, number)
            days = [date(2026, 6, 8 + number % 6 + each) for each in range(5)]
            name_baseline_days(part, days, reason="Asked", **self.who)
            record["baseline_days"] = list(map(str, days))

    @rule(site=SITE, number=PICK, waive=st.booleans())
    def hold_or_resolve(self, site, number, waive):
        with suppress(Refused):
            part, record = self.pick(site, number)
            if part.hold:
                resolve_hold(part, waive=waive, reason="Checked", seen=part.hold, **self.who)
            else:
                hold_buy_through([part.pk], now=self.now)
            record["buy_through_waived"] = waive or not part.hold

    @precondition(lambda self: open_month() < date(2027, 1, 1))
    @rule(twice=st.booleans())
    def close(self, twice):
        month = open_month()
        self.now = max(self.now, midnight(next_month(month)) + HOUR * 6)
        fingerprint = preview(month, now=self.now).fingerprint
        for _ in range(1 + twice):
            close_month(month, fingerprint=fingerprint, **self.who)
        assert pending(open_month(), month).lines == []
        self.closed_rows = list(Line.objects.values())
        self.reports_agree()

    def reports_agree(self):
        assert list(check_ledger()) == []
        assert check_results([site.agreement.site_id for site in self.sites])[1] == []
        for agreement, season in seasons(executed_agreements(), local_date(self.now)).items():
            assert season.projected + sum(amount for _, amount in season.steps) == season.earned
            earnings = latest_earnings("site", [agreement.site_id], local_date(self.now))
            assert (earnings.total if earnings else 0) == season.earned
            case = case_file(agreement, now=self.now)
            [site] = [site for site in self.sites if site.agreement == agreement]
            assert worth(settle_case(case, Path()), case["events"]) == site.fresh()

    @invariant()
    def the_ledger_and_what_it_has_yet_to_post_come_to_a_fresh_calculation(self):
        settle_stale(now=self.now)
        lines = [*Line.objects.all(), *pending(open_month(), date(2027, 3, 1)).lines]
        for site in self.sites:
            months = Counter()
            for line in lines:
                if line.site_id == site.agreement.site_id:
                    months[f"{line.day:%Y-%m}"] += line.amount
            assert {month: amount for month, amount in months.items() if amount} == site.fresh()

    @invariant()
    def closed_months_stay_as_they_were(self):
        assert list(Line.objects.values()) == self.closed_rows
        assert sum(closed.totals.net for closed in ClosedMonth.objects.all()) * 100 == sum(
            row["cents"] for row in self.closed_rows
        )


def test_the_ledger_always_equals_a_fresh_calculation(db):
    """LRPORTAL_SHUFFLES asks for a longer run."""
    runs = int(os.environ.get("LRPORTAL_SHUFFLES", 6))
    run_state_machine_as_test(
        Program, settings=settings(max_examples=runs, stateful_step_count=20, phases=[Phase.generate])
    )


@pytest.mark.parametrize("seed", range(3))
def test_and_so_it_does_when_every_kind_of_step_is_dealt_in_a_random_order(db, seed):
    """A short run of Hypothesis may leave a kind of step out."""
    program = Program()
    steps = [
        *(partial(program.call, 13, 16, 45, True, fate, True) for fate in ("run", "cancel", "release")),
        *(partial(program.correct_readings, site, 0, back, 9) for site, back in ((0, 0), (1, 2))),
        *(partial(program.change_the_scl, site, 250, date(2026, 6, 15)) for site in (0, 1)),
        *(partial(program.hold_or_resolve, 1, 0, waive) for waive in (True, False)),
        partial(program.import_readings, 0, 12, 12, 4),
        partial(program.undo, 0, 1),
        partial(program.void, 0, 1),
        partial(program.name_days, 1, 0),
        partial(program.remove, date(2026, 7, 20)),
        *[partial(program.close, twice=True)] * 2,
    ]
    Random(seed).shuffle(steps)
    try:
        for step in (partial(program.begin, seed, june_open=False), *steps, partial(program.close, twice=False)):
            step()
            program.the_ledger_and_what_it_has_yet_to_post_come_to_a_fresh_calculation()
            program.closed_months_stay_as_they_were()
        corrected = set(Line.objects.exclude(original=None).values_list("kind", flat=True))
        assert corrected >= {"subscription_credit", "performance_credit"}
    finally:
        program.teardown()
