import re
import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction

from enrollment.core.tokens import digest, new_token
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.models import Credential
from settlement.notices.openadr.oauth import fingerprint_of

SEEN_EVERY = timedelta(minutes=1)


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
    )
    credential.sites.set(sites)
    for site in sites:
        record("OpenADR credentials created", site=site, by=by, now=now, after={"Name": name})
    return credential, secret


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


@transaction.atomic
def revoke_credential(credential: Credential, *, by: User, now: datetime) -> None:
    if Credential.objects.filter(pk=credential.pk, revoked_at=None).update(revoked_at=now):
        for site in credential.sites.all():
            record("OpenADR credentials revoked", site=site, by=by, now=now, before={"Name": credential.name})
