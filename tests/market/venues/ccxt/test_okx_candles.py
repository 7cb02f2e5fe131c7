from datetime import time
from functools import partial

from market.state.market import CandleState
from tests.streams import following
from tests.waiting import eventually

BTC = "BTC/USDT:USDT"


async def test_pushed_daily_candles_open_at_the_same_hour_as_past_ones(make_sandbox, connect):
    okx, candles = make_sandbox("okx"), CandleState()
    adapter = connect(okx.kind, okx.rest_url)
    async with following(partial(adapter.watch_candles, BTC, "1d"), candles) as stream:
        await eventually(lambda: stream.status.is_live and len(candles.view()) > 50)
        okx.control.set_price(BTC, 50321)
        await eventually(lambda: any(candle.close == 50321 for candle in candles.view()))
    assert {candle.time.time() for candle in candles.view()} == {time(0)}
