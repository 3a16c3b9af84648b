from typing import Any

from django_filters import FilterSet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.actions import contacts
from enrollment.customers.models import Contact, Site
from portal.api import scopes
from portal.api.fields import IdFilter, Visible
from portal.api.resource import Readable


class ContactSerializer(serializers.ModelSerializer):
    sites = Visible(queryset=Site.objects.all(), many=True, allow_empty=False)
    consent = serializers.BooleanField(
        write_only=True,
        default=False,
        help_text="The person has agreed to texts or calls on the terms at `/texts/terms/`. A new number needs it.",
    )

    class Meta:
        model = Contact
        read_only_fields = ["id", "company", "consented_at", "broken_at", "broken_reason"]
        fields = ["sites", "name", "channel", "address", "consent", *read_only_fields]
        validators: list[Any] = []


class ContactFilter(FilterSet):
    site = IdFilter("sites")
    company = IdFilter()

    class Meta:
        model = Contact
        fields = ["channel"]


class Contacts(Readable):
    queryset = Contact.objects.live().prefetch_related("sites").order_by("pk")
    serializer_class = ContactSerializer
    filterset_class = ContactFilter
    writes = scopes.CONTACTS

    def create(self, request: Request) -> Response:
        """An address that the company already uses on this channel is shared with these sites."""
        given = self.given(ContactSerializer)
        company = self.managed(given["sites"][0]).company
        return self.shown(contacts.add_contact(company, **given, **self.acting), 201)

    def update(self, request: Request, pk: str) -> Response:
        contact = self.managed(self.get_object())
        return self.shown(contacts.change_contact(contact, **self.given(ContactSerializer), **self.acting))

    def destroy(self, request: Request, pk: str) -> Response:
        """An enrolled site cannot lose its last contact."""
        contacts.remove_contact(self.managed(self.get_object()), **self.acting)
        return Response(status=204)
