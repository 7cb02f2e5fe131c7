"""The confirm step that every order passes, whichever form it came from."""

from collections.abc import Sequence

from django.core.signing import BadSignature
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST
from django_htmx.http import reswap, retarget, trigger_client_event
from msgspec import structs

from accounts.access import Access
from accounts.models import Outcome, Role
from accounts.trading.estimate import estimate, leverage_warning
from accounts.trading.flatten import flatten
from accounts.trading.limits import NeedsOverride
from accounts.trading.orders import (
    Submission,
    earlier_results,
    new_token,
    preview,
    read_for,
    row_token,
    submit,
)
from accounts.trading.positions import with_position_margin
from accounts.trading.reading import Reading
from accounts.trading.results import Result
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply
from market.models import Listing


def results_reply(request: HttpRequest, results: Sequence[Result], token: str = "") -> HttpResponse:
    """One plain success is a toast. Anything else must be read, and opens in the dialog."""
    outcomes, details = [r.outcome for r in results], {r.detail for r in results}
    context = {
        "results": results,
        "result": results[0] if results else None,
        "accepted": outcomes.count(Outcome.ACCEPTED),
        "detail_of_all": details.pop() if len(details) == 1 and len(results) > 1 else "",
        "has_unknown": Outcome.UNKNOWN in outcomes,
    }
    if outcomes == [Outcome.ACCEPTED]:
        toast = render(request, "trading/accepted.html", context)
        response = reswap(retarget(toast, "#toasts"), "beforeend")
        trigger_client_event(response, "deskwatch:done")
    else:
        response = dialog(request, "trading/results.html", context)
    if token:
        # Only now that its outcome is on screen may the form that held this token send again.
        trigger_client_event(response, "deskwatch:spent", {"token": token, "next": new_token()})
    return response


def _submissions(access: Access, ticket: Ticket, *, override_stale: bool) -> list[Submission]:
    account = access.account
    symbols = (request.symbol for request in ticket.requests)
    instruments = Listing.objects.instruments(account.market_source, symbols)
    amends = None
    if ticket.amends:
        amends = account.orders.get(order_id=ticket.amends, symbol=ticket.requests[0].symbol).order
    return [
        Submission(
            row_token(ticket.token, row), each, instruments[each.symbol], override_stale, amends
        )
        for row, each in enumerate(ticket.requests)
    ]


def review(
    request: Request,
    access: Access,
    ticket: Ticket,
    title: str,
    *,
    labels: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> HttpResponse:
    """Show what would be sent and what would be denied. `labels` names the rows of a batch."""
    account = access.account
    reading = Reading.take(account, (each.symbol for each in ticket.requests))
    capabilities = account.venue.capabilities
    requests = tuple(with_position_margin(r, reading, capabilities) for r in ticket.requests)
    ticket = structs.replace(ticket, requests=requests)
    submissions = _submissions(access, ticket, override_stale=False)
    if earlier := earlier_results(access, submissions):
        return results_reply(request, earlier, ticket.token)
    reading = read_for(access, submissions)
    after_cancels = reading.as_if_cancelled() if ticket.cancels_all_first else reading
    verdicts = preview(access, submissions, after_cancels)
    denials = [None if isinstance(verdict, NeedsOverride) else verdict for verdict in verdicts]
    is_single = len(submissions) == 1 and not (labels or ticket.cancels_all_first)
    if is_single and denials[0]:
        return problems_reply(request, {"": [denials[0]]})
    warnings = (leverage_warning(each.request, each.instrument, reading) for each in submissions)
    context = {
        "title": title,
        "account": account,
        "notes": [*notes, *filter(None, dict.fromkeys(warnings))],
        "rows": list(zip(labels or [""] * len(requests), submissions, denials, strict=True)),
        "staleness": next((v for v in verdicts if isinstance(v, NeedsOverride)), None),
        "denied": sum(map(bool, denials)),
        # Getting out of what can be got out of must not wait for what cannot.
        "can_confirm": ticket.cancels_all_first or not any(denials),
        "ticket": ticket.signed_for(access),
    }
    if not is_single:
        return dialog(request, "trading/review_many.html", context)
    order, instrument = requests[0], submissions[0].instrument
    context |= {"order": order, "instrument": instrument}
    context["estimate"] = estimate(account, order, instrument, reading)
    return dialog(request, "trading/review.html", context)


@require_POST
@for_account(Role.TRADER)
def confirm(request: Request, access: Access) -> HttpResponse:
    try:
        ticket = Ticket.read(request.POST.get("ticket", ""), access)
    except BadSignature:
        invalid = "This confirmation is not valid here. Review the order again."
        return results_reply(request, [Result("Nothing was sent", Outcome.DENIED, invalid)])
    submissions = _submissions(access, ticket, override_stale="override_stale" in request.POST)
    if ticket.has_expired:
        expired = "The review is over five minutes old. Review it again."
        results = earlier_results(access, submissions)
        results = results or [Result("Nothing was sent", Outcome.DENIED, expired)]
    elif ticket.cancels_all_first:
        results = flatten(access, ticket.token, submissions)
    else:
        results = submit(access, submissions)
    return results_reply(request, results, ticket.token)
