from dataclasses import replace
from datetime import datetime
from functools import partial

from enrollment.core import progress
from enrollment.core.imports.columns import Column
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import Sheet
from enrollment.customers.checks import email_address
from enrollment.customers.models import Invitation, Membership, User
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from portal.imports.models import HeldInvitation, ListImport
from portal.imports.register import ACCOUNTS, COMPANY, Register
from portal.imports.values import one_of

Role = Membership.Role
ROLES = {"manager|admin(istrator)?|owner": Role.MANAGER, "read ?only|reader|viewer": Role.READER}
COLUMNS = (
    replace(COMPANY, help="As in the account list. Give this or an account number."),
    replace(ACCOUNTS, help="Any one of the company's. The invitation is to the whole company."),
    Column(
        "email",
        "E-mail",
        partial(email_address, field="email"),
        "Where the invitation goes.",
        required=True,
        means="email address, manager email, manager email address, contact email, user email, work email, login",
    ),
    Column("role", "Role", one_of(ROLES, "manager or read-only"), "Manager, if empty, or read-only.", means="access"),
)


def load(sheet: Sheet, *, by: User, now: datetime) -> Outcome:
    register, outcome, held = Register(), Outcome(), dict[tuple[int, str], HeldInvitation]()
    staff = set(User.objects.filter(is_staff=True).values_list("email", flat=True))
    known = {
        *Membership.objects.values_list("company", "user__email"),
        *Invitation.objects.filter(expires_at__gt=now).values_list("company", "email"),
        *HeldInvitation.objects.values_list("company", "email"),
    }
    for row, values in progress.counting(sheet.sound_rows().items(), "Checking the rows"):
        with sheet.checking(row):
            company, email, role = register.sites(values)[0].company, values["email"], values.get("role", Role.MANAGER)
            if email in staff:
                raise Refused("This is a staff account, which cannot join a company.", field="email")
            if (twin := held.get((company.pk, email))) and twin.role != role:
                raise Refused("An earlier row gives this person another role.", field="role")
            if twin or (company.pk, email) in known:
                outcome.unchanged += 1
            else:
                held[company.pk, email] = HeldInvitation(company=company, email=email, role=role)
                outcome.add(row, email, f"{role.label} at {company}")
    sheet.require_sound()
    outcome.created(HeldInvitation.objects.bulk_create(held.values(), batch_size=1000))
    outcome.summary = f"{counted(len(held), 'invitation')}, to be sent when you say so"
    return outcome


def _undo_obstacles(imported: ListImport) -> list[str]:
    ids = imported.ids(HeldInvitation)
    sent = HeldInvitation.objects.filter(pk__in=ids).count() < len(ids)
    return ["Its invitations have been sent. Withdraw one from its company's page."] if sent else []


KIND = Kind(
    slug="managers",
    title="Managers to invite",
    things="people",
    lead="One row for each person who will sign in for a company.",
    columns=COLUMNS,
    load=load,
    undo_obstacles=_undo_obstacles,
)
