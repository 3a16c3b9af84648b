from collections.abc import Iterator
from datetime import datetime

from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable

from enrollment.core import formats, pdf
from enrollment.core.pdf import NOTE
from enrollment.customers.models import Site
from enrollment.tariff.money import dollars
from settlement.ledger.amounts import Totals
from settlement.ledger.models import Line
from settlement.ledger.posting import named_waiting
from settlement.ledger.statements import SitePart, Statement

ITEM = ParagraphStyle("item", pdf.BODY, spaceAfter=1)


def _sides(totals: Totals) -> list[str]:
    return [dollars(totals.credits), dollars(totals.charges)]


def _line(line: Line) -> list[pdf.Cell]:
    title, notes = line.description, [line.workings]
    if original := line.original:
        title = f"Correction: {title}"
        notes += [f"Corrects {original} of {formats.month(original.month)}. {line.change}", f"Cause: {line.cause}"]
    else:
        notes.append(line.cause)
    amount = dollars(abs(line.amount))
    return [
        [pdf.text(formats.day(line.day), ITEM), pdf.text(line.reference, NOTE)],
        [pdf.text(title, ITEM), *(pdf.text(note, NOTE) for note in notes if note)],
        amount if line.cents > 0 else "",
        amount if line.cents < 0 else "",
    ]


def _site_table(part: SitePart) -> Flowable:
    head, foot = ["Date and line", "Item and workings", "Credit", "Charge"], ["Total", "", *_sides(part.totals)]
    return pdf.table([head, *map(_line, part.lines), foot], (17, 49, 17, 17), right=(2, 3), bold=(0, -1))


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
    if statement.some_sites:
        facts.insert(1, ["Sites", "Only those below, which may not be all of the company's"])
    yield pdf.table(facts, (17, 83), bold=())
    if totals.count:
        yield pdf.heading(f"Net {'charge' if totals.net < 0 else 'credit'}: {dollars(abs(totals.net))}")
    yield pdf.text(totals.sentence)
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
            yield pdf.text(f"{'' if is_site else f'{name}: '}{item.description}. {item.cause}")
    yield pdf.heading("How to check this statement")
    yield pdf.text(
        "Each line is worked out exactly and rounded once, to the cent. A subscription credit is your load to cut × "
        "the monthly price × your premiums × line losses. A performance credit is the kWh you cut × the event's price "
        "× line losses, and a buy-through charge is the kWh you fell short × the multiplier × the price × line losses. "
        "The portal shows each event hour by hour, and is where you can dispute a result.",
        NOTE,
    )
    yield pdf.text(
        "A closed statement never changes: a later correction is a line on a later statement. "
        "This is not a bill. Its lines reach your electric bill on the utility's own billing cycle.",
        NOTE,
    )


def statement_pdf(statement: Statement, *, now: datetime) -> bytes:
    title = f"Statement for {formats.month(statement.month)}{'' if statement.closed else ', so far'}"
    return pdf.document(title, list(_blocks(statement, now)))
