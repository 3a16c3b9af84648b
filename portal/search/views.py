from django.http import HttpResponse
from django.shortcuts import redirect, render

from enrollment.core.access import Request, Who, allow
from enrollment.core.finding import typed_query
from portal.search.finders import find

MOST_OF_A_KIND, MOST_SUGGESTED = 20, 8


@allow(Who.SIGNED_IN)
def search(request: Request) -> HttpResponse:
    """A single match opens at once."""
    query = typed_query(request.GET.get("q", ""))
    found = find(request.user, query, MOST_OF_A_KIND)
    if len(hits := [hit for kind in found for hit in kind.hits]) == 1:
        return redirect(hits[0].url)
    return render(request, "portal/search.html", {"title": "Search", "sought": query, "found": found})


@allow(Who.SIGNED_IN)
def suggest(request: Request) -> HttpResponse:
    found = find(request.user, typed_query(request.GET.get("q", "")), MOST_SUGGESTED)
    options = [hit for kind in found for hit in kind.hits[: MOST_SUGGESTED // len(found)]]
    return render(request, "components/suggestions.html", {"options": options})
