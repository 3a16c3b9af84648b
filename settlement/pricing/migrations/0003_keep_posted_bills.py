from django.db import migrations


def keep_posted_bills(apps, schema_editor):
    """Release 1 posted a Standard Bill without a rider that had no factor. Those months are not made to wait."""
    lines = apps.get_model("ledger", "Line").objects.filter(kind="standard_bill").order_by("closed_month", "number")
    for subscription in apps.get_model("pricing", "Subscription").objects.filter(status="accepted"):
        latest = {line.day.replace(day=1): line for line in lines.filter(site=subscription.site_id)}
        subscription.posted_without_factors = [
            month.isoformat()
            for month, line in sorted(latest.items())
            if line.worth_cents and "This bill lacks" in line.workings
        ]
        subscription.save(update_fields=["posted_without_factors"])


class Migration(migrations.Migration):
    dependencies = [
        ("ledger", "0002_guard_closed_months"),
        ("pricing", "0002_dated_billing_and_staff_decisions"),
    ]

    operations = [migrations.RunPython(keep_posted_bills, migrations.RunPython.noop)]
