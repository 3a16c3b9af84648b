from django.urls import path

from portal.demo import views

app_name = "demo"
urlpatterns = [
    path("sign-in/", views.sign_in, name="sign_in"),
    path("clock/", views.move_clock, name="clock"),
    path("live/", views.live_event, name="live_event"),
    path("inbox/", views.inbox, name="inbox"),
]
