from django.urls import path

from settlement.usage.views import missing, usage

# These are named `metering:…`.
urlpatterns = [
    path("sites/<int:site_id>/usage/", usage.period, name="usage"),
    path("sites/<int:site_id>/usage/day/", usage.one_day, name="day"),
    path("sites/<int:site_id>/usage/download/", usage.download, name="download"),
    path("staff/meter-data/missing/", missing.missing, name="missing"),
]
