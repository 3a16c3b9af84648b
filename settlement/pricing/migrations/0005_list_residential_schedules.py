from django.db import migrations


def list_them(apps, editor):
    for document in apps.get_model("pricing", "RateVersion").objects.values_list("document", flat=True):
        if document["rate_class"] == "Residential":
            apps.get_model("agreements", "ResidentialSchedule").objects.get_or_create(code=document["code"])


class Migration(migrations.Migration):
    dependencies = [("pricing", "0004_settle_each_hour_once"), ("agreements", "0004_residential_schedules")]
    operations = [migrations.RunPython(list_them, migrations.RunPython.noop)]
