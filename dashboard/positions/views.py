from django.http import HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_GET

from accounts.access import accesses
from dashboard.live.first_load import render_panels
from dashboard.panels.all_positions import KIND
from dashboard.panels.all_positions.choices import LONGEST_SEARCH, SIDES, Choices
from dashboard.panels.ref import PanelRef
from dashboard.records.filters import account_labels
from dashboard.web import Request

# One venue that is slow to connect must not hold up the page for all the others.
WAIT_SECONDS = 0.5


@require_GET
def positions(request: Request) -> HttpResponse:
    user, choices = request.user, Choices.of({n: request.GET.get(n, "") for n in request.GET})
    labels = account_labels([access.account for access in accesses(user).values()])
    if labels and choices.account:
        labels.setdefault(choices.account, "Not shared with you")
    ref = PanelRef(KIND, option=choices.option(user.currency))
    context = {
        "panel": render_panels(user, [ref], WAIT_SECONDS)[0],
        "choices": choices,
        "accounts": labels,
        "sides": SIDES,
        "longest_search": LONGEST_SEARCH,
    }
    return render(request, "positions/positions.html", context)
