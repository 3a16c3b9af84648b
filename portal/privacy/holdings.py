"""Every place that can hold something of a person, and what erasure does there.

A row that does not go or stay whole is kept without their names and addresses. A model's links to users and contacts,
and its text, are found by looking at it, so a new field needs nothing here. A new model needs a line.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from django.apps import apps
from django.db import models
from django.db.models import Q

SECRET = re.compile(r"password|digest|hash|token|fingerprint|sha256|^data$")
TEXT = (models.CharField, models.TextField, models.JSONField)

PROOF = "A proof of notice shows who was told, where, and who answered. Charges rest on it."
SIGNED = "A signed agreement, with its PDF and scans, stays as it was signed."
BOOKS = "A closed month never changes."


@dataclass(frozen=True)
class Holding:
    label: str
    title: str
    goes: tuple[str, ...] = ()  # A row is deleted if one of these fields is their account or an address of theirs.
    stays: str = ""  # Why its rows are left as they are.
    only: Q = field(default_factory=Q)
    texts: tuple[str, ...] | None = None  # The fields to search and export, if not all of its text.
    through: str = ""  # The way to a contact, from a model that has none itself.
    spoilt: bool = False  # A row that so much as names them is deleted.

    @property
    def model(self) -> Any:
        return apps.get_model(self.label)

    def links(self, to: type[models.Model]) -> list[str]:
        return [each.name for each in self.model._meta.concrete_fields if each.related_model is to]

    @property
    def text_fields(self) -> list[str]:
        if self.texts is not None:
            return list(self.texts)
        fields = self.model._meta.concrete_fields
        return [
            each.name
            for each in fields
            if isinstance(each, TEXT) and not (each.choices or each.primary_key or SECRET.search(each.name))
        ]

    @property
    def own_words(self) -> list[str]:
        others = (models.EmailField, models.JSONField)
        return [name for name in self.text_fields if not isinstance(self.model._meta.get_field(name), others)]


_OF_EVENTS, _DRAFT = Q(announcement__isnull=False), Q(status__in=["question", "faulty", "preview"])
_TRIES_OF_EVENTS, _SAID = Q(notice__announcement__isnull=False), ("detail", "report_detail")

# The account and the contacts themselves are seen to by name, in `erasing` and `exporting`.
HOLDINGS = [
    Holding("customers.Membership", "Places on companies' teams", goes=("user",)),
    Holding("customers.ContactSite", "Places among sites' contacts", goes=("contact",)),
    Holding("account.EmailAddress", "Addresses to sign in with", goes=("user", "email")),
    Holding("mfa.Authenticator", "Second factors", goes=("user",)),
    Holding("socialaccount.SocialAccount", "Links to single sign-on", goes=("user",)),
    Holding("customers.Invitation", "Invitations", goes=("email", "invited_by")),
    Holding("imports.HeldInvitation", "Invitations not yet sent", goes=("email",)),
    Holding("customers.Claim", "Claims on accounts", goes=("user",)),
    Holding("enrolling.SignatureRequest", "Requests to sign", goes=("email", "sent_by")),
    Holding("core.Letter", "E-mails other than notices", goes=("to",)),
    Holding("demo.InboxMessage", "Messages in the demo's inbox", goes=("to",)),
    Holding("notices.CalendarFeed", "Calendar addresses", goes=("user",)),
    Holding("notices.OnCall", "Numbers on call", goes=("user",)),
    Holding("notices.Page", "Alerts to staff on call", goes=("address",)),
    Holding("pricing.PriceAlert", "Price alerts", goes=("user",)),
    Holding("jobs.Job", "Jobs, with their files", goes=("by",), texts=("title", "failure")),
    Holding("imports.ListImport", "Lists not yet imported", only=_DRAFT, spoilt=True),
    # What the program did, and must still be able to explain.
    Holding("customers.AuditEntry", "Audit log entries"),
    Holding("customers.Site", "Sites' e-mail addresses on file", texts=("email_on_file",)),
    Holding("customers.RateChange", "Changes of schedule"),
    Holding("customers.AccountChange", "Changes of account number"),
    Holding("customers.Concern", "To-dos about keys and controls"),
    Holding("api.ApiKey", "API keys, which are revoked", texts=("name",)),
    Holding("api.Reply", "Replies kept for the API", texts=("body",)),
    Holding("openadr.Credential", "Credentials for building controls", texts=("name",)),
    Holding("controls.Device", "Building controls", texts=("name",)),
    Holding("imports.ListImport", "Imported lists", only=~_DRAFT),
    Holding("agreements.SclCap", "Caps on promised load"),
    Holding("agreements.Ruling", "Rulings on eligibility"),
    Holding("agreements.Amendment", "Changes to agreements"),
    Holding("agreements.ControlRequest", "Requests for Direct Load Control"),
    Holding("agreements.ControlMessage", "Messages about Direct Load Control"),
    Holding("agreements.EquipmentCharge", "Equipment charges"),
    Holding("agreements.MeterPrepayment", "Meter prepayments"),
    Holding("metering.Upload", "Meter uploads", texts=("name", "reason", "undo_reason")),
    Holding("events.SiteGroup", "Groups of sites"),
    Holding("events.Event", "Events called"),
    Holding("events.Revision", "Changes to events", texts=("what", "reason")),
    Holding(
        "events.Participation",
        "Decisions on results",
        texts=("named_days_reason", "adjustment_reason", "hold_reason", "cause", "stale_cause"),
    ),
    Holding("events.ZeroRuling", "Rulings on readings of zero"),
    Holding("notices.Advisory", "Advisories"),
    Holding("notices.Notice", "Test notices, warnings and advisories", only=~_OF_EVENTS),
    Holding("notices.Attempt", "Tries at those", only=~_TRIES_OF_EVENTS, texts=_SAID, through="notice__contact"),
    Holding("notices.ChannelState", "The sender's last faults"),
    Holding("live.Step", "Steps of sites' plans"),
    Holding("live.CannotCut", "Word that a site could not cut"),
    Holding("live.Shutdown", "Planned shutdowns"),
    Holding("pricing.Subscription", "Price subscriptions"),
    Holding("pricing.BillingChange", "Changes to billing terms"),
    Holding("pricing.BaseLine", "Base lines", texts=("source", "reason")),
    Holding("pricing.ScheduleRuling", "Rulings on schedules"),
    Holding("pricing.FacilitiesCharge", "Facilities charges"),
    Holding("ledger.Dispute", "Disputes"),
    Holding("ledger.DisputeMessage", "Messages in disputes"),
    Holding("ledger.DisputeFile", "Names of files in disputes", texts=("name",)),
    Holding("ledger.ManualLine", "Manual lines"),
    Holding("ledger.Prompt", "Items on the review list"),
    Holding("ledger.Cause", "Causes of differences", texts=("text",)),
    Holding("ledger.OutsideAmount", "Amounts billed outside the portal", texts=("description",)),
    Holding("corrections.Correction", "Corrections"),
    Holding("corrections.ChangedItem", "Items that corrections changed"),
    # The books and the proofs.
    Holding("notices.Notice", "Event notices", stays=PROOF, only=_OF_EVENTS),
    Holding(
        "notices.Attempt",
        "Tries at event notices",
        stays=PROOF,
        only=_TRIES_OF_EVENTS,
        texts=_SAID,
        through="notice__contact",
    ),
    Holding("notices.Announcement", "Acknowledgements", stays=PROOF),
    Holding("agreements.Agreement", "Applications and agreements", stays=SIGNED),
    Holding("agreements.Scan", "Scans of agreements", stays=SIGNED),
    Holding("agreements.Erratum", "Amendments to signed agreements", stays=SIGNED),
    Holding("ledger.ClosedMonth", "Months closed", stays=BOOKS),
    Holding("ledger.Line", "Lines of statements", stays=BOOKS, texts=("description", "cause")),
]


def holdings() -> list[Holding]:
    """Production has no demo."""
    return [each for each in HOLDINGS if each.label.partition(".")[0] in apps.app_configs]
