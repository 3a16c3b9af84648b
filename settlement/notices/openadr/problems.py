"""OpenADR's errors: every one is a JSON *problem* object."""

from http import HTTPStatus

from django.http import JsonResponse


class Problem(Exception):
    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        self.status, self.detail, self.headers = status, detail, headers or {}

    def response(self) -> JsonResponse:
        body = {"title": HTTPStatus(self.status).phrase, "status": self.status, "detail": self.detail}
        return JsonResponse(body, status=self.status, headers=self.headers)


def not_offered(method: str | None, allowed: str) -> Problem:
    return Problem(405, f"{method} is not offered here.", {"Allow": allowed})
