"""A Day-Ahead Pricing site, a Flex Price site and an open offer, on invented rates and prices."""

from datetime import date, datetime
from decimal import Decimal
from functools import partial

from enrollment.customers.actions.accounts import change_site
from enrollment.tariff.calendar import local_date
from portal.demo.feed import deliver_readings
from portal.demo.prices import deliver_prices
from portal.demo.story import Story, moment
from settlement.pricing.actions import base_lines, facilities, rates, subscriptions
from settlement.pricing.actions.alerts import set_alert
from settlement.pricing.models import RiderFactor, Subscription
from settlement.rules.dynamic.tariffs import DAP, FP, PriceTariff

PEAK = {"months": "6-9", "hours": "14-19", "days": "peak_days", "on_peak": True}
RATES = (  # Code, class, customer charge, on-peak and other energy, demand.
    ("PL-TOU", "Power and Light", "100", "0.09", "0.015", "7"),
    ("LPL-TOU", "Large Power and Light", "300", "0.05", "0.008", "6"),
)


def enter_rates(story: Story, now: datetime) -> None:
    starts, by = date(story.past, 1, 1), story.staff
    for code, rate_class, customer, peak, other, demand in RATES:
        document = {
            "code": code,
            "name": f"Demo {rate_class}, with invented prices",
            "rate_class": rate_class,
            "effective": starts.isoformat(),
            "customer_charge": customer,
            "charges": [
                {"label": "On-peak energy", "unit": "kWh", "price": peak, **PEAK},
                {"label": "Other energy", "unit": "kWh", "price": other},
                {"label": "Demand", "unit": "kW", "price": demand},
            ],
        }
        rates.add_rate(document, by=by, now=now)
    for code in ("FCA", "TC", "RTC", "SPPCT", "GEM"):  # The sheets give no factors for these years.
        rates.record_no_factor(code, starts=starts, by=by, now=now)
    rates.set_rider("DEMO", new=True, name="Invented fuel charge", unit="kWh", by=by, now=now)
    rates.add_factor(RiderFactor(rider_code="DEMO", amount=Decimal("0.02"), unit="kWh", starts=starts), by=by, now=now)


def offer(story: Story, key: str, tariff: PriceTariff, starts: date, now: datetime) -> Subscription:
    by = story.staff
    made = subscriptions.subscribe(
        story.site(key), tariff, starts=starts, asked_on=local_date(now), franchise_percent=Decimal(3), by=by, now=now
    )
    base_lines.offer(made, base_lines.from_readings(made, date(now.year - 1, 1, 1)), by=by, now=now)
    return made


def plan(story: Story) -> None:
    past = story.past

    @story.at(moment(past, 1, 12))
    def join(now: datetime) -> None:
        deliver_readings(now)
        enter_rates(story, now)
        for key, tariff in (("gases", DAP), ("college", FP)):
            made = offer(story, key, tariff, date(past, 6, 1), now)
            subscriptions.accept(made, made.base_lines.get().pk, by=story.manager(key), now=now)

    story.at(moment(past, 5, 29))(partial(deliver_prices, story.today, first=date(past, 5, 31)))

    @story.at(moment(past, 11, 16))
    def adjust(now: datetime) -> None:
        gases, starts = story.site("gases").price_subscriptions.get(), date(past, 12, 1)
        draft = base_lines.by_percent(gases, starts, Decimal(-1))
        base_lines.adjust(
            gases, draft, starts=starts, reason="Demo: a more efficient compressor.", by=story.staff, now=now
        )

    @story.at(moment(past, 12, 14))
    def change_terms(now: datetime) -> None:
        gases, by = story.site("gases").price_subscriptions.get(), story.staff
        starts, reason = date(story.year, 1, 1), "Demo: the city raised its franchise payment."
        terms = gases.billing_on(starts)
        subscriptions.correct_billing(
            gases,
            schedule=terms.schedule,
            franchise_percent=Decimal("3.25"),
            exempt_from=terms.exempt_from,
            starts=starts,
            reason=reason,
            by=by,
            now=now,
        )
        description = "Demo: a second transformer"
        facilities.add_charge(
            gases, description=description, amount=Decimal(450), monthly=True, starts=starts, by=by, now=now
        )
        change_site(story.site("standby"), service_level=4, starts=starts, reason="Demo: a new feeder.", by=by, now=now)

    @story.at(moment(story.year, 1, 20, 8, 30))
    def today(now: datetime) -> None:
        set_alert(story.site("gases").price_subscriptions.get(), Decimal("0.06"), by=story.manager("gases"), now=now)
        offer(story, "cement", DAP, date(story.year, 2, 1), now)
