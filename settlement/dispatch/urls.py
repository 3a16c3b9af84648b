from django.urls import path

from settlement.dispatch import views

# These are named `events:…`.
urlpatterns = [
    path("staff/events/call/", views.call, name="call"),
    path("staff/events/call/market-prices/", views.market_prices, name="market_prices"),
    path("staff/events/<int:event_id>/add-sites/", views.add_sites, name="add_sites"),
    path("staff/events/<int:event_id>/extend/", views.extend, name="extend"),
    path("staff/events/<int:event_id>/release/", views.release, name="release"),
    path("staff/events/<int:event_id>/cancel/", views.cancel, name="cancel"),
]
