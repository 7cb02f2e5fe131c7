"""How to make a key at each checked exchange. Menus get renamed, so these name few of them."""

_BIND = "Bind it to this server's IP address"

KEY_STEPS = {
    "binance": (
        "Open a futures account first: an older key cannot be given the right to futures.",
        "Under API Management, create a system-generated key.",
        f"{_BIND}. Binance lets only a bound key trade.",
        "Tick Enable Reading and, to trade here, Enable Futures.",
        "Leave Enable Withdrawals and the transfer boxes unticked.",
    ),
    "bybit": (
        "Under API, create a system-generated key for API transactions.",
        "Choose Read-Write to trade here, or Read-Only to watch.",
        f"{_BIND}. An unbound key expires after 90 days.",
        "Under Unified Trading, tick Orders, Positions and Spot Trade.",
        "Leave Withdrawal and the transfer boxes unticked.",
    ),
    "okx": (
        "Under API, create a key for API trading. For the test environment, switch to Demo "
        "trading first.",
        "Choose a passphrase. It belongs to this key, and is not your login password.",
        f"{_BIND}. An unbound key that can trade lapses after 14 idle days.",
        "Tick Read and, to trade here, Trade. Leave Withdraw unticked.",
    ),
    "xt": (
        "Under API Management, create a key.",
        f"{_BIND}.",
        "Tick reading and, to trade here, spot and futures trading. Leave withdrawal unticked.",
    ),
    "bitget": (
        "Under API keys, create a system-generated key, and choose a passphrase for it.",
        "Choose Read-only, and tick futures and spot. Leave Withdraw and Transfer unticked.",
        f"{_BIND}.",
    ),
    "hyperliquid": (
        "Copy the public address of the wallet or sub-account that holds the funds, not that of "
        "an API wallet.",
        "Watching needs nothing else. Never enter the wallet's own private key.",
    ),
}
