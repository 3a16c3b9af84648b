"""A dispute as a thread: who is told, what each home and the event say, and the files."""

from importlib import import_module
from pkgutil import iter_modules

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from enrollment.core.access import Who
from enrollment.core.attachments import attached
from enrollment.core.models import Letter
from enrollment.tariff.refusal import Refused
from settlement.ledger import migrations
from settlement.ledger.actions import disputes
from settlement.ledger.models import Dispute, DisputeFile, DisputeMessage
from tests.factories import SiteFactory, at, make_customer, make_staff

NOW = at("2026-08-01 09:00")
LOG = b"time,state\n14:00,off\n"


def upload(name="log.csv", content=LOG):
    return SimpleUploadedFile(name, content)


def test_both_sides_write_until_it_is_answered_and_the_customer_can_reopen(client, today, staff, customer, part):
    clerk = make_staff(Who.PROGRAM)

    def send(user, route, *args, **answers):
        """The page that follows, and each letter's address and body."""
        Letter.objects.all().delete()
        client.force_login(user)
        page = client.post(reverse(f"ledger:{route}", args=args or [asked.pk]), answers, follow=True).text
        letters = dict(Letter.objects.values_list("to", "body"))
        assert Letter.objects.count() == len(letters)
        return page, letters

    def sees(user, url):
        client.force_login(user)
        return client.get(url).text

    page, letters = send(customer, "dispute", part.pk, message="Meter", files=[upload(), upload("b.pdf", b"%PDF-1.7")])
    asked = Dispute.objects.get()
    assert "log.csv, b.pdf" in letters[staff.email] and clerk.email not in letters
    for user, url in [
        (customer, "/"),
        (staff, "/"),
        (customer, part.get_absolute_url()),
        (staff, part.event.get_absolute_url()),
    ]:
        assert all(words in sees(user, url) for words in (asked.reference, "Waiting for an answer")), url

    _, letters = send(clerk, "answer", outcome="asked", answer="Which <b>hour</b>?")
    assert list(letters) == [customer.email] and "Which <b>hour</b>?" in letters[customer.email]
    send(staff, "answer", outcome="update", answer="The meter is being tested")
    assert f"Staff have a question on {asked}" in sees(customer, "/")
    assert "Waiting for you" in sees(customer, part.get_absolute_url())
    assert "Waiting for the customer" in (home := sees(staff, "/")) and "waiting for an answer" not in home

    _, letters = send(customer, "reply", message="The third")
    assert set(letters) == {staff.email, clerk.email} and "waiting for an answer" in sees(staff, "/")
    assert send(customer, "reply", message="The third")[1] == {}
    send(staff, "answer", outcome="declined", answer="It tested true", files=[upload("test.txt")])
    send(customer, "reply", message="Thank you")
    assert "Not agreed" in sees(customer, "/") and asked.reference not in sees(staff, "/")
    send(customer, "reply", message="Our own meter differs", reopen="on")
    page, _ = send(staff, "answer", outcome="agreed", answer="You are right")
    assert "Which &lt;b&gt;hour" in page and "It tested true" in page
    assert [each.step for each in asked.thread.all()] == ["", "asked", "", "", "declined", "", "reopened", "agreed"]
    assert (Dispute.objects.get().status, Dispute.objects.get().answer) == ("agreed", "You are right")

    address = DisputeFile.objects.first().get_absolute_url()
    client.force_login(customer)
    reply = client.get(address)
    assert (reply.content, reply["Content-Disposition"]) == (LOG, 'attachment; filename="log.csv"')
    client.force_login(make_customer(SiteFactory().company))
    assert client.get(address).status_code == 404


def test_a_bad_file_is_named_and_the_words_are_kept(client, today, customer, part):
    asked = disputes.dispute_result(part, message="Wrong", by=customer, now=NOW)
    client.force_login(customer)
    for files, why in [
        ([upload(), upload("page.html")], "page.html: Attach a PDF"),
        ([upload("scan.pdf")], "scan.pdf: The file is named as PDF"),
        ([upload() for _ in range(6)], "at most 5 files"),
    ]:
        page = client.post(reverse("ledger:reply", args=[asked.pk]), {"message": "Our long story", "files": files}).text
        assert why in page and "Our long story" in page
    with pytest.raises(Refused, match="at most 30 files"):
        disputes.reply(
            asked, message="All", files=[attached("a.csv", LOG)] * 31, step="withdrawn", by=customer, now=NOW
        )
    assert (asked.thread.count(), Dispute.objects.get().status, DisputeFile.objects.count()) == (1, "open", 0)


def test_a_withdrawn_dispute_takes_no_answer_and_is_not_reopened_beside_a_new_one(staff, customer, part):
    first = disputes.dispute_result(part, message="Wrong", by=customer, now=NOW)
    with pytest.raises(Refused, match="not a step that you can take"):
        disputes.reply(first, message="I agree with myself", step="agreed", by=customer, now=NOW)
    disputes.reply(first, message="Our mistake", step="withdrawn", by=customer, now=NOW)
    with pytest.raises(Refused, match="has been withdrawn"):
        disputes.answer_dispute(first, agreed=True, answer="Yes", by=staff, now=NOW)
    second = disputes.dispute_result(part, message="Wrong after all", by=customer, now=NOW)
    with pytest.raises(Refused, match=f"already sent this as {second}"):
        disputes.reply(first, message="Again", step="reopened", by=customer, now=NOW)


def test_the_upgrade_makes_a_thread_of_each_message_and_answer(staff, customer, part):
    answered = disputes.dispute_result(part, message="Wrong", by=customer, now=NOW)
    disputes.answer_dispute(answered, agreed=False, answer="It is right", by=staff, now=at("2026-08-02 09:00"))
    disputes.dispute_result(part, message="Still wrong", by=customer, now=NOW)
    rows = DisputeMessage.objects.values_list("dispute", "by", "at", "text", "step")
    before = list(rows)
    DisputeMessage.objects.all().delete()
    [name] = [each.name for each in iter_modules(migrations.__path__) if each.name.endswith("begin_threads")]
    import_module(f"{migrations.__name__}.{name}").begin_threads(apps, None)
    assert list(rows.all()) == before and len(before) == 3
