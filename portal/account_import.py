"""The routes that were released for the account list."""

from django.http import HttpResponse

from enrollment.core.access import Request, Who, allow
from portal.imports.forms import upload_form
from portal.imports.lists.accounts import KIND
from portal.imports.views import template_file, upload_page

ImportForm = upload_form(KIND)


@allow(Who.PROGRAM)
def upload(request: Request) -> HttpResponse:
    """A POST that is not from the page imports at once, as it always has."""
    return upload_page(request, KIND, at_once="previews" not in request.POST)


@allow(Who.STAFF)
def template(request: Request) -> HttpResponse:
    return template_file(request, KIND)
