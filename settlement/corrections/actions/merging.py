"""Two companies that are really one."""

from datetime import datetime

from django.db import transaction

from enrollment.customers.actions.grants import following_access
from enrollment.customers.actions.locks import lock_company, lock_register, lock_sites
from enrollment.customers.audit import record, record_for_each
from enrollment.customers.checks import given_reason
from enrollment.customers.models import Company, Contact, Membership, User
from enrollment.tariff.refusal import Refused
from settlement.corrections.actions.retiring import references

MANAGER, READER = Membership.Role.MANAGER, Membership.Role.READER


def _join(kept: Membership, other: Membership) -> None:
    """Someone on both teams. A role that held for only some sites never comes to hold for more."""
    if kept.limited and other.limited:
        kept.role = kept.role if kept.role == other.role else READER
        kept.limit_to({*kept.sites.all(), *other.sites.all()})
    else:
        kept.role = MANAGER if any(each.role == MANAGER and not each.limited for each in (kept, other)) else READER
        kept.limit_to(None)
    other.delete()


def _join_teams(gone: Company, into: Company) -> None:
    kept = {member.user_id: member for member in into.memberships.all()}
    for member in gone.memberships.filter(user__in=kept):
        _join(kept[member.user_id], member)
    gone.invitations.filter(email__in=into.invitations.values("email")).delete()
    for company, other in ((gone, into), (into, gone)):
        company.invitations.filter(email__in=other.memberships.values("user__email")).delete()


def _join_contacts(gone: Company, into: Company, now: datetime) -> None:
    """One address becomes one contact, unless a notice to it can still be sent or answered."""
    kept = {(each.channel, each.address): each for each in into.contacts.working()}
    for contact in gone.contacts.working().exclude(notices__expires_at__gt=now):
        if twin := kept.get((contact.channel, contact.address)):
            contact.site_links.update(contact=twin)
            Contact.objects.filter(pk=contact.pk).update(removed_at=now)


@transaction.atomic
def merge_companies(gone: Company, *, into: Company, reason: str, by: User, now: datetime) -> Company:
    """Everything of `gone` becomes the other's. Closed statements keep the name that they were posted under."""
    reason = given_reason(reason)
    lock_register()
    lock_sites(company__in=[gone, into])
    gone, into = lock_company(gone.pk), lock_company(into.pk)
    if gone.merged_into:
        raise Refused(f"{gone} has already been merged into {gone.merged_into}.")
    if gone == into or into.archived_at:
        raise Refused("Choose another company, and one that is not archived.", field="into")
    sites = list(gone.sites.all())
    people = User.objects.filter(memberships__company__in=[gone, into], memberships__limited=False).distinct()
    after = {"Sites moved": len(sites), "People who see both": ", ".join(sorted(each.email for each in people))}
    members, why = User.objects.filter(memberships__company__in=[gone, into]), "a merge of companies narrowed a role"
    with following_access(members, why, by=by, now=now, heirs={gone.pk: into.pk}):
        _join_teams(gone, into)
        _join_contacts(gone, into, now)
        for model, field in references(Company):
            model._base_manager.filter(**{field: gone}).update(**{field: into})
    Company.objects.filter(pk=gone.pk).update(merged_into=into, archived_at=now)
    record(f"{gone} merged into {into}", company=into, by=by, now=now, after=after, reason=reason)
    for site in sites:
        site.company = into
    names = {"before": {"Company": gone.name}, "after": {"Company": into.name}}
    record_for_each(sites, "Its company was merged", by=by, now=now, reason=reason, **names)
    return into
