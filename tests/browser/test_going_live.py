"""An empty portal goes live in July from spreadsheets alone, calls an event and closes the month."""

import csv
from datetime import date
from io import StringIO

from django.core.management import call_command

from enrollment.core.models import Letter
from enrollment.tariff.calendar import days_between
from settlement.notices.models import Notice
from tests.browser.steps import follow, press, shows
from tests.factories import ProgramYearFactory, SiteFactory, at, make_contact, make_staff
from tests.lists import FILES

CUTS = {date(2026, 6, 16): (120, 80, -30, 100), date(2026, 7, 21): (100, 100, 100, 100)}


def readings(first, end):
    """500 kW, less North's cuts from 2 PM."""
    lines = ["Meter,Interval start,kWh"]
    for meter, own_cuts in (("M2001", CUTS), ("M2002", {date(2026, 7, 21): (300,) * 4})):
        for day in days_between(first, end):
            cuts = dict(enumerate(own_cuts.get(day, ()), 14))
            lines += (f"{meter},{day} {n // 4:02}:{n % 4 * 15:02},{(500 - cuts.get(n // 4, 0)) / 4}" for n in range(96))
    return "\n".join(lines)


def choose(page, label, text, name="list.csv"):
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def test_an_empty_portal_goes_live_in_july_calls_an_event_and_closes_the_month(visit, inspect, monkeypatch):
    def set_clock(moment):
        monkeypatch.setattr("enrollment.core.clock.now", lambda: at(moment))

    def upload_readings(first, end):
        choose(page, "Meter file", readings(first, end))
        press(page, "Preview")
        press(page, "Import")
        shows(page, "Imported")

    set_clock("2026-07-10 09:00")
    page = visit(make_staff())
    inspect(page, "empty-home")
    follow(page, "Set up the portal")
    inspect(page, "going-live-empty")
    follow(page, "Post a year")
    page.get_by_label("Contract year").fill("2026")
    press(page, "Post the year")
    follow(page, "Home", "Set up the portal")

    for kind, text in FILES.items():
        follow(page, f"Import {kind}")
        choose(page, "CSV file or workbook", text.replace("PREM_NM", "SVC_ADDR"), f"{kind}.csv")
        if kind == "contacts":
            page.get_by_label("has agreed").check()
            inspect(page, "list-upload")
        press(page, "Preview")
        if kind == "accounts":
            inspect(page, "list-columns")
            press(page, "Preview")
        if kind in ("accounts", "agreements"):
            inspect(page, f"list-{kind}")
        press(page, "Import")
        follow(page, "See what is still to do")

    follow(page, "Upload readings")
    upload_readings(date(2026, 6, 8), date(2026, 7, 10))
    follow(page, "Home", "Set up the portal", "Choose the month")
    page.get_by_label("The first month").select_option(label="July 2026")
    press(page, "Save")
    inspect(page, "going-live-ready")
    assert not (Letter.objects.exists() or Notice.objects.exists())
    press(page, "Send the invitations")
    shows(page, "The portal is live")

    set_clock("2026-07-21 09:00")
    follow(page, "Events", "Call an event")
    page.get_by_label("Start").fill("2026-07-21T14:00")
    page.locator("[name=hours]").fill("4")
    page.get_by_label("Price in dollars").fill("0.20")
    press(page, "Preview")
    press(page, "Call the event")
    shows(page, "2 sites called")
    assert {"control@example.com", "night@example.com"} <= set(
        Notice.objects.values_list("contact__address", flat=True)
    )

    set_clock("2026-08-03 09:00")
    follow(page, "Meter data", "Upload a file")
    upload_readings(date(2026, 7, 10), date(2026, 7, 22))
    follow(page, "Home", "Preview")
    press(page, "Close July 2026")
    with page.expect_download() as download:
        follow(page, "Billing export (CSV)")
    *lines, _ = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    # Each cut its SCL for four hours: 400 and 1,200 kWh at 20¢ × 1.0745. Nothing of June is here.
    assert sorted((line["account_number"], line["amount"]) for line in lines) == [
        ("0004001001", "634.67"),
        ("0004001001", "85.96"),
        ("0004001002", "257.88"),
        ("0004001002", "2787.67"),
    ]
    call_command("verify", stdout=StringIO())


def test_a_scan_is_chosen_once_and_outlasts_a_mistake_and_the_preview(visit, inspect, time_machine):
    time_machine.move_to(at("2026-04-10 09:00"))
    ProgramYearFactory()
    make_contact(site := SiteFactory())
    page = visit(make_staff("program"))
    page.goto(site.get_absolute_url())
    follow(page, "Enter a paper application")
    choose(page, "Scan of the signed paper", "%PDF-1.7", "paper.pdf")
    typed = {"Signed by": "Test Signer", "Signed on": "2026-03-30", "Takes effect": "2026-04-01", "Load to cut": "100"}
    for label, value in typed.items():
        page.get_by_label(label).fill(value)
    page.get_by_label("4 hours").check()
    page.get_by_label("40 hours a year", exact=True).check()
    press(page, "Preview")
    shows(page, "Give the on-peak maximum")
    page.get_by_label("On-peak maximum").fill("800")
    press(page, "Preview")
    inspect(page, "paper-preview")
    press(page, "Accept the application")
    inspect(page, "paper-agreement")
    with page.expect_download() as download:
        follow(page, "Download the signed paper")
    assert download.value.path().read_bytes() == b"%PDF-1.7"
