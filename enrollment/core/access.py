"""Who may use a route, and which rows they may see. Every route declares itself with `allow`."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from django.apps import apps
from django.core.exceptions import PermissionDenied
from django.db import models
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.cache import add_never_cache_headers

if TYPE_CHECKING:
    from django.contrib.auth.models import _User as User  # django-stubs reads this as AUTH_USER_MODEL.

Row = TypeVar("Row", bound=models.Model)
View = Callable[..., HttpResponseBase]


class Who(StrEnum):
    ANYONE = "anyone"
    SIGNED_IN = "signed_in"
    CUSTOMER = "customer"
    STAFF = "staff"
    PROGRAM = "program"
    DISPATCH = "dispatch"
    BILLING = "billing"
    ADMIN = "admin"

    def admits(self, user: Any) -> bool:
        if self is Who.ANYONE or not user.is_authenticated:
            return self is Who.ANYONE
        if self in STAFF_ROLES:
            return user.is_staff and self in user.roles
        return self is Who.SIGNED_IN or user.is_staff == (self is Who.STAFF)


# Staff with none of these can read everything and change nothing.
STAFF_ROLES = {
    Who.PROGRAM: "Program manager",
    Who.DISPATCH: "Dispatcher",
    Who.BILLING: "Billing",
    Who.ADMIN: "Administrator",
}


class Request(HttpRequest):
    """A request that `allow` has let through to a signed-in route."""

    user: "User"


def allow(*who: Who) -> Callable[[View], View]:
    def declare(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not any(each.admits(request.user) for each in who):
                if request.user.is_authenticated:
                    raise PermissionDenied("Your role does not include this page.")
                return redirect(reverse("account_login", query={"next": request.get_full_path()}))
            response = view(request, *args, **kwargs)
            if not response.has_header("Cache-Control"):
                add_never_cache_headers(response)
            return response

        guarded.who = who  # type: ignore[attr-defined]
        return guarded

    return declare


class Reach(NamedTuple):
    """What a customer's person may see, or may change."""

    companies: frozenset[int]  # Each with all of its sites, present and to come.
    sites: frozenset[int]
    partly: frozenset[int]  # The companies in which they are limited to `sites`.

    def takes_in(self, row: Any) -> bool:
        """`row` is a site, or has a site's `site_id` and `company_id`."""
        return row.company_id in self.companies or (row.site_id if hasattr(row, "site_id") else row.pk) in self.sites


class Owned(models.QuerySet[Row]):
    """Rows that belong to a company. The model's `company_path` leads to it ("" on the company itself).

    A person who is limited to some sites has only the rows of those sites. The way to a row's site is the model's
    `site_path`, or else the start of a `company_path` that goes through it. With neither, they have no rows.
    """

    def visible_to(self, user: "User") -> Self:
        return self if user.is_staff else self._of(user.reach, changing=False)

    def within(self, reach: Reach | None, *, changing: bool = False) -> Self:
        """`visible_to` and `managed_by` for a `prepared` query, which cannot be given a user. None is the staff's."""
        return self if reach is None else self._of(reach, changing=changing)

    def managed_by(self, user: "User") -> Self:
        return self._of(user.managed_reach, changing=True)

    def _of(self, reach: Reach, *, changing: bool) -> Self:
        whole = Q(**{f"{self.model.company_path or 'pk'}__in": reach.companies})  # type: ignore[attr-defined]
        return self.filter(whole | self._of_some_sites(reach, changing=changing) if reach.partly else whole)

    def _of_some_sites(self, reach: Reach, *, changing: bool) -> Q:
        model: Any = self.model
        through_site = model.company_path.endswith("site__company") and model.company_path.removesuffix("__company")
        path = getattr(model, "site_path", through_site)
        if not path:
            return Q(pk__in=[])
        within = Q(**{f"{path}__in": reach.sites})
        if not path.endswith("sites"):
            return within
        # A row that serves several sites is seen from any of them, and changed only by someone who has them all.
        rows = model._base_manager.filter(within)
        if changing:
            site = apps.get_model("customers.Site")
            rows = rows.exclude(**{f"{path}__in": site.objects.exclude(pk__in=reach.sites)})
        return Q(pk__in=rows)


def visible(request: Request, rows: Owned[Row], pk: int) -> Row:
    """Another company's row does not exist, as far as this user can tell."""
    return get_object_or_404(rows.visible_to(request.user), pk=pk)


def managed(request: Request, rows: Owned[Row], pk: int, *, or_staff: Who | None = None) -> Row:
    """A row that this user may change: as a manager of its company, or as staff in the given role."""
    row = visible(request, rows, pk)
    if not ((or_staff and or_staff.admits(request.user)) or rows.managed_by(request.user).filter(pk=pk).exists()):
        whose = "of the whole company" if request.user.managed_reach.partly else "of this company"
        raise PermissionDenied(f"Only a manager {whose} can do that.")
    return row
