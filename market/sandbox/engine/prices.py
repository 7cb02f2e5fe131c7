"""Prices and books that are set from outside: jumps, gaps and thin books."""

from decimal import Decimal

from market.sandbox.engine.market import Market, Quotes, ThinBook
from market.sandbox.engine.model import BUY, LARGEST, SELL, ZERO, Instrument, Reason, Refused
from market.sandbox.engine.risk import RiskKeeper


class PriceSetter(RiskKeeper):
    def market(self, symbol: str) -> Market:
        if symbol not in self.markets:
            raise Refused(Reason.UNKNOWN_INSTRUMENT)
        return self.markets[symbol]

    def set_price(
        self, symbol: str, price: Decimal, mark: Decimal | None = None, index: Decimal | None = None
    ) -> None:
        """Jump the last, mark and index price, with a fresh book one tick to either side."""
        market = self.market(symbol)
        self._check_prices(market.instrument, price, mark, index)
        side = BUY if price >= market.last else SELL
        market.mark, market.index, market.thin = mark or price, index or price, None
        self._quote_around(market, price)
        self._print(market, side, market.instrument.lot, price)
        self.check_risk()

    def set_mark(self, symbol: str, mark: Decimal | None, index: Decimal | None = None) -> None:
        """Move the mark or the index alone, with no trade."""
        market = self.market(symbol)
        self._check_prices(market.instrument, mark, index)
        market.mark, market.index = mark or market.mark, index or market.index
        self._changed_tickers[market] = None
        self.check_risk()

    def gap(self, symbol: str, price: Decimal) -> None:
        """Jump with nothing traded between: orders that are passed fill at the new price."""
        market = self.market(symbol)
        self._check_price(market.instrument, price)
        jump = price - market.last
        for side in (market.bids, market.asks):
            while (order := side.best_order()) and side.side * ((order.price or ZERO) - price) > 0:
                self._fill_resting(order, order.remaining, price)
        market.mark = market.index = price
        if thin := market.thin:
            thin.bids, thin.asks = _shifted(thin.bids, jump), _shifted(thin.asks, jump)
            self.requote(market, dict(thin.bids), dict(thin.asks))
        else:
            self._quote_around(market, price)
        self._print(market, BUY if jump >= 0 else SELL, market.instrument.lot, price)
        self.check_risk()

    def set_book(
        self, symbol: str, bids: Quotes | None, asks: Quotes | None, refill: Decimal = ZERO
    ) -> None:
        """The house quotes exactly this, until the price is set. A side left out stays as it is."""
        market = self.market(symbol)
        bids = market.bids.quotes if bids is None else bids
        asks = market.asks.quotes if asks is None else asks
        self._check_prices(market.instrument, *bids, *asks)
        if bids and asks and max(bids) >= min(asks):
            raise Refused(Reason.WOULD_CROSS)
        sizes = (*bids.values(), *asks.values(), *filter(None, [refill]))
        if any(size <= 0 or size % market.instrument.lot for size in sizes):
            raise Refused(Reason.BAD_QUANTITY)
        market.thin = ThinBook(dict(bids), dict(asks), refill)
        self.requote(market, dict(bids), dict(asks))
        self.flush()

    def refill_book(self, market: Market, quantity: Decimal) -> None:
        """Give each side of a thin book up to `quantity` of what it has lost, best price first."""
        if (thin := market.thin) is None:
            raise ValueError(f"{market.symbol} has no thin book")
        bids = _refilled(market.bids.quotes, sorted(thin.bids.items(), reverse=True), quantity)
        asks = _refilled(market.asks.quotes, sorted(thin.asks.items()), quantity)
        if (bids, asks) != (market.bids.quotes, market.asks.quotes):
            self.requote(market, bids, asks)
            self.flush()

    def _quote_around(self, market: Market, price: Decimal) -> None:
        tick, size = market.instrument.tick, market.instrument.level_size
        bids = dict.fromkeys(market.ladder(BUY, price - tick), size)
        self.requote(market, bids, dict.fromkeys(market.ladder(SELL, price + tick), size))

    def _check_prices(self, instrument: Instrument, *prices: Decimal | None) -> None:
        for price in prices:
            if price is not None:
                self._check_price(instrument, price)

    @staticmethod
    def _check_price(instrument: Instrument, price: Decimal) -> None:
        if not 0 < price < LARGEST or price % instrument.tick:
            raise Refused(Reason.BAD_PRICE)


def _shifted(quotes: Quotes, jump: Decimal) -> Quotes:
    return {price + jump: size for price, size in quotes.items() if price + jump > 0}


def _refilled(quotes: Quotes, full: list[tuple[Decimal, Decimal]], quantity: Decimal) -> Quotes:
    quotes = dict(quotes)
    for price, size in full:
        if added := min(quantity, size - quotes.get(price, ZERO)):
            quotes[price] = quotes.get(price, ZERO) + added
            quantity -= added
    return quotes
