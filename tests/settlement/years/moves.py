"""What people do in a year. To add a move, write one function under `@move`.

It calls an action, and then notes in the oracle's record what was done. A move that is refused, or that has nothing to
work on, must leave nothing behind. One that changes something from a day gives that day back, and no earlier
month may then change.
"""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db import transaction

from enrollment.agreements.actions import amending, applying, caps, years
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import offer_to
from enrollment.customers.actions.accounts import change_site
from enrollment.tariff.refusal import Refused
from settlement.events.actions import baselines, calling, changes, holds
from settlement.events.models import Event, Participation
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.posting import open_month, pending
from settlement.metering.actions.importing import undo_import
from settlement.metering.models import Upload
from settlement.pricing.actions import base_lines, subscriptions
from settlement.pricing.models import Subscription
from settlement.rules.calling import Call
from settlement.rules.dynamic.tariffs import TARIFFS
from tests.settlement.pricing.steps import flat_draft
from tests.settlement.years import oracle, record
from tests.settlement.years.record import DAY, HOUR, QUARTER, midnight

MOVES = {}


def move(weight, among=MOVES):
    def register(function):
        among[function] = weight
        return function

    return register


def applications(play, *, accepted):
    found = ((site, each) for site in play.held for each in site.applications.values())
    return [(site, each) for site, each in found if bool(each.accepted_on) == accepted]


def agreement_of(application):
    return Agreement.objects.get(pk=application.pk)


def pick_part(play, which=lambda part: True):
    part = play.pick([part for site in play.sites for part in site.parts if not part.struck and which(part)])
    return part, Participation.objects.get(pk=part.pk)


def _stay(play, which):
    site, stay = play.pick([(site, stay) for site in play.held for stay in site.stays if which(stay)])
    return site, stay, Subscription.objects.get(pk=stay.pk)


def day_near(play):
    return play.today + DAY * play.random.randint(-50, 40)


@move(14)
def wait(play):
    """To a later day, or to the hours around the next event's start, when notice runs out."""
    coming = [part.start for site in play.sites for part in site.parts if play.now < part.start < play.now + DAY * 20]
    if coming and play.random.random() < 0.5:
        play.go_to(max(play.now + HOUR, min(coming) + HOUR * play.random.choice([-4, -3, -1, 1])))
    else:
        play.go_to(midnight(play.today + DAY * play.random.randint(3, 75)) + HOUR * 7)


@move(4)
@transaction.atomic
def sign(play):
    year, random = play.today.year, play.random
    unsigned = [each for each in play.held if year not in each.applications or each.applications[year].sent_back]
    site = play.pick(unsigned or [each for each in play.held if not each.applications[year].accepted_on])
    edition, was, row = site.edition, site.applications.get(year), play.rows[site]
    options = (random.choice(list(each)) for each in (edition.notices, [min(edition.limits), *edition.limits]))
    choices = record.Choices(random.randint(80, 220), *options)
    if was and random.random() < 0.4:
        choices = was.first_signed._replace(scl_kw=max(was.first_signed.scl_kw - random.choice([0, 10]), 80))
    who = {"by": play.managers[site], "now": play.now}
    asked = choices._asdict() | {"scl_kw": Decimal(choices.scl_kw)}
    signed = applying.submit(applying.save_draft(row, play.years[edition.code, year], **asked, **who), **who)
    peak_kw, in_window = Fraction(offer_to(row, play.now).peak_kw), play.today.month < 4
    level = site.level_on(max(date(year, 4, 1), play.today))
    fresh = record.Application(year, signed.pk, choices, peak_kw, choices, in_window, level)
    if was and not in_window:
        new, old = (oracle.monthly_credit(site, fresh, each) for each in (choices, was.first_signed))
        if new <= old:
            was.choices, was.peak_kw, was.level, was.sent_back = choices, peak_kw, level, False
            return
    assert in_window or play.today <= site.open_until.get(year, date.min), "A late enrollment needs leave."
    site.applications[year] = fresh


@move(1.5)
def send_back(play):
    _, application = play.pick(applications(play, accepted=False))
    applying.send_back(agreement_of(application), reason="Check it", **play.who)
    application.sent_back = True


@move(1)
def allow_late(play):
    year, until = play.today.year, play.today + DAY * 60
    site = play.pick([each for each in play.held if not getattr(each.applications.get(year), "accepted_on", None)])
    posted = play.years[site.edition.code, year]
    if site.edition is record.AR_2017:
        years.extend_window(posted, until=until, reason="Room", **play.who)
    else:
        caps.allow_late_enrollment(play.rows[site], posted, until=until, reason="Room", **play.who)
    assert site.edition is not record.OK_2009
    site.open_until[year] = until


@move(4)
def accept(play):
    waiting = [each for _, each in applications(play, accepted=False)]
    application = play.pick([each for each in waiting if not each.sent_back] or waiting)
    applying.accept(agreement_of(application), **play.who)
    assert not application.sent_back
    application.accepted_on = play.today
    return play.today


@move(4)
def change_the_scl(play):
    """Most often from before one of the site's events."""
    (site, application), kw = play.pick(applications(play, accepted=True)), play.random.randint(80, 400)
    day = play.pick([day_near(play), *(part.day - DAY for part in site.parts[-3:])])
    amending.change_scl(agreement_of(application), scl_kw=Decimal(kw), starts=day, reason="Agreed", **play.who)
    application.changes.append((day, kw))
    return day


@move(0.4)
def remove(play):
    (site, application), day = play.pick(applications(play, accepted=True)), day_near(play)
    amending.remove_site(agreement_of(application), ends=day, reason="Agreed", **play.who)
    application.ends = day
    for part in site.parts:
        if part.application is application and part.day >= day:
            if part.struck == "void":
                part.struck = "void, then removed"
            elif not part.struck:
                part.strike("removed", play.now)
            play.cancel_if_empty(part.event, when=play.now < part.end)
    return day


@move(3)
@transaction.atomic
def ask_for_a_price_tariff(play):
    site, tariff = play.pick([each for each in play.held if each.edition is record.OK_2022]), play.pick(["DAP", "FP"])
    wanted = record.next_season(play.today) if tariff == "FP" else record.next_month(play.today)
    wanted = max(wanted, date(2026, 4, 1))  # No earlier year has a price sheet.
    made = subscriptions.subscribe(play.rows[site], TARIFFS[tariff], starts=wanted, asked_on=play.today, **play.who)
    base_lines.offer(made, flat_draft(record.CBL_KW), **play.who)
    site.stays.append(record.Stay(made.pk, tariff, wanted))


@move(3)
def accept_a_base_line(play):
    site, stay, row = _stay(play, lambda stay: not stay.starts)
    subscriptions.accept(row, row.base_lines.get().pk, by=play.managers[site], now=play.now)
    stay.starts = max(stay.wanted, (record.next_season if stay.tariff == "FP" else record.next_month)(play.today))
    return stay.starts


@move(1)
def leave_a_price_tariff(play):
    site, stay, row = _stay(play, lambda stay: stay.starts and not stay.ends)
    subscriptions.give_notice(row, by=play.managers[site], now=play.now)
    thirtieth = play.today + DAY * 30
    ends = (
        record.next_month(thirtieth) if (thirtieth + DAY).day == 1 else record.next_month(record.next_month(thirtieth))
    )
    # Flex Price also ends with its season, by not renewing (sheet 34.00).
    stay.ends = max(min(ends, record.next_season(play.today)) if stay.tariff == "FP" else ends, stay.starts)
    return play.today


@move(2)
def change_the_rate_or_the_franchise(play):
    site, stay, row = _stay(play, lambda stay: stay.covers(play.today))
    day = max([day_near(play), stay.starts, *(start + DAY for start, _ in site.schedules + stay.franchise)])
    schedule = play.pick([each for each in record.RATES if each != record.latest(site.schedules, play.today, "PL-TOU")])
    percent = play.pick([Decimal(n) / 4 for n in range(20) if n != record.latest(stay.franchise, play.today, 0) * 4])
    given = {"schedule": schedule, "franchise_percent": percent, "exempt_from": [], "starts": day}
    subscriptions.correct_billing(row, **given, reason="Changed", **play.who)
    site.schedules.append((day, schedule))
    stay.franchise.append((day, Fraction(percent)))
    return day


@move(1.5)
def change_the_service_level(play):
    """An agreement keeps the loss factors with which it was accepted. A price tariff's follow the site."""
    site = play.pick(play.held)
    day = max([day_near(play), *(start + DAY for start, _ in site.levels)])
    level = play.pick([each for each in range(1, 6) if each not in (site.level_on(day), site.level_on(play.today))])
    change_site(play.rows[site], service_level=level, starts=day, reason="Rebuilt", **play.who)
    site.levels.append((day, level))
    return day


def _call(play, edition, start, hours):
    random, day = play.random, record.day_of(start)
    year, end = record.year_of(day), start + HOUR * hours
    call = Call(start, end, Decimal(random.randint(17, 90)) / 100, by_quarter=random.random() < 0.3)
    demonstration, due = edition is record.OK_2022 and random.random() < 0.3, []
    for site in play.sites:
        if site.edition is edition and site.can_be_called(day) and site.is_free(start, end):
            in_time = (start - play.now).total_seconds() >= site.applications[year].choices.notice_minutes * 60
            due += [site] * in_time
    try:
        row = calling.call_event(play.years[edition.code, year], call, demonstration=demonstration, **play.who)
    except Refused:
        assert not due or (end > midnight(date(year + 1, 4, 1)) and day != date(year + 1, 3, 31)), "A lawful call."
        raise
    note_event(play, row, call, due, demonstration, play.now)


def note_event(play, row, call, sites, demonstration, called_at):
    called, price = dict(row.participations.values_list("site", "pk")), Fraction(call.price_per_kwh)
    assert set(called) == {site.pk for site in sites}
    play.program.events.append(event := record.Event(row.pk, price, call.by_quarter, demonstration, called_at))
    for site in sites:
        application = site.applications[record.year_of(record.day_of(call.start))]
        event.parts.append(record.Part(called[site.pk], event, site, application, call.start, call.end, price))
        site.parts.append(event.parts[-1])
    return event


@move(12)
def call(play):
    """Long events use up the hour limit."""
    edition = play.pick([each for each in play.sites if each.can_be_called(play.today + DAY * 4)]).edition
    random = play.random
    start = midnight(play.today + DAY * random.randint(1, 4)) + QUARTER * random.randint(40, 90)
    _call(play, edition, start, min(random.choice([4, 4.5, 6, 8, 38, 38]), edition.longest))


@move(6)
def call_over_a_boundary(play):
    """Over the midnight at which a site joins or leaves a price tariff, or else the contract year ends."""
    edges = [(site, day) for site in play.sites for stay in site.stays for day in (stay.starts, stay.ends) if day]
    ahead = [(site, day) for site, day in edges if day > play.today + DAY and site.can_be_called(day - DAY)]
    site, day = play.pick(ahead or [(site, date(2027, 4, 1)) for site in play.sites if play.today.year == 2027])
    if day <= play.today + DAY or day > play.last_day:
        raise Refused("It is out of reach.")
    _call(play, site.edition, midnight(day) - QUARTER * play.random.randint(3, 12), 5)


@move(2)
def extend(play):
    part, row = pick_part(play, lambda part: play.now < part.end)
    changes.extend_event(row.event, part.end + HOUR, site_ids=[row.site_id], **play.who)
    assert play.now <= part.end - part.notice
    part.news.append(record.News(play.now, part.end))
    part.end += HOUR


@move(2)
def release(play):
    """Waits until the event is under way."""
    part, row = pick_part(
        play, lambda part: part.start - DAY * 9 < play.now < part.end - HOUR * 3 and part.day < play.last_day - DAY
    )
    play.go_to(max(play.now, part.start + HOUR))
    end = play.now + QUARTER * play.random.randint(0, 6)
    changes.release_event(row.event, end, site_ids=[row.site_id], **play.who)
    part.end = end
    part.event.endings += 1


@move(1)
def cancel(play):
    part, row = pick_part(play, lambda part: play.now < part.start)
    changes.cancel_event(Event.objects.get(pk=row.event_id), site_ids=[row.site_id], **play.who)
    part.event.endings += 1
    part.strike("cancelled", play.now)
    play.cancel_if_empty(part.event)


@move(1)
def void(play):
    part, row = pick_part(play)
    changes.void_site(row, reason="Emergency", **play.who)
    part.strike("void", play.now)


@move(2)
def hold_or_decide(play):
    (part, row), waive = pick_part(play, lambda part: part.start < play.now), play.random.random() < 0.5
    if part.hold:
        holds.resolve_hold(row, waive=waive, reason="Checked", seen=part.hold, **play.who)
    else:
        holds.hold_buy_through([part.pk], now=play.now)
    part.hold = "held" if not part.hold else "waived" if waive else "upheld"


@move(1)
def name_baseline_days(play):
    part, row = pick_part(play)
    named = sorted(
        play.random.sample(list(filter(play.program.is_work_day, record.days(part.day - DAY * 30, part.day))), 5)
    )
    baselines.name_baseline_days(row, named, reason="Asked", **play.who)
    part.named_days = tuple(named)


@move(1)
def adjust_a_baseline(play):
    (part, row), kw = pick_part(play, lambda part: part.site.edition is record.AR_2017), play.random.randint(-600, 200)
    baselines.adjust_baseline(
        row, Decimal(kw), requested_at=min(part.start - DAY * 2, play.now), reason="Asked", **play.who
    )
    part.adjustment_kw = kw


@move(3)
def import_readings(play):
    """Those that never came, or else corrections, around an event if there is one."""
    site = play.pick(play.held)
    gaps = [day for day in record.days(play.first_day, play.today) if day not in site.load]
    last = min(play.pick([part.day for part in site.place.parts] or [play.today]), play.today - DAY)
    around = record.days(last - DAY * play.random.randint(0, 9), last + DAY)
    play.deliver(site, gaps if gaps and play.random.random() < 0.7 else around)


@move(1)
def undo_an_import(play):
    site = play.pick(play.held)
    undone = play.pick(site.place.imports[1:])
    undo_import(Upload.objects.get(pk=undone[0]), reason="Wrong file", **play.who)
    site.place.imports.remove(undone)
    site.place.lay_imports()


@move(4)
def close(play):
    """The preview's button may be pressed twice."""
    if (month := open_month()) is None or record.next_month(month) > play.today:
        raise Refused("No month has ended.")
    fingerprint = preview(month, now=play.now).fingerprint
    for _ in range(play.random.randint(1, 2)):
        close_month(month, fingerprint=fingerprint, **play.who)
    assert pending(open_month(), month).lines == []
    play.note_close(month)
