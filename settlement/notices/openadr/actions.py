import secrets
from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from enrollment.core.tokens import digest, new_token
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.models import Credential


@transaction.atomic
def create_credential(name: str, sites: Sequence[Site], *, by: User, now: datetime) -> tuple[Credential, str]:
    """The credential and its secret, which cannot be read again."""
    if len({site.company_id for site in sites}) != 1:
        raise Refused("Choose sites of one company. Each company needs credentials of its own.", field="sites")
    secret = new_token()
    credential = Credential.objects.create(
        company_id=sites[0].company_id,
        name=name,
        client_id=secrets.token_hex(12),
        secret_digest=digest(secret),
        created_at=now,
    )
    credential.sites.set(sites)
    for site in sites:
        record("OpenADR credentials created", site=site, by=by, now=now, after={"Name": name})
    return credential, secret


@transaction.atomic
def revoke_credential(credential: Credential, *, by: User, now: datetime) -> None:
    if Credential.objects.filter(pk=credential.pk, revoked_at=None).update(revoked_at=now):
        for site in credential.sites.all():
            record("OpenADR credentials revoked", site=site, by=by, now=now, before={"Name": credential.name})
