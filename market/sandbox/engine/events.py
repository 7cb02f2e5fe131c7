from market.sandbox.engine.account import Account
from market.sandbox.engine.market import Market
from market.sandbox.engine.model import Fill, Notice, Order, Position, Trade


class Listener:
    """What the engine reports. Records are live, so encode them at once.

    Orders, fills and trades are reported as they happen. Books, tickers, positions and balances
    are reported once, at the end of the operation that changed them.
    """

    def on_book(self, market: Market) -> None: ...

    def on_trade(self, market: Market, trade: Trade) -> None: ...

    def on_ticker(self, market: Market) -> None: ...

    def on_order(self, account: Account, order: Order) -> None: ...

    def on_fill(self, account: Account, fill: Fill) -> None: ...

    def on_position(self, account: Account, position: Position) -> None: ...

    def on_balance(self, account: Account, currency: str) -> None: ...

    def on_notice(self, account: Account, notice: Notice) -> None: ...
