"""Staff and customer accounts, as an administrator keeps them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from allauth.socialaccount.models import SocialAccount
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.actions import invitations, sign_on
from enrollment.customers.actions import staff as actions
from enrollment.customers.forms.access import InviteStaffForm, StaffRolesForm
from enrollment.customers.grants import keys_in_use
from enrollment.customers.models import Invitation, User, unerased_users
from enrollment.customers.second_factor import second_factors


def _with_two_step(users: QuerySet[User]) -> QuerySet[User]:
    return users.annotate(two_step=Exists(second_factors().filter(user=OuterRef("pk")))).order_by("email")


def _page(user: User) -> str:
    return reverse("customers:user", args=[user.pk])


def _columns(belonging: Column) -> list[Column]:
    return [
        Column("E-mail address", "email", sort="email", link=_page),
        Column("Name", "name", sort="name"),
        belonging,
        Column("Two-step", lambda user: ("On", "good") if user.two_step else ("Off", "quiet"), "status", "two_step"),
        Column("Status", lambda user: ("Active", "good") if user.is_active else ("Off", "bad"), "status", "is_active"),
        Column("Last signed in", "last_login", "day", sort="last_login"),
    ]


@allow(Who.STAFF)
def staff(request: Request) -> HttpResponse:
    admin = Who.ADMIN.admits(request.user)
    return list_page(
        request,
        _with_two_step(unerased_users()).filter(is_staff=True),
        _columns(Column("Roles", "role_names")),
        title="Staff",
        lead="All staff can read everything. Each role allows its own changes.",
        empty="No staff yet.",
        search=["email", "name"],
        template="customers/staff.html",
        buttons=[Button("Invite staff", reverse("customers:invite_staff"))] if admin else [],
        invitations=Invitation.objects.filter(company=None),
        may_change=admin,
        now=clock.now(),
    )


@allow(Who.STAFF)
def customers(request: Request) -> HttpResponse:
    return list_page(
        request,
        _with_two_step(unerased_users()).filter(is_staff=False).prefetch_related("memberships__company"),
        _columns(Column("Companies", lambda user: ", ".join(each.company.name for each in user.memberships.all()))),
        title="Customer users",
        empty="Nobody has an account yet. Open a company to invite its first manager.",
        search=["email", "name"],
    )


@allow(Who.STAFF)
def user(request: Request, user_id: int) -> HttpResponse:
    person = get_object_or_404(_with_two_step(User.objects.all()).prefetch_related("memberships__company"), pk=user_id)
    back = reverse("customers:staff" if person.is_staff else "customers:users")
    link = SocialAccount.objects.filter(user=person).first()
    return render(request, "customers/user.html", {"title": str(person), "person": person, "link": link, "back": back})


@allow(Who.ADMIN)
def invite_staff(request: Request) -> HttpResponse:
    back = reverse("customers:staff")

    def act(answers: dict[str, Any]) -> HttpResponse:
        invitation = invitations.invite_staff(**answers, by=request.user, now=clock.now())
        return done(request, f"We sent an invitation to {invitation.email}.", back)

    form = InviteStaffForm(**posted(request))
    return form_page(request, form, act, title="Invite staff", button="Send the invitation", back=back)


@allow(Who.ADMIN)
def set_roles(request: Request, user_id: int) -> HttpResponse:
    person = get_object_or_404(User, pk=user_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.set_roles(person, answers["roles"], by=request.user, now=clock.now())
        return done(request, "The roles are saved.", _page(person))

    form = StaffRolesForm(initial={"roles": person.roles}, **posted(request))
    facts = keys_in_use(person, clock.now())
    return form_page(request, form, act, title=f"Roles of {person}", facts=facts, back=_page(person))


def _with_reason(
    request: Request, user_id: int, action: Callable[..., None], news: str, *, ends_keys: bool = False, **page: Any
) -> HttpResponse:
    person = get_object_or_404(User, pk=user_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        action(person, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, news, _page(person))

    facts = [("Person", f"{person} ({person.email})"), *(keys_in_use(person, clock.now()) if ends_keys else [])]
    return form_page(request, ReasonForm(**posted(request)), act, facts=facts, back=_page(person), **page)


@allow(Who.ADMIN)
def deactivate(request: Request, user_id: int) -> HttpResponse:
    return _with_reason(
        request,
        user_id,
        partial(actions.set_active, active=False),
        "The account is deactivated.",
        title="Deactivate this account?",
        lead="They are signed out at once. Their API keys, calendar address and open invitations end for good. "
        "Event notices to contacts go on, and so do building controls.",
        ends_keys=True,
        button="Deactivate",
        danger=True,
    )


@allow(Who.ADMIN)
def reactivate(request: Request, user_id: int) -> HttpResponse:
    return _with_reason(
        request,
        user_id,
        partial(actions.set_active, active=True),
        "The account is active again.",
        title="Reactivate this account?",
        button="Reactivate",
    )


@allow(Who.ADMIN)
def reset_second_factor(request: Request, user_id: int) -> HttpResponse:
    return _with_reason(
        request,
        user_id,
        actions.reset_second_factor,
        "Two-step sign-in is reset.",
        title="Reset two-step sign-in?",
        lead="Their password alone will then sign them in, and their API keys and calendar address end. "
        "Make sure who is asking, and say below how you did.",
        ends_keys=True,
        button="Reset",
        danger=True,
    )


@allow(Who.ADMIN)
def unlink_sign_on(request: Request, user_id: int) -> HttpResponse:
    return _with_reason(
        request,
        user_id,
        sign_on.unlink,
        "Single sign-on is unlinked.",
        title="Unlink single sign-on?",
        lead="They are signed out, and whoever next comes from the provider with their address is linked instead. "
        "To shut them out, deactivate the account.",
        button="Unlink",
    )
