"""A utility's own wording and colours, and users' text in headers."""

import logging
from email import message_from_bytes
from email.header import decode_header, make_header

import pytest
from aiosmtpd.smtp import SMTP
from django.core.management import CommandError, call_command

from enrollment.agreements.actions.contacts import add_contact
from enrollment.core.letters import write_letter
from enrollment.core.tasks import send_letters
from enrollment.tariff.refusal import Refused
from portal.checks import check_settings
from tests.factories import make_contact

CANCELLED = "=?utf-8?b?Q0FOQ0VMTEVE?="


@pytest.fixture
def override(settings, tmp_path):
    settings.WORDING_DIR = str(tmp_path)

    def write(name, words):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(words)

    return write


def send(day, *channels, **site):
    day.site(*channels, **site)
    day.call()
    day.sweep("09:00")


def test_one_file_rewords_both_parts_of_an_email_the_call_and_the_page(day, client, override):
    override(
        "notice/instruction.txt",
        "{% if about == 'called' %}\nShed {{ told.scl_kw|number }} at {{ site }}!\n{% endif %}",
    )
    send(day, "email", "voice", name="A&B <Dairy>")
    for plain in (day.mails[0].body, day.calls[0].words):
        assert "Shed 100 at A&B <Dairy>!" in plain
    for html in (day.mails[0].html, client.get(day.link()).text):
        assert "Shed 100 at A&amp;B &lt;Dairy&gt;!" in html
        assert "<Dairy>" not in html
    assert check_settings() == []


@pytest.mark.parametrize(
    "slip", ["{% if %}", "{% include 'missing.txt' %}", "{{ mesage.link }}", "{{ utility|money }}"]
)
def test_a_slip_in_a_utilitys_file_costs_no_notice(day, override, slip, caplog):
    override("notice/text.txt", slip)
    with caplog.at_level(logging.CRITICAL):
        send(day, "text")
    assert day.texts[0].words.startswith("Demo Electric: Cut 100 kW at Cold Storage")


def test_the_check_names_a_file_that_cannot_be_read_or_replaces_nothing(override):
    override("notice/text.txt", "{% if %}")
    override("notice/txet.txt", "Cut load")
    broken, stray = (error.msg for error in check_settings())
    assert broken.startswith("notice/text.txt in LRPORTAL_WORDING_DIR cannot be read")
    assert "notice/txet.txt, which replaces no file" in stray


def test_the_built_in_files_can_be_copied_out_but_not_over_a_utilitys_own(tmp_path):
    call_command("copy_wording", tmp_path / "ours")
    assert "Stay under" in (tmp_path / "ours/notice/text.txt").read_text()
    with pytest.raises(CommandError, match="already exists"):
        call_command("copy_wording", tmp_path / "ours")


def test_notices_and_letters_have_an_html_part_in_the_utilitys_colour(day, settings):
    settings.UTILITY_COLOR = "#7a1f5c"
    send(day, "email")
    write_letter(
        ["a@example.com"], "News", '<a href="https://example.org">Pay</a>', path="/sites/", now=day.at("09:00")
    )
    send_letters()
    notice, letter = day.mail.received
    assert "background:#7a1f5c" in notice.html
    assert "background:#7a1f5c" in letter.html
    assert day.link(notice.html) == day.link(notice.body)
    assert (letter.html.count("<a "), 'href="https://portal.example.com/sites/"' in letter.html) == (1, True)


@pytest.mark.parametrize(
    "name", [CANCELLED, f"Café {CANCELLED}", "=?utf-8?q?=0D=0ABcc:_x@example.com?= " * 3 + "Dairy"]
)
def test_a_name_that_looks_like_an_encoded_word_stays_text_in_every_subject(day, name):
    send(day, "email", name=name)
    write_letter(["a@example.com"], f"About {name}", "Body", now=day.at("09:00"))
    send_letters()
    assert len(day.mail.received) == 2
    for mail in day.mail.received:
        assert name in mail.message["Subject"]
        assert name in str(make_header(decode_header(message_from_bytes(mail.raw)["Subject"])))


def test_an_address_that_looks_like_an_encoded_word_is_refused_or_if_stored_is_not_decoded(day, monkeypatch):
    site, address = day.site(), "=?utf-8?q?someone-else?=@example.com"
    with pytest.raises(Refused, match="cannot contain"):
        add_contact(
            site.company, [site], name="X", channel="email", address=address, by=site.manager, now=day.at("08:00")
        )
    # The test server's own parser decodes such an address, so it is read here as it came over the wire.
    monkeypatch.setattr(SMTP, "_getaddr", lambda server, given: (given.partition(">")[0].lstrip(" <"), ""))
    make_contact(site, address=address)
    day.call()
    day.sweep("09:00")
    write_letter([address], "News", "Body", now=day.at("09:00"))
    send_letters()
    assert [mail.recipients for mail in day.mail.received] == [[address]] * 2
    assert [mail.message["To"].addresses[0].addr_spec for mail in day.mail.received] == [address] * 2
