import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import enrollment.core.tokens


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Job",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("token", models.CharField(default=enrollment.core.tokens.new_token, max_length=64, unique=True)),
                ("at", models.DateTimeField()),
                ("title", models.CharField(max_length=200)),
                ("back", models.TextField(help_text="The page from which it can be started again.")),
                ("method", models.CharField(max_length=4)),
                ("address", models.TextField()),
                ("form", models.TextField(blank=True, help_text="What was posted, URL-encoded.")),
                (
                    "uploads",
                    models.JSONField(default=list, help_text="The field, name and type of each file that was posted."),
                ),
                ("key", models.CharField(help_text="A digest of the request.", max_length=64)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "In progress"),
                            ("done", "Finished"),
                            ("failed", "Failed"),
                            ("stopped", "Stopped"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("finished_at", models.DateTimeField(null=True)),
                ("headers", models.JSONField(default=dict, help_text="Of the reply.")),
                (
                    "messages",
                    models.JSONField(default=list, help_text="The level and text of each that the reply came with."),
                ),
                (
                    "access",
                    models.CharField(
                        blank=True, help_text="A digest of what its user could see when it ran.", max_length=64
                    ),
                ),
                ("failure", models.TextField(blank=True)),
                ("seen", models.BooleanField(default=False, help_text="Its user knows how it ended.")),
                (
                    "by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="jobs", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "waiting")), fields=("by", "key"), name="a_job_is_started_once"
                    )
                ],
            },
        ),
    ]
