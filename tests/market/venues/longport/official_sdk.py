"""Drives the official Longbridge SDK against a sandbox, in a process of its own.

`OfficialSdk` starts this file as a script. It takes one JSON command a line, named after a method
of `Session`, and answers each with one JSON line.
"""

import json
import os
import subprocess
import sys
import threading
import time
from datetime import datetime
from decimal import Decimal
from urllib.parse import urlsplit


class OfficialSdk:
    """`folder` must be empty: the SDK would read a .env file there."""

    def __init__(self, sandbox, credentials, folder):
        urls = {
            "HTTP_URL": sandbox.rest_url,
            "QUOTE_WS_URL": sandbox.ws_url,
            "TRADE_WS_URL": sandbox.trade_ws_url,
        }
        assert all(urlsplit(url).hostname == "127.0.0.1" for url in urls.values())
        assert not os.listdir(folder)
        settings = {
            **urls,
            "REGION": "hk",  # Without it, the SDK asks an outside host where it is.
            "APP_KEY": credentials["key"],
            "APP_SECRET": credentials["secret"],
            "ACCESS_TOKEN": credentials["token"],
        }
        environment = {f"LONGBRIDGE_{name}": value for name, value in settings.items()}
        self.process = subprocess.Popen(
            [sys.executable, "-I", __file__],
            cwd=folder,
            env={**environment, "HOME": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def call(self, command, **arguments):
        print(json.dumps([command, arguments]), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, f"the SDK's process ended during {command}"
        return json.loads(line)


class Session:
    def __init__(self):
        from longbridge import openapi

        self._sdk = openapi
        names = (
            "APP_KEY",
            "APP_SECRET",
            "ACCESS_TOKEN",
            "HTTP_URL",
            "QUOTE_WS_URL",
            "TRADE_WS_URL",
        )
        settings = {name.lower(): os.environ[f"LONGBRIDGE_{name}"] for name in names}
        options = {"enable_print_quote_packages": False, "enable_papertrading": True}
        config = self._config = openapi.Config.from_apikey(**settings, **options)
        self._quotes, self._trading = openapi.QuoteContext(config), openapi.TradeContext(config)
        self._counts = dict.fromkeys(("depth", "trades", "quote"), 0)
        self._order_pushes = []

    def subscribe(self, symbols):
        for kind in self._counts:
            getattr(self._quotes, f"set_on_{kind}")(self._counter(kind))
        kinds = self._sdk.SubType
        self._quotes.subscribe(symbols, [kinds.Depth, kinds.Trade, kinds.Quote])

    def counts(self):
        """Pushes delivered so far, and the CPU time of all the process's threads."""
        return {**self._counts, "cpu_seconds": time.process_time()}

    def book(self, symbol):
        """The book that the SDK merged from pushes, less the emptied rows that it keeps."""
        held = self._quotes.realtime_depth(symbol)
        return {
            side: [[x.price, x.volume, x.order_num] for x in getattr(held, side) if x.volume]
            for side in ("bids", "asks")
        }

    def trades(self, symbol, count):
        held = self._quotes.realtime_trades(symbol, count)
        return [[trade.price, trade.volume] for trade in held]

    def market(self, symbol):
        sdk, quotes = self._sdk, self._quotes
        (static,), (quote,) = quotes.static_info([symbol]), quotes.quote([symbol])
        bars = quotes.candlesticks(symbol, sdk.Period.Day, 5, sdk.AdjustType.NoAdjust)
        return {
            "lot": static.lot_size,
            "last": quote.last_done,
            "bars": [[bar.open, bar.high, bar.low, bar.close] for bar in bars],
            "periods": [len(market.trade_sessions) for market in quotes.trading_session()],
        }

    def place(self, symbol, quantity, price):
        sdk, trading = self._sdk, self._trading
        trading.set_on_order_changed(self._order_pushes.append)
        trading.subscribe([sdk.TopicType.Private])
        terms = (sdk.OrderType.LO, sdk.OrderSide.Buy, Decimal(quantity), sdk.TimeInForceType.Day)
        return trading.submit_order(symbol, *terms, submitted_price=Decimal(price)).order_id

    def place_stop(self, kind, remark, request_id, trigger, price=None):
        sdk = self._sdk
        terms = (getattr(sdk.OrderType, kind), sdk.OrderSide.Sell, Decimal(10))
        return self._trading.submit_order(
            "AAPL.US",
            *terms,
            sdk.TimeInForceType.GoodTilCanceled,
            submitted_price=price and Decimal(price),
            trigger_price=Decimal(trigger),
            outside_rth=sdk.OutsideRTH.RTHOnly,
            remark=remark,
            client_request_id=request_id,
        ).order_id

    def move_stop(self, order_id, remark, trigger, price=None):
        terms = {"price": price and Decimal(price), "trigger_price": Decimal(trigger)}
        self._trading.replace_order(order_id, Decimal(20), **terms, remark=remark)

    def cancel_attached(self, order_id):
        self._trading.cancel_order(order_id, is_attached=True)

    def stops(self):
        stops = (order for order in self._trading.today_orders() if order.trigger_price)
        return {o.order_id: [o.trigger_price, str(o.status), str(o.trigger_status)] for o in stops}

    def money(self, since, until):
        flows = self._trading.cash_flow(*map(datetime.fromtimestamp, (since, until)), size=1000)
        rates = self._sdk.PortfolioContext(self._config).exchange_rate().exchanges
        return {
            "flows": [[flow.currency, flow.balance] for flow in flows],
            "rates": {rate.other_currency: rate.average_rate for rate in rates},
        }

    def order_pushes(self):
        return [[push.order_id, str(push.status)] for push in self._order_pushes]

    def account(self):
        trading = self._trading
        (balance,), (channel,) = trading.account_balance(), trading.stock_positions().channels
        orders = [*trading.today_orders(), *trading.history_orders()]
        fills = [*trading.today_executions(), *trading.history_executions()]
        return {
            "cash": {cash.currency: cash.available_cash for cash in balance.cash_infos},
            "positions": {held.symbol: held.quantity for held in channel.positions},
            "orders": sorted(order.order_id for order in orders),
            "fills": sorted(fill.trade_id for fill in fills),
        }

    def _counter(self, kind):
        def count(symbol, push):
            self._counts[kind] += 1

        return count


def serve():
    session = Session()
    for line in sys.stdin:
        # In an outage the SDK waits for ever, and says nothing.
        watchdog = threading.Timer(30, os._exit, [1])
        watchdog.start()
        command, arguments = json.loads(line)
        print(json.dumps(getattr(session, command)(**arguments), default=str), flush=True)
        watchdog.cancel()


if __name__ == "__main__":
    try:
        serve()
    except Exception:
        sys.excepthook(*sys.exc_info())
    os._exit(0)  # The SDK's threads can abort an orderly exit.
