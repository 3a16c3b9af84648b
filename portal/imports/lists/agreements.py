from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial

from enrollment.agreements.actions.paper import PapersRefused, PaperTerms, execute_papers
from enrollment.agreements.models import Agreement, Amendment, Paper
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import reachable_sites
from enrollment.core import formats, progress
from enrollment.core.imports.cells import yes_or_no
from enrollment.core.imports.columns import Column
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import Sheet
from enrollment.customers.actions.importing import REASON
from enrollment.customers.checks import one_line
from enrollment.customers.models import User
from enrollment.tariff.editions import Standing
from enrollment.tariff.money import counted, dollars
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from portal.imports.models import ListImport
from portal.imports.register import ACCOUNT, Register
from portal.imports.values import HOURS, amount, day, kilowatts, one_of

STANDINGS = {
    "first( year)?|1st year|new|no?|false|1([.,]0+)?": Standing.FIRST_YEAR,
    "continuing|continued|renew(al|ed|ing)|returning|y(es)?|true|1[.,]10?": Standing.CONTINUING,
    "dlc|direct (load )?control|1[.,]30?": Standing.DIRECT_CONTROL,
}
IN_FORCE = {"active|accepted|approved|enrolled|executed|signed|current|in force|a": True}


def _whole(value: Decimal) -> int:
    if value != int(value) or value > 9999:
        raise Refused("No edition offers this.")
    return int(value)


def _notice(cell: str) -> int:
    """No edition's notice is under 10 minutes or over 9 hours, so a bare number can be only one of the two."""
    if ":" in cell and all(part.isdecimal() and len(part) < 3 for part in cell.split(":")):
        return int(cell.split(":")[0]) * 60 + int(cell.split(":")[1])
    minutes = amount(
        cell, {"": 1, f"-?{HOURS}( notice)?": 60, "-?m(in(ute)?s?)?( notice)?": 1}, "4 hours or 30 minutes"
    )
    return _whole(minutes * 60 if minutes < 10 and "m" not in cell.lower() else minutes)


def _standing(cell: str) -> Standing:
    if cell in ("0", "1"):
        raise Refused("This could be a factor or an answer. Enter first year, continuing or DLC.")
    return one_of(STANDINGS, "first year, continuing or DLC")(cell)


COLUMNS = (
    ACCOUNT,
    Column(
        "scl_kw",
        "SCL",
        kilowatts,
        "The load to cut, in kW.",
        required=True,
        means="subscribed event load, subscribed load, subscribed event load scl, load to cut, load to cut scl,"
        "contract load, contract kw, subscribed kw, event kw, committed kw, committed load, nominated kw, signed for",
        maybe="kw, mw, load, reduction",
        units=("kw", "mw"),
    ),
    Column(
        "notice_minutes",
        "Notice",
        _notice,
        "Such as 4 hours, 1 hour or 30 minutes.",
        required=True,
        means="notice time, notice period, notice option, advance notice, lead time",
        units=("hours", "minutes"),
    ),
    Column(
        "hour_limit",
        "Hour limit",
        lambda cell: _whole(amount(cell, {f"(-?{HOURS}( (a|per) year)?)?": 1}, "80")),
        "Hours a year, such as 80.",
        required=True,
        means="hours, maximum hours, annual hours, annual hour limit, hours year, event hours, event hour limit,"
        "hour option, maximum event hours, maximum annual hours, contract hours",
    ),
    Column(
        "effective",
        "Effective",
        day,
        "The first day, as the paper says: April 1, or a later day.",
        required=True,
        means="effective date, effective on, effective start, start, start date, first day, contract start,"
        "contract start date, contract effective date",
    ),
    Column(
        "peak_kw",
        "On-peak maximum",
        kilowatts,
        "In kW, from the summer before. Needed unless those readings are in the portal.",
        means="peak, peak demand, on peak demand, on peak maximum demand, maximum demand, summer peak, peak maximum,"
        "on peak, opmd, maximum kw",
        maybe="demand",
        units=("kw", "mw"),
    ),
    Column(
        "standing",
        "Standing",
        _standing,
        "First year, continuing or DLC. If empty, continuing only where the portal has last year's agreement.",
        means="continuing, renewal, returning, cpf, continuing participation, continuing customer, participation",
    ),
    Column("direct_control", "Direct Load Control", yes_or_no, "Yes or no.", means="dlc, direct control"),
    Column(
        "signed_on",
        "Signed on",
        day,
        "If empty, one that starts after April 1 counts as a late enrollment.",
        means="signed, signed date, contract date, contract signed, application date",
    ),
    Column("signer", "Signed by", partial(one_line, field="signer", longest=120), "A name.", means="signer, signatory"),
    Column(
        "last_day",
        "Last day",
        day,
        "If the site left before March 31.",
        means="end, end date, contract end, contract end date, expires, expiration date, expiry date, termination date",
    ),
    Column(
        "waiver",
        "Waiver",
        partial(one_line, field="waiver", longest=2000),
        "Why compulsory Direct Load Control was waived, if it was.",
    ),
    Column(
        "status",
        "Status",
        one_of(IN_FORCE, "active, or take the row out. A site that left is active until its last day"),
        "Only agreements that were accepted can be imported.",
        means="contract status, enrollment status",
    ),
)


def load(sheet: Sheet, *, by: User, now: datetime) -> Outcome:
    register, outcome, papers, made = Register(), Outcome(), {}, dict[int, Agreement]()
    for row, values in progress.counting(sheet.sound_rows().items(), "Checking the rows"):
        terms = {name: value for name, value in values.items() if name not in (ACCOUNT.name, "standing", "status")}
        if (standing := values.get("standing")) is Standing.DIRECT_CONTROL:
            terms["direct_control"] = True
        elif standing:
            terms["continuing"] = standing is Standing.CONTINUING
        with sheet.checking(row):
            papers[row] = PaperTerms(site=register.site(values[ACCOUNT.name]), late_allowed=True, **terms)
    try:
        made = execute_papers(papers, listed=True, reason=REASON, by=by, now=now)
    except PapersRefused as refused:
        for row, refusal in refused.refusals.items():
            sheet.fault(row, "standing" if refusal.field == "continuing" else refusal.field, str(refusal))
    sheet.require_sound()
    for row, each in made.items():
        standing, credit = each.terms_nearest(each.effective).standing.label, dollars(each.season_credit().total)
        outcome.add(
            row,
            f"{each.site} ({each.site.account_number})",
            f"{Choices.of(each.terms)}, from {formats.day(each.effective)}. {standing}. {credit} a season",
        )
    outcome.created(made.values())
    ours = {"agreement__in": [each.pk for each in made.values()]}
    outcome.created([*Paper.objects.filter(**ours), *Amendment.objects.filter(**ours)])
    outcome.priced_sites = {each.site_id for each in made.values()}
    outcome.summary, outcome.unchanged = counted(len(made), "agreement"), len(papers) - len(made)
    reached = reachable_sites(outcome.priced_sites)
    notes = {
        "signed after March 31, or taken to be, so enrolled late.": lambda row, each: each.late,
        "no standing is given, so it is a first year.": lambda row, each: (
            not (each.continuing or "standing" in sheet.rows[row])
        ),
        "the site has no working contact for notices yet.": lambda row, each: each.site_id not in reached,
    }
    for words, applies in notes.items():
        sheet.note([row for row, each in made.items() if applies(row, each)], words)
    return outcome


def _undo_obstacles(imported: ListImport) -> Iterator[str]:
    ours = set(imported.ids(Agreement))
    signed = list(Agreement.objects.signed().values_list("pk", "site", "program_year__year"))
    years = {(site, year) for pk, site, year in signed if pk in ours}
    if any((site, year - 1) in years for pk, site, year in signed if pk not in ours):
        yield "A site's standing in the next year rests on one of its agreements."
    if Agreement.objects.filter(pk__in=ours, revision__gt=0, ends__isnull=False).exists():
        yield "One of its sites has since been removed from the program."


KIND = Kind(
    slug="agreements",
    title="Agreements",
    things="agreements",
    lead="One row for each signed agreement. Each is checked against its year's rules.",
    columns=COLUMNS,
    load=load,
    moves_money=lambda answers: True,
    undo_obstacles=_undo_obstacles,
)
