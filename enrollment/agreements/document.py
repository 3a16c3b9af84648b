"""The executed agreement, and its amendments, as PDFs."""

from django.conf import settings

from enrollment.agreements import wording
from enrollment.agreements.models import Agreement, Erratum
from enrollment.core import formats, pdf
from enrollment.tariff.editions import STATES
from enrollment.tariff.money import dollars


def executed_pdf(agreement: Agreement) -> bytes:
    assert agreement.signed_by and agreement.signed_at and agreement.decided_at
    site, terms, credit = agreement.site, agreement.terms, agreement.season_credit()
    year, rate = agreement.program_year.year, site.rate_on(agreement.effective)
    parties = {
        "Reference": agreement.reference,
        "Customer": site.company.name,
        "Site": ", ".join(filter(None, [site.name, site.address, STATES[site.state]])),
        "Account": f"{site.account_number}, schedule {rate.schedule}, service level {rate.service_level}",
        "Period": f"{formats.day(agreement.effective)} through {formats.day(agreement.last_day)}",
    }
    facts = wording.choice_facts(terms) | wording.basis_facts(terms, agreement.prices)
    if agreement.waiver:
        facts["Direct Load Control"] = f"Waived: {agreement.waiver}"
    if designation := agreement.amendments.filter(direct_control=True).first():
        facts["Direct Load Control"] = f"Designated from {formats.day(designation.starts)}"
    signer = f"{agreement.signer} ({agreement.signed_by.email})"
    signatures = {
        "Signed for the customer": f"{signer}\n{formats.when(agreement.signed_at)}",
        f"Accepted for {settings.UTILITY_NAME}": f"{agreement.decided_by}\n{formats.when(agreement.decided_at)}",
    }
    months = [[formats.month(each.month), each.formula, dollars(each.amount)] for each in credit.months]
    applied = next((each.stretches[0].factors for each in credit.months if each.stretches), ())
    clauses = wording.clauses(agreement.edition, year, terms, agreement.prices, late=agreement.late)
    blocks = [
        pdf.table(list(parties.items()), (2, 5), bold=()),
        pdf.heading("Choices and prices"),
        pdf.table(list(facts.items()), (2, 5), bold=()),
        pdf.heading("Subscription credit"),
        pdf.table(
            [["Month", "Calculation", "Credit"], *months, ["Season", "", dollars(credit.total)]],
            (4, 11, 3),
            right=[2],
            bold=(0, -1),
        ),
        pdf.text(" × ".join(f"{each.label} ({each.code})" for each in applied)),
        pdf.text("These are the terms as executed. Any later change is notified separately."),
        pdf.heading("Terms"),
        pdf.table(clauses, (2, 5), bold=()),
        pdf.heading("Signatures"),
        pdf.table(list(signatures.items()), (2, 5), bold=()),
    ]
    return pdf.document(f"Load Reduction Agreement {year}", blocks)


def amendment_pdf(erratum: Erratum) -> bytes:
    agreement = erratum.agreement
    issued = [f"Issued for {settings.UTILITY_NAME}", formats.when(erratum.at)]
    blocks = [
        pdf.table(
            [["Amendment", str(erratum)], ["Agreement", str(agreement)], *erratum.parties, issued], (2, 5), bold=()
        ),
        pdf.text(
            "This corrects the agreement from its first day. The signed agreement stays as it was signed, and every "
            "term that is not listed here stands."
        ),
        pdf.heading("What is corrected"),
        pdf.table([["Term", "Was", "Is"], *erratum.changes], (1, 1, 1)),
        pdf.heading("Why"),
        pdf.text(erratum.reason),
        pdf.heading("Subscription credit"),
        pdf.table([["Month", "Calculation", "Was", "Is"], *erratum.months], (4, 10, 3, 3), right=[2, 3]),
        pdf.text("A closed statement stays as it is. Any difference, for events too, is a line of a later one."),
    ]
    return pdf.document(f"Amendment to Load Reduction Agreement {agreement.program_year.year}", blocks)
