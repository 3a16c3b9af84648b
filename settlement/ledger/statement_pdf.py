from collections.abc import Iterator
from datetime import datetime

from reportlab.platypus import Flowable

from enrollment.core import formats, pdf
from enrollment.customers.models import Site
from enrollment.tariff.money import dollars
from settlement.ledger.amounts import Totals
from settlement.ledger.models import Line
from settlement.ledger.posting import named_waiting
from settlement.ledger.statements import SitePart, Statement


def outcome(totals: Totals) -> str:
    if not totals.count:
        return "There are no credits or charges."
    both = f"Credits of {dollars(totals.credits)} and charges of {dollars(totals.charges)}"
    if not totals.net:
        return f"{both} cancel out."
    result = f"a {'credit' if totals.net > 0 else 'charge'} of {dollars(abs(totals.net))} on your electric bill"
    return f"{both} come to {result}." if totals.credits and totals.charges else f"This comes to {result}."


def _sides(totals: Totals) -> list[str]:
    return [dollars(totals.credits), dollars(totals.charges)]


def _line(line: Line) -> list[str]:
    words = [line.description, line.workings]
    if line.original:
        words[0] = f"Correction: {line.description}"
        words.append(
            f"Corrects {line.original.reference} of {formats.month(line.original.month)}. "
            f"Now {dollars(line.worth)}, less {dollars(line.posted_before)} already posted."
        )
    if line.cause:
        words.append(f"{'Cause' if line.original else 'Posted late'}: {line.cause}")
    amount = dollars(abs(line.amount))
    sides = [amount, ""] if line.cents > 0 else ["", amount]
    return [f"{formats.day(line.day)}\n{line.reference}", "\n".join(filter(None, words)), *sides]


def _site_table(part: SitePart) -> Flowable:
    rows = [["Date and line", "Item and workings", "Credit", "Charge"], *map(_line, part.lines)]
    return pdf.table([*rows, ["Total", "", *_sides(part.totals)]], (19, 47, 17, 17), right=(2, 3), bold=(0, -1))


def _blocks(statement: Statement, now: datetime) -> Iterator[Flowable]:
    owner, parts, totals = statement.owner, statement.by_site, statement.totals
    is_site = isinstance(owner, Site)
    if statement.lines:
        line = statement.lines[0]
        company, site = line.company_name, f"{line.site_name}, account {line.account_number}"
    elif isinstance(owner, Site):
        company, site = owner.company.name, f"{owner}, account {owner.account_number}"
    else:
        company, site = owner.name, ""
    closed = statement.closed
    status = f"Final. Closed on {formats.day(closed.closed_at)}" if closed else f"Not final. As of {formats.when(now)}"
    facts = [["Customer", company], *([["Site", site]] if is_site else []), ["Status", status]]
    yield pdf.table(facts, (19, 81), bold=())
    yield pdf.heading(f"Net {'charge' if totals.net < 0 else 'credit'}: {dollars(abs(totals.net))}")
    yield pdf.text(outcome(totals))
    if not is_site and parts:
        rows = [[part.name, *_sides(part.totals), dollars(part.totals.net)] for part in parts]
        rows = [["Site", "Credits", "Charges", "Net"], *rows, ["Total", *_sides(totals), dollars(totals.net)]]
        yield pdf.table(rows, (46, 18, 18, 18), right=(1, 2, 3), bold=(0, -1))
    for part in parts:
        if not is_site:
            yield pdf.heading(f"{part.name}, account {part.account_number}")
        yield _site_table(part)
    if statement.waiting:
        yield pdf.heading("Not included yet")
        for name, item in named_waiting(statement.waiting):
            yield pdf.text(f"{name}: {item.description}. {item.cause}")
    yield pdf.heading("How to check this statement")
    yield pdf.text(
        "Each line is worked out exactly and rounded once, to the cent. A subscription credit is your load to cut × "
        "the monthly price × your premiums × line losses. A performance credit is the kWh you cut × the event's price "
        "× line losses, and a buy-through charge is the kWh you fell short × the multiplier × the price × line losses. "
        "The portal shows each event hour by hour, and is where you can dispute a result."
    )
    yield pdf.text(
        "A closed statement never changes: a later correction is a line on a later statement. "
        "This is not a bill. Its lines reach your electric bill on the utility's own billing cycle."
    )


def statement_pdf(statement: Statement, *, now: datetime) -> bytes:
    title = f"Statement for {formats.month(statement.month)}{'' if statement.closed else ', so far'}"
    return pdf.document(title, list(_blocks(statement, now)))
