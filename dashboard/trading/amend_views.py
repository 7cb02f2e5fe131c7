"""Changing a resting order's price, size or trigger."""

from django.http import Http404, HttpResponse
from django.views.decorators.http import require_http_methods
from msgspec import structs

from accounts.access import Access
from accounts.instruments import find_instrument
from accounts.models import Role
from accounts.stops.cover import can_be_amended
from accounts.trading.amending import request_of, standing_of
from accounts.trading.cancels import describe_order, known_orders
from accounts.trading.current import current_holding
from accounts.trading.orders import Submission, can_amend_in_one_step
from accounts.trading.validation import problems
from dashboard.trading.confirmation import review
from dashboard.trading.exit_forms import AmendForm
from dashboard.trading.named_orders import named_orders
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply, toast
from market.decimals import plain
from market.state.by_order import AmbiguousOrder
from market.types import OrderType

REPLACED = (
    "This venue cannot change an order, so the old one is cancelled first. "
    "The new one is for whatever the old has not filled by then."
)


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def amend_order(request: Request, access: Access) -> HttpResponse:
    account, names = access.account, named_orders(request)[:1]
    try:
        order = known_orders(account, names)[names[0]]
    except AmbiguousOrder as error:
        return toast(request, str(error), "error")
    except LookupError:
        raise Http404("No such order.") from None
    instrument = find_instrument(account, order.symbol)
    if not can_be_amended(order):
        return toast(request, "This kind of order can only be changed at the venue.", "warning")
    standing = standing_of(order)
    if order.is_whole_position:
        held = current_holding(account, instrument, order.side.opposite).rows
        order = structs.replace(order, quantity=abs(held[0].quantity) if held else order.quantity)
    if request.method == "GET":
        title = f"Amend {describe_order(order, instrument)}"
        context = {"account": account, "form": AmendForm(order), "title": title}
        return dialog(request, "trading/amend.html", context)
    form = AmendForm(order, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    if not order.status.is_active:
        state = "fired" if order.is_triggered else order.status
        return problems_reply(request, {"": [f"This order is already {state}."]})
    if not form.changes():
        return problems_reply(request, {"": ["Nothing was changed."]})
    amended = structs.replace(request_of(account, order), **form.changes())
    if order.filled and amended.quantity <= order.filled:
        filled = f"{plain(order.filled)} has already filled. To stop there, cancel the order."
        return problems_reply(request, {"quantity": [filled]})
    ticket = Ticket(form.cleaned_data["token"], (amended,), amends=order.id, amends_from=standing)
    notes = []
    if not can_amend_in_one_step(account, Submission("", amended, instrument, amends=order)):
        ticket, notes = structs.replace(ticket, clears=(order.key,)), [REPLACED]
    elif order.type is OrderType.LIMIT:  # The venue keeps its terms, so they need no check.
        plain_terms = structs.replace(amended, margin_mode=None, leverage=None, post_only=False)
        ticket = structs.replace(ticket, requests=(plain_terms,))
    found = problems(ticket.requests[0], instrument, account.venue.capabilities)
    if typed := {name: [problem] for name, problem in found.items() if name in form.fields}:
        return problems_reply(request, typed)
    return review(request, access, ticket, "Confirm amendment", notes=notes)
