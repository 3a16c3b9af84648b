from collections.abc import Callable
from typing import Any

from django.db import transaction
from django_filters import FilterSet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.actions import contacts
from enrollment.customers.models import Company, Contact, Site
from enrollment.tariff.refusal import Refused
from portal.api import scopes
from portal.api.fields import EachOnce, IdFilter, Visible
from portal.api.resource import Readable


class ContactSerializer(serializers.ModelSerializer):
    sites = EachOnce(Visible(queryset=Site.objects.all()), allow_empty=False)
    consent = serializers.BooleanField(
        write_only=True,
        default=False,
        help_text="The person has agreed to texts or calls on the terms at `/texts/terms/`. A new number needs it.",
    )
    backup_for = EachOnce(
        Visible(queryset=Site.objects.all()),
        required=False,
        help_text="Those of `sites` at which it is told only when nobody answers. Left out, each place stays as it is.",
    )

    class Meta:
        model = Contact
        read_only_fields = ["id", "company", "consented_at", "broken_at", "broken_reason"]
        fields = ["sites", "name", "channel", "address", "consent", "backup_for", *read_only_fields]
        validators: list[Any] = []

    def to_representation(self, contact: Contact) -> Any:
        shown, user = super().to_representation(contact), self.context["request"].user
        seen = [site.pk for site in contact.sites.all() if user.sees(site)]
        return shown | {"sites": seen, "backup_for": [pk for pk in shown["backup_for"] if pk in seen]}


class ContactFilter(FilterSet):
    site = IdFilter("sites")
    company = IdFilter()

    class Meta:
        model = Contact
        fields = ["channel"]


class Contacts(Readable):
    queryset = Contact.objects.live().prefetch_related("sites", "site_links").order_by("pk")
    serializer_class = ContactSerializer
    filterset_class = ContactFilter
    writes = scopes.CONTACTS

    def create(self, request: Request) -> Response:
        """An address that the company already uses on this channel is shared with these sites."""
        given = self.given(ContactSerializer)
        company = self.managed(given["sites"][0]).company
        return self.shown(self._save(contacts.add_contact, company, given), 201)

    def update(self, request: Request, pk: str) -> Response:
        contact = self.managed(self.get_object())
        return self.shown(self._save(contacts.change_contact, contact, self.given(ContactSerializer)))

    @transaction.atomic
    def _save(self, action: Callable[..., Contact], subject: Company | Contact, given: dict[str, Any]) -> Contact:
        backup_for = given.pop("backup_for", None)
        if not set(backup_for or ()) <= set(given["sites"]):
            raise Refused("It can be a backup only at its own sites.", field="backup_for")
        contact = action(subject, **given, **self.acting)
        if backup_for is not None:
            contacts.place_contact(contact, backup_for, backup=True, **self.acting)
            contacts.place_contact(contact, list(set(given["sites"]) - set(backup_for)), backup=False, **self.acting)
        return contact

    def destroy(self, request: Request, pk: str) -> Response:
        """An enrolled site cannot lose its last contact."""
        contacts.remove_contact(self.managed(self.get_object()), **self.acting)
        return Response(status=204)
