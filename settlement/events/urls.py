from django.urls import path

from settlement.events.views import adviser, decisions, results, staff, zeros

app_name = "events"
urlpatterns = [
    path("events/", results.history, name="history"),
    path("events/<int:participation_id>/", results.participation, name="participation"),
    path("events/<int:participation_id>/rows.csv", results.participation_csv, name="participation_csv"),
    path("sites/<int:site_id>/performance/", results.performance, name="performance"),
    path("sites/<int:site_id>/adviser/", adviser.adviser, name="adviser"),
    path("staff/events/", staff.events, name="events"),
    path("staff/events/<int:event_id>/", staff.event, name="event"),
    path("staff/events/holds/", staff.holds, name="holds"),
    path("staff/events/holds/<int:participation_id>/", decisions.hold, name="resolve_hold"),
    path("staff/events/zeros/", zeros.reviews, name="reviews"),
    path("staff/events/zeros/<int:participation_id>/", zeros.review, name="zeros"),
    path("staff/events/zeros/findings/<int:zeroruling_id>/withdraw/", zeros.withdraw, name="withdraw_finding"),
    path("staff/events/groups/", staff.groups, name="groups"),
    path("staff/events/groups/add/", staff.group, name="add_group"),
    path("staff/events/groups/<int:sitegroup_id>/", staff.group, name="group"),
    path("staff/events/groups/<int:sitegroup_id>/delete/", staff.remove_group, name="delete_group"),
]
