from django.urls import path

from settlement.pricing.views import base_lines, bills, decisions, prices, rates, subscriptions

app_name = "pricing"
_ONE = "prices/subscriptions/<int:subscription_id>/"
urlpatterns = [
    path("prices/", prices.prices, name="prices"),
    path("prices/for/<int:subscription_id>/", prices.subscription_prices, name="subscription_prices"),
    path("prices/subscriptions/", subscriptions.mine, name="mine"),
    path(_ONE, subscriptions.subscription, name="subscription"),
    path(f"{_ONE}withdraw/", subscriptions.withdraw, name="withdraw"),
    path(f"{_ONE}leave/", subscriptions.leave, name="leave"),
    path(f"{_ONE}bills/<int:year>/<int:month>/", bills.bill, name="bill"),
    path("prices/subscriptions/base-lines/<int:baseline_id>/", base_lines.base_line, name="base_line"),
    path("events/priced/<int:participation_id>/", bills.event, name="event"),
    path("staff/prices/subscriptions/", subscriptions.subscribers, name="subscribers"),
    path("staff/prices/subscriptions/new/", subscriptions.subscribe, name="subscribe"),
    path(f"staff/{_ONE}base-line/", base_lines.set_base_line, name="set_base_line"),
    path(f"staff/{_ONE}suspend/", decisions.suspend, name="suspend"),
    path(f"staff/{_ONE}end/", decisions.end_service, name="end_service"),
    path(f"staff/{_ONE}facilities/", decisions.add_facilities, name="add_facilities"),
    path("staff/prices/barred/<int:ratechange_id>/", decisions.barred, name="barred"),
    path("staff/prices/days/", prices.price_days, name="price_days"),
    path("staff/prices/days/import/", prices.import_prices, name="import"),
    path("staff/prices/days/<int:priceday_id>/", prices.price_day, name="price_day"),
    path("staff/prices/days/<int:priceday_id>/capacity/", prices.capacity, name="capacity"),
    path("staff/prices/days/<int:priceday_id>/lower/", prices.lower, name="lower"),
    path("staff/prices/rates/", rates.rates, name="rates"),
    path("staff/prices/rates/new/", rates.add_rate, name="add_rate"),
    path("staff/prices/rates/<int:rateversion_id>/remove/", rates.remove_rate, name="remove_rate"),
    path("staff/prices/riders/", rates.riders, name="riders"),
    path("staff/prices/riders/terms/", rates.set_rider, name="set_rider"),
    path("staff/prices/riders/factors/new/", rates.add_factor, name="add_factor"),
    path("staff/prices/riders/factors/<int:riderfactor_id>/remove/", rates.remove_factor, name="remove_factor"),
    path("staff/prices/riders/no-factor/", rates.no_factor, name="no_factor"),
    path("staff/prices/riders/no-factor/<int:nofactor_id>/remove/", rates.remove_no_factor, name="remove_no_factor"),
]
