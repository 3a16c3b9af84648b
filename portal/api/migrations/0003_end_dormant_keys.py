from django.db import migrations
from django.db.models import Q
from django.utils import timezone


def end(apps, schema_editor):
    """These read nothing today, and would come back with their owner's account or with a place on any team."""
    entries, now = apps.get_model("customers", "AuditEntry").objects, timezone.now()
    keys = apps.get_model("api", "ApiKey").objects.filter(revoked_at=None).select_related("owner")
    removals = entries.filter(what="Access removed")
    for key in keys.filter(Q(owner__is_active=False) | Q(owner__is_staff=False, owner__memberships=None)).distinct():
        if not key.owner.is_active or removals.filter(at__gte=key.created_at, before__has_key=key.owner.email).exists():
            keys.filter(pk=key.pk).update(revoked_at=now)
            details = {"Name": key.name, "Owner": key.owner.email}
            entries.create(at=now, what="API key revoked", after=details, reason="Its owner's access had ended")


class Migration(migrations.Migration):
    dependencies = [("api", "0002_expiry"), ("customers", "0005_concerns")]
    operations = [migrations.RunPython(end, migrations.RunPython.noop)]
