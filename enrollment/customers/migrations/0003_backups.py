import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("customers", "0002_rate_changes")]

    operations = [
        # The table is the one that Django made for `Contact.sites`.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.CreateModel(
                    name="ContactSite",
                    fields=[
                        (
                            "id",
                            models.BigAutoField(
                                auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                            ),
                        ),
                        (
                            "contact",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.CASCADE,
                                related_name="site_links",
                                to="customers.contact",
                            ),
                        ),
                        (
                            "site",
                            models.ForeignKey(
                                on_delete=django.db.models.deletion.CASCADE,
                                related_name="contact_links",
                                to="customers.site",
                            ),
                        ),
                    ],
                    options={"db_table": "customers_contact_sites", "unique_together": {("contact", "site")}},
                ),
                migrations.AlterField(
                    model_name="contact",
                    name="sites",
                    field=models.ManyToManyField(
                        related_name="contacts", through="customers.ContactSite", to="customers.site"
                    ),
                ),
            ]
        ),
        migrations.AddField(
            model_name="contactsite", name="backup", field=models.BooleanField(db_default=False, default=False)
        ),
    ]
