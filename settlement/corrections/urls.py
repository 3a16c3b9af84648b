from django.urls import path

from settlement.corrections.views import record

app_name = "corrections"
urlpatterns = [
    path("staff/corrections/", record.corrections, name="corrections"),
    path("staff/corrections/<int:correction_id>/", record.correction, name="correction"),
]
