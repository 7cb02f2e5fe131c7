"""What can be done to a resting order."""

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_http_methods, require_POST
from django_htmx.http import trigger_client_event

from accounts.access import Access
from accounts.instruments import UnknownInstrument, find_instrument
from accounts.models import AuditEntry, Outcome, Role
from accounts.topics import nudge
from accounts.trading.cancels import (
    cancel_all_but_stops,
    cancel_by_id,
    cancel_everything,
    describe_order,
    protective_orders,
)
from accounts.trading.current import current_orders
from dashboard.trading.confirmation import results_reply
from dashboard.trading.named_orders import named_orders
from dashboard.web import Request, dialog, for_account, toast
from market.models import Listing
from market.types import Instrument

MOST_CANCELS = 900  # Django refuses a form with over 1,000 fields.


def named_instrument(request: Request, access: Access) -> Instrument:
    try:
        return find_instrument(access.account, request.GET.get("symbol", ""))
    except UnknownInstrument as error:
        raise Http404(str(error)) from None


@require_POST
@for_account(Role.TRADER)
def cancel_orders(request: Request, access: Access) -> HttpResponse:
    """One order goes at a click; several, or all, come here from `review_cancels`."""
    if "everything" in request.POST:
        spares = "spare_stops" in request.POST
        results = cancel_all_but_stops(access) if spares else cancel_everything(access)
    else:
        results = cancel_by_id(access, named_orders(request))
    return (
        results_reply(request, results) if results else toast(request, "Nothing to cancel.", "info")
    )


@require_POST
@for_account(Role.TRADER)
def review_cancels(request: Request, access: Access) -> HttpResponse:
    """Of the ticked orders, of one instrument's, or with `everything` of the whole account."""
    account, is_everything = access.account, "everything" in request.GET
    ticked, symbol = set(named_orders(request)), request.GET.get("symbol")
    current = current_orders(account, ask=is_everything or symbol is not None)
    orders = [
        o for o in current.rows if is_everything or ticked & {o.key, o.id} or o.symbol == symbol
    ]
    if not (orders or is_everything):
        if current.doubt:
            return toast(request, f"The active orders are not known. {current.doubt}", "error")
        return toast(request, "None of those orders is active.", "info")
    if len(orders) > MOST_CANCELS and not is_everything:
        return toast(request, f"That is over {MOST_CANCELS} orders. Use Cancel all.", "error")
    instruments = Listing.objects.instruments(account.market_source, (o.symbol for o in orders))
    stops = protective_orders(account, orders) if is_everything else []
    rows = [(o.id, describe_order(o, instruments.get(o.symbol)), o in stops) for o in orders]
    context = {
        "account": account,
        "rows": rows,
        "is_everything": is_everything,
        "stops": len(stops),
    }
    context |= {"doubt": current.doubt, "symbols": "\n".join(o.symbol for o in orders)}
    return dialog(request, "trading/review_cancels.html", context)


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def dismiss_unknown(request: Request, access: Access, intent_id: int) -> HttpResponse:
    unknown = access.account.intents.filter(outcome=Outcome.UNKNOWN, needs_a_person=True)
    intent = get_object_or_404(unknown, pk=intent_id)
    if request.method == "GET":
        return dialog(request, "trading/dismiss.html", {"intent": intent})
    detail = f"Checked at the venue by {request.user}."
    if unknown.filter(pk=intent_id).update(outcome=Outcome.NOT_FOUND, detail=detail):
        AuditEntry.objects.record(
            request.user, access.account, "dismiss unknown", intent.description
        )
    nudge(access.account)
    return trigger_client_event(toast(request, "Dismissed."), "deskwatch:done")
