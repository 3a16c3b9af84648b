import re
import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.core.tokens import digest, new_token
from enrollment.customers.actions.concerns import new_letter_key, raise_concern, settle
from enrollment.customers.actions.grants import STILL_NOTIFIED, lock_holder
from enrollment.customers.audit import record, record_for_each
from enrollment.customers.grants import NOTED_EVERY, about
from enrollment.customers.mail import tell_sites, tell_staff
from enrollment.customers.models import Concern, Membership, Site, User
from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.models import Credential
from settlement.notices.openadr.oauth import fingerprint_of

SEEN_EVERY = NOTED_EVERY
SILENCE = timedelta(days=1)  # After which no device is taken to be using credentials that have been replaced.


@transaction.atomic
def create_credential(
    name: str, sites: Sequence[Site], *, fingerprint: str = "", by: User, now: datetime
) -> tuple[Credential, str]:
    """The credential and its secret, which cannot be read again."""
    if len({site.company_id for site in sites}) != 1:
        raise Refused("Choose sites of one company. Each company needs credentials of its own.", field="sites")
    secret = new_token()
    credential = Credential.objects.create(
        company_id=sites[0].company_id,
        name=name,
        client_id=secrets.token_hex(12),
        secret_digest=digest(secret),
        fingerprint=_unused_fingerprint(fingerprint),
        created_at=now,
        made_by=lock_holder(by),
    )
    credential.sites.set(sites)
    for site in sites:
        record("OpenADR credentials created", site=site, by=by, now=now, after={"Name": name})
    Concern.objects.filter(about__in=[about(site) for site in sites]).delete()
    news = f"{by} created the credentials “{name}” on {formats.when(now)}. They can read your events, opt out of them "
    _announce(credential, "created", f"{news}and report load. If that is wrong, revoke them here:", now)
    return credential, secret


def _announce(credential: Credential, what: str, news: str, now: datetime) -> None:
    sites, subject = credential.own_sites(), f"Credentials for building controls were {what}"
    if Membership.objects.active_managers().reaching(sites).exists():
        tell_sites(sites, subject, news, now=now, path=reverse("openadr:credentials"))
    else:
        news += f"\n\n{credential.company} has no manager to tell."
        tell_staff(Who.PROGRAM, subject, news, now=now, path=credential.review_url)


def _unused_fingerprint(typed: str) -> str:
    """A whole SHA-256 is taken too, since that is what most tools print."""
    if not (digits := re.sub(r"[\s:]", "", typed)):
        return ""
    if not re.fullmatch(r"[0-9a-fA-F]{20}|[0-9a-fA-F]{64}", digits):
        raise Refused("A fingerprint is ten pairs of hex digits, such as 0A:1B:2C:…", field="fingerprint")
    fingerprint = fingerprint_of(bytes.fromhex(digits))
    if Credential.objects.filter(fingerprint=fingerprint, revoked_at=None).exists():
        raise Refused("Other credentials have this certificate. Revoke them first.", field="fingerprint")
    return fingerprint


def note_heard_from(client: Credential, *, now: datetime) -> None:
    if client.last_seen_at is None or abs(now - client.last_seen_at) > SEEN_EVERY:
        Credential.objects.filter(pk=client.pk).update(last_seen_at=now)


def _live(credential: Credential) -> Credential:
    credential = Credential.objects.select_for_update(no_key=True).get(pk=credential.pk)
    if credential.revoked_at:
        raise Refused("These credentials have been revoked.")
    return credential


@transaction.atomic
def revoke_credential(credential: Credential, *, by: User | None, now: datetime) -> None:
    """`by` is None once the controls have moved to those that replace these."""
    if not Credential.objects.filter(pk=credential.pk, revoked_at=None).update(revoked_at=now):
        return
    record_for_each(
        credential.sites.all(), "OpenADR credentials revoked", by=by, now=now, before={"Name": credential.name}
    )
    settle(credential.about)
    Credential.objects.filter(replaced_by=credential, revoked_at=None).update(replaced_by=None)
    if by:
        seen = f"last used on {formats.when(credential.last_seen_at)}" if credential.last_seen_at else "never used"
        news = f"{by} revoked the credentials “{credential}”, {seen}. Controls that use them get no more events."
    else:
        news = f"The controls “{credential}” now use their new credentials, so we have revoked the old ones."
    _announce(credential, "revoked", f"{news} {STILL_NOTIFIED}", now)


@transaction.atomic
def keep_credential(credential: Credential, *, by: User, now: datetime) -> None:
    """This also calls off the end of credentials that were being replaced."""
    credential = _live(credential)
    Credential.objects.filter(pk=credential.pk).update(replaced_by=None)
    settle(credential.about)
    record_for_each(credential.own_sites(), "OpenADR credentials kept", by=by, now=now, after={"Name": credential.name})


@transaction.atomic
def replace_credential(
    credential: Credential, *, fingerprint: str = "", by: User, now: datetime
) -> tuple[Credential, str]:
    """New credentials for the same sites. The old ones work on until `retire_replaced`, so that no event is missed."""
    lock_holder(by)
    old = _live(credential)
    if not (sites := list(Site.objects.current().filter(pk__in=old.own_sites()))):
        raise Refused("None of their sites is still the company's. Revoke them instead.")
    if old.replaced_by and old.replaced_by.last_seen_at is None:  # Their secret was lost, or the form sent twice.
        revoke_credential(old.replaced_by, by=by, now=now)
    new, secret = create_credential(old.name, sites, fingerprint=fingerprint, by=by, now=now)
    Credential.objects.filter(pk=old.pk).update(replaced_by=new)
    settle(old.about)
    concern = Concern(
        about=old.about,
        company_id=old.company_id,
        person=by,
        text=f"Give the building controls “{old}” their new credentials.",
        advice="The old ones go on working until the new ones are in use and the old have been silent for a day.",
        button="Look",
        url=old.review_url,
        letter_key=new_letter_key(),
        raised_at=now,
    )
    raise_concern(concern, list(old.own_sites().values_list("pk", flat=True)))
    return new, secret


def retire_replaced(*, now: datetime) -> None:
    """Several devices may share credentials, so the first to move does not end the old ones."""
    moved = Credential.objects.filter(
        revoked_at=None, replaced_by__revoked_at=None, replaced_by__last_seen_at__gt=now - SILENCE
    )
    for old in moved.exclude(last_seen_at__gt=now - SILENCE):
        revoke_credential(old, by=None, now=now)
    for revoked in Credential.objects.filter(revoked_at__gt=now - SILENCE):  # A review may have raced the revoking.
        settle(revoked.about)
