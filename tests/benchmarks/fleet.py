"""A synthetic program on PostgreSQL, built in bulk: sites, users, contacts, agreements, readings and settled events."""

from array import array
from dataclasses import asdict, dataclass
from datetime import date, datetime
from decimal import Decimal
from random import Random

from allauth.account.models import EmailAddress
from django.contrib.auth.hashers import make_password
from django.core.management import call_command
from django.db import connection, transaction

from enrollment.agreements.models import Agreement, Peak, ProgramYear
from enrollment.customers.models import Company, Contact, Membership, Site, User
from enrollment.tariff.calendar import DAY, HOUR, Calendar, contract_start, days_between, midnight
from settlement.events.models import Event, Participation
from settlement.events.settling import settle_sites
from settlement.metering.models import MeterDay
from settlement.rules.calling import Call
from settlement.rules.load import MISSING, quarters_in
from tests.benchmarks.databases import restore
from tests.factories import PASSWORD, ProgramYearFactory, make_staff

LAST_EVENT_DAY = date(2026, 8, 20)
NOW = midnight(LAST_EVENT_DAY + DAY) + HOUR * 6
EVENT_HOURS = range(13, 19)
SHAPES = 97  # Days of readings repeat, so that few have to be made.
GAP_EVERY = 50  # One site in this many lacks a reading on a likely baseline day.


@dataclass(frozen=True)
class Fleet:
    """`users[n]` manages `sites[n]`, alone in its company. `now` is the morning after the last event and reading."""

    year: ProgramYear
    staff: User
    sites: list[Site]
    users: list[User]
    events: list[Event]
    now: datetime


def build_fleet(sites, days, events=7):
    """Replaces the database. Events are a week apart; those that `days` gives no baseline are left waiting."""
    restore(f"{sites}_{days}_{events}", lambda: _build(sites, days, events))
    staff, *users = User.objects.order_by("pk")
    made, called = Site.objects.select_related("company").order_by("pk"), Event.objects.order_by("start")
    return Fleet(ProgramYear.objects.get(), staff, list(made), users, list(called), NOW)


def _build(sites, days, events):
    call_command("flush", interactive=False, verbosity=0)
    with transaction.atomic():
        year, staff = ProgramYearFactory(), make_staff()
        made, users = _accounts(sites)
        agreements = _agreements(year, made, users)
        for back in reversed(range(events)):
            _event(year, LAST_EVENT_DAY - DAY * 7 * back, agreements, staff)
        _readings(made, days, {LAST_EVENT_DAY - DAY * 7 * back for back in range(events)})
    _analyze()
    settle_sites([site.pk for site in made], cause="The fleet was built", now=NOW)
    _analyze()


def _analyze():
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def _insert(model, rows):
    return model.objects.bulk_create(rows, batch_size=2000)


def _accounts(count):
    password = make_password(PASSWORD)
    companies = _insert(Company, (Company(name=f"Company {n}") for n in range(count)))
    users = _insert(User, (User(email=f"fleet{n}@example.com", password=password) for n in range(count)))
    _insert(EmailAddress, (EmailAddress(user=user, email=user.email, verified=True, primary=True) for user in users))
    pairs = list(zip(companies, users, strict=True))
    _insert(Membership, (Membership(company=company, user=user, role="manager") for company, user in pairs))
    sites = _insert(
        Site,
        (
            Site(
                company=company,
                name=f"Site {n}",
                account_number=f"F{n:06}",
                meter_number=f"FM{n:06}",
                schedule="PL-TOU",
                service_level=n % 5 + 1,
            )
            for n, company in enumerate(companies)
        ),
    )
    contacts = _insert(
        Contact,
        (Contact(company=company, name="Control room", channel="email", address=user.email) for company, user in pairs),
    )
    link = Contact.sites.through
    _insert(link, (link(contact=contact, site=site) for contact, site in zip(contacts, sites, strict=True)))
    return sites, users


def _agreements(year, sites, users):
    """Every third site has the 40-hour limit, which it reaches inside the seventh event."""
    peak = {"edition_code": year.edition_code, "measured_kw": 900, "quarters_read": 8256, "quarters_due": 8256}
    _insert(Peak, (Peak(site=site, year=each, **peak) for site in sites for each in (year.year, year.year + 1)))
    signed = midnight(date(year.year, 2, 1))
    return _insert(
        Agreement,
        (
            Agreement(
                site=site,
                program_year=year,
                status=Agreement.Status.ACCEPTED,
                scl_kw=Decimal(100 + n % 150),
                peak_kw=Decimal(900),
                notice_minutes=(60, 240)[n % 2],
                hour_limit=(40, 80, 160)[n % 3],
                effective=contract_start(year.year),
                signed_by=user,
                signed_at=signed,
                decided_at=signed,
                **asdict(year.prices(site.service_level)),
            )
            for n, (site, user) in enumerate(zip(sites, users, strict=True))
        ),
    )


def _event(year, day, agreements, staff):
    call = Call(midnight(day) + HOUR * EVENT_HOURS.start, midnight(day) + HOUR * EVENT_HOURS.stop, Decimal("0.35"))
    times, called_at = {"start": call.start, "end": call.end}, call.start - HOUR * 5
    event = Event.objects.create(
        program_year=year, price_per_kwh=call.price_per_kwh, called_by=staff, called_at=called_at, **times
    )
    times |= {"called_end": call.end, "changed_at": called_at}
    _insert(
        Participation,
        (
            Participation(event=event, agreement=each, site=each.site, scl_kw=each.scl_kw, **times)
            for each in agreements
        ),
    )


def _readings(sites, days, event_days):
    random = Random(1)
    shapes = [array("q", (random.randrange(170_000_000, 225_000_000) for _ in range(100))) for _ in range(SHAPES)]
    gap_day = next(day for back in range(1, 8) if not Calendar().day_off(day := LAST_EVENT_DAY - DAY * back))
    columns = "site_id, day, values, minutes, quarters_read"
    with (
        connection.cursor() as cursor,
        cursor.copy(f"COPY {MeterDay._meta.db_table} ({columns}) FROM STDIN BINARY") as copy,
    ):
        copy.set_types(["int8", "date", "bytea", "int2", "int2"])
        for day in days_between(LAST_EVENT_DAY + DAY - DAY * days, LAST_EVENT_DAY + DAY):
            length = quarters_in(day)
            for n, site in enumerate(sites):
                values = shapes[(n * 31 + day.toordinal() * (n % 89 + 1)) % SHAPES][:length]
                if day in event_days:
                    cut = (n * 37 + day.day) % 260 * 250_000
                    for quarter in range(EVENT_HOURS.start * 4, EVENT_HOURS.stop * 4):
                        values[quarter] -= cut
                if gap := day == gap_day and n % GAP_EVERY == 0:
                    values[EVENT_HOURS.start * 4 + 5] = MISSING
                copy.write_row((site.pk, day, values.tobytes(), 15, length - gap))
