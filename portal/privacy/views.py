"""An administrator finds a person, says which account and contacts are theirs, and then downloads or erases."""

import json
from typing import Any

from django import forms
from django.core.serializers.json import DjangoJSONEncoder
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.finding import best_first, has_words, typed_query
from enrollment.core.forms import ReasonField, done, posted, show_refusal
from enrollment.core.spreadsheets import download
from enrollment.customers.models import Contact, Site, User, unerased_users
from enrollment.jobs.starting import as_job
from enrollment.tariff.refusal import Refused
from portal.privacy import erasing
from portal.privacy.exporting import export
from portal.privacy.persons import Candidate, Person, candidates
from portal.search.finders import contacts_matching

MOST_FOUND = 25
JOBS = {"export": "Exporting personal data", "preview": "Previewing an erasure", "erase": "Erasing personal data"}


def _described(row: User | Contact) -> str:
    if isinstance(row, User):
        return f"The {'staff ' if row.is_staff else ''}account of {row} ({row.email})"
    return f"{row}, {'once ' if row.removed_at else ''}a contact of {row.company}"


class WhoForm(forms.Form):
    theirs = forms.MultipleChoiceField(
        label="Which of these are this person?",
        help_text="They share a name or an address. Leave out a namesake, or a phone that others answer too.",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one.", "invalid_choice": erasing.CHANGED},
    )

    def __init__(self, found: list[Candidate], **kwargs: Any) -> None:
        self.found = {f"{each.row._meta.model_name}-{each.row.pk}": each for each in found}
        super().__init__(initial={"theirs": [key for key, each in self.found.items() if each.likely]}, **kwargs)
        choices = [(key, _described(each.row)) for key, each in self.found.items()]
        self.fields["theirs"].choices = choices  # type: ignore[attr-defined]

    @property
    def person(self) -> Person:
        return Person.of(self.found[key].row for key in set(self.cleaned_data["theirs"]))


class EraseForm(forms.Form):
    reason = ReasonField(help_text="For the audit log. Say how you know that they asked, without naming them.")
    sure = forms.BooleanField(label="I understand that this cannot be undone")


@allow(Who.ADMIN)
def search(request: Request) -> HttpResponse:
    query, fields, found = typed_query(request.GET.get("q", "")), ["name", "email"], []
    if query:
        users = best_first(unerased_users().filter(has_words(fields, query)), fields, query)
        contacts = Contact.objects.filter(contacts_matching(query)).select_related("company")
        found = [(_described(each), reverse("privacy:user", args=[each.pk])) for each in users[:MOST_FOUND]]
        found += [(_described(each), reverse("privacy:contact", args=[each.pk])) for each in contacts[:MOST_FOUND]]
    context = {"title": "Personal data", "query": query, "found": found, "more": len(found) >= MOST_FOUND}
    return render(request, "privacy/search.html", context)


@allow(Who.ADMIN)
def user(request: Request, user_id: int) -> HttpResponse:
    return _person(request, get_object_or_404(User, pk=user_id))


@allow(Who.ADMIN)
def contact(request: Request, contact_id: int) -> HttpResponse:
    return _person(request, get_object_or_404(Contact, pk=contact_id))


def _person(request: Request, start: User | Contact) -> HttpResponse:
    form, step = WhoForm(candidates(start), **posted(request)), request.POST.get("step")
    if not (form.is_valid() and step in JOBS):
        name = start if isinstance(start, User) else start.name
        context = {"title": f"Personal data of {name}", "form": form, "back": reverse("privacy:search")}
        return render(request, "privacy/person.html", context)
    if later := as_job(request, JOBS[step], sites=Site.objects.count(), back=request.path):
        return later
    if step == "export":
        data = export(form.person, by=request.user, now=clock.now())
        text = json.dumps(data, cls=DjangoJSONEncoder, ensure_ascii=False, indent=2)
        return download("personal-data.json", "application/json", text.encode())
    return _erase(request, form, EraseForm(request.POST if step == "erase" else None))


def _erase(request: Request, who: WhoForm, form: EraseForm) -> HttpResponse:
    person = who.person
    acting: dict[str, Any] = {"by": request.user, "now": clock.now()}
    if form.is_valid():
        try:
            name = erasing.erase(
                person, fingerprint=request.POST.get("shown", ""), reason=form.cleaned_data["reason"], **acting
            )
            return done(request, f"Their data is erased. What stays calls them “{name}”.", "privacy:search")
        except Refused as refusal:
            show_refusal(form, refusal)
    obstacles = list(erasing.obstacles(person, **acting))
    context = {"person": person, "theirs": who.cleaned_data["theirs"], "form": form, "obstacles": obstacles}
    page = {"title": f"Erase {person}?", "back": request.path, "preview": erasing.preview(person)}
    return render(request, "privacy/erase.html", context | page)
