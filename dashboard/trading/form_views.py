"""What the order form asks while it is filled in, and its review."""

from django.http import HttpResponse, JsonResponse
from django.views.decorators.http import require_GET, require_POST
from django_htmx.http import trigger_client_event
from msgspec import structs

from accounts.access import Access
from accounts.models import Role
from accounts.trading.estimate import leverage_for
from accounts.trading.reading import Reading
from accounts.trading.sizing import CannotSize, Unit, quantity_for
from accounts.trading.validation import problems
from dashboard.figures import times
from dashboard.trading.confirmation import review
from dashboard.trading.order_form import OrderForm, SizeForm, unit_labels
from dashboard.trading.order_views import named_instrument
from dashboard.trading.tickets import Ticket
from dashboard.web import Request, for_account, problems_reply
from market.decimals import plain
from market.types import Side


@require_POST
@for_account(Role.TRADER)
def review_order(request: Request, access: Access) -> HttpResponse:
    instrument, capabilities = named_instrument(request, access), access.account.venue.capabilities
    form = OrderForm(instrument, capabilities, data=request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    order, unit, title = form.request(), form.size_unit, "Confirm order"
    found = problems(order, instrument, capabilities)
    if unit is not Unit.CONTRACTS:
        found.pop("quantity", None)
    if unit is not Unit.CONTRACTS and not found:
        title += f", sized by {plain(order.quantity)} {unit_labels(instrument)[unit]}"
        try:
            quantity = quantity_for(access.account, order, instrument, unit)
        except CannotSize as error:
            return problems_reply(request, {"quantity": [error]})
        order = structs.replace(order, quantity=quantity)
        found = problems(order, instrument, capabilities)
    if found:
        return problems_reply(request, {field: [problem] for field, problem in found.items()})
    return review(request, access, Ticket(form.cleaned_data["token"], (order,)), title)


@require_POST
@for_account(Role.TRADER)
def size_order(request: Request, access: Access) -> HttpResponse:
    instrument, form = named_instrument(request, access), SizeForm(request.POST)
    if not form.is_valid():
        return problems_reply(request, form.errors)
    try:
        quantity = quantity_for(access.account, form.request(instrument), instrument, Unit.PERCENT)
    except CannotSize as error:
        return problems_reply(request, {"": [error]})
    response = problems_reply(request, {})
    return trigger_client_event(response, "deskwatch:sized", {"quantity": plain(quantity)})


@require_GET
@for_account(Role.TRADER)
def order_leverage(request: Request, access: Access) -> HttpResponse:
    """What an opening order would get that carries none."""
    account, instrument = access.account, named_instrument(request, access)
    side = Side.SELL if request.GET.get("side") == Side.SELL else Side.BUY
    reading, leverage = Reading.take(account), None
    if reading.current_exposure:
        leverage = leverage_for(account, instrument, reading, side, request.GET.get("margin_mode"))
    return JsonResponse({"leverage": leverage and times(leverage).removesuffix("×")})
