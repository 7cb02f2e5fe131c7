"""A mapping by order, for venues whose ids are unique only within a symbol."""

from collections.abc import Iterator, MutableMapping, ValuesView
from typing import TypeVar

from market.types import OrderKey

T = TypeVar("T")
OrderName = OrderKey | str  # A bare id names an order only while no other symbol has used it.


class AmbiguousOrder(LookupError):
    def __init__(self, order_id: str, symbols: list[str]) -> None:
        self.symbols = sorted(symbols)
        super().__init__(
            f"Order {order_id} exists on {' and '.join(self.symbols)}. Say which instrument."
        )


class ByOrder(MutableMapping[OrderName, T]):
    """In the order of insertion. Iterating gives a bare id wherever that is enough."""

    def __init__(self) -> None:
        self._values: dict[OrderKey, T] = {}
        self._symbols: dict[str, list[str]] = {}

    def key(self, name: OrderName) -> OrderKey:
        """Raises `AmbiguousOrder` for a bare id that several symbols share."""
        if not isinstance(name, str):
            return name
        symbols = self._symbols.get(name, [""])
        if len(symbols) > 1:
            raise AmbiguousOrder(name, symbols)
        return OrderKey(symbols[0], name)

    def has_id(self, order_id: str) -> bool:
        return order_id in self._symbols

    def by_key(self) -> dict[OrderKey, T]:
        return dict(self._values)

    def __getitem__(self, name: OrderName) -> T:
        return self._values[self.key(name)]

    def __setitem__(self, name: OrderName, value: T) -> None:
        key = self.key(name)
        if key not in self._values:
            self._symbols.setdefault(key.id, []).append(key.symbol)
        self._values[key] = value

    def __delitem__(self, name: OrderName) -> None:
        key = self.key(name)
        del self._values[key]
        self._symbols[key.id].remove(key.symbol)
        if not self._symbols[key.id]:
            del self._symbols[key.id]

    def __iter__(self) -> Iterator[OrderName]:
        return (key if len(self._symbols[key.id]) > 1 else key.id for key in self._values)

    def __len__(self) -> int:
        return len(self._values)

    def values(self) -> ValuesView[T]:
        return self._values.values()
