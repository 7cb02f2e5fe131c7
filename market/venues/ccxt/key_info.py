"""What an exchange tells of the key in use. Some replies repeat the key, so none is kept whole.

XT is not asked: its reply lists every key of the account, and may hold their secrets.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime

from msgspec import structs

from market.venues.base import KeyInfo
from market.venues.ccxt.quirks.base import Row
from market.venues.ccxt.session import Session
from market.venues.errors import Rejected, VenueError
from market.venues.wire.values import BadMessage, as_dict, as_list, to_text

BINANCE_WAYS_OUT = ("enableWithdrawals", "enableInternalTransfer", "permitsUniversalTransfer")
BYBIT_TRADING = ("ContractTrade", "Derivatives", "Spot", "Options")
BITGET_WITHDRAWAL = {"withdraw", "wwow"}


async def read_key_info(session: Session) -> KeyInfo:
    # ccxt makes a regional exchange, or one product line of an exchange, a subclass of it.
    names = (each.__name__ for each in type(session.exchange).__mro__)
    reader = next((READERS[name] for name in names if name in READERS), None)
    info = await reader(session) if reader else KeyInfo()
    if info.account_id and session.config.test_mode:  # A demo account can share its owner's id.
        return structs.replace(info, account_id=f"test {info.account_id}")
    return info


def _any_set(row: Row, *names: str) -> bool | None:
    """Unknown unless one is set, or the first is there to say no."""
    if any(row.get(name) is True for name in names):
        return True
    return False if row.get(names[0]) is False else None


async def _binance(session: Session) -> KeyInfo:
    if session.config.test_mode:  # The test environment has no wallet service to ask.
        return KeyInfo()
    row, account_id = as_dict(await session.ask("sapiGetAccountApiRestrictions")), ""
    with suppress(VenueError, BadMessage):
        account = await session.ask("privateGetAccount", {"omitZeroBalances": "true"})
        account_id = to_text(as_dict(account).get("uid"))
    spot = ["enableSpotAndMarginTrading"] if session.exchange.has.get("spot") else []
    return KeyInfo(
        can_withdraw=_any_set(row, *BINANCE_WAYS_OUT),
        can_trade=_any_set(row, "enableFutures", *spot),
        is_ip_bound=_any_set(row, "ipRestrict"),
        account_id=account_id,
    )


async def _bybit(session: Session) -> KeyInfo:
    row = as_dict(as_dict(await session.ask("privateGetV5UserQueryApi")).get("result"))
    rights, is_read_only = as_dict(row.get("permissions")), to_text(row.get("readOnly")) == "1"
    wallet, addresses = rights.get("Wallet"), row.get("ips")
    return KeyInfo(
        can_withdraw=None if wallet is None else "Withdraw" in as_list(wallet),
        can_trade=not is_read_only and any(rights.get(name) for name in BYBIT_TRADING),
        is_ip_bound=None if addresses is None else bool(set(as_list(addresses)) - {"*"}),
        expires_at=_bybit_expiry(to_text(row.get("expiredAt"))),
        account_id=to_text(row.get("userID")),
    )


def _bybit_expiry(text: str) -> datetime | None:
    return None if not text or text.startswith("1970") else datetime.fromisoformat(text)


async def _okx(session: Session) -> KeyInfo:
    (row,) = map(as_dict, as_list((await session.ask("privateGetAccountConfig")).get("data")))
    rights = _words(row.get("perm"))
    return KeyInfo(
        can_withdraw="withdraw" in rights if rights else None,
        can_trade="trade" in rights if rights else None,
        is_ip_bound=_is_filled(row, "ip"),
        account_id=to_text(row.get("uid")),
    )


async def _bitget(session: Session) -> KeyInfo:
    """Its names for rights are unconfirmed, so they can show a danger but never rule one out."""
    try:
        reply = await session.ask("privateSpotGetV2SpotAccountInfo")
    except Rejected:  # A unified account refuses the classic calls.
        reply = await session.ask("privateUtaGetV3AccountInfo")
    row = as_dict(as_dict(reply).get("data"))
    rights = _words(row.get("authorities")) | _words(row.get("permissions"))
    return KeyInfo(
        can_withdraw=bool(rights & BITGET_WITHDRAWAL) or None,
        is_ip_bound=_is_filled(row, "ips"),
        account_id=to_text(row.get("userId")),
    )


async def _hyperliquid(session: Session) -> KeyInfo:
    """Only the address is used, but an account from an earlier release has a key stored too."""
    wallet = session.exchange.walletAddress.lower()
    can_withdraw: bool | None = False
    if key := session.credentials and session.credentials["private_key"]:
        signer = session.exchange.eth_get_address_from_private_key(key).lower()
        can_withdraw = signer == wallet or None  # That an agent's key cannot is unconfirmed.
    return KeyInfo(can_withdraw=can_withdraw, can_trade=False, account_id=wallet)


def _words(value: object) -> set[str]:
    parts = value if isinstance(value, list) else to_text(value).split(",")
    return {to_text(part).strip().casefold() for part in parts} - {""}


def _is_filled(row: Row, name: str) -> bool | None:
    return bool(row[name]) if name in row else None


READERS: dict[str, Callable[[Session], Awaitable[KeyInfo]]] = {
    "binance": _binance,
    "bybit": _bybit,
    "okx": _okx,
    "bitget": _bitget,
    "hyperliquid": _hyperliquid,
}
