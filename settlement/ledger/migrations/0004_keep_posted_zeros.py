"""Release 1 did not look for runs of zeros. What it posted stands, and the worker looks at the rest."""

from django.db import migrations

CAUSE = "Results are now checked for unusual readings of zero"


def sort_results(apps, editor):
    parts, unchecked = apps.get_model("events", "Participation").objects, apps.get_model("events", "UncheckedResult")
    lines = apps.get_model("ledger", "Line").objects.filter(kind__in=["performance_credit", "buy_through_charge"])
    posted = {int(key.rpartition(":")[2]) for key in lines.values_list("key", flat=True)}
    settled = parts.filter(status="settled")
    rows = (
        unchecked(participation_id=pk, posted_on={"summed": measured["summed"], "actual": measured["actual"]})
        for pk, measured in settled.values_list("pk", "measurement").iterator()
        if pk in posted
    )
    unchecked.objects.bulk_create(rows, batch_size=1000)
    settled.filter(stale_cause="").exclude(pk__in=unchecked.objects.values("pk")).update(stale_cause=CAUSE)


class Migration(migrations.Migration):
    dependencies = [("ledger", "0003_date_billed_charges"), ("events", "0004_zeros_under_review")]
    operations = [migrations.RunPython(sort_results, migrations.RunPython.noop)]
