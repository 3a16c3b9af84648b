from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("agreements", "0003_secure_sent_back_applications"),
    ]

    operations = [
        migrations.CreateModel(
            name="ResidentialSchedule",
            fields=[
                ("code", models.TextField(primary_key=True, serialize=False)),
            ],
        ),
    ]
