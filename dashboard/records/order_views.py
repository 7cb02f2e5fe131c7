"""One order: what is stored about it, and what its venue says now."""

import asyncio
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_GET

from accounts.access import Access
from accounts.connections import ask_venue
from accounts.models import Account, Role
from dashboard.desk.places import desk_url
from dashboard.web import Request, for_account, problems_reply
from market.models import Listing
from market.state.by_order import AmbiguousOrder
from market.types import Order
from market.venues.base import Adapter
from market.venues.errors import Unreachable, VenueError

VENUE_SECONDS = 10


def _stored(request: Request, account: Account) -> dict[str, Any]:
    """A fill or a submit can be stored before the order that it belongs to."""
    order_id, symbol = request.GET.get("id", "").strip(), request.GET.get("symbol", "")
    if not order_id or "\0" in order_id + symbol:
        raise Http404("No such order.")
    # Chosen and sorted here, so that no database prefers another index to the one on the order.
    records = [r for r in account.orders.filter(order_id=order_id) if symbol in ("", r.symbol)]
    fills = [f for f in account.fills.filter(order_id=order_id) if symbol in ("", f.symbol)]
    submits = account.intents.filter(order_id=order_id).select_related("user")
    intents = sorted((i for i in submits if symbol in ("", i.symbol)), key=lambda i: i.pk)
    fills.sort(key=lambda fill: (fill.time, fill.pk))
    symbols = {row.symbol for rows in (records, fills, intents) for row in rows}
    if not symbols:
        raise Http404("No such order.")
    if len(symbols) > 1:
        raise AmbiguousOrder(order_id, list(symbols))
    symbol, record = symbols.pop(), next(iter(records), None)
    return {
        "account": account,
        "order_id": order_id,
        "record": record,
        "fills": fills,
        "intents": intents,
        "symbol": symbol,
        "instrument": Listing.objects.instruments(account.market_source, [symbol]).get(symbol),
    }


@require_GET
@for_account(Role.VIEWER)
def order(request: Request, access: Access) -> HttpResponse:
    try:
        context = _stored(request, access.account)
    except AmbiguousOrder as error:
        choices = {"order_id": request.GET["id"].strip(), "symbols": error.symbols}
        return render(request, "records/which_order.html", choices)
    context |= {
        "access": access,
        "loaded_at": timezone.now(),
        "desk_url": desk_url(access.account, context["symbol"]),
    }
    return render(request, "records/order.html", context)


def _progress(order: Order) -> tuple[Any, ...]:
    return order.status, order.quantity, order.filled or 0


@require_GET
@for_account(Role.VIEWER)
def order_at_venue(request: Request, access: Access) -> HttpResponse:
    try:
        context = _stored(request, access.account)
    except AmbiguousOrder as error:
        return problems_reply(request, {"": [error]})

    async def ask(adapter: Adapter) -> Order:
        try:
            async with asyncio.timeout(VENUE_SECONDS):
                return await adapter.order(context["symbol"], context["order_id"])
        except TimeoutError:
            raise Unreachable(f"The venue did not answer within {VENUE_SECONDS} s.") from None

    try:
        answer = ask_venue(access.account, ask)
    except VenueError as error:
        context["problem"] = str(error)
    else:
        record = context["record"]
        differs = record and _progress(record.order) != _progress(answer)
        context |= {"answer": answer, "differs": differs}
    return render(request, "records/order_at_venue.html", context | {"asked_at": timezone.now()})
