from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import write_letter
from enrollment.core.tokens import digest, new_token
from enrollment.customers.actions import grants
from enrollment.customers.actions.concerns import settle
from enrollment.customers.actions.locks import lock_user
from enrollment.customers.models import Concern, User
from enrollment.tariff.calendar import DAY, local_date, midnight
from enrollment.tariff.editions import either
from enrollment.tariff.refusal import Refused
from portal.api.models import GRACE, ApiKey
from portal.api.scopes import SCOPES

LIFETIMES = {90: "90 days", 365: "One year", 730: "Two years"}
USUAL_DAYS = 365
WARNINGS = [timedelta(days=days) for days in (30, 7, 1, 0)]  # The last says that it has expired.
OTHERS_HEAR_FROM = timedelta(days=7)


def _expiry(days: int, now: datetime) -> datetime:
    """At midnight, when an event is least likely to be under way."""
    if days not in LIFETIMES:
        raise Refused(f"A key lasts {either(map(str, LIFETIMES))} days.", field="days")
    return midnight(local_date(now) + DAY * (days + 1))


def _locked(key: ApiKey) -> ApiKey:
    lock_user(key.owner_id)
    return ApiKey.objects.get(pk=key.pk)


def last_day(expires_at: datetime) -> str:
    return formats.day(local_date(expires_at) - DAY)


@transaction.atomic
def create_key(
    name: str, scopes: Sequence[str], *, by: User, now: datetime, days: int = USUAL_DAYS
) -> tuple[ApiKey, str]:
    """The key's record and its secret, which cannot be read again."""
    owner, expires_at = grants.lock_holder(by), _expiry(days, now)
    if denied := [scope for scope in scopes if scope not in SCOPES or not SCOPES[scope].admits(owner)]:
        raise Refused(f"Your role does not include {', '.join(denied)}.", field="scopes")
    secret = f"lrp_{new_token()}"
    key = ApiKey.objects.create(
        owner=owner,
        name=name,
        hint=secret[:9],
        digest=digest(secret),
        scopes=list(scopes),
        created_at=now,
        expires_at=expires_at,
    )
    grants.log("API key created", key, by=by, now=now)
    more = f"Its scopes are: {', '.join(scopes)}. It works through {last_day(expires_at)}, and we will remind you."
    grants.announce_made(key, more, now=now)
    return key, secret


@transaction.atomic
def revoke_key(key: ApiKey, *, by: User, now: datetime) -> None:
    grants.end_grant(_locked(key), f"{by} revoked it", by=by, now=now, asked=by.pk == key.owner_id)


@transaction.atomic
def renew_key(key: ApiKey, days: int, *, by: User, now: datetime) -> datetime:
    """The secret stays the same, so nothing need be touched. Gives the new expiry, never an earlier one."""
    key = _locked(key)
    if not (key.expires_at and key.renewable(now)):
        ended = key.revoked_at or key.expires_at
        raise Refused("This key has ended for good. Create a new one." if ended else "This key does not expire.")
    key.expires_at, key.warned_at = max(key.expires_at, _expiry(days, now)), None
    key.save(update_fields=["expires_at", "warned_at"])
    settle(key.about)
    through = last_day(key.expires_at)
    grants.log(f"API key renewed through {through}", key, by=by, now=now)
    news = f"{by} renewed your {key.called}. It works through {through}."
    write_letter([key.owner.email], "Your API key was renewed", news, now=now, path=reverse("api:keys"))
    return key.expires_at


def warning_due(key: ApiKey, now: datetime) -> timedelta | None:
    """Which of the `WARNINGS` is due and has not been given. One that was missed gives way to the next."""
    if key.revoked_at or key.expires_at is None:
        return None
    ahead = min((each for each in WARNINGS if key.expires_at - each <= now), default=None)
    return None if ahead is None or (key.warned_at and key.warned_at >= key.expires_at - ahead) else ahead


@transaction.atomic
def warn_of_expiry(key: ApiKey, *, now: datetime) -> None:
    key = _locked(key)
    if key.expires_at is None or (ahead := warning_due(key, now)) is None:
        return
    ApiKey.objects.filter(pk=key.pk).update(warned_at=now)
    settle(key.about)
    day, relied_on, renewable = last_day(key.expires_at), key.relied_on(now), key.renewable(now)
    advice = (
        f"Until {last_day(key.expires_at + GRACE)}, its owner or a portal administrator can renew it under "
        "Settings → API keys. The key stays the same, so nothing that uses it need be changed."
        if renewable
        else "It can no longer be renewed."
    )
    grants.tell(
        key,
        f"expires at the end of {day}" if ahead else f"expired at the end of {day}",
        f"{advice}\n\n{grants.at_stake(key)}" if relied_on else advice,
        now=now,
        others=relied_on and ahead <= OTHERS_HEAR_FROM,
        todo=relied_on,
        urgent=ahead <= DAY,
        button="Renew" if renewable else "",
        url=reverse("api:renew_key", args=[key.pk]) if renewable else "",
    )


@transaction.atomic
def give_up_key(key: ApiKey, *, now: datetime) -> None:
    """Nobody renewed it, and its end has been announced already."""
    key = _locked(key)
    if key.expired(now - GRACE) and key.close(now):
        Concern.objects.filter(about=key.about).exclude(url="").delete()
        grants.log("API key expired for good", key, by=None, now=now)
