from django.db import migrations


def label(apps, schema_editor):
    """Each import's report has what its file called each site's meter."""
    Delivery = apps.get_model("metering", "Delivery")
    uploads = apps.get_model("metering", "Upload").objects.filter(imported_at__isnull=False)
    for upload_id, report in uploads.values_list("pk", "report").iterator(chunk_size=20):
        labels = {meter["site_id"]: meter["meter"] for meter in report.get("meters", ())}
        deliveries = list(Delivery.objects.filter(upload=upload_id)) if any(labels.values()) else []
        for delivery in deliveries:
            delivery.label = labels.get(delivery.site_id, "")
        Delivery.objects.bulk_update(deliveries, ["label"], batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("metering", "0002_meters_and_quality")]

    operations = [migrations.RunPython(label, migrations.RunPython.noop)]
