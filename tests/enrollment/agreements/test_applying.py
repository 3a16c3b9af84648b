from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from io import BytesIO

import pytest
from pypdf import PdfReader

from enrollment.agreements.actions import amending, applying, caps, years
from enrollment.agreements.models import Agreement, Peak
from enrollment.agreements.offers import signed_digest
from enrollment.agreements.projection import Choices
from enrollment.customers.models import Contact, Site
from enrollment.tariff.editions import FILED_PRICES
from enrollment.tariff.refusal import Refused
from tests.enrollment.agreements.applicants import OPEN, Applicant, months
from tests.factories import AgreementFactory, ProgramYearFactory, at

pytestmark = pytest.mark.django_db
CHOICES = Choices(Decimal(300), 60, 80)
CLOSED = at("2026-04-01 00:00")


def last_year(applicant, **terms):
    return AgreementFactory(site=applicant.site, program_year=ProgramYearFactory(year=2025), **terms)


def sign_up(applicant, shown, choices=CHOICES, now=OPEN):
    return applying.sign_up(
        applicant.site, applicant.year, choices, shown=shown, signer="Pat Example", by=applicant.user, now=now
    )


@pytest.mark.parametrize(
    ("utc", "refusal"),
    [
        ("2026-01-01 05:59:59", "opens on Jan 1, 2026"),
        ("2026-01-01 06:00:00", None),
        ("2026-04-01 04:59:59", None),
        ("2026-04-01 05:00:00", "closed on Mar 31, 2026. Enrollment for 2027 opens on Jan 1, 2027"),
    ],
)
@pytest.mark.parametrize("edition", ["OK-2022", "OK-2009", "AR-2017"])
def test_the_window_opens_and_closes_at_central_midnight(edition, utc, refusal):
    applicant, now = Applicant(edition), datetime.fromisoformat(utc).replace(tzinfo=UTC)
    if refusal:
        with pytest.raises(Refused, match=refusal):
            applicant.sign(now=now)
        assert not Agreement.objects.exists()
    else:
        assert applicant.sign(now=now).status == "submitted"


def test_a_draft_from_the_window_cannot_be_signed_after_it(applicant):
    with pytest.raises(Refused, match="closed on Mar 31"):
        applying.submit(applicant.draft(), by=applicant.user, now=CLOSED)


@pytest.mark.parametrize(
    ("site", "choices", "why"),
    [
        ({"peak": "199.999"}, (100,), "was 199.999 kW, and the program needs 200 kW"),
        ({"peak": None}, (0,), "no on-peak maximum"),
        ({"schedule": "SS"}, (), "SS rate schedule"),
        ({"interval_meter": False}, (), "no interval meter"),
        ({}, ("149.999",), "at least 150 kW"),
        ({}, ("1500.001",), "at most 1,500 kW"),
        ({}, ("300.0001",), "3 decimal places"),
        ({}, ("NaN",), "a number"),
        ({}, (300, 30), "offers notice of 4 hours or 1 hour"),
        ({"edition": "OK-2009"}, (300, 240, 80), "120 or 240 hours"),
        ({"edition": "AR-2017", "peak": None}, (1,), "must enroll with 0 kW"),
    ],
)
def test_a_refusal_names_its_cause(site, choices, why):
    with pytest.raises(Refused, match=why):
        Applicant(**site).draft(*choices)


def test_an_arkansas_site_with_no_history_enrolls_with_zero(staff):
    assert months(Applicant("AR-2017", peak=None).enroll(staff, 0)) == ["0.00"] * 4


def test_signing_needs_a_working_contact(applicant):
    Contact.objects.update(broken_at=OPEN)
    with pytest.raises(Refused, match="working contact"):
        applicant.sign()


def test_a_site_enrolled_the_year_before_is_continuing(applicant, staff):
    last_year(applicant)
    assert months(applicant.enroll(staff, 300, 60, 80)) == ["2787.67"] * 4


@pytest.mark.parametrize("before", [{"ends": date(2025, 8, 1)}, {"status": "declined"}])
def test_a_removed_or_declined_site_starts_again(applicant, before):
    last_year(applicant, **before)
    assert not applicant.sign().continuing


def test_staff_can_record_an_enrollment_from_before_the_portal(applicant, staff):
    caps.record_prior_enrollment(applicant.site, 2026, enrolled=True, reason="Paper agreement", by=staff, now=OPEN)
    assert months(applicant.enroll(staff, 300, 60, 80)) == ["2787.67"] * 4


def test_a_double_click_makes_one_application_one_letter_and_one_entry(applicant, staff):
    shown = applicant.offer().digest(CHOICES)
    first, second = sign_up(applicant, shown), sign_up(applicant, shown)
    assert first == second == applying.accept(first, by=staff, now=OPEN) == applying.accept(first, by=staff, now=OPEN)
    assert [letter.subject.split(": ")[1] for letter in applicant.letters()] == [
        "Application received",
        "Application accepted",
    ]
    assert applicant.logged("received").after["Load to cut (SCL)"] == "300 kW"


def raise_price(applicant):
    sheet = {level: replace(each, subscription_per_kw=Decimal(6)) for level, each in FILED_PRICES["OK"].items()}
    years.correct_prices(applicant.year, "OK-2022", sheet, reason="Typo", by=applicant.user, now=OPEN)


CHANGES = {
    "price": raise_price,
    "peak": lambda applicant: Peak.objects.update(measured_kw=2100),
    "service level": lambda applicant: Site.objects.update(service_level=2),
    "standing": last_year,
}


@pytest.mark.parametrize("change", CHANGES)
def test_nobody_signs_terms_other_than_those_shown(applicant, change):
    draft, shown = applicant.draft(300, 60, 80), applicant.offer().digest(CHOICES)
    CHANGES[change](applicant)
    with pytest.raises(Refused, match="terms have changed"):
        sign_up(applicant, shown)
    with pytest.raises(Refused, match="terms have changed"):
        applying.submit(draft, by=applicant.user, now=OPEN)


@pytest.mark.parametrize("change", ["peak", "service level", "standing"])
def test_an_application_whose_credit_would_now_differ_must_be_signed_again(applicant, staff, change):
    signed = applicant.sign()
    CHANGES[change](applicant)
    with pytest.raises(Refused, match="Send it back"):
        applying.accept(signed, by=staff, now=OPEN)


def test_the_signed_peak_stands_when_a_new_figure_changes_no_cent(applicant, staff):
    signed = applicant.sign()
    Peak.objects.update(measured_kw=1510)
    assert applying.accept(signed, by=staff, now=OPEN).peak_kw == 1500


def test_a_signed_application_stands_until_its_change_is_signed(applicant):
    signed = applicant.sign(300)
    changing = applicant.draft(400)
    assert (changing.pk, changing.status, changing.scl_kw) == (signed.pk, "submitted", 300)
    assert applicant.offer().choices.scl_kw == 400
    assert applying.submit(changing, by=applicant.user, now=OPEN).scl_kw == 400
    entry = applicant.logged("changed")
    assert (entry.before["Load to cut (SCL)"], entry.after["Load to cut (SCL)"]) == ("300 kW", "400 kW")


def test_staff_never_accept_terms_that_changed_after_they_looked(applicant, staff):
    signed = applicant.sign(300)
    applicant.sign(400)
    with pytest.raises(Refused, match="changed this application"):
        applying.accept(signed, shown=signed_digest(signed), by=staff, now=OPEN)


def test_an_application_can_be_withdrawn_only_while_the_window_is_open(applicant):
    signed = applicant.sign()
    with pytest.raises(Refused, match="closed"):
        applying.withdraw(signed, by=applicant.user, now=CLOSED)
    assert applying.withdraw(signed, by=applicant.user, now=at("2026-03-31 23:59:59")).status == "withdrawn"
    assert applicant.sign().pk != signed.pk


def test_an_agreement_cannot_be_changed_withdrawn_or_declined(applicant, staff):
    agreement = applicant.enroll(staff)
    for attempt in (
        lambda: applicant.draft(400),
        lambda: applying.withdraw(agreement, by=applicant.user, now=OPEN),
        lambda: applying.decline(agreement, reason="No", by=staff, now=OPEN),
    ):
        with pytest.raises(Refused):
            attempt()


def test_declining_takes_a_reason_and_tells_the_customer(applicant, staff):
    signed = applicant.sign()
    with pytest.raises(Refused, match="Give a reason"):
        applying.decline(signed, reason=" ", by=staff, now=OPEN)
    applying.decline(signed, reason="The meter is being replaced.", by=staff, now=OPEN)
    assert "The meter is being replaced." in applicant.letters("declined")[0].body
    with pytest.raises(Refused, match="not waiting"):
        applying.accept(signed, by=staff, now=OPEN)


def test_a_sent_back_application_keeps_its_place_but_starts_when_it_is_accepted(applicant, staff):
    june = at("2026-06-16 09:00")
    applying.send_back(applicant.sign(), reason="Choose less.", by=staff, now=june)
    agreement = applicant.enroll(staff, 250, now=june)
    assert (agreement.effective, agreement.late) == (date(2026, 6, 16), False)


def admit_late(applicant, staff, now):
    caps.allow_late_enrollment(applicant.site, applicant.year, until=date(2026, 6, 20), reason="New", by=staff, now=now)


def test_a_late_agreement_is_prorated_from_the_day_it_is_accepted(applicant, staff):
    admit_late(applicant, staff, CLOSED)
    agreement = applying.accept(applicant.sign(now=CLOSED), by=staff, now=at("2026-06-16 09:00"))
    assert months(agreement) == ["1047.21", "2094.42", "2094.42", "2094.42"]


def test_leave_to_enroll_late_ends_at_midnight_and_is_for_one_site(applicant, staff):
    admit_late(applicant, staff, CLOSED)
    assert applicant.offer(at("2026-06-20 23:59:59")).is_open
    assert not applicant.offer(at("2026-06-21 00:00")).is_open
    assert not Applicant().offer(CLOSED).is_open


def test_an_enrollment_after_the_demonstration_earns_no_subscription_credit(applicant, staff):
    years.set_demonstration_date(applicant.year, date(2026, 5, 19))
    admit_late(applicant, staff, CLOSED)
    assert months(applicant.enroll(staff, now=at("2026-05-20 09:00"))) == ["0.00"] * 4


@pytest.mark.parametrize("edition", ["OK-2009", "AR-2017"])
def test_only_the_2022_edition_admits_one_site_late(edition, staff):
    with pytest.raises(Refused, match="does not let staff admit"):
        admit_late(Applicant(edition), staff, CLOSED)


def test_many_sites_are_signed_for_together_or_not_at_all(applicant):
    other = Applicant(company=applicant.site.company, contact=False)
    signing = {each.site: (CHOICES, each.offer().digest(CHOICES)) for each in (applicant, other)}
    with pytest.raises(Refused, match=f"{other.site}: The site needs a working contact"):
        applying.sign_up_many(signing, signer="Pat", by=applicant.user, now=OPEN)
    assert not Agreement.objects.exists()


def test_the_pdf_freezes_terms_prices_signer_and_time(applicant, staff):
    signed = sign_up(applicant, applicant.offer().digest(CHOICES))
    agreement = applying.accept(signed, by=staff, now=at("2026-03-20 14:30"))
    amending.change_scl(agreement, scl_kw=Decimal(777), starts=date(2026, 6, 1), reason="Asked", by=staff, now=CLOSED)
    pdf = Agreement.objects.get().executed_copy.pdf
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(BytesIO(pdf)).pages).split())
    for words in (agreement.reference, "300 kW", "$5.85", "1.08491", "$10,137.00", "Pat Example"):
        assert words in text
    assert "Feb 10, 2026, 9:00 AM CST" in text and "Mar 20, 2026, 2:30 PM CDT" in text and "777" not in text
