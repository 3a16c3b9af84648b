import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("events", "0005_told_price"),
        ("live", "0001_initial"),
        ("openadr", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Device",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("ven_id", models.CharField(max_length=128)),
                ("name", models.CharField(blank=True, max_length=128)),
                ("registration_id", models.CharField(max_length=40)),
                ("points", models.JSONField(default=list, help_text="The data points that it was asked to report.")),
                (
                    "last_sent",
                    models.CharField(
                        blank=True, help_text="A digest of the events that it was last sent.", max_length=64
                    ),
                ),
                (
                    "credential",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="devices", to="openadr.credential"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Exchange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField(help_text="The modification number that was last sent.")),
                ("terms", models.CharField(help_text="A digest of what that number stands for.", max_length=64)),
                (
                    "answered",
                    models.PositiveIntegerField(help_text="The highest number that it has answered.", null=True),
                ),
                ("answered_out", models.BooleanField(default=False, help_text="Whether that answer was to opt out.")),
                (
                    "device",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="exchanges",
                        to="controls.device",
                    ),
                ),
                (
                    "participation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="events.participation"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OptOut",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("opt_id", models.CharField(max_length=128)),
                (
                    "device",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="opt_outs",
                        to="controls.device",
                    ),
                ),
                (
                    "participation",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="events.participation",
                    ),
                ),
                (
                    "shutdown",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="live.shutdown"
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="device",
            constraint=models.UniqueConstraint(fields=("credential", "ven_id"), name="a_ven_registers_once"),
        ),
        migrations.AddConstraint(
            model_name="exchange",
            constraint=models.UniqueConstraint(fields=("device", "participation"), name="one_exchange_for_an_event"),
        ),
        migrations.AddIndex(
            model_name="optout",
            index=models.Index(fields=["device", "opt_id"], name="opt_outs_of_a_device"),
        ),
    ]
