from django.db import migrations


def begin_threads(apps, schema_editor):
    """Each dispute's message, and then its answer if it has one."""
    Dispute, Message = apps.get_model("ledger", "Dispute"), apps.get_model("ledger", "DisputeMessage")
    messages = []
    for each in Dispute.objects.filter(thread=None).order_by("pk"):
        messages.append(Message(dispute=each, by_id=each.raised_by_id, at=each.raised_at, text=each.message))
        if each.answered_at:
            answer = {"by_id": each.answered_by_id, "at": each.answered_at, "text": each.answer, "step": each.status}
            messages.append(Message(dispute=each, **answer))
    Message.objects.bulk_create(messages, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("ledger", "0007_dispute_threads")]
    operations = [migrations.RunPython(begin_threads, migrations.RunPython.noop)]
