"""Hostile text in every free-text field stays text in every page, file and message."""

import csv
import io
import json
import re
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import icalendar
import pytest
from django.apps import apps
from django.db import models
from django.db.models import Value
from django.db.models.functions import Concat, Left
from django.test import Client
from pypdf import PdfReader

from enrollment.core.tasks import send_letters
from enrollment.customers.models import Contact
from enrollment.tariff.calendar import HOUR
from settlement.events.actions.calling import call_event
from settlement.ledger.actions.closing import close_month, preview
from settlement.ledger.posting import open_month
from settlement.notices.tasks import send_notices
from settlement.rules.calling import Call
from tests.factories import make_contact
from tests.portal.routes import PAGES
from tests.providers import providers

TAG = "<evil a='1' b=\"2\">"
HOSTILE = f"=1+1 {TAG}</script>{{{{7*7}}}}%{{x}}&amp;;\r\nBcc: evil@example.com\r\nBEGIN:VEVENT "
FREE_TEXT = re.compile(
    r"(^|_)(name|reason|text|method|description|signer|note|cause|waiver|refusal|answer|message|what|who|by)$"
)
NOT_TYPED = {"ObservedHoliday", "Line", "ContentType", "Permission", "Group", "ChannelState"}  # Line is append-only.


def free_text_fields():
    for model in apps.get_models():
        for field in model._meta.concrete_fields:
            typed = FREE_TEXT.search(field.name) or (model.__name__, field.name) == ("Site", "address")
            if typed and type(field) in (models.CharField, models.TextField) and not field.choices:
                yield from [(model, field)] if model.__name__ not in NOT_TYPED else []


@pytest.fixture(scope="module")
def hostile(filled_demo):
    """The demo with the text put in front of whatever anyone typed, and a month closed after that."""
    for model, field in free_text_fields():
        text = Left(Concat(Value(HOSTILE), field.name, output_field=models.TextField()), field.max_length or 4000)
        model._default_manager.exclude(**{field.name: ""}).update(**{field.name: text})
    month, now = open_month(), filled_demo.today
    close_month(month, fingerprint=preview(month, now=now).fingerprint, by=filled_demo.staff, now=now)
    return month


def check_html(content):
    page = content.decode()
    assert "<evil" not in page
    for figure in re.findall(r'<figure class="chart".*?json">(.*?)</script>', page, re.DOTALL):
        labels = json.dumps(json.loads(figure))
        assert "<evil" not in labels  # Plotly reads tags and templates in its labels.
        assert "7*7}}%{x}" not in labels
    return "&lt;evil" in page


def check_csv(content):
    cells = [cell for row in csv.reader(io.StringIO(content.decode("utf-8-sig"))) for cell in row]
    assert not [cell for cell in cells if cell.startswith("=")]
    return any(TAG in cell for cell in cells)


def check_workbook(content):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        parts = [ElementTree.fromstring(book.read(name)) for name in book.namelist() if name.endswith(".xml")]
    assert not [part for part in parts if part.find(".//{*}f") is not None]
    return any(TAG in text for part in parts for text in part.itertext())


def check_pdf(content):
    words = "".join("".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages)
    assert words.count("=1+1") == words.count("=1+1<evil")
    return "<evil" in words


CHECKS = {"html": check_html, "csv": check_csv, "sheet": check_workbook, "pdf": check_pdf}


def test_pages_charts_spreadsheets_and_pdfs(story, hostile):
    shown_in = set()
    for key, user in (("cold", story.manager("cold")), ("steel", story.manager("steel")), ("steel", story.staff)):
        client, company = Client(), story.site(key).company
        client.force_login(user)
        for route in PAGES:
            usual = route.address(company)
            for address in {usual, usual.replace("/2026/7/", f"/{hostile.year}/{hostile.month}/")}:
                replies = [client.get(address, {"q": ""})]
                if b"export=csv" in replies[0].getvalue():
                    replies += [client.get(address, {"export": "csv"}), client.get(address, {"q": HOSTILE})]
                for reply in replies:
                    kind = next((kind for kind in CHECKS if reply["Content-Type"].split(";")[0].endswith(kind)), None)
                    try:
                        shown_in |= {kind} if kind and CHECKS[kind](reply.getvalue()) else set()
                    except AssertionError as error:
                        error.add_note(address)
                        raise
    assert shown_in == set(CHECKS)


def test_mail_headers_calendars_texts_and_voice_scripts(story, hostile, settings):
    site, now = story.site("cold"), story.today
    make_contact(site, Contact.Channel.VOICE, "+14055550177", consented_at=now)
    with providers() as (mail, twilio):
        for name, value in (mail.settings | twilio.settings | {"NOTICE_STAND_IN": ""}).items():
            setattr(settings, name, value)
        call = Call(now + HOUR * 5, now + HOUR * 9, Decimal("0.4"))
        call_event(story.program_year(story.past), call, site_ids=[site.pk], by=story.staff, now=now)
        send_notices()
        send_letters()

    entries = []
    for letter in mail.received:
        assert "evil@example.com" not in letter.recipients
        assert letter.message["Bcc"] is None
        for part in letter.message.walk():
            if part.get_content_type() == "text/calendar":
                entries.append(icalendar.Calendar.from_ical(part.get_content()).walk("VEVENT"))
            elif part.get_content_type() == "text/html":
                assert "<evil" not in part.get_content()
    assert entries
    assert all(len(found) == 1 and TAG in found[0]["SUMMARY"] for found in entries)
    assert any("=1+1" in sent.words for sent in twilio.received if not sent.is_call)
    scripts = [ElementTree.fromstring(sent.fields["Twiml"]) for sent in twilio.received if sent.is_call]
    assert scripts
    assert all(script.find(".//evil") is None and "evil" in "".join(script.itertext()) for script in scripts)
