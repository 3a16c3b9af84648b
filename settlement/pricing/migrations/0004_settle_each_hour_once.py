from datetime import datetime, time
from zoneinfo import ZoneInfo

from django.db import migrations

CAUSE = "The event ran across a change of tariff, and each of its hours settles under the tariff then in force"


def mark_events_across_a_change(apps, schema_editor):
    """Release 1 settled these wholly under the tariff of their start. The worker, or the next close, settles them."""
    parts = apps.get_model("events", "Participation").objects.exclude(status__in=["cancelled", "void"])
    for subscription in apps.get_model("pricing", "Subscription").objects.filter(status="accepted"):
        for day in filter(None, (subscription.starts, subscription.ends)):
            midnight = datetime.combine(day, time(), ZoneInfo("America/Chicago"))
            parts.filter(site=subscription.site_id, start__lt=midnight, end__gt=midnight).update(stale_cause=CAUSE)


class Migration(migrations.Migration):
    dependencies = [
        ("events", "0003_owe_no_more_than_told"),
        ("pricing", "0003_keep_posted_bills"),
    ]

    operations = [migrations.RunPython(mark_events_across_a_change, migrations.RunPython.noop)]
