from types import SimpleNamespace

import pytest

from market.venues.base import Credentials, KeyInfo, VenueConfig
from market.venues.ccxt.adapter import CcxtAdapter
from market.venues.ccxt.key_info import read_key_info
from market.venues.ccxt.library import new_exchange
from market.venues.errors import Rejected

# The private key 1, and the address that follows from it.
PRIVATE_KEY, ITS_ADDRESS = f"0x{1:064x}", "0x7e5f4552091a69125d5dfcb7b8c2659029395bdf"


@pytest.mark.parametrize("face", ["binance", "bybit", "okx"])
async def test_each_exchange_tells_its_keys_rights_and_account(make_sandbox, face):
    sandbox, found = make_sandbox(face), []
    sandbox.control.call("set_key", account="main", can_withdraw=True, ips=["192.0.2.1"])
    sandbox.control.call("set_key", account="empty", can_trade=False)
    for name in ("main", "empty"):
        config = VenueConfig(sandbox.kind, sandbox.rest_url)
        adapter = CcxtAdapter(config, Credentials(**sandbox.accounts[name]))
        adapter.is_read_only = True
        found.append(await adapter.key_info())
        await adapter.close()
    assert [(each.can_withdraw, each.can_trade, each.is_ip_bound) for each in found] == [
        (True, True, True),
        (False, False, False),
    ]
    assert len({each.account_id for each in found} - {""}) == 2
    assert found[0].expires_at is None


def answering(name, replies, test_mode=False):
    """A session whose exchange never connects. A call with no reply is refused."""
    exchange = new_exchange(VenueConfig(f"ccxt:{name}"))

    async def ask(method, *arguments):
        assert hasattr(exchange, method)
        if method not in replies:
            raise Rejected("No.")
        return replies[method]

    config = VenueConfig(f"ccxt:{name}", test_mode=test_mode)
    return SimpleNamespace(exchange=exchange, config=config, ask=ask)


async def test_what_a_reply_leaves_out_stays_unknown():
    okx = answering("myokx", {"privateGetAccountConfig": {"data": [{"uid": "7"}]}}, test_mode=True)
    assert await read_key_info(okx) == KeyInfo(account_id="test 7")
    binance = answering("binanceusdm", {"sapiGetAccountApiRestrictions": {"ipRestrict": True}})
    assert await read_key_info(binance) == KeyInfo(is_ip_bound=True)
    assert await read_key_info(answering("xt", {})) == KeyInfo()


async def test_a_binance_key_that_can_move_funds_to_another_account_can_withdraw():
    row = {"enableWithdrawals": False, "enableInternalTransfer": True, "enableFutures": False}
    row["enableSpotAndMarginTrading"] = True
    info = await read_key_info(answering("binanceusdm", {"sapiGetAccountApiRestrictions": row}))
    assert (info.can_withdraw, info.can_trade) == (True, False)


@pytest.mark.parametrize(
    ("method", "row", "can_withdraw"),
    [
        ("privateSpotGetV2SpotAccountInfo", {"authorities": ["stor", "wwow"]}, True),
        ("privateSpotGetV2SpotAccountInfo", {"authorities": ["stor"]}, None),
        ("privateUtaGetV3AccountInfo", {"permissions": ["withdraw"]}, True),
    ],
)
async def test_bitgets_rights_never_count_as_safe(method, row, can_withdraw):
    info = await read_key_info(answering("bitget", {method: {"data": row | {"userId": 5}}}))
    assert info == KeyInfo(can_withdraw=can_withdraw, account_id="5")


@pytest.mark.parametrize(
    ("wallet", "key", "can_withdraw"),
    [("0xab", "", False), ("0xab", PRIVATE_KEY, None), (ITS_ADDRESS.upper(), PRIVATE_KEY, True)],
)
async def test_on_hyperliquid_it_depends_on_whose_key_is_stored(wallet, key, can_withdraw):
    session = answering("hyperliquid", {})
    session.exchange.walletAddress, session.credentials = wallet, Credentials(private_key=key)
    assert (await read_key_info(session)).can_withdraw is can_withdraw
