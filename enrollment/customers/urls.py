from django.urls import path

from enrollment.customers.views import history, joining, profile, queues, register, team, users

app_name = "customers"
urlpatterns = [
    path("sites/<int:site_id>/history/", history.site_history, name="site_history"),
    path("accounts/", profile.account, name="account"),
    path("accounts/name/", profile.change_name, name="change_name"),
    path("accounts/sign-out-elsewhere/", profile.sign_out_elsewhere, name="sign_out_elsewhere"),
    path("join/<str:token>/", joining.invitation, name="invitation"),
    path("sites/claim/", joining.claim, name="claim"),
    path("sites/claim/<int:claim_id>/", joining.claim_code, name="claim_code"),
    path("sites/claim/<int:claim_id>/ask/", joining.claim_note, name="claim_note"),
    path("companies/", team.companies, name="companies"),
    path("companies/<int:company_id>/history/", history.company_history, name="company_history"),
    path("companies/<int:company_id>/invite/", team.invite, name="invite"),
    path("companies/members/<int:membership_id>/", team.change_role, name="change_role"),
    path("companies/members/<int:membership_id>/remove/", team.remove_member, name="remove_member"),
    path("invitations/<int:invitation_id>/again/", team.invite_again, name="invite_again"),
    path("invitations/<int:invitation_id>/withdraw/", team.withdraw_invitation, name="withdraw_invitation"),
    path("staff/companies/", register.companies, name="all_companies"),
    path("staff/companies/add/", register.add_company, name="add_company"),
    path("staff/companies/<int:company_id>/rename/", register.rename_company, name="rename_company"),
    path("staff/companies/<int:company_id>/add-site/", register.add_site, name="add_site"),
    path("staff/sites/<int:site_id>/edit/", register.change_site, name="change_site"),
    path("staff/claims/", queues.claims, name="claims"),
    path("staff/claims/<int:claim_id>/", queues.review_claim, name="review_claim"),
    path("staff/contacts/broken/", queues.broken, name="broken"),
    path("staff/audit/", history.audit, name="audit"),
    path("staff/users/", users.staff, name="staff"),
    path("staff/users/customers/", users.customers, name="users"),
    path("staff/users/invite/", users.invite_staff, name="invite_staff"),
    path("staff/users/<int:user_id>/", users.user, name="user"),
    path("staff/users/<int:user_id>/roles/", users.set_roles, name="set_roles"),
    path("staff/users/<int:user_id>/deactivate/", users.deactivate, name="deactivate"),
    path("staff/users/<int:user_id>/reactivate/", users.reactivate, name="reactivate"),
    path("staff/users/<int:user_id>/reset-second-factor/", users.reset_second_factor, name="reset_second_factor"),
]
