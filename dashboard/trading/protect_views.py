"""A position's stop and target."""

from decimal import Decimal

from django.http import HttpResponse
from django.views.decorators.http import require_http_methods
from msgspec import structs

from accounts.access import Access
from accounts.models import Role
from accounts.stops.cover import protection_of, protects
from accounts.stops.terms import Cover
from accounts.trading.current import current_orders
from accounts.trading.positions import closing_order, largest_market_order
from accounts.trading.reading import Reading
from accounts.trading.validation import problems, round_down, trigger_sources
from dashboard.figures import gain
from dashboard.trading.confirmation import review
from dashboard.trading.exit_forms import ProtectForm
from dashboard.trading.forms import PERCENTS
from dashboard.trading.order_views import named_instrument
from dashboard.trading.position_views import named_position
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply, toast
from market.decimals import plain
from market.types import Instrument, OrderRequest, OrderType, Position, TriggerSource
from market.valuation import pnl

FIELDS = {"stop_loss": OrderType.STOP, "take_profit": OrderType.TAKE_PROFIT}


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def protect_position(request: Request, access: Access) -> HttpResponse:
    instrument, capabilities = named_instrument(request, access), access.account.venue.capabilities
    position, absence = named_position(request, access, instrument)
    if position is None:
        return toast(request, absence, "warning")
    sources = trigger_sources(OrderType.STOP, instrument, capabilities)
    if request.method == "GET":
        return _dialog(request, access, position, instrument, ProtectForm(sources))
    form = ProtectForm(sources, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    data, whole = form.cleaned_data, round_down(abs(position.quantity), instrument.lot)
    size = data["quantity"] or whole
    if size > whole:
        return problems_reply(request, {"quantity": [f"The position is only {plain(whole)}."]})
    first = closing_order(position, min(size, largest_market_order(instrument) or size), None)
    source = TriggerSource(data["trigger_source"]) if data.get("trigger_source") else None
    orders = {
        name: structs.replace(first, type=kind, trigger=data[name], trigger_source=source)
        for name, kind in FIELDS.items()
        if data[name]
    }
    for name, order in orders.items():
        if found := problems(order, instrument, capabilities):
            fields = {
                name if field == "trigger" else field: [text] for field, text in found.items()
            }
            return problems_reply(request, fields)
    notes = []
    if first.quantity < size:
        notes.append(f"That is the venue's largest. Further orders follow, up to {plain(size)}.")
    cover = Cover(data["quantity"], pair=data["token"] if len(orders) > 1 else "")
    labels = [_label(order, position, instrument, size) for order in orders.values()]
    ticket = Ticket(data["token"], tuple(orders.values()), cover=cover)
    if len(orders) == 1:
        return review(request, access, ticket, "Confirm protection", notes=notes)
    return review(request, access, ticket, "Confirm stop and target", labels=labels, notes=notes)


def _label(order: OrderRequest, position: Position, instrument: Instrument, size: Decimal) -> str:
    result = None
    if position.entry_price and order.trigger:
        result = pnl(instrument, -order.side.sign * size, position.entry_price, order.trigger)
    word = "Stop" if order.type is OrderType.STOP else "Target"
    return f"{word}, PnL {gain(result, instrument)} {instrument.settle}"


def _dialog(
    request: Request, access: Access, position: Position, instrument: Instrument, form: ProtectForm
) -> HttpResponse:
    orders, whole = current_orders(access.account), abs(position.quantity)
    resting = [order for order in orders.rows if protects(order, position)]
    context = {
        "account": access.account,
        "position": position,
        "instrument": instrument,
        "mark": Reading.take(access.account, [instrument.symbol]).price(instrument.symbol),
        "resting": resting,
        "unprotected": protection_of(position, resting, instrument).unprotected,
        "doubt": orders.doubt,
        "parts": [(p, plain(round_down(whole * p / 100, instrument.lot))) for p in PERCENTS[:-1]],
        "form": form,
    }
    return dialog(request, "exits/protect.html", context)
