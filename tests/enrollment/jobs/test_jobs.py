"""Long work, from its button to its result."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.core import progress
from enrollment.customers.models import Site, User
from enrollment.jobs import actions
from enrollment.jobs.models import Job
from enrollment.jobs.tasks import work_on_jobs
from settlement.corrections.models import Correction
from settlement.ledger.actions import closing
from settlement.ledger.models import ClosedMonth
from tests.enrollment.jobs.support import outcome, press, words
from tests.factories import AgreementFactory, at, make_customer, make_staff
from tests.lists import ACCOUNTS
from tests.settlement.corrections.helpers import shown
from tests.settlement.ledger.support import JUNE, close, posted

pytestmark = pytest.mark.usefixtures("big", "today")
MONTHS, PREVIEW = "/staff/billing/months/", "/staff/billing/months/2026/6/"


@pytest.fixture
def today(time_machine):
    time_machine.move_to(at("2026-07-10 09:00"))


@pytest.fixture
def closing_june(client, agreement):
    return press(client, client.get(PREVIEW), "Close June 2026")


def files(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def test_a_month_is_previewed_closed_and_exported_by_the_worker(agreement, staff):
    client = Client(enforce_csrf_checks=True)
    client.force_login(staff)
    preview = outcome(client, press(client, client.get(MONTHS), "Preview June 2026"))
    assert preview.wsgi_request.path == PREVIEW
    assert "Closing would post 1 line: credits of $634.67" in words(preview)

    first, second = (press(client, preview, "Close June 2026") for _ in range(2))
    assert first["Location"] == second["Location"]
    assert not ClosedMonth.objects.exists()
    closed = outcome(client, first)
    assert "June 2026 is closed. Its billing export is ready." in words(closed)
    assert posted(JUNE) == [("subscription_credit", "634.67")]

    started = press(client, closed, "Billing export (CSV)")
    assert "Your file is ready" in words(outcome(client, started))
    made, direct = client.get(f"{started['Location']}download/"), client.get(f"{PREVIEW}billing.csv")
    assert b"634.67" in direct.content
    assert (made.getvalue(), made["Content-Disposition"]) == (direct.content, direct["Content-Disposition"])


def test_a_programs_post_still_closes_at_once(client, agreement):
    fingerprint = client.get(PREVIEW).context["draft"].fingerprint
    assert client.post(f"{PREVIEW}close/", {"fingerprint": fingerprint})["Location"] == PREVIEW
    assert (ClosedMonth.objects.count(), Job.objects.count()) == (1, 0)


@pytest.mark.parametrize(("background", "many"), [("thread", 200), ("inline", 0)])
def test_small_work_and_a_portal_with_no_worker_need_no_job(client, agreement, settings, monkeypatch, background, many):
    settings.BACKGROUND = background
    monkeypatch.setattr("enrollment.jobs.starting.MANY_SITES", many)
    monkeypatch.setattr("enrollment.jobs.starting.MANY_ROWS", many)
    assert press(client, client.get(PREVIEW), "Close June 2026")["Location"] == PREVIEW
    assert f'href="{PREVIEW}billing.csv"' in client.get(PREVIEW).text
    assert (ClosedMonth.objects.count(), Job.objects.count()) == (1, 0)


def test_a_refusal_is_shown_in_its_own_words(client, closing_june):
    AgreementFactory()
    assert closing.CHANGED in words(outcome(client, closing_june))
    assert not ClosedMonth.objects.exists()


def test_a_years_price_is_previewed_and_corrected_by_the_worker(client, agreement):
    url = reverse("agreements:correct_prices", args=[agreement.program_year_id])
    typed = shown(client, url) | {"subscription_per_kw": "6.00"}
    preview = outcome(client, press(client, client.get(url), "Preview", **typed))
    assert "$65.12" in words(preview)  # Four months at 100 × 6.00 × 1.08491 = $650.95, where each was $634.67.
    assert ProgramYear.objects.get().subscription_per_kw == Decimal("5.85")
    assert "Give a reason." in words(outcome(client, press(client, preview, "Correct the prices", **typed)))
    done = outcome(client, press(client, preview, "Correct the prices", **typed, reason="A typing error"))
    assert "The prices are corrected." in words(done)
    assert (ProgramYear.objects.get().subscription_per_kw, Correction.objects.get().cents) == (6, 6512)


def test_a_list_is_previewed_imported_and_undone_by_the_worker(client, staff):
    page = client.get(reverse("import_accounts"))
    sent = [press(client, page, "Preview", file=SimpleUploadedFile("é.csv", ACCOUNTS.encode())) for _ in range(2)]
    assert Job.objects.get().title == "Preview é.csv"
    preview = outcome(client, sent[1])
    assert not Site.objects.exists()
    imported = outcome(client, press(client, preview, "Import"))
    assert sorted(Site.objects.values_list("name", flat=True)) == ["Bakery", "North"]
    form = client.get(f"{imported.wsgi_request.path}undo/")
    assert "is undone" in words(outcome(client, press(client, form, "Undo the import", reason="The wrong file")))
    assert not Site.objects.exists()


def test_a_list_is_exported_as_it_was_narrowed(client, agreement):
    other = AgreementFactory(site__name="Quarry & Sons")
    close(JUNE)
    started = press(client, client.get(PREVIEW, {"q": "quarry &"}), "Download CSV")
    outcome(client, started)
    lines = client.get(f"{started['Location']}download/").getvalue().decode().splitlines()
    assert len(lines) == 2 and other.site.name in lines[1]


@pytest.mark.parametrize(
    ("route", "month", "button", "starts"),
    [("ledger:company_statement", [6], "Download PDF", b"%PDF"), ("ledger:company_season", [], "Workbook", b"PK")],
)
def test_a_large_companys_reader_gets_its_reports(client, agreement, route, month, button, starts):
    company = agreement.site.company
    client.force_login(make_customer(company, "reader"))
    started = press(client, client.get(reverse(route, args=[company.pk, 2026, *month])), button)
    outcome(client, started)
    assert client.get(f"{started['Location']}download/").getvalue().startswith(starts)


def test_only_its_user_finds_a_job_and_only_while_their_access_stands(client, agreement, staff):
    started = press(client, client.get(MONTHS), "Preview June 2026")
    job, colleague = Job.objects.get(), Client()
    colleague.force_login(make_staff())
    work_on_jobs()
    for page in ("/", "/jobs/"):
        assert job.token in client.get(page).text
        assert job.token not in colleague.get(page).text
    assert [colleague.get(started["Location"] + end).status_code for end in ("", "download/")] == [404, 404]
    assert colleague.post(f"{started['Location']}stop/").status_code == 404
    AgreementFactory()
    made = client.get(started["Location"])["Location"]
    assert "post 1 line" in words(client.get(made))
    assert "post 2 lines" in words(colleague.get(made))
    assert job.token not in client.get("/").text
    User.objects.filter(pk=staff.pk).update(roles=[])
    assert "your access has changed" in words(client.get(started["Location"]))


@pytest.mark.parametrize("change", [{"roles": []}, {"is_active": False}])
def test_a_job_has_only_the_access_that_its_user_has_when_it_runs(closing_june, staff, change):
    User.objects.filter(pk=staff.pk).update(**change)
    work_on_jobs()
    assert (Job.objects.get().status, ClosedMonth.objects.count()) == ("failed", 0)


def test_the_page_shows_the_step_and_reloads_at_the_end(client, closing_june, monkeypatch):
    seen, address = [], closing_june["Location"]

    def tell_customers(*arguments):
        monkeypatch.setattr(actions, "TELL_SECONDS", -1)
        for _ in progress.counting("abcd", "Writing"):
            seen.append(words(client.get(address, headers={"HX-Request": "true"})))

    monkeypatch.setattr(closing, "_tell_customers", tell_customers)
    assert '<noscript><meta http-equiv="refresh"' in client.get(address).text
    work_on_jobs()
    assert seen == ["Writing: 0%", "Writing: 25%", "Writing: 50%", "Writing: 75%"]
    assert client.get(address, headers={"HX-Request": "true"})["HX-Refresh"] == "true"


def test_a_stopped_job_changes_nothing(client, closing_june):
    press(client, client.get(closing_june["Location"]), "Stop")
    work_on_jobs()
    assert "You stopped it. Nothing was changed." in words(client.get(closing_june["Location"]))
    assert not ClosedMonth.objects.exists()


def test_a_fault_after_the_work_takes_the_work_back(client, closing_june, monkeypatch):
    monkeypatch.setattr(actions, "access_of", lambda user: 1 / 0)
    assert "Something went wrong on our side. Nothing was changed." in words(outcome(client, closing_june))
    assert not ClosedMonth.objects.exists()


def test_a_job_that_keeps_killing_its_worker_is_given_up(client, closing_june):
    Job.objects.update(attempts=actions.MOST_ATTEMPTS)
    work_on_jobs()
    assert "interrupted several times" in words(client.get(closing_june["Location"]))


def test_a_user_has_five_jobs_at_a_time_and_only_those_offered(client, agreement):
    assert "out of date" in words(client.post("/jobs/start/", {"order": PREVIEW}, follow=True))
    close(JUNE)
    last = [press(client, client.get(PREVIEW, {"n": each}), "Download CSV") for each in range(6)][-1]
    assert "You have 5 jobs in progress" in words(client.get(last["Location"]))
    assert Job.objects.count() == 5


def test_a_day_later_the_files_are_gone_and_what_never_began_is_not_done(client, agreement, settings, time_machine):
    file = SimpleUploadedFile("accounts.csv", ACCOUNTS.encode())
    outcome(client, press(client, client.get(reverse("import_accounts")), "Preview", file=file))
    outcome(client, press(client, client.get(MONTHS), "Preview June 2026"))
    press(client, client.get(PREVIEW), "Close June 2026")
    assert len(files(settings)) == 2
    time_machine.shift(timedelta(hours=24, minutes=1))
    work_on_jobs()
    assert (files(settings), Job.objects.get().status, ClosedMonth.objects.count()) == ([], "failed", 0)
