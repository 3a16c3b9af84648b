"""A whole season through the API alone."""

from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile

from enrollment.customers.models import Company
from enrollment.tariff.calendar import HOUR, days_between, midnight
from settlement.ledger.actions.closing import close_month
from settlement.ledger.actions.closing import preview as preview_month
from settlement.ledger.posting import open_month
from tests.factories import AgreementFactory, ProgramYearFactory, at, make_contact, make_customer, make_staff

CUTS = {14: 120, 15: 80, 16: -30, 17: 100}


def ok(reply, status=200):
    assert reply.status_code == status, reply.content
    return reply.json()


def hourly(first, end, kwh):
    starts = (midnight(day) + HOUR * hour for day in days_between(first, end) for hour in range(24))
    return [{"start": start.isoformat(), "kwh": str(kwh(start))} for start in starts]


def test_a_season_from_account_to_billing_export(api, set_clock):
    year, operator = ProgramYearFactory(), make_staff()
    staff = api(operator)
    company = ok(staff.post("companies/", {"name": "Example Cold Store"}), 201)["id"]
    account = {"name": "Plant", "account_number": "A1", "meter_number": "M1", "schedule": "PL", "service_level": 5}
    site = ok(staff.post("sites/", account | {"company": company}), 201)["id"]
    summer = "".join(f"M1,{row['start']},500\n" for row in hourly(date(2025, 6, 1), date(2025, 10, 1), str))
    file = SimpleUploadedFile("summer.csv", f"Meter,Interval start,kWh\n{summer}".encode())
    assert ok(staff.post("imports/", {"file": file}, format="multipart"), 201)["status"] == "imported"

    customer = api(make_customer(Company.objects.get(pk=company)))
    assert ok(customer.get(f"sites/{site}/offer/"))["scl_range"] == ["50", "500"]
    contact = {"sites": [site], "name": "Control room", "channel": "email", "address": "control@example.com"}
    contact = ok(customer.post("contacts/", contact), 201)["id"]
    choices = {"scl_kw": "100", "notice_minutes": 240, "hour_limit": 40}
    projection = ok(customer.get(f"sites/{site}/projection/", choices))
    assert projection["credit"]["total"] == "2792.56"
    signing = choices | {"site": site, "signer": "Test Signer", "terms_digest": projection["terms_digest"]}
    assert customer.post("applications/", signing | {"scl_kw": "101"}).status_code == 409
    application = ok(customer.post("applications/", signing), 201)["id"]
    assert ok(customer.post("applications/", signing), 201)["id"] == application
    assert ok(staff.post(f"applications/{application}/accept/"))["status"] == "accepted"
    assert customer.delete(f"contacts/{contact}/").status_code == 409

    set_clock("2026-07-14 08:00")
    order = {"program_year": year.pk, "start": "2026-07-14T14:00-05:00", "end": "2026-07-14T18:00-05:00"}
    order["price_per_kwh"] = "0.20"
    preview = ok(staff.post("calls/preview/", order))
    assert (preview["sites"], preview["megawatts"]) == ([site], "0.1")
    call = ok(staff.post("calls/", order | {"fingerprint": preview["fingerprint"]}), 201)["id"]
    assert staff.post("calls/", order).status_code == 409
    (event,) = ok(customer.get("events/", {"call": call}))["results"]
    assert (event["status"], event["net"]) == ("waiting_for_data", None)
    assert ok(customer.post(f"events/{event['id']}/acknowledge/"))["acknowledged_at"]

    set_clock("2026-08-03 08:00")
    cuts = {at(f"2026-07-14 {hour}:00"): cut for hour, cut in CUTS.items()}
    readings = hourly(date(2026, 7, 1), date(2026, 7, 15), lambda start: 500 - cuts.get(start, 0))
    readings[0]["kwh"] = None
    ok(staff.post("readings/", {"site": site, "minutes": 60, "readings": readings}), 201)
    (day,) = ok(customer.get("readings/", {"site": site, "first": "2026-07-01", "last": "2026-07-01"}))["results"]
    assert (day["start"], day["kwh"][3:5]) == ("2026-07-01T00:00:00-05:00", [None, "125"])
    event = ok(customer.get(f"events/{event['id']}/"))
    assert (event["performance_credit"], event["buy_through_charge"], event["net"]) == ("58.02", "51.58", "6.44")
    assert [row["shortfall_kwh"] for row in event["workings"]["rows"]] == ["0", "20", "100", "0"]
    assert event["workings"]["passed_over"] == {"2026-07-11": "Saturday", "2026-07-12": "Sunday"}

    assert ok(customer.get(f"sites/{site}/statements/2026-07/"))["closed"] is False
    while (month := open_month()) <= date(2026, 7, 1):
        now = at("2026-08-03 08:00")
        close_month(month, fingerprint=preview_month(month, now=now).fingerprint, by=operator, now=now)
    statement = ok(customer.get(f"sites/{site}/statements/2026-07/"))
    assert statement["totals"] == {"lines": 3, "credits": "756.16", "charges": "51.58", "net": "704.58"}
    assert ok(staff.get("billing/2026-07/"))["totals"] == statement["totals"]
    assert ok(staff.get("billing/2026-07/lines/"))["results"] == statement["lines"]
    control_row = staff.get("billing/2026-07/csv/", HTTP_ACCEPT="text/csv").text.splitlines()[-1]
    assert control_row.endswith("3,756.16,51.58,704.58,")  # It has no earned account.


def test_direct_load_control_is_asked_for_questioned_and_approved(api, set_clock):
    agreement = AgreementFactory(scl_kw=6000, peak_kw=20_000, notice_minutes=60, hour_limit=80)
    make_contact(agreement.site)
    customer, staff = api(make_customer(agreement.site.company)), api(make_staff())
    asked = {"application": agreement.pk, "method": "A breaker on the mill", "payment": "up_front"}
    path = f"direct-control/{ok(customer.post('direct-control/', asked), 201)['id']}"
    assert ok(staff.post(f"{path}/ask/", {"text": "Which breaker?"}))["status"] == "questioned"
    assert ok(customer.post(f"{path}/answer/", {"text": "The second"}))["status"] == "waiting"
    approval = {"starts": "2026-04-01", "method_agreed": True, "reason": "Inspected"}
    assert ok(staff.post(f"{path}/approve/", approval))["status"] == "approved"
    assert " × 1.3 × " in ok(customer.get(f"applications/{agreement.pk}/"))["credit"]["months"][0]["formula"]


def test_a_call_is_widened_extended_released_voided_and_cancelled(api, set_clock):
    first, second = AgreementFactory(), AgreementFactory()
    staff = api(make_staff())
    set_clock("2026-07-14 08:00")
    times = {"start": "2026-07-14T14:00", "end": "2026-07-14T18:00"}
    order = times | {"program_year": first.program_year_id, "price_per_kwh": "0.2", "sites": [first.site_id]}
    path = f"calls/{ok(staff.post('calls/', order), 201)['id']}"
    ok(staff.post(f"{path}/add-sites/", times))
    assert staff.post(f"{path}/extend/", {"end": "2026-07-14T20:00", "revision": 1}).status_code == 409
    assert ok(staff.post(f"{path}/extend/", {"end": "2026-07-14T20:00"}))["end"] == "2026-07-14T20:00:00-05:00"
    ok(staff.post(f"{path}/cancel/", {"sites": [second.site_id], "reason": "Not needed"}))
    set_clock("2026-07-14 15:00")
    ok(staff.post(f"{path}/release/", {"end": "2026-07-14T16:00"}))
    kept, cancelled = (ok(staff.get("events/", {"site": each.site_id}))["results"][0] for each in (first, second))
    assert (kept["end"], cancelled["status"]) == ("2026-07-14T16:00:00-05:00", "cancelled")
    assert ok(staff.post(f"events/{kept['id']}/void/", {"reason": "Outage"}))["status"] == "void"


def test_a_file_that_cannot_say_its_unit_is_refused_with_the_field_to_send(api):
    site, staff = AgreementFactory().site, api(make_staff())

    def send(**answers):
        file = SimpleUploadedFile("load.csv", b"start,value\n2025-07-15T00:00,4\n2025-07-15T00:15,8\n")
        return staff.post("imports/", {"file": file, "site": site.pk} | answers, format="multipart")

    assert ok(send(), 409)["details"][0]["field"] == "unit"
    assert ok(staff.get("imports/"))["count"] == 0
    assert ok(send(unit="kW"), 201)["added"] == 2


def test_a_waiting_late_application_starts_today_and_not_on_the_day_it_was_signed(api, set_clock):
    late = AgreementFactory(status="submitted", late=True, effective=date(2026, 6, 1))
    set_clock("2026-06-16 09:00")
    shown = ok(api(make_staff()).get(f"applications/{late.pk}/"))
    assert (shown["effective"], shown["credit"]["months"][0]["amount"]) == ("2026-06-16", "317.34")
