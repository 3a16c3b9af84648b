from django.urls import path

from settlement.usage.views import estimates, meters, missing, usage

# These are named `metering:…`.
urlpatterns = [
    path("sites/<int:site_id>/usage/", usage.period, name="usage"),
    path("sites/<int:site_id>/usage/day/", usage.one_day, name="day"),
    path("sites/<int:site_id>/usage/download/", usage.download, name="download"),
    path("sites/<int:site_id>/usage/estimate/", estimates.estimate, name="estimate"),
    path("sites/<int:site_id>/meters/", meters.listing, name="meters"),
    path("sites/<int:site_id>/meters/add/", meters.add, name="add_meter"),
    path("sites/<int:site_id>/meters/exchange/", meters.exchange, name="exchange_meter"),
    path("sites/<int:site_id>/meters/change/", meters.change, name="change_meter"),
    path("sites/<int:site_id>/meters/remove/", meters.remove, name="remove_meter"),
    path("meter-data/<int:upload_id>/overrule/", estimates.overrule, name="overrule"),
    path("staff/meter-data/missing/", missing.missing, name="missing"),
]
