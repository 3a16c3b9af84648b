from datetime import date
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from enrollment.agreements.models import Peak
from settlement.events.models import Event, Participation
from settlement.metering import tasks
from settlement.metering.actions import import_loads
from settlement.metering.models import CustomerDay, MeterDay, Upload
from tests.browser.steps import press
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.metering.files import NOW, csv, imported, rows


def choose(page, file):
    page.get_by_label("Meter file").set_input_files({"name": file.name, "mimeType": "text/csv", "buffer": file.read()})


def test_staff_upload_the_librarys_file_as_it_is_and_its_peak_is_set(visit, inspect, shared):
    site = SiteFactory(name="Library")
    page = visit(make_staff())
    page.get_by_role("link", name="Meter data").click()
    page.get_by_role("link", name="Upload a file").click()
    inspect(page, "meter-upload")
    page.get_by_label("Meter file").set_input_files(shared / "samples/loads/ucsd_geisel_library.csv")
    page.get_by_label("Site").select_option(str(site.pk))
    press(page, "Preview")
    expect(page.get_by_role("heading", name="A question about this file")).to_be_visible()
    inspect(page, "meter-question")
    page.get_by_label("kW: average demand").check()
    press(page, "Continue")
    expect(page.get_by_text("11,909,543")).to_be_visible()
    inspect(page, "meter-preview")
    press(page, "Import")
    expect(page.get_by_text("On-peak maximum for 2019")).to_contain_text("702.068")
    page.get_by_role("link", name="See usage").click()
    expect(page.get_by_role("heading", name="Summer peak")).to_be_visible()
    inspect(page, "meter-usage-library")
    assert Peak.objects.get(site=site, year=2019, edition_code="OK-2022").measured_kw == Decimal("702.068")


def test_a_large_file_shows_progress_then_what_it_replaces_and_can_be_undone(visit, inspect):
    staff, site = make_staff(), SiteFactory(meter_number="M-100")
    SiteFactory(meter_number="M-200")
    imported(csv(rows([10] * 96)), staff)
    page = visit(staff)
    page.goto("/meter-data/upload/")
    choose(page, csv(rows([10, 12, "", 14] + [10] * 92) + rows([5] * 96, meter="M-200") + rows([1] * 96, meter="X9")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "LARGE_BYTES", 10)
        patch.setattr(tasks, "wake", lambda *lost: None)
        press(page, "Preview")
        expect(page.get_by_role("progressbar")).to_be_visible()
    inspect(page, "meter-progress")
    tasks.work_on_upload(Upload.objects.latest("pk").pk)
    expect(page.get_by_role("heading", name="What it will replace")).to_be_visible()
    inspect(page, "meter-preview-many")
    page.get_by_role("link", name="Change how it is read").click()
    inspect(page, "meter-answers")
    press(page, "Read it again")
    press(page, "Import")
    page.get_by_role("link", name="Jul 14, 2026, 12:15 AM CDT").click()
    expect(page.get_by_text("2 readings have been corrected")).to_be_visible()
    inspect(page, "meter-day")
    page.go_back()
    page.get_by_role("link", name="Undo this import").click()
    page.get_by_label("Reason").fill("Sent by mistake")
    press(page, "Undo the import")
    page.get_by_role("main").get_by_role("link", name="Imports").click()
    expect(page.get_by_role("cell", name="Undone")).to_be_visible()
    inspect(page, "meter-imports")
    assert [day.site for day in MeterDay.objects.all()] == [site]
    AgreementFactory(site=site, program_year__year=2099)
    page.get_by_role("link", name="Missing data").click()
    expect(page.get_by_role("link", name=site.name)).to_be_visible()
    inspect(page, "meter-missing")


def test_a_customer_zooms_their_usage_downloads_it_and_uploads_their_own(visit, inspect):
    agreement, start, end = AgreementFactory(), at("2026-07-14 14:00"), at("2026-07-14 18:00")
    site, called = agreement.site, {"price_per_kwh": 1, "called_by": make_staff(), "called_at": start}
    event = Event.objects.create(program_year=agreement.program_year, start=start, end=end, **called)
    Participation.objects.create(
        event=event, agreement=agreement, site=site, start=start, end=end, called_end=end, scl_kw=100
    )
    load = flat_load("2026-07-01", "2026-07-09", 400) | flat_load("2026-07-10", "2026-07-20", 420)
    load[date(2026, 7, 14)][60] = 150 * 10**6
    import_loads({site: load}, name="feed", by=None, now=NOW)
    page = visit(make_customer(site.company))
    page.goto(site.get_absolute_url())
    page.get_by_role("link", name="See usage").click()
    inspect(page, "meter-usage")
    chart = page.locator(".js-plotly-plot").first
    assert chart.evaluate("plot => plot.layout.shapes.map(shape => shape.x0)") == ["2026-07-14 14:00"]
    chart.evaluate("plot => Plotly.Plots.resize(plot)")
    chart.locator(".rangeslider-grabarea-min").drag_to(chart.locator(".rangeslider-bg"), force=True)
    page.wait_for_function("() => document.querySelector('.js-plotly-plot').layout.xaxis.range[0] > '2026-07-05'")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert "2026-07-14T15:00:00-05:00,2026-07-14T15:15:00-05:00,150" in download.value.path().read_text()
    page.get_by_role("link", name="Upload your own").click()
    choose(page, csv(rows([100] * 96, start="2026-07-09 00:00", meter=site.meter_number)))
    press(page, "Preview")
    press(page, "Import")
    page.get_by_role("link", name="Your uploads").click()
    inspect(page, "meter-own-uploads")
    assert (CustomerDay.objects.count(), MeterDay.objects.count()) == (1, 18)
