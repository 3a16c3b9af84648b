from django.db import migrations


def end(apps, schema_editor):
    """These answer 404 today, and would come back with their owner's account."""
    apps.get_model("notices", "CalendarFeed").objects.filter(user__is_active=False).delete()


class Migration(migrations.Migration):
    dependencies = [("notices", "0007_feeds_follow_access")]
    operations = [migrations.RunPython(end, migrations.RunPython.noop)]
