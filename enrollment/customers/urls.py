from django.urls import path

from enrollment.customers.views import contacts, sites, team

app_name = "customers"
urlpatterns = [
    path("sites/", sites.sites, name="sites"),
    path("companies/<int:company_id>/", team.company, name="company"),
    path("contacts/", contacts.contacts, name="contacts"),
    path("contacts/<int:contact_id>/", contacts.change_contact, name="change_contact"),
    path("contacts/<int:contact_id>/remove/", contacts.remove_contact, name="remove_contact"),
    path("contacts/company/<int:company_id>/add/", contacts.add_company_contact, name="add_company_contact"),
    path("contacts/company/<int:company_id>/confirm/", contacts.confirm_contacts, name="confirm_contacts"),
    path("sites/<int:site_id>/contacts/", contacts.site_contacts, name="site_contacts"),
    path("sites/<int:site_id>/contacts/add/", contacts.add_contact, name="add_contact"),
    path("sites/<int:site_id>/contacts/<int:contact_id>/add/", contacts.share_contact, name="share_contact"),
    path("sites/<int:site_id>/contacts/<int:contact_id>/remove/", contacts.unshare_contact, name="unshare_contact"),
    path("staff/companies/<int:company_id>/contacts/", contacts.company_contacts, name="company_contacts"),
]
