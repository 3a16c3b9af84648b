import json
import re
from io import StringIO

from django.apps import apps
from django.core.management import call_command
from django.db import models
from django.db.models import Value
from django.db.models.functions import Concat, Left
from django.urls import reverse

from enrollment.agreements.models import Agreement, Erratum, ExecutedCopy
from enrollment.customers.models import Contact, User
from portal.privacy.holdings import holdings
from settlement.events.models import Participation
from settlement.ledger.models import ClosedMonth, Line
from settlement.notices.models import Notice
from tests.factories import make_contact, make_customer, make_staff
from tests.persons import EMAIL, NAME, PHONE, choose, erase, preview, traces

ADDRESS = re.compile(r"(^|_)(to|address|email|phone|number|mobile)$")
TYPED = re.compile(r"(^|_)(name|reason|text|description|signer|note|message|who|by)$")
# Each looks as if it could hold a person, and cannot.
IMPERSONAL = {
    "agreements.ObservedHoliday": "A holiday's name",
    "auth.Group": "Unused",
    "auth.Permission": "Unused",
    "customers.Company": "A business",
    "metering.Meter": "A meter's number",
    "pricing.RiderTerms": "A rider's name",
    "socialaccount.SocialApp": "Unused",
}
ERASED_BY_NAME = {"customers.User", "customers.Contact"}
OF_A_BUSINESS = {"account_number", "meter_number", "site_name", "company_name", "Site.name", "Site.address"}


def personal_fields(model):
    for field in model._meta.concrete_fields:
        text = isinstance(field, models.CharField | models.TextField) and not field.choices
        named = isinstance(field, models.EmailField) or ADDRESS.search(field.name) or TYPED.search(field.name)
        business = {field.name, f"{model.__name__}.{field.name}"} & OF_A_BUSINESS
        if field.related_model in (User, Contact) or (text and named and not business):
            yield field


def unaccounted(listed):
    for model in apps.get_models(include_auto_created=True):
        entries = [each for each in listed if each.model is model]
        for field in personal_fields(model) if model._meta.label not in {*IMPERSONAL, *ERASED_BY_NAME} else ():
            searched = field.is_relation or all(field.name in each.text_fields for each in entries)
            if not (entries and searched) and str(field) != "jobs.Job.address":  # A page's.
                yield str(field)


def test_every_model_that_holds_a_user_an_address_or_typed_text_is_accounted_for():
    assert list(unaccounted(holdings())) == [], "Say in portal/privacy/holdings.py what erasure does with these."
    forgotten = [each for each in holdings() if each.label != "notices.OnCall"]
    assert list(unaccounted(forgotten)) == ["notices.OnCall.user", "notices.OnCall.number"]


def what_must_stand(client, company):
    told = Participation.objects.filter(site__company=company).values_list("pk", flat=True)
    pages = [client.get(reverse("notices:proof", args=[pk])).text for pk in told]
    proofs = [page[page.index("<main") : page.index("</main>")] for page in pages]
    books = [list(model.objects.order_by("pk").values()) for model in (Line, ClosedMonth, Agreement, Erratum)]
    return proofs, books, [bytes(each.pdf) for each in ExecutedCopy.objects.order_by("pk")]


def test_after_a_season_they_are_left_only_in_proofs_and_signed_papers(story, client):
    """The demo's main customer, with their name, address and number also put into whatever anyone typed."""
    user = story.manager("cold")
    company, contact = story.site("cold").company, story.site("cold").contacts.filter(channel="text").first()
    User.objects.filter(pk=user.pk).update(name=NAME, email=EMAIL)
    Contact.objects.filter(address=user.email).update(name=NAME, address=EMAIL)
    Notice.objects.filter(contact=contact).update(address=PHONE)
    Contact.objects.filter(pk=contact.pk).update(name=NAME, address=PHONE)
    Agreement.objects.filter(signed_by=user, status="submitted").update(status="withdrawn")
    make_customer(company)
    for site in company.sites.all():
        make_contact(site)
    for model in set(apps.get_models()) - {Line}:
        for field in personal_fields(model) if model._meta.label not in {*IMPERSONAL, *ERASED_BY_NAME} else ():
            if TYPED.search(field.name) and not field.is_relation:
                text = Concat(
                    Value(f"{NAME}, {EMAIL.upper()}, 405.555.0163 "), field.name, output_field=models.TextField()
                )
                model._base_manager.update(**{field.name: Left(text, field.max_length or 4000)})
    client.force_login(story.staff)
    before = what_must_stand(client, company)
    assert any(NAME in proof for proof in before[0])
    assert len(traces()) > 40
    user.refresh_from_db()
    assert json.loads(choose(client, user, "export").content)["records"]["Event notices"]

    assert "Their data is erased" in erase(client, user).text
    assert traces() == {
        *("customers_contact.name", "notices_notice.address", "notices_announcement.acknowledged_by"),
        *("agreements_agreement.signer", "agreements_agreement.staff_reason", "agreements_erratum.reason"),
    }
    assert what_must_stand(client, company) == before
    assert not user.api_keys.filter(revoked_at=None).exists()
    call_command("verify", stdout=(report := StringIO()))
    assert "No differences." in report.getvalue()


def test_the_books_still_say_who_closed_a_month(story, client):
    closer = ClosedMonth.objects.first().closed_by
    client.force_login(make_staff())
    assert "The books show who closed each month" in preview(client, closer).text
    erase(client, closer)
    kept = ClosedMonth.objects.first().closed_by
    assert (kept.name, kept.is_erased) == (closer.name, True)
