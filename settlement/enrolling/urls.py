from django.urls import path

from enrollment.customers.views import joining
from settlement.enrolling.views import journey, many, public, sending, starting

SITE = "enrollment/sites/<int:site_id>/"

# These are named `agreements:…`.
urlpatterns = [
    path("program/", public.program, name="program"),
    path("program/projection/", public.projection, name="projection"),
    path("enrollment/start/", starting.start, name="start"),
    path("enrollment/sites/together/", many.enroll_many, name="enroll_many"),
    path("enrollment/sites/together/check/", many.check_many, name="check_many"),
    path(SITE, journey.enroll, name="enroll"),
    path(f"{SITE}contact/", journey.contact, name="contact"),
    path(f"{SITE}check/", journey.check, name="check"),
    path(f"{SITE}ask-about-peak/", journey.ask_about_peak, name="ask_about_peak"),
    path("enrollment/agreements/<int:agreement_id>/received/", journey.confirmation, name="confirmation"),
    path("enrollment/agreements/<int:agreement_id>/withdraw/", journey.withdraw, name="withdraw"),
    path("enrollment/send/", sending.send, name="send"),
    path(f"{SITE}to-sign/", sending.to_sign, name="to_sign"),
    path(f"{SITE}take-back/", sending.take_back, name="take_back"),
    path("sign/<str:token>/", sending.sign, name="sign"),
]
# These are named `customers:…`. Whoever has just joined goes straight on to enroll, if a site is waiting to.
customer_patterns = [
    path("join/<str:token>/", joining.invitation, {"onward": starting.onward}, name="invitation"),
    path("sites/claim/<int:claim_id>/", joining.claim_code, {"onward": starting.onward}, name="claim_code"),
]
