from django.urls import path

from settlement.notices.views import acknowledging, feed, on_call, proof, sender, testing, twilio, webhooks

app_name = "notices"
urlpatterns = [
    path("n/<slug:token>/event.ics", acknowledging.calendar_entry, name="calendar_entry"),
    path("events/<int:participation_id>/acknowledge/", acknowledging.acknowledge_event, name="acknowledge_event"),
    path("events/<int:participation_id>/notices/", proof.proof, name="proof"),
    path("events/<int:participation_id>/notices.pdf", proof.proof_pdf, name="proof_pdf"),
    path("events/calendar/", feed.calendar_page, name="calendar"),
    path("calendar/<slug:token>.ics", feed.feed, name="feed"),
    path("contacts/<int:contact_id>/test/", testing.test, name="test"),
    path("contacts/tests/<int:notice_id>/", testing.test_result, name="test_result"),
    path("staff/events/results/<int:participation_id>/reached/", proof.reached, name="reached"),
    path("staff/notices/", sender.sender, name="sender"),
    path("staff/notices/retry/", sender.retry, name="retry"),
    path("staff/notices/on-call/", on_call.on_call, name="on_call"),
    path("staff/notices/on-call/end/", on_call.off_call, name="off_call"),
    path("anymail/<slug:provider>/tracking/", webhooks.tracking, name="mail_tracking"),
    path("twilio/status/", twilio.status, name="twilio_status"),
    path("twilio/key/", twilio.key, name="twilio_key"),
    path("twilio/inbound/", twilio.inbound, name="twilio_inbound"),
]
