from django.urls import path

from settlement.live.views import plans, screen

app_name = "live"
urlpatterns = [
    path("events/live/<int:event_id>/", screen.screen, name="screen"),
    path("events/<int:participation_id>/live/", screen.site_screen, name="site"),
    path("events/plans/", plans.plans, name="plans"),
    path("sites/<int:site_id>/plan/", plans.plan, name="plan"),
    path("sites/<int:site_id>/plan/add/", plans.add_step, name="add_step"),
    path("sites/<int:site_id>/plan/alerts/", plans.alerts, name="alerts"),
    path("sites/<int:site_id>/shutdowns/add/", plans.add_shutdown, name="add_shutdown"),
    path("sites/steps/<int:step_id>/", plans.change_step, name="change_step"),
    path("sites/steps/<int:step_id>/remove/", plans.remove_step, name="remove_step"),
    path("sites/shutdowns/<int:shutdown_id>/remove/", plans.remove_shutdown, name="remove_shutdown"),
]
# It was released in the namespace of notices. Every character counts in a text.
notice_patterns = [path("n/<slug:token>", screen.notice_link, name="acknowledge")]
