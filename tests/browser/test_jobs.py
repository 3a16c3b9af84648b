"""A long download and a close, watched from their progress page."""

from queue import SimpleQueue
from threading import Thread

from django.db import connection

from enrollment.core import clock
from enrollment.jobs.tasks import work_on_jobs
from tests.browser.conftest import new_page, sign_in
from tests.browser.steps import press, shows
from tests.factories import AgreementFactory, make_staff


def work():
    def as_the_worker():
        work_on_jobs()
        connection.close()

    worker = Thread(target=as_the_worker)
    worker.start()
    worker.join()


def test_the_progress_page_leads_on_by_itself_with_or_without_scripts(
    visit, inspect, browser, live_server, settings, monkeypatch
):
    year, staff = clock.now().year - 1, make_staff()
    AgreementFactory(program_year__year=year)
    settings.BACKGROUND = "thread"
    monkeypatch.setattr("enrollment.core.background.demo_queue", SimpleQueue())
    monkeypatch.setattr("enrollment.jobs.starting.MANY_SITES", 0)
    monkeypatch.setattr("enrollment.jobs.starting.MANY_ROWS", 0)
    page = visit(staff)
    page.goto("/staff/billing/months/")
    press(page, f"Preview June {year}")
    shows(page, "Waiting to start")
    inspect(page, "job-working")
    work()
    press(page, f"Close June {year}")
    shows(page, "Either all of it is done, or none")
    work()
    shows(page, f"June {year} is closed")
    inspect(page, "job-closed-month")

    plain = new_page(browser, live_server.url, java_script_enabled=False)
    try:
        sign_in(plain, staff, live_server.url)
        plain.goto(page.url)
        press(plain, "Billing export (CSV)")
        shows(plain, "Waiting to start")
        work()
        with plain.expect_download() as saved:
            plain.get_by_role("link", name="Download").click()
        assert saved.value.suggested_filename == f"billing-{year}-06.csv"
        assert "634.67" in saved.value.path().read_text(encoding="utf-8")
        page.goto(plain.url)
    finally:
        plain.context.close()
    inspect(page, "job-ready")
    page.goto("/jobs/")
    inspect(page, "jobs")
