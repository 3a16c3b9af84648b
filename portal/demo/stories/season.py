"""The backbone: accounts, last season's enrollment and events, and this year's open window."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from enrollment.agreements.actions.applying import accept, save_draft, submit
from enrollment.agreements.actions.contacts import add_contact
from enrollment.agreements.actions.years import post_year
from enrollment.core.access import STAFF_ROLES
from enrollment.customers.actions.accounts import add_company, add_site, create_user, grant_access
from enrollment.customers.models import Contact, Membership, User
from enrollment.tariff.calendar import DAY, HOUR, Calendar
from enrollment.tariff.editions import AR_2017, FILED_PRICES, OK_2022
from portal.demo import cast
from portal.demo.feed import deliver_readings
from portal.demo.story import Story, moment, run_sweeps
from settlement.events.actions.calling import call_event
from settlement.rules.calling import Call

EVENTS = (  # State, month, the first work day from, hour, hours, price. A state's first is its demonstration.
    ("OK", 5, 19, 13, 4, "0.15"),
    ("OK", 6, 23, 14, 5, "0.22"),
    ("OK", 7, 14, 13, 6, "0.35"),
    ("OK", 7, 28, 12, 8, "0.48"),
    ("OK", 8, 11, 13, 7, "0.60"),
    ("OK", 8, 25, 12, 8, "0.42"),
    ("OK", 9, 9, 14, 5, "0.25"),
    ("AR", 5, 21, 13, 4, "0.17"),
    ("AR", 8, 4, 16, 6, "0.40"),
)


def open_accounts(now: datetime) -> None:
    staff = create_user(cast.STAFF, name="Demo Staff", password=cast.PASSWORD, roles=STAFF_ROLES)
    for email, name in cast.COMPANIES.items():
        company = add_company(name, by=staff, now=now)
        user = create_user(email, name=f"Demo Manager, {name.split()[0]}", password=None)
        grant_access(user, company, Membership.Role.MANAGER, by=staff, now=now)
        for each in cast.SITES:
            if each.owner == email:
                add_site(
                    company,
                    name=each.name,
                    account_number=each.account_number,
                    meter_number=f"M-{each.account_number}",
                    address=f"{each.account_number[-2:].lstrip('0')} Example Road",
                    state=each.state,
                    schedule=each.schedule,
                    service_level=each.service_level,
                    email_on_file=email,
                    by=staff,
                    now=now,
                )
    User.objects.update(password=staff.password)  # Hashing is slow by design, and they all share one password.


def post_years(story: Story, year: int, now: datetime) -> None:
    for edition in (OK_2022, AR_2017):
        post_year(year, edition.code, FILED_PRICES[edition.state], by=story.staff, now=now)


def add_contacts(story: Story, now: datetime) -> None:
    for number, email in enumerate(cast.COMPANIES):
        sites = [story.site(each.key) for each in cast.SITES if each.owner == email and each.terms]
        by = User.objects.get(email=email)
        add = partial(add_contact, sites[0].company, sites, consent=True, by=by, now=now)
        add(name="Demo control room", channel=Contact.Channel.EMAIL, address=email)
        add(name="Demo duty phone", channel=Contact.Channel.TEXT, address=f"+1405555010{number}")


def apply(story: Story, year: int, keys: tuple[str, ...], now: datetime) -> None:
    for each in cast.SITES:
        if each.terms and each.key in keys:
            scl, notice, hours = each.terms
            site, by, program_year = story.site(each.key), story.manager(each.key), story.program_year(year, each.state)
            draft = save_draft(
                site, program_year, scl_kw=Decimal(scl), notice_minutes=notice, hour_limit=hours, by=by, now=now
            )
            submit(draft, by=by, now=now)


def accept_all(story: Story, year: int, keys: tuple[str, ...], now: datetime) -> None:
    for key in keys:
        accept(story.agreement(key, year), by=story.staff, now=now)


def call(story: Story, state: str, event: Call, now: datetime) -> None:
    year = story.program_year(story.past, state)
    call_event(year, event, demonstration=not year.events.exists(), by=story.staff, now=now)
    run_sweeps(now)


def past_events(story: Story) -> Iterator[tuple[datetime, str, Call]]:
    """Each event with the moment at which it is called, and its state."""
    for state, month, day, hour, hours, price in EVENTS:
        start = moment(story.past, month, day, hour)
        while Calendar().day_off(start.date()):
            start += DAY
        yield start - HOUR * 5, state, Call(start, start + HOUR * hours, Decimal(price))


def plan(story: Story) -> None:
    past, year = story.past, story.year
    enrolled = tuple(each.key for each in cast.SITES if each.terms)
    story.at(moment(past - 1, 12, 1))(open_accounts)
    story.at(moment(past - 1, 12, 2))(partial(deliver_readings, first=date(past - 1, 1, 1)))
    story.at(moment(past - 1, 12, 15))(partial(post_years, story, past))
    story.at(moment(past, 2, 1))(partial(add_contacts, story))
    story.at(moment(past, 2, 10))(partial(apply, story, past, enrolled))
    story.at(moment(past, 2, 17))(partial(accept_all, story, past, enrolled))
    for called_at, state, event in past_events(story):
        story.at(called_at)(partial(call, story, state, event))
        story.at(event.start + DAY)(deliver_readings)
    story.at(moment(past, 10, 1, 6))(deliver_readings)
    story.at(moment(past, 12, 15))(partial(post_years, story, year))
    story.at(moment(year, 1, 8))(partial(apply, story, year, ("steel", "water", "college", "sawmill")))
    story.at(moment(year, 1, 12))(partial(accept_all, story, year, ("steel", "water")))
    story.at(story.today - HOUR)(deliver_readings)
