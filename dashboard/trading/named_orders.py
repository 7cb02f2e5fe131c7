"""Which orders a request names."""

from dashboard.web import Request
from market.state.by_order import OrderName
from market.types import OrderKey


def named_orders(request: Request) -> list[OrderName]:
    """Each `order` is an id. `symbols` has their symbols, one a line, and may be left out."""
    ids = request.POST.getlist("order") or request.GET.getlist("order")
    symbols = (request.POST.get("symbols") or request.GET.get("symbols", "")).splitlines()
    if len(symbols) != len(ids):
        symbols = [""] * len(ids)
    return [
        OrderKey(symbol, order_id) if symbol else order_id
        for symbol, order_id in zip(symbols, ids, strict=True)
        if (symbol + order_id).isprintable()
    ]
