from django.urls import path

from portal.privacy import views

app_name = "privacy"
urlpatterns = [
    path("staff/personal-data/", views.search, name="search"),
    path("staff/personal-data/users/<int:user_id>/", views.user, name="user"),
    path("staff/personal-data/contacts/<int:contact_id>/", views.contact, name="contact"),
]
