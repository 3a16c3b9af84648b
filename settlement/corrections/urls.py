from django.urls import path

from settlement.corrections.views import owners, paper, record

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
]
