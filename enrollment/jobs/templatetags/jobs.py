from typing import Any

from django import template
from django.core import signing

from enrollment.jobs.starting import is_long

register = template.Library()
SALT = "long link"


@register.inclusion_tag("jobs/link.html", takes_context=True)
def long_link(
    context: Any, to: str, label: str, *, title: str = "", sites: int = 0, rows: int = 0, css: str = "", icon: str = ""
) -> dict[str, Any]:
    """A plain link to `to`, or for much work a button that has the worker fetch it. `to` may be only a query."""
    request = context["request"]
    link = {"to": to, "label": label, "css": css, "symbol": icon}
    if not is_long(sites=sites, rows=rows):
        return link
    address = to if to.startswith("/") else request.path + to
    order = signing.dumps([str(title or label), address, request.get_full_path()], salt=SALT)
    return link | {"order": order}
