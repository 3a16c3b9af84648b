from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from django import forms

from enrollment.agreements.actions.contacts import checked_contact, contact_facts
from enrollment.agreements.queries import binding_agreements
from enrollment.core import clock, progress
from enrollment.core.imports.cells import identifier, yes_or_no
from enrollment.core.imports.columns import Column
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import Sheet
from enrollment.customers.actions.importing import REASON
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import entry
from enrollment.customers.checks import one_line
from enrollment.customers.models import AuditEntry, Contact, ContactSite, Site, User
from enrollment.customers.phones import STOPPED
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from portal.imports.models import ListImport
from portal.imports.register import ACCOUNTS, COMPANY, Register
from portal.imports.values import one_of
from settlement.events.told import Announcement
from settlement.ledger.models import ClosedMonth

Channel = Contact.Channel
CHANNELS = {"e ?mail": Channel.EMAIL, "text|sms|mobile|cell": Channel.TEXT, "voice( call)?|call|phone": Channel.VOICE}


def _phone(cell: str) -> str:
    """405.555.0142 is a phone number as people write it."""
    return cell if cell.count(".") > 1 else identifier(cell.removesuffix(".0"))


COLUMNS = (
    replace(ACCOUNTS, help="Of the person's site. Put a semicolon between several."),
    replace(COMPANY, help="In place of an account number, for all of a company's sites."),
    Column(
        "name",
        "Name",
        partial(one_line, field="name", longest=120),
        "A person or a desk.",
        required=True,
        means="contact, contact name, contact person, person, full name, person name, contact full name",
        maybe="last name",
    ),
    Column(
        Channel.EMAIL,
        "E-mail",
        str,
        "Give at least one of e-mail, text and voice.",
        means="email address, contact email, contact email address, work email, notice email",
    ),
    Column(
        Channel.TEXT,
        "Text",
        _phone,
        "A mobile number to text.",
        means="text number, text phone, mobile, mobile number, mobile phone, mobile phone number, contact mobile",
    ),
    Column(
        Channel.VOICE,
        "Voice",
        _phone,
        "A direct number to call.",
        means="voice number, voice phone, voice call, phone, phone number, work phone, office phone, contact phone,"
        "landline, desk phone, business phone",
    ),
    Column(
        "channel",
        "Channel",
        one_of(CHANNELS, "e-mail, text or voice"),
        "With Address, for a file that has a row for each way.",
        means="method, contact method, contact type, notice method",
    ),
    Column(
        "address",
        "Address",
        str,
        "The e-mail address or number for that channel.",
        means="value, contact value, destination",
        maybe="number",
    ),
    Column(
        "consent",
        "Consent",
        yes_or_no,
        "Yes if the person has agreed to texts and calls.",
        means="text consent, opt in, optin, text opt in, opted in, agreed, consented",
    ),
    Column(
        "backup", "Backup", yes_or_no, "Yes if they are told only when the others do not answer.", means="alternate"
    ),
)


class Questions(forms.Form):
    consent = forms.BooleanField(
        label="Everyone with a phone number here has agreed to our texts and calls",
        help_text="A “no” in the file's Consent column overrules this.",
        required=False,
    )


def _ways(sheet: Sheet, row: int, values: Mapping[str, Any], consent: bool) -> Iterator[tuple[str, str]]:
    if "channel" in values and "address" in values:
        values = {**values, values["channel"]: values["address"]}
    if not (given := [channel for channel in Channel.values if channel in values]):
        sheet.fault(row, None, "Give an e-mail address or a phone number.")
    for channel in given:
        try:
            yield channel, checked_contact(values["name"], channel, values[channel], values.get("consent", consent))[1]
        except Refused as refusal:
            more = (
                "Tick the box, or put yes under Consent."
                if refusal.field == "consent"
                else f"Found “{values[channel][:60]}”."
            )
            sheet.fault(row, "address" if channel == values.get("channel") else channel, f"{refusal} {more}")


def load(sheet: Sheet, *, consent: bool, by: User, now: datetime) -> Outcome:
    """As `add_contact` does: an address that the company already has is shared, and a STOP follows its number."""
    register, outcome, links, dead = Register(), Outcome(), list[ContactSite](), []
    lock_sites()
    contacts = {(each.company_id, each.channel, each.address): each for each in Contact.objects.live()}
    linked = set(ContactSite.objects.values_list("contact__channel", "contact__address", "site"))
    stopped = dict(Contact.objects.stopped().values_list("address", "broken_at"))
    for row, values in progress.counting(sheet.sound_rows().items(), "Checking the rows"):
        ways = list(_ways(sheet, row, values, consent))
        with sheet.checking(row):
            sites, earlier, backup = register.sites(values), len(links), values.get("backup", False)
            for channel, address in ways:
                new = Contact(
                    company=sites[0].company, name=values["name"], channel=channel, address=address, confirmed_at=now
                )
                if channel != Channel.EMAIL:
                    new.consented_at, new.consented_by = now, by
                if channel == Channel.TEXT and address in stopped:
                    new.broken_at, new.broken_reason = stopped[address], STOPPED
                contact = contacts.setdefault((new.company_id, channel, address), new)
                if contact.broken_at or not contact.is_set_up:
                    dead.append(row)
                for site in sites:
                    if (channel, address, site.pk) not in linked:
                        linked.add((channel, address, site.pk))
                        links.append(ContactSite(contact=contact, site=site, backup=backup))
            if added := dict.fromkeys(
                f"{each.contact.get_channel_display()} {each.contact.readable_address}" for each in links[earlier:]
            ):
                where = sites[0] if len(sites) == 1 else f"{len(sites):,} sites of {sites[0].company}"
                outcome.add(row, f"{values['name']} ({where})", ", ".join(added) + ". Backup" * backup)
            else:
                outcome.unchanged += 1
    sheet.require_sound()
    sheet.note(sorted(set(dead)), "an address will get no notices. It is known to fail, or its channel is not set up.")
    outcome.created(Contact.objects.bulk_create([each for each in contacts.values() if each.pk is None], 1000))
    outcome.created(ContactSite.objects.bulk_create(links, 1000))
    logged: dict[str, Any] = {"by": by, "now": now, "reason": REASON}
    entries = (entry("Contact added", site=each.site, after=contact_facts(each.contact), **logged) for each in links)
    AuditEntry.objects.bulk_create(entries, 1000)
    outcome.summary = (
        f"{counted(len(outcome.changes), 'contact')} at {counted(len({each.site_id for each in links}), 'site')}"
    )
    return outcome


def _undo_obstacles(imported: ListImport) -> Iterator[str]:
    """Until the portal has called an event or closed a month, it may do without contacts while a list is mended."""
    links = ContactSite.objects.filter(pk__in=imported.ids(ContactSite))
    ours = Contact.objects.filter(pk__in=imported.ids(Contact))
    if changed := ours.filter(confirmed_at__gt=imported.at).first():
        yield f"{changed} has since been changed or confirmed."
    if ours.stopped().filter(broken_at__gte=imported.at).exists():
        yield "One of its numbers has replied STOP, which must stay on record."
    if Announcement.objects.exists() or ClosedMonth.objects.exists():
        others = ContactSite.objects.filter(contact__in=Contact.objects.working()).exclude(pk__in=links)
        enrolled = binding_agreements(local_date(clock.now())).filter(site__in=links.values("site"))
        if site := Site.objects.filter(agreements__in=enrolled).exclude(contact_links__in=others).first():
            yield f"{site} is in the program and would have no working contact for notices."


KIND = Kind(
    slug="contacts",
    title="Contacts",
    things="contacts",
    lead="One row for each person who is told of events.",
    columns=COLUMNS,
    load=load,
    questions=Questions,
    undo_obstacles=_undo_obstacles,
)
