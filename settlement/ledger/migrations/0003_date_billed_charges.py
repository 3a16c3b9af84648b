from django.db import migrations

from enrollment.tariff.calendar import local_date


def date_charges(apps, editor):
    charges = apps.get_model("agreements", "EquipmentCharge").objects
    first_lines = apps.get_model("ledger", "Line").objects.filter(kind="equipment_charge", original=None)
    for key, closed_at in first_lines.values_list("key", "closed_month__closed_at"):
        charges.filter(pk=key.rpartition(":")[2]).update(billed_on=local_date(closed_at))


class Migration(migrations.Migration):
    dependencies = [("ledger", "0002_guard_closed_months"), ("agreements", "0002_places_billing_days_and_prepayments")]
    operations = [migrations.RunPython(date_charges, migrations.RunPython.noop)]
