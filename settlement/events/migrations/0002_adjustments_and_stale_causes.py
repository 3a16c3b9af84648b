from decimal import Decimal

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("events", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="participation",
            name="adjustment_kw",
            field=models.DecimalField(
                decimal_places=3,
                default=Decimal("0"),
                help_text="What staff added to each hour of the baseline.",
                max_digits=12,
            ),
        ),
        migrations.AddField(
            model_name="participation",
            name="adjustment_reason",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="participation",
            name="stale_cause",
            field=models.TextField(
                blank=True, help_text="Set by an upgrade whose rules change the result, until then."
            ),
        ),
    ]
