from django.urls import path, re_path

from settlement.controls import openadr3 as api
from settlement.controls.openadr2 import server
from settlement.notices.openadr import oauth, views

ROOT = "openadr3/3.1.0/"

app_name = "openadr"
urlpatterns = [
    path("controls/", views.credentials, name="credentials"),
    path("controls/new/", views.create, name="create"),
    path("controls/<int:credential_id>/revoke/", views.revoke, name="revoke"),
    path("controls/<int:credential_id>/review/", views.review, name="review"),
    path(f"{ROOT}auth/server", oauth.server, name="server"),
    path(f"{ROOT}auth/token", oauth.token, name="token"),
    path(f"{ROOT}<slug:collection>", api.endpoint, name="collection"),
    path(f"{ROOT}<slug:collection>/<slug:key>", api.endpoint, name="object"),
    re_path("^openadr3/", api.other_path),
    path("OpenADR2/Simple/2.0b/<slug:service>", server.endpoint, name="simple"),
]
