from django.urls import path

from settlement.metering.views import lists, uploads

app_name = "metering"
urlpatterns = [
    path("meter-data/upload/", uploads.upload, name="upload"),
    path("meter-data/<int:upload_id>/", uploads.show, name="import"),
    path("meter-data/<int:upload_id>/progress/", uploads.progress, name="progress"),
    path("meter-data/<int:upload_id>/answer/", uploads.answer, name="answer"),
    path("meter-data/<int:upload_id>/answers/", uploads.change_answers, name="change_answers"),
    path("meter-data/<int:upload_id>/import/", uploads.confirm, name="confirm"),
    path("meter-data/<int:upload_id>/discard/", uploads.discard, name="discard"),
    path("meter-data/<int:upload_id>/undo/", uploads.undo, name="undo"),
    path("meter-data/<int:upload_id>/original/", uploads.original, name="original"),
    path("staff/meter-data/imports/", lists.imports, name="imports"),
]
