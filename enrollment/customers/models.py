from collections.abc import Collection, Iterable
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

from django.conf import settings
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.db.models import Exists, Q
from django.urls import reverse
from django.utils import timezone

from enrollment.core import clock
from enrollment.core.access import STAFF_ROLES, Owned, Reach, Who
from enrollment.core.mail import ERASED_DOMAIN
from enrollment.customers.dated import DatedDetail, value_on
from enrollment.customers.phones import STOPPED, readable_number
from enrollment.customers.shares import Share, Shares, covers
from enrollment.tariff.calendar import local_date, midnight, window_start
from enrollment.tariff.editions import SERVICE_LEVELS, STATES

SITES_NAMED = 10


def role_names(roles: list[str]) -> str:
    return ", ".join(name for role, name in STAFF_ROLES.items() if role in roles) or "Read-only"


class User(AbstractBaseUser):
    email = models.EmailField(unique=True)
    name = models.CharField(max_length=120, blank=True)
    is_active = models.BooleanField(default=True)
    is_staff = models.BooleanField(default=False)
    roles = models.JSONField(default=list, blank=True)
    session_epoch = models.PositiveIntegerField(default=0, help_text="Raised to end every session of this user.")

    USERNAME_FIELD = EMAIL_FIELD = "email"
    objects = BaseUserManager()

    def __str__(self) -> str:
        return self.name or self.email

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_epoch}"

    @property
    def role_names(self) -> str:
        return role_names(self.roles)

    @property
    def is_erased(self) -> bool:
        return not self.is_active and self.email.endswith(f"@{ERASED_DOMAIN}")

    @property
    def may(self) -> dict[str, bool]:
        """For templates: `user.may.dispatch`."""
        return {role.value: role.admits(self) for role in STAFF_ROLES}

    @cached_property
    def _access(self) -> list["_Access"]:
        fields = ("company_id", "role", "limited", "sites", "sites__company")
        return [_Access(*row) for row in self.memberships.order_by("pk").values_list(*fields)]

    @cached_property
    def reach(self) -> Reach:
        return _reach(self._access)

    @cached_property
    def managed_reach(self) -> Reach:
        return _reach([each for each in self._access if each.role == Membership.Role.MANAGER])

    @property
    def shares(self) -> Shares:
        found, reach = {}, self.reach
        for company, role, limited in {(each.company_id, each.role, each.limited) for each in self._access}:
            named = reach.sites.intersection(each.site_id for each in self._access if each.company_id == company)
            found[company] = Share(role == Membership.Role.MANAGER, named if limited else None)
        return found

    def keep_to(self, shares: Shares) -> None:
        """From now on, this object has no other access. Nothing is stored."""
        role = {True: Membership.Role.MANAGER, False: Membership.Role.READER}
        self._access = [
            _Access(company, role[manager], sites is not None, site, company)
            for company, (manager, sites) in shares.items()
            for site in sites or [None]
        ]
        for name in ("reach", "managed_reach"):
            self.__dict__.pop(name, None)

    def sees(self, site: Any) -> bool:
        return self.is_staff or self.reach.takes_in(site)

    def manages(self, site: Any) -> bool:
        return self.managed_reach.takes_in(site)

    @property
    def company_ids(self) -> list[int]:
        """Those too in which they have only some sites, so never filter rows by it."""
        return list(dict.fromkeys(each.company_id for each in self._access))

    @property
    def managed_company_ids(self) -> list[int]:
        """Those that they manage whole."""
        return [company for company in self.company_ids if company in self.managed_reach.companies]


class _Access(NamedTuple):
    company_id: int
    role: str
    limited: bool
    site_id: int | None
    sites_company_id: int | None


def _reach(access: list[_Access]) -> Reach:
    limited = [each for each in access if each.limited]
    return Reach(
        frozenset(each.company_id for each in access if not each.limited),
        frozenset(each.site_id for each in limited if each.site_id and each.sites_company_id == each.company_id),
        frozenset(each.company_id for each in limited),
    )


def unerased_users() -> models.QuerySet[User]:
    return User.objects.exclude(is_active=False, email__endswith=f"@{ERASED_DOMAIN}")


def active_staff(role: Who = Who.STAFF) -> list[User]:
    return [user for user in User.objects.filter(is_staff=True, is_active=True) if role.admits(user)]


class Companies(Owned["Company"]):
    def current(self) -> Self:
        """For lists and pickers. A company that was merged into another is archived too."""
        return self.filter(archived_at=None)

    def _of_some_sites(self, reach: Reach, *, changing: bool) -> Q:
        return Q(pk__in=[] if changing else reach.partly)


class Company(models.Model):
    name = models.CharField(max_length=200)
    archived_at = models.DateTimeField(null=True, blank=True)
    merged_into = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")

    company_path = ""
    objects = Companies.as_manager()

    class Meta:
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("customers:company", args=[self.pk])


class Memberships(Owned["Membership"]):
    def active_managers(self) -> Self:
        return self.filter(role=Membership.Role.MANAGER, user__is_active=True)

    def whole(self) -> Self:
        return self.filter(limited=False)

    def reaching(self, site_ids: Iterable[Any]) -> Self:
        """Of the people who have any of these sites."""
        sites = Site.objects.filter(pk__in=site_ids)
        named = Membership.sites.through.objects.filter(site__in=sites).values("membership")
        return self.filter(Q(limited=False) | Q(pk__in=named), company__in=sites.values("company"))

    def _of_some_sites(self, reach: Reach, *, changing: bool) -> Q:
        """Only a manager of the whole company keeps its team, so that nobody can widen their own reach."""
        if changing:
            return Q(pk__in=[])
        return Q(pk__in=Membership.objects.reaching(reach.sites)) | Q(company__in=reach.partly, limited=False)


class Limitable(models.Model):
    """Access to a whole company, or to some of its sites."""

    limited = models.BooleanField(default=False, db_default=False, help_text="To `sites`, even if none is left.")
    sites: "models.ManyToManyField[Site, Any]" = models.ManyToManyField("Site", blank=True, related_name="+")

    class Meta:
        abstract = True

    @property
    def only(self) -> "list[Site] | None":
        """None is the whole company."""
        return list(self.sites.all()) if self.limited else None

    def limit_to(self, sites: "Collection[Site] | None") -> None:
        self.limited = sites is not None
        self.save()
        self.sites.set(sites or ())

    def with_sites(self, role: str) -> str:
        """The role, and where it holds."""
        if not (self.pk and self.limited):
            return role
        names = [site.name for site in self.sites.all()]
        more = f" and {len(names) - SITES_NAMED:,} more" if len(names) > SITES_NAMED else ""
        return f"{role}, only for {', '.join(names[:SITES_NAMED]) or 'no site'}{more}"


class Membership(Limitable):
    class Role(models.TextChoices):
        MANAGER = "manager", "Manager"
        READER = "reader", "Read-only"

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    company = models.ForeignKey(Company, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=10, choices=Role)

    company_path = "company"
    objects = Memberships.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "company"], name="one_role_in_a_company")]

    def __str__(self) -> str:
        return f"{self.user} at {self.company}"

    @property
    def access(self) -> str:
        return self.with_sites(self.get_role_display())


class SiteRate(NamedTuple):
    schedule: str
    service_level: int


class Sites(Owned["Site"]):
    def current(self) -> Self:
        """For lists and pickers: neither archived, nor sold by today."""
        return self.filter(Q(sold_on=None) | Q(sold_on__gt=local_date(clock.now())), archived_at=None)

    def numbered(self, account_number: str) -> Self:
        """The site that has this account number, or else one that had it or is about to."""
        holding = Site.objects.filter(account_number__iexact=account_number)
        told = AccountChange.objects.filter(Q(was__iexact=account_number) | Q(value__iexact=account_number))
        return self.filter(Q(pk__in=holding) | Q(pk__in=told.exclude(Exists(holding)).values("site")))


class Site(models.Model):
    """One company's time at one place. A sale gives the buyer a site of its own, so no row ever changes hands.

    `account_number`, `schedule` and `service_level` are today's. Whatever prices a day asks `rate_on`.
    """

    company = models.ForeignKey(Company, models.PROTECT, related_name="sites")
    name = models.CharField(max_length=200)
    account_number = models.CharField(max_length=40, unique=True)
    meter_number = models.CharField(max_length=60, blank=True, db_index=True)
    address = models.CharField(max_length=300, blank=True)
    state = models.CharField(max_length=2, choices=STATES, default="OK")
    schedule = models.CharField("rate schedule", max_length=20)
    service_level = models.PositiveSmallIntegerField(choices=[(level, f"SL{level}") for level in SERVICE_LEVELS])
    interval_meter = models.BooleanField("has an interval meter", default=True)
    email_on_file = models.EmailField("e-mail address on file", blank=True)
    bought_from = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="sold_as")
    bought_on = models.DateField(null=True, blank=True, help_text="The company's first day here, if it bought it.")
    sold_on = models.DateField(null=True, blank=True, help_text="The buyer's first day.")
    before_sale = models.JSONField(null=True, blank=True, help_text="What the sale ended, in case it is taken back.")
    archived_at = models.DateTimeField(null=True, blank=True)

    company_path, site_path = "company", "pk"
    objects = Sites.as_manager()

    class Meta:
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("site", args=[self.pk])

    def held_on(self, day: date) -> bool:
        return (self.bought_on or date.min) <= day < (self.sold_on or date.max)

    def account_on(self, day: date) -> str:
        """One query, unless its `account_changes` are prefetched."""
        return value_on(self.account_changes.all(), "account_number", day, self.account_number)

    def rate_on(self, day: date, changes: "list[RateChange] | None" = None) -> SiteRate:
        """One query, unless its `rate_changes` are given or prefetched."""
        rows = list(self.rate_changes.all()) if changes is None else changes
        return SiteRate(*(value_on(rows, field, day, getattr(self, field)) for field in SiteRate._fields))


class RateChange(DatedDetail):
    """A change to a site's schedule or service level, or a correction of one."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="rate_changes")

    company_path = "site__company"
    objects = Owned.as_manager()

    def take_back_url(self) -> str:
        return reverse("customers:take_back", args=[self.pk])


class AccountChange(DatedDetail):
    """A new account number for a site, or a correction of one."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="account_changes")
    value = models.CharField(max_length=40, null=True, db_index=True)  # noqa: DJ001 - null takes a change back
    was = models.CharField(max_length=40, db_index=True)

    company_path = "site__company"
    objects = Owned.as_manager()

    def take_back_url(self) -> str:
        return reverse("corrections:take_back_number", args=[self.pk])


def channels_set_up() -> list[str]:
    """Texts and calls need a Twilio account and a number to come from. For texts, a Messaging Service will do."""
    account, number = settings.TWILIO_ACCOUNT_SID and settings.TWILIO_AUTH_TOKEN, settings.TWILIO_FROM
    senders = {Contact.Channel.TEXT: number or settings.TWILIO_MESSAGING_SERVICE_SID, Contact.Channel.VOICE: number}
    missing = [name for name, sender in senders.items() if not (account and sender) and not settings.NOTICE_STAND_IN]
    return [channel for channel in Contact.Channel.values if channel not in missing]


def working_contact(path: str = "") -> Q:
    """Whether the contact that `path` leads to, such as "site__contacts__", can be sent a notice."""
    return Q(**{f"{path}removed_at": None, f"{path}broken_at": None, f"{path}channel__in": channels_set_up()})


def review_began(now: datetime) -> datetime:
    """Contacts are confirmed once a calendar year, from the day on which enrollment opens."""
    return midnight(window_start(local_date(now).year))


class Contacts(Owned["Contact"]):
    def live(self) -> Self:
        return self.filter(removed_at=None)

    def working(self) -> Self:
        return self.filter(working_contact())

    def broken(self) -> Self:
        """Known to have failed. One on a channel that is not set up is neither this nor working."""
        return self.live().exclude(broken_at=None)

    def stopped(self) -> Self:
        """Removed ones too, since a STOP belongs to the number."""
        return self.filter(channel=Contact.Channel.TEXT, broken_reason=STOPPED)

    def unconfirmed(self, now: datetime) -> Self:
        return self.live().filter(confirmed_at__lt=review_began(now))


class Contact(models.Model):
    """One way to reach one person. A removed contact is kept, because proofs of notice name it."""

    class Channel(models.TextChoices):
        EMAIL = "email", "E-mail"
        TEXT = "text", "Text"
        VOICE = "voice", "Voice call"

    company = models.ForeignKey(Company, models.PROTECT, related_name="contacts")
    sites: "models.ManyToManyField[Site, ContactSite]" = models.ManyToManyField(
        Site, through="ContactSite", related_name="contacts"
    )
    name = models.CharField(max_length=120)
    channel = models.CharField(max_length=10, choices=Channel)
    address = models.CharField(max_length=254, db_index=True, help_text="An e-mail address, or a number in E.164.")
    consented_at = models.DateTimeField(null=True, blank=True)
    consented_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    confirmed_at = models.DateTimeField(default=timezone.now, help_text="When the customer last said it was right.")
    broken_at = models.DateTimeField(null=True, blank=True)
    broken_reason = models.CharField(max_length=200, blank=True)
    removed_at = models.DateTimeField(null=True, blank=True)

    company_path, site_path = "company", "sites"
    objects = Contacts.as_manager()

    class Meta:
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return f"{self.name} ({self.get_channel_display()}: {self.readable_address})"

    @property
    def backup_for(self) -> list[Site]:
        """No query if its `sites` and `site_links` are prefetched."""
        ids = {link.site_id for link in self.site_links.all() if link.backup}
        return [site for site in self.sites.all() if site.pk in ids]

    @property
    def is_set_up(self) -> bool:
        return self.channel in channels_set_up()

    @property
    def readable_address(self) -> str:
        return self.address if self.channel == self.Channel.EMAIL else readable_number(self.address)


class ContactSite(models.Model):
    """A contact's place at one site: first in line, or a backup who is told when the first do not answer."""

    contact = models.ForeignKey(Contact, models.CASCADE, related_name="site_links")
    site = models.ForeignKey(Site, models.CASCADE, related_name="contact_links")
    backup = models.BooleanField(default=False, db_default=False)

    class Meta:
        db_table = "customers_contact_sites"
        unique_together = [("contact", "site")]

    def __str__(self) -> str:
        return f"{self.contact} at {self.site}"


class Invitation(Limitable):
    """An offer of a role in a company or, with no company, of a staff account. It is deleted when used."""

    email = models.EmailField()
    company = models.ForeignKey(Company, models.CASCADE, null=True, related_name="invitations")
    role = models.CharField(max_length=10, choices=Membership.Role, blank=True)
    staff_roles = models.JSONField(default=list, blank=True)
    token_hash = models.CharField(max_length=64, unique=True)
    invited_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    expires_at = models.DateTimeField()

    company_path = "company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["email", "pk"]

    def __str__(self) -> str:
        return self.email

    @property
    def offer(self) -> str:
        return self.with_sites(self.get_role_display()) if self.company_id else role_names(self.staff_roles)


class Claim(models.Model):
    """A user's request for an account. One is kept for an unknown number too, so that both look alike."""

    class Status(models.TextChoices):
        OPEN = "open", "Waiting for the code"
        WAITING = "waiting", "Waiting for staff"
        GRANTED = "granted", "Granted"
        DECLINED = "declined", "Declined"

    user = models.ForeignKey(User, models.CASCADE, related_name="claims")
    account_number = models.CharField(max_length=40)
    site = models.ForeignKey(Site, models.CASCADE, null=True, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    made_at = models.DateTimeField()
    code_hash = models.CharField(max_length=64, blank=True)
    code_sent_to = models.EmailField(blank=True)
    tries = models.PositiveSmallIntegerField(default=0)
    code_confirmed = models.BooleanField(default=False)
    note = models.TextField(blank=True)
    reason = models.TextField(blank=True)

    class Meta:
        ordering = ["-made_at", "-pk"]

    def __str__(self) -> str:
        return f"Claim on account {self.account_number}"


class Concerns(Owned["Concern"]):
    def for_user(self, user: User) -> "list[Concern]":
        """Those that this person must see to, their own first."""
        own = self.filter(company=None, person=user)
        if not user.is_staff:
            return sorted(own | self.managed_by(user), key=lambda each: each.company_id is not None)
        found = list(self.filter(company=None, person__is_staff=True) if Who.ADMIN.admits(user) else own)
        if Who.PROGRAM.admits(user):
            managed = Membership.objects.active_managers().whole().values("company")
            unsure = self.filter(company__isnull=False).exclude(company__in=managed).select_related("company")
            found += [each for each in unsure if not each.managers()]
        return found


class Concern(Limitable):
    """Something about a key or a building's controls that someone must see to. It is deleted once they have.

    A company's is for its managers, or for the program's if none can act. With no company it is for `person`,
    and for the administrators too if that is a member of staff.
    """

    about = models.CharField(max_length=60, db_index=True, help_text="A row of any model, such as api.apikey:12.")
    company = models.ForeignKey(Company, models.CASCADE, null=True, related_name="+")
    person = models.ForeignKey(User, models.CASCADE, related_name="+", help_text="Whose access gave rise to it.")
    text = models.TextField()
    advice = models.TextField()
    urgent = models.BooleanField(default=False)
    button = models.CharField(max_length=20, blank=True)
    url = models.CharField(max_length=200, blank=True, help_text="Where it is settled. With none, it is dismissed.")
    letter_key = models.CharField(max_length=60)
    raised_at = models.DateTimeField()

    company_path, site_path = "company", "sites"
    objects = Concerns.as_manager()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.text

    def get_absolute_url(self) -> str:
        return self.url or reverse("customers:concern", args=[self.pk])

    def managers(self) -> list[User]:
        """Those who manage all that it is about."""
        needed = Share(True, frozenset(self.sites.values_list("pk", flat=True)) if self.limited else None)
        members = Membership.objects.active_managers().filter(company=self.company_id).select_related("user")
        return [each.user for each in members if not each.limited or covers(each.user.shares[each.company_id], needed)]


class AuditEntry(models.Model):
    at = models.DateTimeField()
    by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    company = models.ForeignKey(Company, models.PROTECT, null=True, related_name="+")
    site = models.ForeignKey(Site, models.PROTECT, null=True, related_name="audit_entries")
    state = models.CharField(max_length=2, blank=True, help_text="Set on a public change to all of a state's sites.")
    what = models.TextField()
    before = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    after = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    reason = models.TextField(blank=True)

    company_path, site_path = "company", "site"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-at", "-pk"]
        indexes = [
            models.Index(fields=["at", "id"], name="audit_in_order"),
            models.Index(fields=["state"], name="audit_by_state"),
        ]

    def __str__(self) -> str:
        return self.what

    @property
    def changes(self) -> list[tuple[str, str, str]]:
        """Each label with its value before and after, as text."""
        labels = self.before | self.after
        return [(label, _written(self.before.get(label)), _written(self.after.get(label))) for label in labels]


def _written(value: object) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return "" if value is None else str(value)
