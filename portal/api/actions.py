from collections.abc import Sequence
from datetime import datetime

from django.db import transaction

from enrollment.core.tokens import digest, new_token
from enrollment.customers.audit import record
from enrollment.customers.models import Company, User
from enrollment.tariff.refusal import Refused
from portal.api.models import ApiKey
from portal.api.scopes import SCOPES


def _log(what: str, key: ApiKey, by: User, now: datetime) -> None:
    details = {"Name": key.name, "Owner": key.owner.email, "Scopes": ", ".join(key.scopes)}
    companies: list[Company | None] = [*Company.objects.filter(memberships__user=key.owner)]
    for company in companies or [None]:
        record(what, company=company, by=by, now=now, after=details)


@transaction.atomic
def create_key(name: str, scopes: Sequence[str], *, by: User, now: datetime) -> tuple[ApiKey, str]:
    """The key's record and its secret, which cannot be read again."""
    if denied := [scope for scope in scopes if scope not in SCOPES or not SCOPES[scope].admits(by)]:
        raise Refused(f"Your role does not include {', '.join(denied)}.", field="scopes")
    secret = f"lrp_{new_token()}"
    key = ApiKey.objects.create(
        owner=by, name=name, hint=secret[:9], digest=digest(secret), scopes=list(scopes), created_at=now
    )
    _log("API key created", key, by, now)
    return key, secret


@transaction.atomic
def revoke_key(key: ApiKey, *, by: User, now: datetime) -> None:
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=now):
        _log("API key revoked", key, by, now)
