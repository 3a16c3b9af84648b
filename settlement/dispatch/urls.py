from django.urls import path

from settlement.dispatch import advisories, board, views

# These are named `events:…`.
urlpatterns = [
    path("staff/events/call/", views.call, name="call"),
    path("staff/events/call/market-prices/", views.market_prices, name="market_prices"),
    path("staff/events/<int:event_id>/add-sites/", views.add_sites, name="add_sites"),
    path("staff/events/<int:event_id>/extend/", views.extend, name="extend"),
    path("staff/events/<int:event_id>/release/", views.release, name="release"),
    path("staff/events/<int:event_id>/cancel/", views.cancel, name="cancel"),
    path("staff/events/advisories/", advisories.advisories, name="advisories"),
    path("staff/events/advisories/new/", advisories.advise, name="advise"),
    path("staff/events/advisories/<int:advisory_id>/withdraw/", advisories.withdraw, name="withdraw_advisory"),
]
# These are named `notices:…`.
board_patterns = [
    path("staff/events/<int:event_id>/board/", board.board, name="board"),
    path("staff/events/<int:event_id>/board/load/", board.board_load, name="board_load"),
    path("staff/events/results/<int:participation_id>/phoned-in/", board.phoned_in, name="phoned_in"),
    path("staff/events/results/<int:participation_id>/cannot-cut/", board.phoned_short, name="phoned_short"),
]
