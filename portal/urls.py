from django.conf import settings
from django.urls import URLPattern, URLResolver, include, path

from enrollment.agreements import urls as agreements
from enrollment.customers import urls as customers
from enrollment.customers.views import sign_on
from enrollment.customers.views.profile import activate_second_factor
from portal import assets, going_live, health, views
from portal.search import views as search
from settlement.corrections import urls as corrections
from settlement.dispatch import urls as dispatch
from settlement.enrolling import urls as enrolling
from settlement.events import urls as events
from settlement.live import urls as live
from settlement.metering import urls as metering
from settlement.notices import urls as notices
from settlement.pricing import urls as pricing
from settlement.usage import urls as usage

customer_patterns = [*customers.urlpatterns, *agreements.customer_patterns, *enrolling.customer_patterns]
urlpatterns: list[URLPattern | URLResolver] = [
    path("", views.home, name="home"),
    path("help/", views.help_page, name="help"),
    path("sites/<int:site_id>/", views.site, name="site"),
    path("search/", search.search, name="search"),
    path("search/suggestions/", search.suggest, name="search_suggestions"),
    path(f"assets/plotly-{assets.PLOTLY_VERSION}.min.js", assets.plotly, name="plotly"),
    path("assets/brand.css", assets.brand_colors, name="brand_colors"),
    path("assets/logo", assets.logo, name="logo"),
    path("healthz", health.alive, name="healthz"),
    path("readyz", health.ready, name="readyz"),
    path("accounts/2fa/totp/activate/", activate_second_factor, name="mfa_activate_totp"),
    path("accounts/", include("allauth.account.urls")),
    path("accounts/2fa/", include("allauth.mfa.urls")),
    path("accounts/sso/", sign_on.begin, name="sign_on"),
    path("accounts/sso/callback/", sign_on.finish, {"provider_id": sign_on.PROVIDER_ID}, "openid_connect_callback"),
    path("staff/going-live/", going_live.page, name="going_live"),
    path("staff/going-live/first-month/", going_live.first_month, name="first_month"),
    path("staff/going-live/tell/", going_live.tell, name="going_live_tell"),
    path("", include("portal.imports.urls")),
    path("", include("portal.privacy.urls")),
    path("", include("enrollment.jobs.urls")),
    path("", include(([*customer_patterns, *corrections.customer_patterns], "customers"))),
    path(
        "", include(([*agreements.urlpatterns, *enrolling.urlpatterns, *corrections.agreement_patterns], "agreements"))
    ),
    path("", include(([*metering.urlpatterns, *usage.urlpatterns], "metering"))),
    path("", include(([*events.urlpatterns, *dispatch.urlpatterns, *corrections.event_patterns], "events"))),
    path("", include(([*notices.urlpatterns, *dispatch.board_patterns, *live.notice_patterns], "notices"))),
    path("", include(live)),
    path("", include("settlement.controls.urls")),
    path("", include(([*pricing.urlpatterns, *corrections.pricing_patterns], "pricing"))),
    path("", include("settlement.ledger.urls")),
    path("", include("settlement.corrections.urls")),
    path("", include("portal.api.urls")),
]
if settings.DEMO:
    urlpatterns.append(path("demo/", include("portal.demo.urls")))

handler400 = "portal.bounds.bad_request"
handler500 = "portal.api.errors.server_error"
