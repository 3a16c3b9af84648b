from datetime import date
from decimal import Decimal

import pytest
from django.core.cache import cache
from django.core.files.base import ContentFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.core.access import Who
from enrollment.core.background import demo_queue
from settlement.metering import charts, tasks, usage
from settlement.metering.actions import import_loads
from settlement.metering.models import MeterDay, Upload
from settlement.rules.load import MISSING
from settlement.usage.queries import sites_missing_data
from tests.factories import AgreementFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.metering.files import NOW, TUESDAY, csv, imported, previewed, rows, stored

UPLOAD = reverse("metering:upload")


@pytest.fixture
def client(client, staff):
    client.force_login(staff)
    return client


def feed(site, load, **arguments):
    return import_loads({site: load}, name="feed", by=None, now=NOW, **arguments)


def step(client, route, **data):
    upload = Upload.objects.latest("pk")
    return client.post(reverse(f"metering:{route}", args=[upload.pk]), {"version": upload.version} | data, follow=True)


def test_staff_upload_answer_preview_import_and_undo(client, site):
    page = client.post(UPLOAD, {"file": csv(rows([4, 8, 12, 16], meter="X1"), unit="Value")}, follow=True)
    assert "A question about this file" in page.text
    assert "Give an answer" in step(client, "answer").text
    assert "Which site" in step(client, "answer", answer="kW").text
    assert "Check before importing" in step(client, "answer", answer=site.pk).text
    assert not MeterDay.objects.exists()
    assert "is stored" in step(client, "confirm").text
    assert "moved on" in step(client, "confirm").text
    assert stored(site) == [1, 2, 3, 4]
    assert "was undone" in step(client, "undo", reason="Wrong site").text
    assert not MeterDay.objects.exists()


def test_the_time_zone_can_be_put_right_from_the_preview(client, site):
    lines = [f"M-100,2026-07-14 01:{minute:02},{minute}" for minute in (0, 15, 30, 45)]
    client.post(UPLOAD, {"file": csv(lines)})
    step(client, "change_answers", time_zone="America/New_York")
    step(client, "confirm")
    assert stored(site) == [0, 15, 30, 45]


@pytest.mark.parametrize("content", [b"Dear customer,\nYour bill is ready.\n", b"\0\xff" * 99, b"PK\3\4 cut short"])
def test_a_file_that_is_not_meter_data_is_told_so_and_can_be_discarded(client, content):
    page = client.post(UPLOAD, {"file": ContentFile(content, "file.csv")}, follow=True)
    assert "This file cannot be imported" in page.text
    step(client, "discard")
    assert not Upload.objects.exists()


def test_monthly_bills_are_told_that_they_are_not_interval_data(client, shared):
    with (shared / "samples/utilitycsv/xcel_monthly_bills_not_interval.csv").open("rb") as file:
        upload = client.post(UPLOAD, {"file": file}, follow=True).context["upload"]
    assert upload.status == "refused"
    assert "interval" in upload.report["refusal"]


@pytest.mark.parametrize("pattern", ["greenbutton/*", "utilitycsv/*", "loads/lbnl*", "prices/spp*"])
def test_a_sample_file_is_either_refused_or_walks_through_its_questions_into_the_store(client, site, shared, pattern):
    refused = set()
    for path in sorted((shared / "samples").glob(pattern)):
        with path.open("rb") as file:
            page = client.post(UPLOAD, {"file": file, "site": site.pk}, follow=True)
        for _ in range(4):
            if question := page.context["upload"].report.get("question"):
                page = step(client, "answer", answer=question["choices"][0][0])
        if page.context["upload"].status == "refused":
            refused.add(path.name.split("_")[0])
        else:
            assert "is stored" in step(client, "confirm").text, path.name
    assert refused == {
        "greenbutton/*": {"enbridge", "utilityapi"},
        "utilitycsv/*": {"xcel"},
        "prices/spp*": {"spp"},
    }.get(pattern, set())


def test_a_large_file_goes_to_the_worker_and_its_page_shows_progress(
    client, site, settings, monkeypatch, django_capture_on_commit_callbacks
):
    settings.BACKGROUND = "thread"
    monkeypatch.setattr(tasks, "LARGE_BYTES", 10)
    with django_capture_on_commit_callbacks(execute=True):
        assert "Waiting to start" in client.post(UPLOAD, {"file": csv(rows([1, 2, 3]))}, follow=True).text
    upload = Upload.objects.get()
    url = reverse("metering:progress", args=[upload.pk])
    cache.set(f"upload:{upload.pk}", 40)
    assert 'value="40"' in client.get(url).text
    while not demo_queue.empty():
        task, arguments = demo_queue.get()
    task(*arguments)
    assert client.get(url, headers={"HX-Request": "true"})["HX-Refresh"] == "true"


def test_a_customer_reaches_neither_staff_files_nor_another_companys(client, site, staff):
    other = SiteFactory()
    theirs = previewed(csv(rows([1, 2, 3])), make_customer(other.company), site=other)
    staffs = previewed(csv(rows([1, 2, 3])), staff, site=site)
    client.force_login(make_customer(site.company))
    for upload in (theirs, staffs):
        for route in ("import", "progress", "answer", "change_answers", "confirm", "discard", "undo", "original"):
            assert client.post(reverse(f"metering:{route}", args=[upload.pk])).status_code == 404
    for route in ("usage", "day", "download"):
        assert client.get(reverse(f"metering:{route}", args=[other.pk])).status_code == 404
    assert "site" in client.post(UPLOAD, {"file": csv(rows([1, 2, 3])), "site": other.pk}).context["form"].errors


def test_staff_without_the_role_can_look_but_not_import(client, site, staff):
    upload = previewed(csv(rows([1, 2, 3])), staff)
    client.force_login(make_staff(Who.DISPATCH))
    assert reverse("metering:confirm", args=[upload.pk]) not in client.get(upload.get_absolute_url()).text
    assert (step(client, "confirm").status_code, client.get(UPLOAD).status_code) == (403, 403)


def test_a_files_name_stays_text(client, site, staff):
    upload = imported(csv(rows([1, 2, 3]), name='<img src=x>\r\n"\0.csv'), staff)
    for url in (upload.get_absolute_url(), reverse("metering:imports")):
        assert "&lt;img src=x&gt;" in client.get(url).text
    reply = client.get(reverse("metering:original", args=[upload.pk]))
    assert b"".join(reply.streaming_content).startswith(b"Meter,Start")
    assert reply["Content-Disposition"].startswith("attachment")


def test_the_usage_page_gives_the_peak_the_gaps_and_says_what_was_spread(client, site):
    load = flat_load("2026-07-13", "2026-07-15", 400) | flat_load("2026-07-16", "2026-07-17", 400)
    load[TUESDAY][60], load[TUESDAY][95] = 200 * 10**6, MISSING
    feed(site, load, minutes=60)
    page = client.get(reverse("metering:usage", args=[site.pk]))
    total = page.context["total"]
    assert (total.kwh, total.max_kw, total.read, total.due) == (28800, 800, 287, 384)
    assert page.context["gaps"] == [(at("2026-07-14 23:45"), at("2026-07-16 00:00"))]
    for words in ("Summer 2026, for contract year 2027", "Jul 14, 2026, 3:00 PM CDT", "74.7%", "spread evenly"):
        assert words in page.text


def test_one_missing_reading_in_a_year_is_not_shown_as_complete():
    assert usage.share(35039, 35040) == Decimal("0.999")


def test_charts_keep_to_the_wall_clock_when_it_changes():
    spring, autumn = date(2026, 3, 8), date(2026, 11, 1)
    load = {spring: [250_000 * kw for kw in range(92)], autumn: [250_000 * kw for kw in range(100)]}
    kw = charts.wall_clock_kw(load, spring, date(2026, 11, 2))
    assert kw[spring][7:13] == [7, None, None, None, None, 8]
    assert kw[autumn][3:9] == [3, 8, 9, 10, 11, 12]


@pytest.mark.parametrize(
    "query",
    [
        "first=9999-12-31&last=9999-12-31",
        "first=2026-07-15&last=2026-07-14",
        "first=%00",
        "first=2020-01-01&last=2026-01-01",
    ],
)
def test_a_bad_period_is_explained(client, site, query):
    feed(site, flat_load("2026-07-14", "2026-07-15", 400))
    for route in ("usage", "download"):
        assert "There is a problem" in client.get(f"{reverse(f'metering:{route}', args=[site.pk])}?{query}").text


def test_the_download_reads_back_exactly_across_the_long_day(client, site, staff):
    load = flat_load("2026-10-31", "2026-11-03", 400)
    load[date(2026, 11, 1)][8], load[date(2026, 11, 1)][20] = 123_456_789, MISSING
    feed(site, load)
    file = ContentFile(client.get(reverse("metering:download", args=[site.pk])).content, "usage.csv")
    report = previewed(file, staff).report
    assert (report["added"], report["replaced"], report["unchanged"]) == (0, 0, 291)


def test_a_days_page_traces_a_correction_without_showing_customers_file_names(client, site, staff):
    first = imported(csv(rows([1, "2.125", 3]), name="all-customers.csv"), staff)
    imported(csv(rows([1, 5, 3])), staff)
    url = f"{reverse('metering:day', args=[site.pk])}?day={TUESDAY}"
    assert "all-customers.csv" in client.get(url).text
    client.force_login(make_customer(site.company))
    page = client.get(url).text
    assert f"2.125<small>import {first.pk}</small>" in page
    assert "all-customers.csv" not in page


def test_staff_see_which_enrolled_sites_are_missing_data(site):
    whole, holed, silent = (AgreementFactory().site for _ in range(3))
    AgreementFactory(ends=date(2026, 6, 1))
    load = flat_load("2026-08-01", "2026-10-04", 300)
    feed(whole, load)
    load[date(2026, 9, 30)][5] = MISSING
    feed(holed, load)
    listed = [(each, each.missing, each.last_day) for each in sites_missing_data(NOW)]
    assert listed == [(silent, 45 * 96, None), (holed, 1, date(2026, 10, 3))]


@pytest.mark.parametrize("route", ["imports", "missing"])
def test_a_long_list_takes_no_more_queries_than_a_short_one(client, staff, time_machine, route):
    time_machine.move_to(NOW)
    client.force_login(staff)

    def queries_after(count):
        for agreement in AgreementFactory.create_batch(count):
            import_loads({agreement.site: flat_load("2026-10-01", "2026-10-02", 1)}, name="feed", by=staff, now=NOW)
        with CaptureQueriesContext(connection) as captured:
            assert len(client.get(reverse(f"metering:{route}")).context["page"]) >= count
        return len(captured)

    assert queries_after(2) == queries_after(10)
