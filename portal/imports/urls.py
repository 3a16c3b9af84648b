from django.urls import URLPattern, URLResolver, include, path

from portal import account_import
from portal.imports import views
from portal.imports.lists import KINDS, accounts

ALL = "staff/accounts/import/"
ONE = f"{ALL}<int:listimport_id>/"
pages = [
    path(f"{ALL}earlier/", views.imports, name="imports"),
    path(ONE, views.show, name="import"),
    path(f"{ONE}columns/", views.columns, name="columns"),
    path(f"{ONE}import/", views.confirm, name="confirm"),
    path(f"{ONE}undo/", views.undo, name="undo"),
]
urlpatterns: list[URLPattern | URLResolver] = [
    path("", include((pages, "imports"))),
    path(ALL, account_import.upload, name="import_accounts"),
    path(f"{ALL}template/", account_import.template, name="accounts_template"),
]
for slug, kind in KINDS.items():
    if kind is not accounts.KIND:
        urlpatterns += [
            path(f"{ALL}{slug}/", views.upload, {"kind": kind}, name=f"import_{slug}"),
            path(f"{ALL}{slug}/template/", views.template, {"kind": kind}, name=f"{slug}_template"),
        ]
