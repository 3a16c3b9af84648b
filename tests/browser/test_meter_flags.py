from playwright.sync_api import expect

from tests.browser.steps import press
from tests.factories import SiteFactory, make_staff


def test_staff_say_what_a_files_flags_mean_and_see_the_gap(visit, inspect):
    SiteFactory(meter_number="M-100")
    rows = (
        f"M-100,2026-07-14 {hour:02}:00,{'0,0' if 14 <= hour < 18 else f'{90 + hour * 7 % 11},192'}"
        for hour in range(24)
    )
    file = "\n".join(["Meter,Start,kWh,Quality", *rows]).encode()
    page = visit(make_staff())
    page.goto("/meter-data/upload/")
    page.get_by_label("Meter file").set_input_files({"name": "july.csv", "mimeType": "text/csv", "buffer": file})
    press(page, "Preview")
    inspect(page, "meter-flags-question")
    page.get_by_label("“192” is actual, “0” is missing").check()
    press(page, "Continue")
    expect(page.get_by_text("Left out 4 readings that the file marks as missing")).to_be_visible()
    inspect(page, "meter-flags-preview")
