"""Which of an exchange's endpoints change nothing, by the paths that ccxt gives them.

A GET is a read unless it is named here as a change. Anything else is a change unless it is named
here as a read. What only opens or renews a stream or a login counts as a read.
"""

import re
from functools import cache

# Reading these would itself change the account.
WITHHELD = {
    "lighter": "ccxt replaces an API key of the account before it reads anything",
    "polymarket": "ccxt registers a new trading key for the wallet before it reads anything",
}

_BINANCE = (
    "(equity/)?listenKey userDataStream userListenToken asset/get-funding-asset asset/getUserAsset"
)
_KUCOIN = "bullet-private bullet-public"
_HTX_LISTS = (
    "account_info|account_position_info|position_info|order_info|financial_record_exact"
    "|matchresults_exact|((tpsl|track|trigger)_)?(open|his)orders"
)
# Patterns, apart by spaces. They are POSTs, but for the PUT that renews a listen key.
_READS = {
    "aster": "v3/listenKey",
    "binance": _BINANCE,
    "binancecoinm": _BINANCE,
    "binanceus": _BINANCE,
    "binanceusdm": _BINANCE,
    "bingx": "userDataStream",
    "bit2me": "v1/signin/apikey",
    "bitbns": "currentCoinBalance/.* getordersnew listExecutedOrders/.* orderStatus/.*",
    "bitfinex": "auth/r/.*",
    "bithumb": "info/(balance|order_detail|orders)",
    "bitrue": "poseidon/api/v1/listenKey(/.*)?",
    "bitstamp": (
        "account_balances/ open_orders/all/ order_status/ user_transactions/.* websockets_token/"
    ),
    "btcbox": "balance trade_list trade_view",
    "cex": r"get_(?!deposit_address)\w+",
    "coinbaseinternational": "auth",
    "coinmate": "balances openOrders orderById orderHistory tradeHistory",
    "coinone": "account/balance order/(complete_orders|open_orders|query_order)",
    "coinspot": "(ro/)?my/balances orders orders/history ro/my/transactions",
    "cryptocom": "private/get-.* private/user-balance",
    "derive": r"get_\w+",
    "gemini": "v1/(balances|mytrades|order/status|orders)",
    "grvt": (
        "auth/wallet/login full/v1/(get_all_initial_leverage|get_sub_accounts|all_instruments"
        r"|(aggregated_)?account_summary|book|currency|kline|open_orders|order|positions|ticker"
        r"|\w+_history)"
    ),
    "hashkey": "api/v1/userDataStream",
    "htx": f"api/v[13]/contract_({_HTX_LISTS}) swap-api/v[13]/swap_({_HTX_LISTS})",
    "hyperliquid": "info",
    "independentreserve": "Get(Accounts|ClosedOrders|OpenOrders|OrderDetails|Trades)",
    "indodax": "getInfo getOrder openOrders orderHistory",
    "interactivebrokers": "v1/api/iserver/(scanner/run|secdef/search)",
    "kraken": (
        "BalanceEx ClosedOrders GetWebSocketsToken Ledgers OpenOrders OpenPositions QueryOrders "
        "TradesHistory"
    ),
    "kucoin": _KUCOIN,
    "kucoinfutures": _KUCOIN,
    "lbank": (
        "(supplement/)?orders_info(_history|_no_deal)? (supplement/)?user_info(_account)? "
        "subscribe/(get|refresh)_key transaction_history"
    ),
    "mercado": "get_account_info get_order list_orders",
    "mexc": "userDataStream",
    "nado": "query (?:)",  # Its archive has no path.
    "p2b": "account/(balances|market_deal_history|order_history) orders",
    "paradex": "auth",
    "toobit": "api/v1/userDataStream",
    "weex": "api/v3/account/(bills|fundingBills) capi/v3/account/income",
    "whitebit": (
        "(collateral|main|trade)-account/balance orders profile/websocket_token sub-account/list "
        "collateral-account/(funding-history|positions/open) "
        "trade-account/(executed-history|order/history)"
    ),
    "xt": "ws-token",
    "zaif": "active_orders get_info trade_history",
    "zebpay": "v1/market/klines",
}
_RENEWALS = re.compile("listenKey|userDataStream")

_ALL_BUT_LOOKUPS = "(?!get_|list_|(auth|status|test|ticker|tickers_by_currency)$).*"
_OKX = "account/set-auto-repay"
_CHANGING_GETS = {
    "coinbaseinternational": _ALL_BUT_LOOKUPS,
    "deribit": _ALL_BUT_LOOKUPS,
    "dydx": "broadcast_tx_.*",
    "myokx": _OKX,
    "okx": _OKX,
    "okxus": _OKX,
    "phemex": "exchange/wallets/confirm/withdraw",
}


@cache
def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()) or "(?!)")


def is_read(exchange_id: str, method: str, path: str) -> bool:
    if method == "GET":
        return not _pattern(_CHANGING_GETS.get(exchange_id, "")).fullmatch(path)
    if method == "POST" or (method == "PUT" and _RENEWALS.search(path)):
        return bool(_pattern(_READS.get(exchange_id, "")).fullmatch(path))
    return False
