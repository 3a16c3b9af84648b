from collections.abc import Collection
from datetime import datetime

from django.db import IntegrityError, transaction

from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.events.models import SiteGroup


@transaction.atomic
def save_group(group: SiteGroup | None, *, name: str, sites: Collection[Site], by: User, now: datetime) -> SiteGroup:
    if not sites:
        raise Refused("Choose at least one site.", field="sites")
    before = {"Name": group.name, "Sites": ", ".join(map(str, group.sites.all()))} if group else None
    saved = SiteGroup(pk=group.pk if group else None, name=name)
    try:
        with transaction.atomic():
            saved.save()
    except IntegrityError:
        raise Refused("Another group has that name.", field="name") from None
    saved.sites.set(sites)
    record("Site group saved", by=by, now=now, before=before, after={"Name": name, "Sites": ", ".join(map(str, sites))})
    return saved


@transaction.atomic
def delete_group(group: SiteGroup, *, by: User, now: datetime) -> None:
    record("Site group deleted", by=by, now=now, before={"Name": group.name})
    group.delete()
