"""The allow-list: which stops may be sent, and with which terms."""

from msgspec import structs

from market.types import InstrumentKind, OrderRequest, OrderType
from market.venues.base import Capabilities
from market.venues.errors import Rejected, Unsupported

TERMS = {"price": "limit price", "trigger": "trigger", "trail_percent": "trail"}
NEEDED = {
    OrderType.STOP: {"trigger"},
    OrderType.STOP_LIMIT: {"trigger", "price"},
    OrderType.TAKE_PROFIT: {"trigger"},
    OrderType.TRAILING: {"trail_percent"},
}


def allowed(request: OrderRequest, kind: InstrumentKind, offered: Capabilities) -> OrderRequest:
    """The same stop, with its trigger source."""
    if not offered.holds(request.type, kind):
        raise Unsupported("Not sent: this venue does not hold such an order.")
    for name, label in TERMS.items():
        value = getattr(request, name)
        if name not in NEEDED[request.type]:
            if value is not None:
                raise Unsupported(f"Not sent: such an order takes no {label}.")
        elif value is None or not value.is_finite() or value <= 0:
            raise Rejected(f"Not sent: the {label} has to be above zero.")
    if request.post_only or request.time_in_force not in ("", "GTC"):
        raise Unsupported("Not sent: a stop is good till cancelled, and is never post-only.")
    sources = offered.sources_for(request.type)
    if request.trigger_source not in (None, *sources):
        raise Unsupported(
            f"Not sent: such an order cannot follow the {request.trigger_source} price."
        )
    return structs.replace(request, trigger_source=request.trigger_source or sources[0])
