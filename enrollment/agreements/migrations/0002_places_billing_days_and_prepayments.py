import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("agreements", "0001_initial"),
        ("customers", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="agreement",
            name="secured",
            field=models.JSONField(
                help_text="The choices last signed in time, and whether they were `late`.", null=True
            ),
        ),
        migrations.AddField(
            model_name="equipmentcharge",
            name="billed_on",
            field=models.DateField(help_text="The day on which the month that billed it was closed.", null=True),
        ),
        migrations.CreateModel(
            name="MeterPrepayment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("amount", models.DecimalField(decimal_places=2, max_digits=12)),
                ("reason", models.TextField()),
                ("charged_on", models.DateField()),
                ("paid_on", models.DateField(null=True)),
                ("cancelled_on", models.DateField(null=True)),
                ("cancel_reason", models.TextField(blank=True)),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="meter_prepayments",
                        to="customers.site",
                    ),
                ),
            ],
            options={
                "ordering": ["charged_on", "pk"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("cancelled_on", None), ("paid_on", None)),
                        fields=("site",),
                        name="one_prepayment_owed_at_a_time",
                    )
                ],
            },
        ),
    ]
