"""What US carriers ask of a sender of texts."""

import re

from django.test import Client
from django.urls import reverse

from enrollment.customers.models import Contact


def test_consent_says_all_that_carriers_ask_beside_an_unticked_box(day, client):
    site = day.site("email")
    client.force_login(site.manager)
    form = reverse("customers:add_company_contact", args=[site.company_id])
    field = re.search(r"<label><input[^>]*data-consent.*?</div>", client.get(form).text, re.DOTALL)[0]
    client.post(form, {"name": "Gate", "channel": "text", "address": "405 555 0107", "consent": "on", "sites": site.pk})
    kept = site.audit_entries.get(after__has_key="Consent").after["Consent"]
    for words in ("Demo Electric", "load reduction events", "frequency varies", "data rates may apply", "HELP", "STOP"):
        assert words in field
        assert words in kept
    assert "checked" not in field
    terms, privacy = (Client().get(path).text for path in re.findall(r'href="(.*?)"', field))
    assert "Carriers are not liable" in terms
    assert "not shared with third parties" in privacy


def test_one_numbers_consent_does_not_carry_over_to_another(day, client):
    site = day.site("text")
    Contact.objects.update(consented_at=day.at("08:00"))
    client.force_login(site.manager)
    form = reverse("customers:change_contact", args=[site.contacts.get().pk])
    assert not re.search(r"<input[^>]*data-consent[^>]*checked", client.get(form).text)
    answers = {"name": "Gate", "channel": "text", "sites": site.pk}
    assert "We need this person" in client.post(form, answers | {"address": "405 555 0107"}).text
    assert client.post(form, answers | {"address": "405 555 0101"}).status_code == 302
    assert Contact.objects.get().consented_at == day.at("08:00")
