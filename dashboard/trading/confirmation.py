"""The confirm step that every order passes, whichever form it came from."""

import time
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from django.core.signing import BadSignature
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST
from django_htmx.http import reswap, retarget, trigger_client_event
from msgspec import structs

from accounts.access import Access
from accounts.models import Outcome, Role
from accounts.risk.verdict import NeedsOverride, PriceMoved
from accounts.trading.amending import cancel_and_replace, replacement, standing_of
from accounts.trading.cancels import describe_order, known_orders
from accounts.trading.closing import blocking, clear_the_way
from accounts.trading.estimate import leverage_warning, price_at_once
from accounts.trading.filled import with_fills
from accounts.trading.orders import (
    Submission,
    assess,
    earlier_results,
    new_token,
    read_for,
    row_token,
    submit,
)
from accounts.trading.positions import with_position_margin
from accounts.trading.reading import Reading
from accounts.trading.results import Result
from dashboard.trading.flatten_views import confirm_flatten
from dashboard.trading.review_details import details, may_go_beyond
from dashboard.trading.review_totals import totals, worth_of_each
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply
from market.models import Listing
from market.types import Order, OrderKey, OrderType


def results_reply(request: HttpRequest, results: Sequence[Result], token: str = "") -> HttpResponse:
    """One plain success is a toast. Anything else must be read, and opens in the dialog."""
    outcomes, causes = [r.outcome for r in results], {r.detail for r in results}
    context = {
        "results": results,
        "result": results[0] if results else None,
        "accepted": outcomes.count(Outcome.ACCEPTED),
        "detail_of_all": causes.pop() if len(causes) == 1 and len(results) > 1 else "",
        "has_unknown": Outcome.UNKNOWN in outcomes,
    }
    if outcomes == [Outcome.ACCEPTED] and not results[0].unfilled:
        toast = render(request, "trading/accepted.html", context)
        response = reswap(retarget(toast, "#toasts"), "beforeend")
        trigger_client_event(response, "deskwatch:done")
    else:
        response = dialog(request, "trading/results.html", context)
    return _spend(response, token) if token else response


def _spend(response: HttpResponse, token: str) -> HttpResponse:
    """Only now that its outcome is on screen may the form that held this token send again."""
    return trigger_client_event(response, "deskwatch:spent", {"token": token, "next": new_token()})


def _submissions(access: Access, ticket: Ticket, ticked: Mapping[str, object]) -> list[Submission]:
    account = access.account
    symbols = (request.symbol for request in ticket.requests)
    instruments = Listing.objects.instruments(account.market_source, symbols)
    amends = None
    if ticket.amends:
        key = OrderKey(ticket.requests[0].symbol, ticket.amends)
        if (amends := known_orders(account, [key]).get(key)) is None:
            raise Http404("No such order.")
    return [
        Submission(
            row_token(ticket.token, row),
            each,
            instruments[each.symbol],
            override_stale="override_stale" in ticked,
            amends=amends,
            beyond_distance="beyond_distance" in ticked and each.type is OrderType.MARKET,
            reviewed_price=price,
            cover=ticket.cover,
        )
        for row, (each, price) in enumerate(zip_longest(ticket.requests, ticket.prices))
    ]


def review(
    request: Request,
    access: Access,
    ticket: Ticket,
    title: str,
    *,
    labels: Sequence[str] = (),
    notes: Sequence[str] = (),
    moved: str = "",
    asides: Sequence[str] = (),
) -> HttpResponse:
    """Show what would be sent and what would be denied. `labels` names the rows of a batch."""
    account = access.account
    reading = Reading.take(account, (each.symbol for each in ticket.requests))
    capabilities = account.venue.capabilities
    requests = tuple(with_position_margin(r, reading, capabilities) for r in ticket.requests)
    ticket = structs.replace(ticket, requests=requests, prices=())
    submissions = _submissions(access, ticket, {})
    if earlier := earlier_results(access, submissions):
        return results_reply(request, earlier, ticket.token)
    reading, cleared = read_for(access, submissions), list[Order]()
    if ticket.amends and ticket.clears and (old := submissions[0].amends):
        submissions, cleared = [replacement(submissions[0], old)], [old]
    elif not (ticket.amends or labels):
        cleared = blocking(account, submissions, reading)
        ticket = structs.replace(ticket, clears=tuple(order.key for order in cleared))
    verdicts = assess(access, submissions, reading.as_if_cancelled(cleared))
    denials = [None if verdict.may_pass else verdict.denial for verdict in verdicts]
    is_single = len(submissions) == 1 and not labels
    warnings = [leverage_warning(each.request, each.instrument, reading) for each in submissions]
    if is_single:
        warnings += verdicts[0].warnings
        if denials[0] and may_go_beyond(submissions[0], verdicts[0]):
            warnings, denials = [*warnings, str(denials[0])], [None]
        elif denials[0]:
            not_sent = [f"Not sent. {moved}"] if moved else []
            return problems_reply(request, {"": [*not_sent, denials[0]]})
    else:
        warnings += (
            f"{label or each.description}: {warning}"
            for each, verdict, label in zip_longest(submissions, verdicts, labels)
            for warning in verdict.warnings
        )
    prices = (price_at_once(each.request, each.instrument, reading) for each in submissions)
    ticket = structs.replace(ticket, prices=tuple(prices))
    context = {
        "title": title,
        "account": account,
        "moved": moved,
        "notes": [*notes, *filter(None, dict.fromkeys(warnings))],
        "rows": list(zip(labels or [""] * len(requests), submissions, denials, strict=True)),
        "staleness": next(
            (v.denial for v in verdicts if isinstance(v.denial, NeedsOverride)), None
        ),
        "denied": sum(map(bool, denials)),
        "can_confirm": not any(denials),
        "in_the_way": []
        if ticket.amends
        else [describe_order(o, submissions[0].instrument) for o in cleared],
        "ticket": ticket.signed_for(access),
    }
    if not is_single:
        worths = worth_of_each(account, submissions, reading)
        context |= {
            "rows": list(zip(labels or [""] * len(requests), worths, denials, strict=True)),
            "totals": totals(worths),
            "held": any(each.is_held_here or each.held_of_bracket for each in worths),
            "has_brackets": any(each.stop_loss or each.take_profit for each in requests),
            "asides": asides,
        }
        return dialog(request, "trading/review_many.html", context)
    context |= details(account, submissions[0], verdicts[0], reading)
    return dialog(request, "trading/review.html", context)


def _why_outdated(ticket: Ticket, submissions: Sequence[Submission]) -> str:
    if ticket.has_expired:
        return "The review is over five minutes old. Review it again."
    old = submissions[0].amends if ticket.amends_from else None
    if old and standing_of(old) != ticket.amends_from:
        # Or a stop that has grown with its position would go back to the size in the review.
        return "The order has changed or ended since the review. Look at it and amend it again."
    return ""


@require_POST
@for_account(Role.TRADER)
def confirm(request: Request, access: Access) -> HttpResponse:
    try:
        ticket = Ticket.read(request.POST.get("ticket", ""), access)
    except BadSignature:
        invalid = "This confirmation is not valid here. Review the order again."
        return results_reply(request, [Result("Nothing was sent", Outcome.DENIED, invalid)])
    submissions = _submissions(access, ticket, request.POST)
    if outdated := _why_outdated(ticket, submissions):
        results = earlier_results(access, submissions)
        results = results or [Result("Nothing was sent", Outcome.DENIED, outdated)]
    elif ticket.cancels_all_first:
        return confirm_flatten(request, access, ticket)
    elif ticket.amends and ticket.clears:
        results = cancel_and_replace(access, submissions[0])
    else:
        cancelled = clear_the_way(access, ticket.clears, submissions)
        results = with_fills(access.account, submissions, submit(access, submissions)) + cancelled
    if len(results) == 1 and isinstance(moved := results[0].denial, PriceMoved):
        # Under a new token, so that a repeat of this confirm still sends nothing.
        again = structs.replace(ticket, token=new_token(), issued_at=time.time())
        return _spend(
            review(request, access, again, "Review again", moved=str(moved)), ticket.token
        )
    return results_reply(request, results, ticket.token)
