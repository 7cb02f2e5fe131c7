"""Reads an account's balances, so that they mean the same on every exchange."""

from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal

from msgspec import Struct, structs

from market.types import Balance, Position, spot_wallet
from market.valuation import total
from market.venues.ccxt import convert
from market.venues.ccxt.coverage import Coverage
from market.venues.ccxt.quirks.base import Scope
from market.venues.ccxt.scopes import within
from market.venues.ccxt.session import Session


class _Wallet(Struct):
    scope: Scope
    paths: set[str]
    rows: list[Balance]


class Wallets:
    def __init__(
        self,
        session: Session,
        coverage: Coverage,
        positions: Callable[[], Awaitable[Sequence[Position]]],
    ) -> None:
        self.has_unstreamed_funds = False
        self._session = session
        self._coverage = coverage
        self._positions = positions

    async def balances(self) -> list[Balance]:
        scopes = self._session.quirks.wallets(self._session.exchange)
        wallets: list[_Wallet] = []
        for wallet in await self._coverage.each("balances", scopes, self._read):
            if not any(self._is_same(wallet, other) for other in wallets):
                wallets.append(wallet)
        self.has_unstreamed_funds = any(w.rows and not w.scope.is_streamed for w in wallets)
        found: dict[str, Balance] = {}
        for wallet in wallets:
            is_first = wallet is wallets[0]
            found |= (
                {r.currency: r for r in wallet.rows} if is_first else _named_apart(wallet, found)
            )
        return self._coverage.marked("balances", await self._without_pnl(list(found.values())))

    async def _read(self, scope: Scope) -> _Wallet:
        session, paths = self._session, set[str]()
        with within(session.exchange, scope):
            reply = await session.ask("fetchBalance", dict(scope.params), paths=paths)
        details = session.quirks.wallet_details(session.exchange, reply)
        rows = (convert.balance(c, reply[c] | details.get(c, {})) for c in reply.get("total", ()))
        return _Wallet(scope, paths, [row for row in rows if not _is_empty(row)])

    def _is_same(self, wallet: _Wallet, other: _Wallet) -> bool:
        """An exchange with one wallet for everything gives it again for each scope."""
        if wallet.paths != other.paths:
            return False
        if self._session.quirks.reads_are_checked:
            return bool(wallet.rows) and wallet.rows == other.rows
        return {row.currency for row in wallet.rows} == {row.currency for row in other.rows}

    async def _without_pnl(self, rows: list[Balance]) -> list[Balance]:
        """Where an exchange gives only equity, the balance is that less the positions' PnL."""
        if not any(row.total is None and row.equity is not None for row in rows):
            return rows
        markets, held = self._session.exchange.markets, await self._positions()

        def balance(row: Balance) -> Decimal | None:
            pnl = total(
                position.unrealised_pnl if position.symbol in markets else None
                for position in held
                if markets.get(position.symbol, {}).get("settle") in (row.currency, None)
            )
            return None if pnl is None or row.equity is None else row.equity - pnl

        return [structs.replace(r, total=balance(r)) if r.total is None else r for r in rows]


def _is_empty(row: Balance) -> bool:
    """A currency with no balance may still carry positions, on collateral in another coin."""
    stated = row.equity if row.total is None else row.total
    return stated == 0 and not (row.equity or row.in_positions or row.in_orders)


def _named_apart(wallet: _Wallet, others: dict[str, Balance]) -> dict[str, Balance]:
    scope, rows = wallet.scope, wallet.rows

    def name(coin: str) -> str:
        if scope.is_spot:
            return spot_wallet(coin)
        return f"{coin} ({scope.label})" if coin in others else coin

    if scope.is_spot:
        # Without a row that says "none", a spot order would be sized by the futures wallet.
        lacking = (coin for coin in others if coin.isalnum())
        rows = [
            *(Balance(currency=c, total=Decimal(0), available=Decimal(0)) for c in lacking),
            *rows,
        ]
    return {name(r.currency): structs.replace(r, currency=name(r.currency)) for r in rows}
