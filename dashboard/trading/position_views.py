"""Closing a position, flattening an account, and changing margin."""

from decimal import Decimal

from django.core.cache import cache
from django.http import HttpResponse
from django.views.decorators.http import require_http_methods
from django_htmx.http import trigger_client_event
from msgspec import structs

from accounts.access import Access
from accounts.models import Outcome, Role
from accounts.trading.current import current_positions
from accounts.trading.positions import (
    adjust_margin,
    closing_order,
    closing_orders,
    largest_market_order,
    position_name,
    set_margin,
)
from accounts.trading.reading import Reading
from accounts.trading.validation import round_down
from dashboard.trading.confirmation import results_reply, review
from dashboard.trading.forms import PERCENTS, AdjustMarginForm, MarginModeForm, PricedForm
from dashboard.trading.order_views import named_instrument
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, dialog, for_account, problems_reply, toast
from market.decimals import plain
from market.types import Instrument, MarginMode, OrderType, Position
from market.venues.base import Feature

TOKEN_SECONDS = 86400


def named_position(
    request: Request, access: Access, instrument: Instrument
) -> tuple[Position | None, str]:
    """By direction, not by leg, so that a position that has flipped since is not the one meant.

    Without a position, it gives what to say.
    """
    direction, held = request.GET.get("direction"), current_positions(access.account)
    for position in held.rows:
        is_meant = direction in (None, "long" if position.quantity > 0 else "short")
        if is_meant and position.symbol == instrument.symbol:
            return position, ""
    if held.doubt:
        return None, f"The position is not known. {held.doubt}"
    return None, "That position is no longer open."


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def close_position(request: Request, access: Access) -> HttpResponse:
    instrument = named_instrument(request, access)
    position, absence = named_position(request, access, instrument)
    if position is None:
        return toast(request, absence, "warning")
    if request.method == "GET":
        reading = Reading.take(access.account, [instrument.symbol])
        whole, mark = abs(position.quantity), reading.price(instrument.symbol)
        price = mark and round_down(mark, instrument.tick_at(mark))
        parts = [(p, plain(round_down(whole * p / 100, instrument.lot))) for p in PERCENTS]
        initial = {"type": OrderType.MARKET.value, "quantity": whole, "price": price}
        context = {"account": access.account, "position": position, "instrument": instrument}
        context |= {"parts": parts, "form": PricedForm(initial=initial)}
        return dialog(request, "trading/close.html", context)
    form = PricedForm(request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    quantity, price = form.cleaned_data["quantity"], form.cleaned_data["price"]
    orders = [closing_order(position, quantity, price)]
    largest = largest_market_order(instrument)
    if price is None and largest and largest < quantity <= abs(position.quantity):
        part = structs.replace(position, quantity=quantity.copy_sign(position.quantity))
        orders = closing_orders(part, instrument)
    return review(
        request, access, Ticket(form.cleaned_data["token"], tuple(orders)), "Confirm close"
    )


@require_http_methods(["GET", "POST"])
@for_account(Role.TRADER)
def change_margin(request: Request, access: Access) -> HttpResponse:
    instrument, capabilities = named_instrument(request, access), access.account.venue.capabilities
    position, absence = named_position(request, access, instrument)
    if position is None and "direction" in request.GET:
        return toast(request, absence, "warning")
    position = position or Position(symbol=instrument.symbol, quantity=Decimal(0))
    posted = request.POST if request.method == "POST" else None
    mode_form = MarginModeForm(position, instrument, capabilities, data=posted)
    amount_form = AdjustMarginForm(posted)
    if posted is None:
        is_isolated = position.margin_mode is MarginMode.ISOLATED
        can_adjust = is_isolated and Feature.ADJUST_MARGIN in capabilities.features
        context = {"account": access.account, "position": position, "instrument": instrument}
        context |= {"mode_form": mode_form, "amount_form": amount_form if can_adjust else None}
        context["title"] = f"Margin of {position_name(position, instrument)}"
        return dialog(request, "trading/margin.html", context)
    form = amount_form if "amount" in posted else mode_form
    if not form.is_valid():
        return problems_reply(request, form.errors)
    data = form.cleaned_data
    if not cache.add(f"margin.{data['token']}", True, TOKEN_SECONDS):
        return problems_reply(request, {"": ["This change was already sent. Check the position."]})
    if form is amount_form:
        amount = data["amount"] if data["direction"] == "add" else -data["amount"]
        return results_reply(request, [adjust_margin(access, position, instrument, amount)])
    result = set_margin(access, position, instrument, data["margin_mode"], data["leverage"])
    reply = results_reply(request, [result])
    if result.outcome == Outcome.ACCEPTED:
        # Or the order form would carry the old terms, and its next order bring them back.
        terms = {
            "mode": data["margin_mode"],
            "leverage": data["leverage"] and plain(data["leverage"]),
        }
        trigger_client_event(reply, "deskwatch:margin", {"symbol": instrument.symbol, **terms})
    return reply
