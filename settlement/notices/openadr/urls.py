from django.urls import path, re_path

from settlement.notices.openadr import api, oauth, views

ROOT = "openadr3/3.1.0/"

app_name = "openadr"
urlpatterns = [
    path("controls/", views.credentials, name="credentials"),
    path("controls/new/", views.create, name="create"),
    path("controls/<int:credential_id>/revoke/", views.revoke, name="revoke"),
    path(f"{ROOT}auth/server", oauth.server, name="server"),
    path(f"{ROOT}auth/token", oauth.token, name="token"),
    path(f"{ROOT}<slug:collection>", api.endpoint, name="collection"),
    path(f"{ROOT}<slug:collection>/<slug:key>", api.endpoint, name="object"),
    re_path("^openadr3/", api.other_path),
]
