from django.urls import path

from enrollment.agreements.views import (
    agreements,
    charges,
    contacts,
    control,
    decisions,
    people,
    prepayments,
    register,
    rulings,
    years,
)

SITE, AGREEMENT = "enrollment/sites/<int:site_id>/", "enrollment/agreements/<int:agreement_id>/"
CONTROL = "enrollment/direct-load-control/<int:controlrequest_id>/"
STAFF = "staff/enrollment/"
YEAR, CHARGE = f"{STAFF}years/<int:programyear_id>/", f"{STAFF}charges/<int:equipmentcharge_id>/"
PREPAYMENT = f"{STAFF}meter-prepayments/<int:meterprepayment_id>/"

app_name = "agreements"
urlpatterns = [
    path("enrollment/sites/", agreements.sites, name="sites"),
    path("enrollment/agreements/", agreements.agreements, name="agreements"),
    path(AGREEMENT, agreements.agreement, name="agreement"),
    path(f"{AGREEMENT}pdf/", agreements.pdf, name="pdf"),
    path(f"{AGREEMENT}direct-load-control/", control.apply_for_control, name="apply_for_control"),
    path(CONTROL, control.control_request, name="control_request"),
    path(f"{CONTROL}withdraw/", control.withdraw_control, name="withdraw_control"),
    path(f"{STAFF}applications/", decisions.applications, name="applications"),
    path(f"{STAFF}applications/accept/", decisions.accept_ready, name="accept_ready"),
    path(f"{STAFF}agreements/", agreements.all_agreements, name="all_agreements"),
    path(f"staff/{AGREEMENT}accept/", decisions.accept, name="accept"),
    path(f"staff/{AGREEMENT}decline/", decisions.decline, name="decline"),
    path(f"staff/{AGREEMENT}send-back/", decisions.send_back, name="send_back"),
    path(f"staff/{AGREEMENT}renewal/", decisions.restrict_renewal, name="restrict_renewal"),
    path(f"staff/{AGREEMENT}waive-control/", control.waive_control, name="waive_control"),
    path(f"staff/{AGREEMENT}charge/", charges.add_charge, name="add_charge"),
    path(f"{STAFF}sites/", agreements.all_sites, name="all_sites"),
    path(f"staff/{SITE}late/", rulings.allow_late, name="allow_late"),
    path(f"staff/{SITE}standing/", rulings.standing, name="standing"),
    path(f"{STAFF}peaks/", rulings.peak_list, name="peaks"),
    path(f"{STAFF}peaks/<int:site_id>/", rulings.peak, name="peak"),
    path(f"{STAFF}direct-load-control/", control.control_queue, name="control_queue"),
    path(f"staff/{CONTROL}ask/", control.question_control, name="question_control"),
    path(f"staff/{CONTROL}decline/", control.decline_control, name="decline_control"),
    path(f"{STAFF}charges/", charges.charges, name="charges"),
    path(CHARGE, charges.charge, name="charge"),
    path(f"{CHARGE}cancel/", charges.cancel_charge, name="cancel_charge"),
    path(f"staff/{SITE}meter-prepayment/", prepayments.require_prepayment, name="require_prepayment"),
    path(PREPAYMENT, prepayments.prepayment, name="prepayment"),
    path(f"{PREPAYMENT}cancel/", prepayments.cancel_prepayment, name="cancel_prepayment"),
    path(f"{STAFF}years/", years.years, name="years"),
    path(f"{STAFF}years/post/", years.post_year, name="post_year"),
    path(YEAR, years.year, name="year"),
    path(f"{YEAR}limits/", years.set_limits, name="set_limits"),
    path(f"{YEAR}extend/", years.extend_window, name="extend_window"),
    path(f"{STAFF}years/holidays/<int:year>/", years.holidays, name="holidays"),
]
# These are named `customers:…`.
customer_patterns = [
    path("sites/", register.sites, name="sites"),
    path("companies/<int:company_id>/", register.company, name="company"),
    path("contacts/", contacts.contacts, name="contacts"),
    path("contacts/<int:contact_id>/", contacts.change_contact, name="change_contact"),
    path("contacts/<int:contact_id>/remove/", contacts.remove_contact, name="remove_contact"),
    path("contacts/<int:contact_id>/person/", people.change_person, name="change_person"),
    path("contacts/<int:contact_id>/person/remove/", people.remove_person, name="remove_person"),
    path("sites/<int:site_id>/contacts/<int:contact_id>/place/", people.place_person, name="place_person"),
    path("contacts/company/<int:company_id>/add/", contacts.add_company_contact, name="add_company_contact"),
    path("contacts/company/<int:company_id>/confirm/", contacts.confirm_contacts, name="confirm_contacts"),
    path("sites/<int:site_id>/contacts/", contacts.site_contacts, name="site_contacts"),
    path("sites/<int:site_id>/contacts/add/", contacts.add_contact, name="add_contact"),
    path("sites/<int:site_id>/contacts/<int:contact_id>/add/", contacts.share_contact, name="share_contact"),
    path("sites/<int:site_id>/contacts/<int:contact_id>/remove/", contacts.unshare_contact, name="unshare_contact"),
    path("staff/companies/<int:company_id>/contacts/", contacts.company_contacts, name="company_contacts"),
    path("staff/sites/", register.all_sites, name="all_sites"),
    path("staff/contacts/unconfirmed/", register.unconfirmed, name="unconfirmed"),
]
