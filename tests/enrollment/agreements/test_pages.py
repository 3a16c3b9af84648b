import re
from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.agreements.actions import amending, applying, caps, years
from enrollment.agreements.forms.choices import basis_fields
from enrollment.agreements.models import Agreement, ControlRequest, EquipmentCharge, Peak, ProgramYear
from enrollment.agreements.overview import customer_todos, home_panel, staff_todos
from enrollment.agreements.summary import UNSIGNED, standings
from enrollment.customers.models import Membership, Site, User
from enrollment.tariff.editions import FILED_PRICES
from tests.enrollment.agreements.applicants import OPEN, Applicant
from tests.factories import AgreementFactory, ProgramYearFactory, SiteFactory, at, make_customer

pytestmark = pytest.mark.django_db
ANSWERS = {"scl_kw": "300", "notice_minutes": "60", "hour_limit": "80"}
SIGNATURE = {"signer": "Pat Example", "agree": "on"}
NONSENSE = ["", "\0", "NaN", "Infinity", "-1", "1e400", "0e999999999", "9" * 5000, "1,5", "9999-12-31", "٣", "<b>x</b>"]


def url(name, *args):
    return reverse(f"agreements:{name}", args=args)


@pytest.fixture
def as_user(client, time_machine):
    def signed_in(user, now=OPEN):
        time_machine.move_to(now, tick=False)
        client.force_login(user)
        return client

    return signed_in


def digests(page):
    return dict(re.findall(r'name="(shown\d*)" value="(\w+)"', page.text))


@pytest.mark.parametrize(
    ("edition", "offered"),
    [("OK-2022", "240 60 40 80 160"), ("OK-2009", "240 30 120 240"), ("AR-2017", "240 30 40 80 160")],
)
def test_only_the_editions_options_are_on_offer(as_user, edition, offered):
    applicant = Applicant(edition)
    for address in (url("enroll", applicant.site.pk), url("program")):
        page = as_user(applicant.user).get(address).text
        assert re.findall(r'type="radio" name="\w+" value="(\d+)"', page) == offered.split()
        assert ("MSPF" in page) == (edition == "OK-2022")


def test_the_advisers_choices_fill_the_form_and_save_nothing(applicant, as_user):
    page = as_user(applicant.user).get(url("enroll", applicant.site.pk), ANSWERS).text
    assert 'value="300"' in page and 'value="80" checked' in page and "$10,137.00" in page
    assert not Agreement.objects.exists()


def test_without_script_the_figures_update_and_save_nothing(applicant, as_user):
    answers = ANSWERS | {"scl_kw": "1,200", "preview": ""}
    assert "$40,547.96" in as_user(applicant.user).post(url("enroll", applicant.site.pk), answers).text
    assert not Agreement.objects.exists()


def test_the_live_projection_takes_one_query_and_agrees_with_a_late_capped_offer(
    applicant, staff, client, django_assert_num_queries
):
    june = at("2026-06-16 09:00")
    caps.allow_late_enrollment(applicant.site, applicant.year, until=date(2026, 7, 1), reason="New", by=staff, now=june)
    caps.set_base_line_cap(applicant.site, 2026, Decimal(300), by=None, now=june)
    asked = basis_fields(applicant.offer(june)) | ANSWERS
    with django_assert_num_queries(1):
        page = client.get(url("projection"), asked).text
    assert applicant.enroll(staff, 300, 60, 80, now=june).season_credit().total == Decimal("8869.87")
    assert "$8,869.87" in page and "settled on that bill" in page
    assert "at most 300 kW" in client.get(url("projection"), asked | {"scl_kw": 301}).text


def test_after_the_window_the_page_says_when_it_opens_and_the_server_refuses(applicant, as_user):
    applicant.draft()
    shown = digests(as_user(applicant.user, at("2026-03-31 23:59:59")).get(url("check", applicant.site.pk)))
    client = as_user(applicant.user, at("2026-04-01 00:00:00"))
    assert "opens on Jan 1, 2027" in client.get(url("enroll", applicant.site.pk)).text
    assert client.post(url("check", applicant.site.pk), SIGNATURE | shown).status_code == 409
    assert client.post(url("enroll", applicant.site.pk), ANSWERS).status_code == 409
    assert Agreement.objects.values_list("status", "notice_minutes").get() == ("draft", 240)


def test_a_stale_tab_cannot_sign_choices_made_in_another(applicant, as_user):
    applicant.draft(300)
    client, address = as_user(applicant.user), url("check", applicant.site.pk)
    shown = digests(client.get(address))
    applicant.draft(900)
    page = client.post(address, SIGNATURE | shown)
    assert "terms have changed" in page.text and "900" in page.text
    assert Agreement.objects.get().status == "draft"


def test_a_renewal_that_no_longer_fits_goes_to_the_choices_with_the_reason(applicant, as_user):
    AgreementFactory(site=applicant.site, program_year=ProgramYearFactory(year=2025), scl_kw=100)
    page = as_user(applicant.user).get(url("check", applicant.site.pk), follow=True)
    assert page.redirect_chain[0][0] == url("enroll", applicant.site.pk) and "Choose at least 150 kW" in page.text


def test_a_read_only_user_sees_but_cannot_sign(applicant, as_user):
    signed = applicant.sign()
    client = as_user(make_customer(applicant.site.company, Membership.Role.READER))
    assert "Withdraw" not in client.get(signed.get_absolute_url()).text
    for address in (url("enroll", signed.site_id), url("check", signed.site_id), url("withdraw", signed.pk)):
        assert client.post(address, ANSWERS | SIGNATURE).status_code == 403


def test_many_sites_in_one_pass_ignores_another_companys_site(applicant, as_user):
    stranger = Applicant()
    stranger.draft()
    rows = {f"site{stranger.site.pk}-{name}": value for name, value in (ANSWERS | {"chosen": "on"}).items()}
    client = as_user(applicant.user)
    assert "Tick at least one site" in client.post(url("enroll_many"), rows).text
    page = client.post(f"{url('check_many')}?sites={stranger.site.pk}", SIGNATURE, follow=True)
    assert stranger.site.name not in page.text
    assert Agreement.objects.values_list("status", "notice_minutes").get() == ("draft", 240)


@pytest.mark.parametrize(("day", "year"), [("2026-03-31", 2026), ("2026-04-01", 2027), ("2027-06-01", 2027)])
def test_the_public_page_shows_the_year_that_a_visitor_could_join(client, time_machine, day, year):
    assert "not been posted" in client.get(url("program")).text
    for each in (2025, 2026, 2027):
        ProgramYearFactory(year=each)
    time_machine.move_to(at(f"{day} 12:00"))
    assert f"<h2>Oklahoma {year}" in client.get(url("program")).text


def test_the_summary_agrees_with_the_offer_in_every_state(staff):
    cases = {
        name: Applicant() for name in ("new", "renew", "draft", "changed", "back", "wait", "in", "out", "no", "off")
    }
    cases |= {
        "small": Applicant(peak=100),
        "barred": Applicant(schedule="BUS"),
        "zero": Applicant("AR-2017", peak=None),
    }
    AgreementFactory(site=cases["renew"].site, program_year=ProgramYearFactory(year=2025))
    cases["draft"].draft(), cases["changed"].sign(), cases["changed"].draft(400), cases["wait"].sign()
    cases["in"].enroll(staff)
    decision = {"reason": "Why", "by": staff, "now": OPEN}
    applying.send_back(cases["back"].sign(), **decision)
    applying.decline(cases["no"].sign(), **decision)
    applying.withdraw(cases["off"].sign(), by=staff, now=OPEN)
    amending.remove_site(cases["out"].enroll(staff), ends=date(2026, 5, 1), **decision)
    for now, expected in (
        (
            OPEN,
            "TO_ENROLL TO_RENEW DRAFT CHANGED SENT_BACK WAITING ENROLLED REMOVED DECLINED WITHDRAWN "
            "INELIGIBLE INELIGIBLE TO_ENROLL",
        ),
        (
            at("2026-04-01 00:00"),
            "CLOSED CLOSED CLOSED WAITING SENT_BACK WAITING ENROLLED REMOVED DECLINED CLOSED CLOSED CLOSED CLOSED",
        ),
    ):
        stages = {each.site_id: each.stage for each in standings(now.date())}
        assert [stages[each.site.pk].name for each in cases.values()] == expected.split()
        assert all(each.offer(now).may_apply for each in cases.values() if stages[each.site.pk] in UNSIGNED)


@pytest.mark.parametrize(
    ("edition", "cap", "stage"),
    [("OK-2022", 150, "TO_ENROLL"), ("OK-2022", 149, "INELIGIBLE"), ("OK-2009", 900, "INELIGIBLE")],
)
def test_home_never_asks_a_site_to_enroll_that_a_cap_shuts_out(edition, cap, stage):
    applicant = Applicant(edition)
    caps.set_base_line_cap(applicant.site, 2026, Decimal(cap), by=None, now=OPEN)
    assert standings(OPEN.date())[0].stage.name == stage
    assert applicant.offer().may_apply == (stage == "TO_ENROLL")


def grow(applicant, count):
    """So many more sites, each with last year's agreement; every other one has applied, for control too."""
    sites = Site.objects.bulk_create(SiteFactory.build_batch(count, company=applicant.site.company))
    figures = {"year": 2026, "edition_code": "OK-2022", "measured_kw": 800, "quarters_read": 1, "quarters_due": 1}
    Peak.objects.bulk_create(Peak(site=site, **figures) for site in sites)
    old = ProgramYearFactory(year=2025)
    Agreement.objects.bulk_create(AgreementFactory.build(site=site, program_year=old) for site in sites)
    signed = Agreement.objects.bulk_create(
        AgreementFactory.build(site=site, program_year=applicant.year, status="submitted", signed_at=OPEN)
        for site in sites[::2]
    )
    ControlRequest.objects.bulk_create(ControlRequest(agreement=each, applied_at=OPEN) for each in signed)
    EquipmentCharge.objects.bulk_create(
        EquipmentCharge(agreement=each, amount=1, charged_on=date(2026, 6, 1)) for each in signed
    )


def test_lists_make_the_same_queries_for_five_sites_as_for_five_hundred(applicant, staff, as_user):
    pages = {
        applicant.user: ["sites", "agreements", "enroll_many"],
        staff: ["applications", "all_agreements", "all_sites", "peaks", "control_queue", "charges", "years"],
    }

    def counts():
        found = {}
        for user, names in pages.items():
            client = as_user(user)
            for name in names:
                with CaptureQueriesContext(connection) as queries:
                    assert client.get(url(name)).status_code == 200
                found[name] = len(queries)
        return found

    grow(applicant, 4)
    few = counts()
    grow(applicant, 495)
    assert counts() == few


def test_fifty_sites_make_one_to_do_and_one_query(applicant, rf, django_assert_num_queries):
    grow(applicant, 49)
    request = rf.get("/")
    request.user = User.objects.get(pk=applicant.user.pk)
    assert request.user.company_ids
    with django_assert_num_queries(1):
        todos, panel = list(customer_todos(request.user, OPEN)), home_panel(request, OPEN)
    assert [todo.text for todo in todos] == ["25 sites are not yet signed up for 2026. Enroll by Mar 31, 2026."]
    assert "<dt>Waiting for a decision</dt><dd>25</dd>" in panel and "Site " not in panel


def test_staff_are_told_what_waits_and_when_to_post_next_year(applicant, staff):
    applicant.sign()
    todos = [(todo.text, todo.urgent) for todo in staff_todos(staff, at("2026-11-02 09:00"))]
    assert todos == [
        ("Post the 2027 prices for Oklahoma. Enrollment opens on January 1.", False),
        ("1 application is waiting for a decision.", True),
    ]


def test_nonsense_in_any_field_gets_an_answer_and_no_server_error(staff, as_user):
    applicant, mill = Applicant(read=500), Applicant(peak=20_000)
    agreement, site, year = mill.enroll(staff, 5000, 60, 80), applicant.site.pk, applicant.year.pk
    customer = as_user(applicant.user)
    asked = basis_fields(applicant.offer()) | ANSWERS
    for value in NONSENSE:
        assert customer.get(url("program"), asked | {"peak_kw": value, "state": value}).context["problems"]
        assert customer.post(url("enroll", site), ANSWERS | {"scl_kw": value}).context["form"].errors
        for name in (*asked, "cap_kw"):
            assert customer.get(url("projection"), asked | {name: value}).status_code in (200, 404)
    sound = {"reason": "Why", "ground": "agreed", "decision": "cap", "starts": "2026-06-01", "name": "Christmas"}
    fields = {
        url("change_scl", agreement.pk): "scl_kw",
        url("remove", agreement.pk): "ends",
        url("restrict_renewal", agreement.pk): "cap_kw",
        url("allow_late", site): "until",
        url("peak", site): "kw",
        url("set_limits", year): "most_customers",
        url("post_year"): "year",
        url("move_holiday", 2026): "day",
    }
    client = as_user(staff)
    for value in NONSENSE:
        for address, field in fields.items():
            assert client.post(address, sound | {field: value}).status_code in (200, 302)
    assert not agreement.amendments.exists() and ProgramYear.objects.count() == 1


def test_staff_prepare_a_site_for_a_posted_year_before_its_window_opens(staff, as_user):
    applicant = Applicant(peak=None)
    client, site = as_user(staff, at("2025-12-15 09:00")), applicant.site
    assert "Check the maximum for 2026" in client.get(site.get_absolute_url()).text
    client.post(url("peak", site.pk), {"kw": "900", "reason": "Design load"})
    client.post(url("standing", site.pk), {"enrolled": "on", "reason": "Paper agreement"})
    assert (applicant.offer().peak_kw, applicant.offer().basis.continuing) == (900, True)
    listed = client.get(url("peaks")).text
    assert "On-peak maximums for 2026" in listed and url("peak", site.pk) in listed


def test_a_site_held_to_nothing_for_want_of_readings_can_ask_staff_to_load_them(as_user):
    applicant = Applicant("AR-2017", peak=None)
    client, ask = as_user(applicant.user), url("ask_about_peak", applicant.site.pk)
    assert ask in client.get(url("enroll", applicant.site.pk)).text
    assert "Staff were asked" in client.post(ask, follow=True).text


def test_every_page_shows_a_waiting_late_application_at_the_credit_of_accepting_it_today(staff, as_user):
    mill, signed_on = Applicant(peak=20_000), at("2026-06-10 09:00")
    caps.allow_late_enrollment(mill.site, mill.year, until=date(2026, 6, 30), reason="New", by=staff, now=signed_on)
    agreement = mill.sign(5000, 60, 80, now=signed_on)
    pages = {
        staff: [url("applications"), url("all_agreements"), mill.site.get_absolute_url()],
        mill.user: [url(name, agreement.pk) for name in ("agreement", "confirmation", "apply_for_control")],
    }
    for user, addresses in pages.items():
        client = as_user(user, at("2026-06-21 09:00"))
        # 5,000 × 5.85 × 1.1³ × 1.08491 = 42,237.44 a month, and 10/30 of it for June.
        assert [each for each in addresses if "$140,791.47" not in client.get(each).text] == []


def test_staff_correct_prices_extend_a_window_and_move_a_holiday_from_the_pages(staff, as_user):
    year, client = ProgramYearFactory(edition_code="AR-2017"), as_user(staff)
    answers = client.get(url("correct_prices", year.pk)).context["form"].initial | {"reason": "Typo"}
    assert "at least 1 and under 2" in client.post(url("correct_prices", year.pk), answers | {"energy_3": "10.4"}).text
    client.post(url("correct_prices", year.pk), answers | {"subscription_per_kw": "7.71"})
    page = client.post(url("extend_window", year.pk), {"until": "2026-04-30", "reason": "Room left"}, follow=True).text
    assert "$7.71" in page and "through Apr 30, 2026" in page
    moved = {"name": "Veterans Day", "day": "2026-11-13", "reason": "The company's calendar"}
    assert "Fri, Nov 13, 2026" in client.post(url("move_holiday", 2026), moved, follow=True).text


def test_a_years_prices_appear_on_the_timeline_of_a_site_in_its_state(staff, as_user):
    applicant = Applicant()
    years.post_year(2027, "OK-2022", FILED_PRICES["OK"], by=staff, now=OPEN)
    years.post_year(2027, "AR-2017", FILED_PRICES["AR"], by=staff, now=OPEN)
    page = as_user(applicant.user).get(applicant.site.get_absolute_url()).text
    assert "Oklahoma 2027 posted" in page and "Arkansas" not in page


def test_staff_waive_send_back_and_decline_from_the_pages(staff, as_user):
    applicant, client = Applicant(peak=90_000), as_user(staff)
    signed = applicant.sign(60_000)
    assert [todo.button for todo in customer_todos(applicant.user, OPEN)] == ["Apply"]
    assert "This cannot be accepted yet" in client.get(signed.get_absolute_url()).text
    assert "Ready to accept" in client.post(url("waive_control", signed.pk), {"reason": "Proven"}, follow=True).text
    assert "Choose less" in client.post(url("send_back", signed.pk), {"reason": "Choose less"}, follow=True).text
    assert "Staff sent this back" in as_user(applicant.user).get(url("check", signed.site_id)).text
    applicant.sign(50_000)
    as_user(staff).post(url("decline", signed.pk), {"reason": "No room"})
    assert "Apply again" in as_user(applicant.user).get(signed.get_absolute_url()).text


def test_staff_add_and_cancel_a_charge_from_the_pages(staff, as_user):
    agreement, client = AgreementFactory(scl_kw=5000, peak_kw=9000, notice_minutes=60, hour_limit=80), as_user(staff)
    agreement.amendments.create(starts=agreement.effective, direct_control=True)
    upkeep = {"description": "Upkeep", "amount": "1,250.50", "payment": "up_front", "first": "2026-05-01"}
    assert "$1,250.50" in client.post(url("add_charge", agreement.pk), upkeep, follow=True).text
    client.post(url("cancel_charge", EquipmentCharge.objects.get().pk), {"reason": "Under warranty"})
    assert not EquipmentCharge.objects.exists()
    assert agreement.site.audit_entries.get(what__contains="cancelled").before["Amount"] == "$1,250.50"
