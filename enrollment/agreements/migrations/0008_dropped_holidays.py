from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("agreements", "0007_paper")]

    operations = [
        migrations.AddField(
            model_name="observedholiday",
            name="dropped",
            field=models.BooleanField(default=False, help_text="`day` is no longer a holiday."),
        ),
        migrations.AlterField(model_name="observedholiday", name="day", field=models.DateField()),
    ]
