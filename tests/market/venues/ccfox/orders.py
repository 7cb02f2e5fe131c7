import uuid
from decimal import Decimal

from market.types import OrderRequest, OrderType, Side

BTC, INVERSE = "1000000", "1000001"


def request(price="49000", quantity=2, side=Side.BUY, symbol=BTC, **more):
    return OrderRequest(
        symbol=symbol,
        side=side,
        type=OrderType.LIMIT if price else OrderType.MARKET,
        quantity=Decimal(quantity),
        price=price and Decimal(price),
        client_id=uuid.uuid4().hex,
        **more,
    )
