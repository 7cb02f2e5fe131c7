from decimal import Decimal

import pytest

from market.types import OrderRequest, OrderType, Side
from market.venues.base import Credentials, VenueConfig
from market.venues.errors import WriteRefused
from market.venues.registry import adapter_class
from market.venues.writes import WRITE_METHODS


@pytest.mark.parametrize("face", ["ccfox", "longport", "xt_current"])
async def test_a_change_leaves_only_from_a_write_method_of_a_writable_adapter(face, make_sandbox):
    sandbox = make_sandbox(face)
    config = VenueConfig(sandbox.kind, sandbox.rest_url, sandbox.ws_url, sandbox.trade_ws_url)
    adapter = adapter_class(sandbox.kind)(config, Credentials(**sandbox.accounts["empty"]))
    try:
        instrument = (await adapter.instruments())[0]
        request = OrderRequest(
            symbol=instrument.symbol,
            side=Side.BUY,
            type=OrderType.MARKET,
            quantity=Decimal(100),
            client_id="5" * 32,
        )
        with pytest.raises(WriteRefused, match="could change the account"):
            await type(adapter).place.__wrapped__(adapter, request)

        adapter.is_read_only = True
        assert await adapter.balances()
        for name in vars(type(adapter)).keys() & WRITE_METHODS:
            with pytest.raises(WriteRefused, match="read-only"):
                await getattr(adapter, name)(request)
        assert {each["method"] for each in sandbox.control.requests()} <= {"GET", "WS"}
    finally:
        await adapter.close()
