"""Signing in. docs/accounts.md sets these beside OWASP ASVS."""

from portal.settings.environment import PRODUCTION, env

AUTH_USER_MODEL = "customers.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "account_login"
STAFF_NEED_SECOND_FACTOR = PRODUCTION

_VALIDATORS = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_VALIDATORS}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_VALIDATORS}.CommonPasswordValidator"},
    {"NAME": f"{_VALIDATORS}.UserAttributeSimilarityValidator", "OPTIONS": {"user_attributes": ["email", "name"]}},
    {"NAME": "enrollment.customers.passwords.PredictableValidator"},
]
PASSWORD_RESET_TIMEOUT = 3600

_FORMS = "enrollment.customers.forms.sign_in"
ACCOUNT_ADAPTER = "enrollment.customers.sign_in.AccountAdapter"
ACCOUNT_FORMS = {
    "login": f"{_FORMS}.LoginForm",
    "signup": f"{_FORMS}.SignupForm",
    "add_email": f"{_FORMS}.AddEmailForm",
    "change_password": f"{_FORMS}.ChangePasswordForm",
    "reset_password": f"{_FORMS}.ResetPasswordForm",
    "reset_password_from_key": f"{_FORMS}.ResetPasswordKeyForm",
    "reauthenticate": f"{_FORMS}.ReauthenticateForm",
}
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "mandatory"
ACCOUNT_EMAIL_CONFIRMATION_EXPIRE_DAYS = 1
ACCOUNT_LOGIN_ON_EMAIL_CONFIRMATION = True
ACCOUNT_CHANGE_EMAIL = True
ACCOUNT_EMAIL_NOTIFICATIONS = True
ACCOUNT_REAUTHENTICATION_REQUIRED = True
ACCOUNT_REAUTHENTICATION_METHODS = {"password", "mfa"}
ACCOUNT_SESSION_REMEMBER = False
# A whole plant may sign in from one address when an event is called, so the tight limits are for each account.
ACCOUNT_RATE_LIMITS = {
    "login": "120/m/ip",
    "login_failed": "30/m/ip,5/5m/key",
    "signup": "20/h/ip",
    "reset_password": "20/m/ip,5/h/key",
}

MFA_ADAPTER = "enrollment.customers.second_factor.SecondFactorAdapter"
MFA_FORMS = {
    "authenticate": f"{_FORMS}.CodeForm",
    "reauthenticate": f"{_FORMS}.CodeAgainForm",
    "activate_totp": f"{_FORMS}.ActivateForm",
}
MFA_TOTP_ISSUER = "Load Reduction Portal"
MFA_TOTP_TOLERANCE = 1
MFA_RECOVERY_CODES_SHOW_ONCE = True
MFA_ALLOW_UNVERIFIED_EMAIL = True  # It lets a user change address. Nobody signs in with an unverified one.

OIDC_ISSUER = env.str("LRPORTAL_OIDC_ISSUER", "").strip().rstrip("/")
OIDC_CLIENT_ID = env.str("LRPORTAL_OIDC_CLIENT_ID", "").strip()
OIDC_CLIENT_SECRET = env.str("LRPORTAL_OIDC_CLIENT_SECRET", "").strip()
OIDC_NAME = env.str("LRPORTAL_OIDC_NAME", "").strip() or "Single sign-on"
OIDC_DOMAINS = [domain.strip().lower() for domain in env.list("LRPORTAL_OIDC_DOMAINS", default=[])]
OIDC_REQUIRED = env.bool("LRPORTAL_OIDC_REQUIRED", False)
SOCIALACCOUNT_ADAPTER = "enrollment.customers.views.sign_on.ProviderAdapter"
