"""What every resource shares: scopes, paging, and POSTs that act once."""

import json
from collections.abc import Callable
from functools import partial
from hashlib import file_digest
from typing import Any

from django.db import transaction
from django.utils.cache import add_never_cache_headers
from rest_framework.exceptions import NotAuthenticated, PermissionDenied
from rest_framework.mixins import ListModelMixin, RetrieveModelMixin
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer
from rest_framework.viewsets import GenericViewSet

from enrollment.core import clock
from enrollment.core.access import Who, managed
from enrollment.core.tokens import digest
from enrollment.tariff.refusal import Refused
from portal.api.models import Reply
from portal.api.scopes import READ, Scope

IDEMPOTENCY_HEADER = "Idempotency-Key"


def _fingerprint(request: Request) -> str:
    files = [file_digest(file, "sha256").hexdigest() for file in request.FILES.values()]
    for file in request.FILES.values():
        file.seek(0)
    return digest(json.dumps([request.path, request.data, files], sort_keys=True, default=str))


@transaction.atomic
def _once(handler: Callable[..., Response], request: Request, *args: Any, **kwargs: Any) -> Response:
    """A retry that races the first request waits on the reply's unique key. A refusal is rolled back, key and all."""
    fingerprint = _fingerprint(request)
    reply, first = Reply.objects.get_or_create(
        api_key=request.auth,
        idempotency_key=digest(request.headers[IDEMPOTENCY_HEADER]),
        defaults={"fingerprint": fingerprint, "created_at": clock.now()},
    )
    if not first:
        if reply.fingerprint != fingerprint:
            raise Refused("This key was used for a different request.", field=IDEMPOTENCY_HEADER)
        return Response(json.loads(reply.body), status=reply.status, headers={"Idempotent-Replayed": "true"})
    response = handler(request, *args, **kwargs)
    reply.status, reply.body = response.status_code, JSONRenderer().render(response.data).decode()
    reply.save()
    return response


class Resource(GenericViewSet):
    """GET needs `reads`, and any other method `writes`. `who` narrows a resource further, as to staff."""

    who = Who.SIGNED_IN
    reads: Scope = READ
    writes: Scope | None = None
    lookup_value_regex = "[0-9]{1,18}"

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return super().perform_content_negotiation(request, force=True)  # A client may ask for the CSV by its type.

    def scope_for(self, method: str) -> Scope:
        return self.writes if self.writes and method not in ("GET", "HEAD", "OPTIONS") else self.reads

    def check_permissions(self, request: Request) -> None:
        if request.auth is None:
            raise NotAuthenticated("Send a key as `Authorization: Bearer KEY`. Keys are made under Settings.")
        scope = self.scope_for(request.method)
        if not (self.who.admits(request.user) and scope.admits(request.user)):
            raise PermissionDenied("The role of this key's owner does not include this.")
        if scope.name not in request.auth.scopes:
            raise PermissionDenied(f"This needs a key with the scope {scope.name}.")

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.headers.get(IDEMPOTENCY_HEADER) and hasattr(self, "post"):
            self.post: Callable[..., Response] = partial(_once, self.post)

    def finalize_response(self, request: Request, response: Response, *args: Any, **kwargs: Any) -> Response:
        add_never_cache_headers(response)
        return super().finalize_response(request, response, *args, **kwargs)

    def get_queryset(self) -> Any:
        rows = super().get_queryset()
        if getattr(self, "swagger_fake_view", False) or self.request.user.is_staff:
            return rows
        return rows.visible_to(self.request.user)

    @property
    def acting(self) -> dict[str, Any]:
        return {"by": self.request.user, "now": clock.now()}

    def given(self, serializer: type[BaseSerializer], *, query: bool = False, **options: Any) -> Any:
        data = self.request.query_params if query else self.request.data
        checked = serializer(data=data, context=self.get_serializer_context(), **options)
        checked.is_valid(raise_exception=True)
        return checked.validated_data

    def shown(self, row: Any, status: int = 200) -> Response:
        """The row as it is stored now."""
        return Response(self.get_serializer(self.get_queryset().get(pk=row.pk)).data, status=status)

    def managed(self, row: Any) -> Any:
        return managed(self.request, type(row).objects.all(), row.pk)


class Readable(ListModelMixin, RetrieveModelMixin, Resource):
    pass
