from django.db import migrations
from django.utils import timezone

from settlement.notices.refusals import Cause, mail_cause

QUOTING_A_SERVER = ("The mail server refused the address: ", "The e-mail bounced: ")


def mend(apps, schema_editor):
    """Release 1 took almost any 550 for a dead mailbox. The reply is kept, so it can be read again."""
    contacts, entries = (
        apps.get_model("customers", "Contact").objects,
        apps.get_model("customers", "AuditEntry").objects,
    )
    for prefix in QUOTING_A_SERVER:
        for contact in contacts.filter(channel="email", broken_reason__startswith=prefix):
            if mail_cause(contact.broken_reason.removeprefix(prefix)) != Cause.NO_SUCH:
                for site in contact.sites.all():
                    entries.create(
                        at=timezone.now(),
                        company_id=contact.company_id,
                        site=site,
                        what="Contact works again",
                        after={"Contact": f"{contact.name} (E-mail: {contact.address})"},
                        reason=f"The refusal was not the mailbox's fault. {contact.broken_reason}",
                    )
                contacts.filter(pk=contact.pk).update(broken_at=None, broken_reason="")


class Migration(migrations.Migration):
    dependencies = [("notices", "0002_joined_messages_and_causes")]
    operations = [migrations.RunPython(mend, migrations.RunPython.noop)]
