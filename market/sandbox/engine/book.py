from decimal import Decimal

from market.sandbox.engine.model import BUY, ZERO, Order

Level = tuple[Decimal, Decimal]


class BookSide:
    """Accounts' orders in time order, and the house's quotes, which queue behind them."""

    def __init__(self, side: int) -> None:
        self.side = side
        self.quotes: dict[Decimal, Decimal] = {}
        self.orders: dict[Decimal, list[Order]] = {}

    def best(self) -> Decimal | None:
        pick = max if self.side == BUY else min
        return pick((*self.quotes, *self.orders), default=None)

    def best_order(self) -> Order | None:
        pick = max if self.side == BUY else min
        return self.orders[pick(self.orders)][0] if self.orders else None

    def reaches(self, price: Decimal, limit: Decimal | None) -> bool:
        """Whether an opposing order limited to `limit` trades with this side at `price`."""
        return limit is None or self.side * (price - limit) >= 0

    def levels(self, depth: int | None = None) -> list[Level]:
        """(price, quantity), best first."""
        sizes = dict(self.quotes)
        for price, queue in self.orders.items():
            sizes[price] = sum((order.remaining for order in queue), sizes.get(price, ZERO))
        return [(p, sizes[p]) for p in sorted(sizes, reverse=self.side == BUY)[:depth]]

    def add(self, order: Order) -> None:
        assert order.price is not None
        self.orders.setdefault(order.price, []).append(order)

    def discard(self, order: Order) -> None:
        if order.price is not None and order in (queue := self.orders.get(order.price, [])):
            queue.remove(order)
            if not queue:
                del self.orders[order.price]

    def take_quote(self, price: Decimal, quantity: Decimal) -> None:
        self.quotes[price] -= quantity
        if not self.quotes[price]:
            del self.quotes[price]
