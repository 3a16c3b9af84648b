from django.db import migrations
from django.urls import reverse
from django.utils import timezone


def find(apps, schema_editor):
    """Only the audit log knew who made credentials. Where that person has gone, the managers are asked about them."""
    entries, members, concerns = (
        apps.get_model("customers", name).objects for name in ("AuditEntry", "Membership", "Concern")
    )
    for credential in apps.get_model("openadr", "Credential").objects.filter(revoked_at=None, made_by=None):
        sites = list(credential.sites.filter(company=credential.company_id))
        made = entries.filter(what="OpenADR credentials created", site__in=sites, at=credential.created_at)
        if not (entry := made.filter(after__Name=credential.name).exclude(by=None).first()):
            continue
        credential.made_by = maker = entry.by
        credential.save(update_fields=["made_by"])
        if not (maker.is_active and members.filter(user=maker, company=credential.company_id, role="manager").exists()):
            concern = concerns.create(
                about=f"openadr.credential:{credential.pk}",
                company_id=credential.company_id,
                person=maker,
                limited=True,
                text=f"Review the credentials of the building controls “{credential.name}”.",
                advice=f"We ask because {maker.name or maker.email}, who created them, is no longer a manager. "
                "They go on working until you replace or revoke them.",
                button="Review",
                url=reverse("openadr:review", args=[credential.pk]),
                letter_key=f"concern upgrade {credential.pk}",
                raised_at=timezone.now(),
            )
            concern.sites.set(sites)


class Migration(migrations.Migration):
    dependencies = [("openadr", "0003_reviews"), ("customers", "0005_concerns")]
    operations = [migrations.RunPython(find, migrations.RunPython.noop)]
