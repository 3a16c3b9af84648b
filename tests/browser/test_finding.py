from playwright.sync_api import expect

from enrollment.customers.forms import pickers
from settlement.events import forms
from settlement.events.models import SiteGroup
from tests.browser.steps import follow, press, shows
from tests.factories import AgreementFactory, SiteFactory, at, make_customer, make_staff
from tests.settlement.events.support import worked_example


def test_staff_find_and_pick_sites_as_they_type(visit, inspect, monkeypatch):
    sites = [
        AgreementFactory(site__name=f"Plant {letter}", site__account_number=f"70{number:02}").site
        for number, letter in enumerate("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[: pickers.MOST_LISTED + 1])
    ]
    page = visit(make_staff())
    box = page.get_by_role("combobox", name="Find anything")
    box.fill("plant")
    expect(page.get_by_role("option")).to_have_count(8)
    inspect(page, "search-suggestions")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        box.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("Plant B")

    page.goto("/meter-data/upload/")
    for number in ("7003", "7012"):
        page.get_by_role("combobox", name="Site").fill(number)
        page.get_by_role("option", name=number).click()
    expect(page.get_by_role("checkbox")).to_have_value(str(sites[12].pk))
    inspect(page, "picker")

    monkeypatch.setattr(pickers, "MOST_LISTED", 50)
    SiteFactory.create_batch(20)
    page.reload()
    page.get_by_role("searchbox", name="Find in this list").fill("plant c")
    expect(page.get_by_role("option")).to_have_text(["Match by meter or account", "Plant C (7002)"])

    page.goto("/staff/events/groups/add/")
    page.get_by_role("searchbox", name="Find in this list").fill("7010")
    expect(page.get_by_role("checkbox")).to_have_count(1)
    monkeypatch.setattr(forms, "MOST_TICK_BOXES", 1)
    page.reload()
    page.get_by_label("Name").fill("North")
    (box := page.get_by_role("combobox", name="Sites")).fill("7004")
    page.get_by_role("option", name="7004").click()
    box.evaluate("""box => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text", "7007\\r\\n7008\\r\\n");
        box.dispatchEvent(new ClipboardEvent("paste", {clipboardData}));
    }""")
    inspect(page, "picker-many")
    press(page, "Save")
    shows(page, "North")
    assert list(SiteGroup.objects.get().sites.all()) == [sites[4], sites[7], sites[8]]


def test_a_dispute_is_a_thread_with_a_file(visit, inspect, time_machine):
    time_machine.move_to(at("2026-08-03 09:00"))
    staff, part = make_staff(), worked_example(AgreementFactory())
    page = visit(make_customer(part.site.company))
    page.goto(f"/statements/questions/dispute/{part.pk}/")
    page.get_by_label("What looks wrong?").fill("Both compressors were off in the third hour.")
    page.get_by_label("Files").set_input_files({"name": "log.csv", "mimeType": "text/csv", "buffer": b"16:00,off"})
    press(page, "Send to staff")
    reference = part.disputes.get().reference

    desk = visit(staff)
    follow(desk, reference)
    with desk.expect_download() as download:
        follow(desk, "log.csv")
    assert download.value.path().read_text() == "16:00,off"
    desk.get_by_label("Your message").fill("When did they start again?")
    desk.get_by_label("A question").check()
    press(desk, "Send")
    inspect(desk, "dispute-staff")

    page.goto(part.get_absolute_url())
    shows(page, "Waiting for you")
    page.goto("/")
    inspect(page, "dispute-home")
    follow(page, "Reply")
    shows(page, "When did they start again?")
    inspect(page, "dispute-customer")
