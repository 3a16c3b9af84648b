from django.urls import include, path, re_path
from drf_spectacular.views import SpectacularJSONAPIView
from rest_framework.routers import SimpleRouter

from enrollment.core.access import Who, allow
from portal.api import errors, views
from portal.api.resources import (
    accounts,
    applications,
    calls,
    contacts,
    direct_control,
    events,
    live_load,
    meters,
    projections,
    readings,
    statements,
)

router = SimpleRouter()
for prefix, resource in (
    ("companies", accounts.Companies),
    ("sites", accounts.Sites),
    ("sites", meters.Meters),
    ("sites", projections.Offers),
    ("sites", statements.Statements),
    ("program-years", applications.ProgramYears),
    ("applications", applications.Applications),
    ("direct-control", direct_control.DirectControl),
    ("contacts", contacts.Contacts),
    ("calls", calls.Calls),
    ("events", events.Events),
    ("readings", readings.Readings),
    ("live-load", live_load.LiveLoad),
    ("imports", readings.Imports),
    ("billing", statements.Billing),
):
    router.register(prefix, resource, resource.__name__.lower())

app_name = "api"
urlpatterns = [
    path("api-keys/", views.keys, name="keys"),
    path("api-keys/new/", views.create_key, name="create_key"),
    path("api-keys/<int:apikey_id>/revoke/", views.revoke_key, name="revoke_key"),
    path("api-keys/<int:apikey_id>/renew/", views.renew_key, name="renew_key"),
    path("api/v1/", views.reference, name="reference"),
    path("api/v1/schema/", allow(Who.ANYONE)(SpectacularJSONAPIView.as_view()), name="schema"),
    path("api/v1/", include(router.urls)),
    re_path("^api/", errors.no_such_route),
]
