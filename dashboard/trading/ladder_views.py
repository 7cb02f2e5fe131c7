"""A ladder of limit orders, which is reviewed and sent as one batch."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponse
from django.views.decorators.http import require_http_methods
from msgspec import structs

from accounts.access import Access
from accounts.models import Account, Role
from accounts.trading.estimate import price_at_once
from accounts.trading.ladder import FEWEST_ORDERS, MOST_ORDERS, BadLadder, average_price, spread
from accounts.trading.reading import Reading
from accounts.trading.sizing import Unit
from accounts.trading.validation import problems
from dashboard.figures import gain, money, price, size
from dashboard.forms import AmountField
from dashboard.trading.confirmation import review
from dashboard.trading.order_form import OrderForm, unit_labels
from dashboard.trading.order_views import named_instrument
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply
from market.types import Instrument, OrderRequest
from market.valuation import pnl, value
from market.venues.base import Capabilities

COUNT_PROBLEM = f"A ladder has from {FEWEST_ORDERS} to {MOST_ORDERS} orders."


class LadderForm(OrderForm):
    """Its `request` is the whole ladder as one order, at the first price."""

    price = AmountField(label="From price", error_messages={"required": "Enter the first price."})
    last_price = AmountField(label="To price", error_messages={"required": "Enter the last price."})
    count = forms.IntegerField(
        label=f"Orders, {FEWEST_ORDERS} to {MOST_ORDERS}",
        initial=5,
        min_value=FEWEST_ORDERS,
        max_value=MOST_ORDERS,
        widget=forms.TextInput({"inputmode": "numeric"}),
        error_messages=dict.fromkeys(
            ["required", "invalid", "min_value", "max_value"], COUNT_PROBLEM
        ),
    )

    def __init__(self, instrument: Instrument, capabilities: Capabilities, **options: Any) -> None:
        super().__init__(instrument, capabilities, **options)
        self.auto_id = "ladder-%s"
        self.fields["type"].disabled = True  # And so a limit order, whatever is sent.
        self.fields["quantity"].label = f"Total, in {unit_labels(instrument)[Unit.CONTRACTS]}"
        self.fields["stop_loss"].label = "Stop loss, optional"
        self.fields["take_profit"].label = "Take profit, optional"


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def ladder(request: Request, access: Access) -> HttpResponse:
    account, instrument = access.account, named_instrument(request, access)
    capabilities = account.venue.capabilities
    if request.method == "GET":
        form = LadderForm(instrument, capabilities, initial=_typed_in_order_form(request))
        context = {"account": account, "instrument": instrument, "form": form}
        return dialog(request, "trading/ladder.html", context)
    form = LadderForm(instrument, capabilities, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    whole, last_price = form.request(), form.cleaned_data["last_price"]
    if found := _problems_of_ends(whole, last_price, instrument, capabilities):
        return problems_reply(request, {field: [problem] for field, problem in found.items()})
    try:
        orders = spread(whole, last_price, form.cleaned_data["count"], instrument)
    except BadLadder as error:
        return problems_reply(request, {"count": [error]})
    average = average_price(orders, instrument)
    title = (
        f"Confirm ladder: {whole.side} {size(whole.quantity, instrument)} {instrument.name} "
        f"at {price(average, instrument)} on average, "
        f"worth {money(value(instrument, whole.quantity, average), instrument)} {instrument.settle}"
    )
    labels = [f"Order {number}" for number in range(1, len(orders) + 1)]
    notes = [
        *_crossing_notes(account, orders, instrument),
        *_bracket_notes(whole, average, instrument),
    ]
    ticket = Ticket(form.cleaned_data["token"], orders)
    return review(request, access, ticket, title, labels=labels, notes=notes)


def _typed_in_order_form(request: Request) -> dict[str, str]:
    typed = {name: text for name, text in request.GET.dict().items() if name != "token"}
    if typed.get("unit", Unit.CONTRACTS) != Unit.CONTRACTS:
        typed.pop("quantity", None)
    return typed


def _problems_of_ends(
    whole: OrderRequest, last_price: Decimal, instrument: Instrument, capabilities: Capabilities
) -> dict[str, str]:
    unbounded = structs.replace(instrument, max_quantity=None)  # That is for each order.
    at_last = problems(structs.replace(whole, price=last_price), unbounded, capabilities)
    if "price" in at_last:
        at_last["last_price"] = at_last.pop("price")
    return at_last | problems(whole, unbounded, capabilities)


def _crossing_notes(
    account: Account, orders: Sequence[OrderRequest], instrument: Instrument
) -> Iterator[str]:
    reading = Reading.take(account, [instrument.symbol])
    if count := sum(price_at_once(order, instrument, reading) is not None for order in orders):
        fate = "be refused as post-only" if orders[0].post_only else "fill at once"
        yield f"{count} of these would reach the other side of the market, and so {fate}."


def _bracket_notes(whole: OrderRequest, average: Decimal, instrument: Instrument) -> Iterator[str]:
    quantity = whole.side.sign * whole.quantity
    results = [
        f"{gain(pnl(instrument, quantity, average, at), instrument)} {instrument.settle} "
        f"at the {name}"
        for name, at in (("stop", whole.stop_loss), ("target", whole.take_profit))
        if at
    ]
    if not results:
        return
    yield f"If all fill, the PnL before fees is {' and '.join(results)}."
    if whole.take_profit:
        yield "Orders that have not filled stay after a target is hit."
