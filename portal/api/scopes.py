"""A key acts as its owner, and may do only what both its scopes and the owner's roles allow."""

from dataclasses import dataclass
from typing import Any

from enrollment.core.access import Who
from settlement.metering.actions.importing import IMPORTERS


@dataclass(frozen=True)
class Scope:
    name: str
    label: str
    who: tuple[Who, ...]

    def admits(self, user: Any) -> bool:
        return any(each.admits(user) for each in self.who)


READ = Scope("read", "Read sites, applications, contacts, events, readings and statements", (Who.SIGNED_IN,))
APPLICATIONS = Scope("applications:write", "Apply, and change or withdraw an application", (Who.CUSTOMER,))
CONTACTS = Scope("contacts:write", "Add, change and remove contacts", (Who.CUSTOMER,))
NOTICES = Scope("notices:write", "Acknowledge event notices", (Who.CUSTOMER,))
LOAD = Scope("load:write", "Send live load, which is shown in events and never billed", (Who.CUSTOMER, *IMPORTERS))
ACCOUNTS = Scope("accounts:write", "Add and change companies and sites", (Who.PROGRAM,))
APPROVALS = Scope("approvals:write", "Decide applications and Direct Load Control", (Who.PROGRAM,))
READINGS = Scope("readings:write", "Import meter readings", IMPORTERS)
EVENTS = Scope("events:write", "Call, extend, release and cancel events", (Who.DISPATCH,))
BILLING = Scope("billing:read", "Read the billing export", (Who.BILLING,))

FOR_MANAGERS = {scope.name for scope in (APPLICATIONS, CONTACTS, LOAD)}  # Of no use to a read-only member.
SCOPES = {
    scope.name: scope
    for scope in (READ, APPLICATIONS, CONTACTS, NOTICES, LOAD, ACCOUNTS, APPROVALS, READINGS, EVENTS, BILLING)
}
