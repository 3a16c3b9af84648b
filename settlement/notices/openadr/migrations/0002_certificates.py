from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0004_owners_and_limits"),
        ("openadr", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="credential",
            name="fingerprint",
            field=models.CharField(blank=True, db_default="", help_text="Of a client certificate.", max_length=29),
        ),
        migrations.AddConstraint(
            model_name="credential",
            constraint=models.UniqueConstraint(
                condition=models.Q(("revoked_at", None), models.Q(("fingerprint", ""), _negated=True)),
                fields=("fingerprint",),
                name="a_certificate_is_one_client",
            ),
        ),
    ]
