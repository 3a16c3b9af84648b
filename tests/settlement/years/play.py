"""One random year, from the enrollment window of 2026 to the first weeks of the contract year after it."""

from collections import Counter
from datetime import date
from random import Random

from enrollment.agreements.actions.years import post_year
from enrollment.customers.actions.rate_changes import bring_into_force
from enrollment.tariff.editions import EDITIONS, FILED_PRICES
from enrollment.tariff.refusal import Refused
from portal.api.actions import create_key
from portal.api.scopes import SCOPES
from settlement.events.actions.revising import tell_changed_sites
from settlement.events.settling import settle_stale
from settlement.ledger.models import Line
from settlement.metering.actions.importing import import_loads
from settlement.notices.deadlines import judge_deadlines
from settlement.notices.sender import drain
from settlement.pricing.actions.prices import post_prices
from settlement.pricing.actions.rates import add_rate
from tests.enrollment.agreements.applicants import add_peak
from tests.factories import SiteFactory, at, make_contact, make_customer, make_staff
from tests.settlement.pricing.steps import FLAT_RATE, enter_rate
from tests.settlement.years import corrections, invariants, moves, owners, record
from tests.settlement.years.moves import accept, close, sign
from tests.settlement.years.record import DAY, midnight

MOVES = moves.MOVES | corrections.MOVES | owners.MOVES


class Play:
    first_day, last_day = date(2026, 2, 1), date(2027, 5, 3)

    def __init__(self, seed, client, time_machine):
        self.random, self.client, self.time_machine = Random(seed), client, time_machine
        self.now, self.staff, self.colleague = at("2026-02-01 07:00"), make_staff(), make_staff()
        self.story, self.played = [f"Seed {seed}"], Counter()
        self.program, self.closed_rows, self.worth = record.Program(), [], {}
        self.just_closed = self.previewed = None
        oklahoma = record.OK_2009 if seed % 5 == 4 else record.OK_2022
        self.years = {
            (code, year): post_year(year, code, FILED_PRICES[EDITIONS[code].state], **self.who)
            for code in (oklahoma.code, record.AR_2017.code)
            for year in (2026, 2027)
        }
        self.sites, self.rows, self.managers = [], {}, {}
        for edition in (oklahoma, oklahoma, record.AR_2017):
            self._add_site(edition)
        self._post_rates_and_prices()
        time_machine.move_to(self.now)
        scopes = [name for name, scope in SCOPES.items() if scope.admits(self.staff)]
        self.key = create_key("Years", scopes, days=730, **self.who)[1]

    def _add_site(self, edition):
        year = self.years[edition.code, 2026]
        row = SiteFactory(state=year.state)
        add_peak(row, year, 800)
        make_contact(row)
        self.sites.append(site := record.Site(row.pk, edition, self.program))
        self.rows[site], self.managers[site] = row, make_customer(row.company)

    def _post_rates_and_prices(self):
        enter_rate(self.staff)
        for code, price in list(record.RATES.items())[1:]:
            energy, demand = FLAT_RATE["charges"]
            add_rate(
                FLAT_RATE | {"code": code, "charges": [energy | {"price": str(record.as_decimal(price))}, demand]},
                **self.who,
            )
        hours = {
            day: record.quarters(midnight(day), midnight(day + DAY))[::4]
            for day in record.days(self.first_day + DAY * 2, date(2027, 6, 2))
        }
        costs = {day: [record.as_decimal(record.marginal_cost(hour)) for hour in each] for day, each in hours.items()}
        post_prices(costs, source="A test", by=None, now=self.now)

    @property
    def today(self):
        return record.day_of(self.now)

    @property
    def held(self):
        """Each place's latest owner's site."""
        return [site for site in self.sites if not site.sold_on]

    @property
    def who(self):
        return {"by": self.staff, "now": self.now}

    def pick(self, options):
        if not options:
            raise Refused("There is nothing to do it to.")
        return self.random.choice(options)

    def go_to(self, moment):
        """The meters are read on the way, though now and then a day is not."""
        was, self.now = self.today, min(moment, midnight(self.last_day))
        self.time_machine.move_to(self.now)
        bring_into_force(now=self.now)
        for site in self.held:
            self.deliver(site, [day for day in record.days(was, self.today) if self.random.random() > 0.01])

    def deliver(self, site, days):
        """From 440 to 640 kW, less a cut in events that may be more or less than the SCL."""
        cuts = {moment: self.random.randint(0, 250) for part in site.place.parts for moment in part.quarters}
        load = {
            day: [
                self.random.randint(110_000_000, 160_000_000) - cuts.get(moment, 0) * 250_000
                for moment in record.quarters(midnight(day), midnight(day + DAY))
            ]
            for day in days
        }
        if load:
            site.place.imports.append((import_loads({self.rows[site]: load}, name="a file", **self.who).pk, load))
            site.place.lay_imports()

    def cancel_if_empty(self, event, when=True):
        event.cancelled |= when and all(part.struck in ("cancelled", "removed") for part in event.parts)

    def note_close(self, month):
        self.closed_rows, self.just_closed = list(Line.objects.values()), month

    def step(self, move):
        """Whether the move could be made. The workers follow it, and then every invariant is checked."""
        self.just_closed = self.previewed = None
        self.story.append(f"{record.wall(self.now):%Y-%m-%d %H:%M} {move.__name__}")
        try:
            dated = move(self)
        except Refused:
            self.story.pop()
            return False
        self.played[move.__name__] += 1
        settle_stale(now=self.now)
        tell_changed_sites(now=self.now)
        self.time_machine.move_to(self.now)
        drain("email")
        judge_deadlines(now=self.now)
        for part in (part for site in self.sites for part in site.parts if not part.struck):
            if self.now < part.end:
                part.tell(self.now)
            part.judge()
        invariants.check(self, dated)
        return True

    def run(self):
        try:
            for move in (sign, sign, sign, accept, accept):  # The third site's fate is left to chance.
                self.step(move)
            while self.today < self.last_day:
                # A move that has yet to be made is favoured, so that a short run leaves few out.
                weights = [weight * (1 if self.played[move.__name__] else 8) for move, weight in MOVES.items()]
                self.step(*self.random.choices(list(MOVES), weights))
            while self.step(close):
                pass
        except Exception as error:
            error.add_note("\n".join(self.story))
            raise
