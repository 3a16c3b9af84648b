from django.urls import path

from settlement.corrections.views import details, events, manual_lines, owners, paper, record, results, terms, years

AGREEMENT, YEAR = "staff/enrollment/agreements/<int:agreement_id>/", "staff/enrollment/years/<int:programyear_id>/"
HOLIDAYS = "staff/enrollment/years/holidays/<int:year>/"
SUBSCRIPTION = "staff/prices/subscriptions/<int:subscription_id>/"
EVENT, RESULT = "staff/events/<int:event_id>/", "staff/events/results/<int:participation_id>/"
LINE = "staff/manual-lines/<int:manualline_id>/"

app_name = "corrections"
urlpatterns = [
    path("staff/corrections/", record.corrections, name="corrections"),
    path("staff/corrections/<int:correction_id>/", record.correction, name="correction"),
    path("staff/sites/<int:site_id>/paper/", paper.paper, name="paper"),
    path("staff/enrollment/agreements/<int:agreement_id>/scan/", paper.add_scan, name="add_scan"),
    path("enrollment/agreements/<int:agreement_id>/scan/", paper.scan, name="scan"),
    path("staff/sites/<int:site_id>/account-number/", owners.account_number, name="account_number"),
    path("staff/sites/numbers/<int:accountchange_id>/take-back/", owners.take_back_number, name="take_back_number"),
    path("staff/sites/<int:site_id>/sale/", owners.sell, name="sell"),
    path("staff/sites/<int:site_id>/sale/take-back/", owners.take_back_sale, name="take_back_sale"),
    path("staff/sites/<int:site_id>/delete/", owners.retire, name="retire_site"),
    path("staff/sites/<int:site_id>/bring-back/", owners.bring_back, name="bring_back_site"),
    path("staff/companies/<int:company_id>/merge/", owners.merge, name="merge"),
    path("staff/companies/<int:company_id>/delete/", owners.retire, name="retire_company"),
    path("staff/companies/<int:company_id>/bring-back/", owners.bring_back, name="bring_back_company"),
    path("enrollment/amendments/<int:erratum_id>/pdf/", terms.amendment, name="amendment"),
    path(f"{AGREEMENT}correct/", terms.correct_terms, name="terms"),
    path(f"{AGREEMENT}undo-removal/", terms.undo_removal, name="undo_removal"),
    path(f"{HOLIDAYS}add/", years.add_holiday, name="add_holiday"),
    path(f"{HOLIDAYS}drop/", years.drop_holiday, name="drop_holiday"),
    path("staff/events/phoned/", events.phoned_call, name="phoned_call"),
    path(f"{EVENT}phoned-sites/", events.phoned_sites, name="phoned_sites"),
    path(f"{EVENT}phoned-ending/", events.phoned_ending, name="phoned_ending"),
    path(f"{EVENT}phoned-by-mistake/", events.wrong_records, name="wrong_records"),
    path(f"{EVENT}price/", events.correct_price, name="event_price"),
    path(f"{RESULT}undo-void/", results.undo_void, name="undo_void"),
    path("staff/manual-lines/", manual_lines.manual_lines, name="manual_lines"),
    path("staff/sites/<int:site_id>/manual-line/", manual_lines.ask, name="ask_for_line"),
    path("staff/manual-lines/for-dispute/<int:dispute_id>/", manual_lines.settle_dispute, name="settle_dispute"),
    path(LINE, manual_lines.manual_line, name="manual_line"),
    path(f"{LINE}approve/", manual_lines.approve, name="approve_line"),
    path(f"{LINE}decline/", manual_lines.decline, name="decline_line"),
]

# These keep the names that they had in the apps below: `agreements:…`, `customers:…`, `events:…` and `pricing:…`.
agreement_patterns = [
    path(f"{AGREEMENT}change-scl/", terms.change_scl, name="change_scl"),
    path(f"{AGREEMENT}remove/", terms.remove, name="remove"),
    path(f"{AGREEMENT}end-control/", terms.end_control, name="end_control"),
    path(
        "staff/enrollment/direct-load-control/<int:controlrequest_id>/approve/",
        terms.approve_control,
        name="approve_control",
    ),
    path(f"{YEAR}prices/", years.correct_prices, name="correct_prices"),
    path(f"{HOLIDAYS}move/", years.move_holiday, name="move_holiday"),
]
customer_patterns = [
    path("staff/sites/<int:site_id>/edit/", details.change_site, name="change_site"),
    path("staff/sites/changes/<int:ratechange_id>/take-back/", details.take_back_rate, name="take_back"),
]
event_patterns = [
    path(f"{RESULT}void/", results.void, name="void"),
    path(f"{RESULT}baseline/", results.baseline_days, name="name_baseline_days"),
    path(f"{RESULT}adjust/", results.adjust, name="adjust_baseline"),
]
pricing_patterns = [
    path(f"{SUBSCRIPTION}billing/", details.correct_billing, name="correct_billing"),
    path(f"{SUBSCRIPTION}waive-recovery/", details.waive_recovery, name="waive_recovery"),
    path("staff/prices/facilities/<int:facilitiescharge_id>/stop/", details.stop_facilities, name="stop_facilities"),
    path("staff/prices/changes/<int:billingchange_id>/take-back/", details.take_back_billing, name="take_back"),
]
