from django.urls import URLPattern

app_name = "openadr"
urlpatterns: list[URLPattern] = []
