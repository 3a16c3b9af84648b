"""Release 1 settled an event on an SCL that was raised after the site's last notice. The worker settles it again."""

from django.db import migrations
from django.db.models import OuterRef, Subquery

CAUSE = "Its SCL was raised after the site's notice, and a site owes no more than it was told"


def mark(apps, editor):
    told = apps.get_model("notices", "Announcement").objects.filter(participation=OuterRef("pk")).order_by("-revision")
    parts = apps.get_model("events", "Participation").objects.exclude(status__in=["cancelled", "void"])
    parts.filter(scl_kw__gt=Subquery(told.values("scl_kw")[:1])).update(stale_cause=CAUSE)


class Migration(migrations.Migration):
    dependencies = [("events", "0002_adjustments_and_stale_causes"), ("notices", "0001_initial")]
    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
