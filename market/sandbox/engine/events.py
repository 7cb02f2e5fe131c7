from market.sandbox.engine.account import Account
from market.sandbox.engine.ledger import Entry
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import Fill, Notice, Order, Position, Trade
from market.sandbox.engine.stop import Stop


class Listener:
    """What the engine reports. Records are live, so encode them at once.

    Orders, stops, fills, entries and trades are reported as they happen. Books, tickers, positions
    and balances are reported once, at the end of the operation that changed them. To act on the
    engine from here, use `Engine.afterwards`.
    """

    def on_book(self, market: Market) -> None: ...

    def on_trade(self, market: Market, trade: Trade) -> None: ...

    def on_ticker(self, market: Market) -> None: ...

    def on_order(self, account: Account, order: Order) -> None: ...

    def on_stop(self, account: Account, stop: Stop) -> None: ...

    def on_entry(self, account: Account, entry: Entry) -> None: ...

    def on_fill(self, account: Account, fill: Fill) -> None: ...

    def on_position(self, account: Account, position: Position) -> None: ...

    def on_balance(self, account: Account, currency: str) -> None: ...

    def on_notice(self, account: Account, notice: Notice) -> None: ...
