from django.urls import include, path, re_path
from drf_spectacular.views import SpectacularJSONAPIView
from rest_framework.routers import SimpleRouter

from enrollment.core.access import Who, allow
from portal.api import errors, views

router = SimpleRouter()

app_name = "api"
urlpatterns = [
    path("api-keys/", views.keys, name="keys"),
    path("api-keys/new/", views.create_key, name="create_key"),
    path("api-keys/<int:apikey_id>/revoke/", views.revoke_key, name="revoke_key"),
    path("api/v1/", views.reference, name="reference"),
    path("api/v1/schema/", allow(Who.ANYONE)(SpectacularJSONAPIView.as_view()), name="schema"),
    path("api/v1/", include(router.urls)),
    re_path("^api/", errors.no_such_route),
]
