"""A sent-back application may have been edited since it was signed. The log still has the choices as signed."""

from django.db import migrations


def _figure(text):
    return text.split()[0].replace(",", "")


def secure(apps, editor):
    entries = apps.get_model("customers", "AuditEntry").objects
    for each in apps.get_model("agreements", "Agreement").objects.filter(status="draft", sent_back=True):
        reference = f"(LR-{each.program_year.year}-{each.pk:05})"
        signings = [f"Application {what} {reference}" for what in ("received", "changed")]
        if signed := entries.filter(site=each.site_id, what__in=signings).order_by("at", "pk").last():
            notice = signed.after["Notice"]
            each.secured = {
                "scl_kw": _figure(signed.after["Load to cut (SCL)"]),
                "notice_minutes": int(_figure(notice)) * (60 if "hour" in notice else 1),
                "hour_limit": int(_figure(signed.after["Hour limit"])),
                "late": each.late,
            }
            each.save(update_fields=["secured"])


class Migration(migrations.Migration):
    dependencies = [("agreements", "0002_places_billing_days_and_prepayments")]
    operations = [migrations.RunPython(secure, migrations.RunPython.noop)]
