"""Putting a job's request to its view again, in the worker, as the user who sent it."""

from typing import Any

from django.contrib.messages.storage.base import BaseStorage
from django.core.exceptions import PermissionDenied
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpRequest, HttpResponse, QueryDict
from django.urls import resolve
from django.utils.encoding import uri_to_iri

from enrollment.core.tokens import digest
from enrollment.customers.models import User
from enrollment.jobs.models import Job


def access_of(user: User) -> str:
    """A reply was made for what its user could see then, and is withheld once that has changed."""
    return digest(repr((user.is_staff, sorted(user.roles), [sorted(each) for each in user.reach])))


class _Messages(BaseStorage):
    def _get(self, *args: Any, **kwargs: Any) -> tuple[list[Any], bool]:
        return [], True


class Replayed(HttpRequest):
    def __init__(self, job: Job) -> None:
        super().__init__()
        path, _, query = job.address.partition("?")
        self.path = self.path_info = uri_to_iri(path)
        self.method, self.META["QUERY_STRING"] = job.method, query
        self.GET, self.POST = QueryDict(query), QueryDict(job.form)
        for number, (field, name, content_type) in enumerate(job.uploads):
            with default_storage.open(job.upload_file(number)) as file:
                self.FILES.appendlist(field, SimpleUploadedFile(name, file.read(), content_type))
        self.user, self._messages = User.objects.get(pk=job.by_id), _Messages(self)

    def answer(self) -> HttpResponse:
        """The view checks the user's roles and rows as they are now."""
        if not self.user.is_active:
            raise PermissionDenied("Your account was deactivated.")
        self.resolver_match = match = resolve(self.path_info)
        return match.func(self, *match.args, **match.kwargs)

    def unshown_messages(self) -> list[tuple[int, str]]:
        return [] if self._messages.used else [(each.level, str(each.message)) for each in self._messages]
