"""The moves by which staff put a mistake right. Each is previewed, and confirmed on the figures that it showed."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from inspect import signature

from enrollment.agreements.actions import paper, years
from enrollment.core.attachments import attached
from enrollment.tariff.editions import Prices
from enrollment.tariff.refusal import Refused
from settlement.corrections.actions import agreements, event_prices, manual_lines, phoning, undoing
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Proposal, try_out
from settlement.events.models import Participation
from settlement.rules.calling import Call
from tests.settlement.years import moves, record
from tests.settlement.years.moves import agreement_of, applications, note_event, pick_part
from tests.settlement.years.record import DAY, HOUR, QUARTER, News, as_decimal, midnight

MOVES = {}
move = partial(moves.move, among=MOVES)
MAY_BE_DROPPED = {
    "Memorial Day": date(2026, 5, 25),
    "Veterans Day": date(2026, 11, 11),
    "Christmas": date(2026, 12, 25),
}


def correct(play, sites, action, *targets, by=None, readings=False, **answers):
    answers |= {"reason": "A mistake"} if "reason" in signature(action).parameters else {}
    who = play.who | {"by": by or play.staff}
    proposal = Proposal("Put right", partial(action, *targets), answers, [each.pk for each in sites], readings=readings)
    effect = try_out(proposal, **who)
    result = confirm(proposal, seen=[effect.fingerprint], **who).result
    play.previewed = effect
    return result


def _sites_in(event):
    return [part.site for part in event.parts]


@move(1)
def correct_the_price_sheet(play):
    (site, application), random = play.pick(applications(play, accepted=True)), play.random
    filed, year, slip = site.edition.filed, application.year, Fraction(random.randint(0, 99), 100_000)
    factors = (tuple(each + slip * random.randint(0, 1) for each in kind) for kind in (filed.demand, filed.energy))
    right = record.Sheet(Fraction(random.randint(500, 800), 100), *factors)
    posted = play.years[site.edition.code, year]
    sheet = {
        level: Prices(as_decimal(right.price), posted.minimum_per_kwh, as_decimal(demand), as_decimal(energy))
        for level, (demand, energy) in enumerate(zip(right.demand, right.energy, strict=True), 1)
    }
    sites = [each for each in play.sites if each.edition is site.edition]
    correct(play, sites, agreements.correct_year, posted, sheet=sheet)
    posted.refresh_from_db()
    play.program.corrected_sheets[site.edition.code, year] = right
    for waiting in (each.applications[year] for each in sites if year in each.applications):
        waiting.sent_back = not waiting.accepted_on


@move(3)
def correct_an_agreement(play):
    (site, application), random = play.pick(applications(play, accepted=True)), play.random
    terms = {
        "scl_kw": Decimal(random.randint(100, 250)),
        "notice_minutes": random.choice(list(site.edition.notices)),
        "hour_limit": random.choice(list(site.edition.limits)),
        "peak_kw": Decimal(random.randint(600, 1000)),
        "continuing": not application.ruled_continuing,
    } | ({} if site.levels else {"service_level": random.randint(1, 5)})
    terms = dict(random.sample(sorted(terms.items()), 2))
    was_continuing = agreement_of(application).continuing
    correct(play, [site], agreements.correct_agreement, agreement_of(application), **terms)
    chosen = {name: int(value) for name, value in terms.items() if name in record.Choices._fields}
    application.choices = application.choices._replace(**chosen)
    application.peak_kw = Fraction(terms.get("peak_kw", application.peak_kw))
    if terms.get("continuing", was_continuing) != was_continuing:
        application.ruled_continuing = terms["continuing"]
    if terms.get("service_level", application.level) != application.level:
        application.level = site.first_level = terms["service_level"]


@move(2.5)
def correct_an_events_price(play):
    (part, row), price = pick_part(play), Decimal(play.random.randint(17, 250)) / 100
    correct(play, _sites_in(part.event), event_prices.correct_event_price, row.event, price_per_kwh=price)
    part.event.price = Fraction(price)
    for each in part.event.parts:
        if not each.struck and play.now < each.end:
            each.news.append(News(play.now, each.start, Fraction(price)))


@move(2)
def record_a_call_by_phone(play):
    """Each site was reached in time, late, or after the start."""
    site, random = play.pick(play.sites), play.random
    start = midnight(day := play.today - DAY * random.randint(2, 40)) + QUARTER * random.randint(40, 90)
    call = Call(start, start + HOUR * random.choice([4, 6.5]), Decimal(random.randint(17, 90)) / 100)
    alike = (each for each in play.sites if each.edition is site.edition)
    if not (due := [each for each in alike if each.can_be_called(day) and each.is_free(call.start, call.end)]):
        raise Refused("Nobody could have been called.")
    reached = {each.pk: phoning.Reached("Pat", start + HOUR * random.choice([-6, -4, -2, -0.25, 1])) for each in due}
    year = play.years[site.edition.code, record.year_of(day)]
    row = correct(play, due, phoning.record_call, year, call=call, reached=reached)
    for part in note_event(play, row, call, due, False, min(each.at for each in reached.values())).parts:
        if (at := reached[part.site.pk].at) < start:
            part.tell(at)
        else:
            part.told = part.in_force()[0], 0


@move(1.5)
def record_an_ending_by_phone(play):
    """A site goes on cutting until the quarter hour after it heard."""
    (part, row), random = pick_part(play, lambda part: part.end < play.now), play.random
    end = random.choice([None, part.start + HOUR * 2, part.start + HOUR * 2])
    heard = part.start + QUARTER * random.choice([-1, 4, 10])
    reached = {row.site_id: phoning.Reached("Pat", heard - QUARTER / 3)}
    correct(play, [part.site], phoning.record_ending, row.event, end=end, reached=reached)
    part.event.endings += 1
    if (stop := max(end or heard, heard)) > part.start:
        part.end = stop
        part.told = part.owed()
    else:
        part.strike("cancelled", play.now)
        play.cancel_if_empty(part.event)


def _put_back(play, part, *, was_told):
    """It owes nothing from when it heard that the event was off, unless it can have its notice again."""
    part.struck, part.event.cancelled = "", False
    if was_told:
        heard_at = max(part.struck_at - part.start, QUARTER * 0) // QUARTER
        part.told = part.told[0], min(part.told[1], heard_at)
        if play.now < part.start:
            part.called_price, part.news = part.event.price, [each for each in part.news if not each.price]


def _was_left_alone(part):
    return part.endings_then == part.event.endings


@move(3)
def undo_a_void(play):
    part = play.pick(
        [each for site in play.sites for each in site.parts if each.struck == "void" and _was_left_alone(each)]
    )
    correct(play, [part.site], undoing.undo_void, Participation.objects.get(pk=part.pk))
    _put_back(play, part, was_told=True)


@move(2)
def undo_a_removal(play):
    """An event that it was told was off, and that has since begun, does not come back."""
    removed = [(site, each) for site, each in applications(play, accepted=True) if each.ends]
    site, application = play.pick(removed)
    parts = sorted((each for each in site.parts if each.application is application), key=lambda part: part.start)
    if not all(_was_left_alone(each) for each in parts if each.struck == "removed"):
        raise Refused("Whether it would have been released too is staff's to say.")
    correct(play, [site], undoing.undo_removal, agreement_of(application))
    application.ends = None
    for part in parts:
        if part.struck == "void, then removed":
            part.struck = "void"
        elif part.struck == "removed" and (
            part.struck_at < part.start <= play.now or not site.is_free(part.start, part.end)
        ):
            part.struck = "cancelled"
        elif part.struck == "removed":
            _put_back(play, part, was_told=part.struck_at < part.end)


@move(2)
def enter_a_paper_application(play):
    """It takes effect as its paper says, which may be in the past."""
    year, random = play.today.year, play.random
    site = play.pick([each for each in play.held if year not in each.applications or each.applications[year].sent_back])
    signed_on = min(date(year, 1, 1) + DAY * random.randint(60, 150), play.today)
    effective, row = max(date(year, 4, 1), signed_on + DAY * random.randint(0, 30)), play.rows[site]
    choices = record.Choices(random.randint(100, 220), 240, min(site.edition.limits))
    terms = choices._asdict() | {"scl_kw": Decimal(choices.scl_kw), "signed_on": signed_on, "effective": effective}
    scan = paper.hold_scan(attached("signed.pdf", b"%PDF-1.7"), **play.who)
    made = correct(play, [site], paper.enter_paper, row, scan=scan, signer="Pat", late_allowed=True, **terms)
    facts = Fraction(made.peak_kw), choices, signed_on.month < 4, site.level_on(effective)
    site.applications[year] = record.Application(year, made.pk, choices, *facts, accepted_on=effective)
    return effective


@move(1)
def add_a_manual_line(play):
    """It is worth nothing until a second person approves it."""
    (site, _), cents = play.pick(applications(play, accepted=True)), play.random.randint(-50_000, 90_000)
    asked = {"description": "Goodwill", "reason": "Agreed"}
    line = manual_lines.ask_for_line(play.rows[site], Decimal(cents) / 100, **asked, **play.who)
    if play.random.random() < 0.7:
        correct(play, [site], manual_lines.approve_line, line, by=play.colleague)
        site.manual_lines.append((play.today, cents))
    return play.today


@move(1.5)
def add_or_drop_a_holiday(play):
    """Among the days on which an event's baseline draws."""
    part, _ = pick_part(play)
    near = [day for day in record.days(part.day - DAY * 9, part.day) if day.weekday() < 5]
    if dropped := [name for name, day in MAY_BE_DROPPED.items() if day in near and day in play.program.holidays]:
        correct(play, play.sites, years.drop_holiday, 2026, name=dropped[0], filing="A filing")
        play.program.holidays.remove(MAY_BE_DROPPED[dropped[0]])
    else:
        day = play.pick(list(filter(play.program.is_work_day, near)))
        correct(play, play.sites, years.add_holiday, day.year, name=f"Day of {day}", day=day, filing="A filing")
        play.program.holidays.add(day)
