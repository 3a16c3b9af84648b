from django.urls import path

from enrollment.jobs import views

app_name = "jobs"
urlpatterns = [
    path("jobs/", views.jobs, name="jobs"),
    path("jobs/start/", views.start, name="start"),
    path("jobs/<slug:token>/", views.job, name="job"),
    path("jobs/<slug:token>/download/", views.file, name="file"),
    path("jobs/<slug:token>/stop/", views.stop, name="stop"),
]
