"""Whatever a signed request holds, a face answers in its venue's terms and does not crash."""

import random

from market.sandbox import binance as binance_face
from market.sandbox import bybit as bybit_face

ODD = ["", "0", "-1", "1e400", "NaN", "0.0000001", "9" * 40, "²", "[]", "[{}]", "true", "x" * 99]
BINANCE = {
    "symbol": "BTCUSDT", "side": "BUY", "type": "LIMIT", "timeInForce": "GTC", "price": "49000",
    "quantity": "0.01", "orderId": "1", "algoId": "1", "algoType": "CONDITIONAL", "limit": "5",
    "triggerPrice": "48000", "leverage": "5", "amount": "1", "startTime": "1", "endTime": "2",
    "page": "1", "interval": "1m", "batchOrders": "[1]", "orderIdList": "[1]",
}  # fmt: skip
BYBIT = {
    "category": "linear", "symbol": "BTCUSDT", "side": "Buy", "orderType": "Limit", "qty": "0.01",
    "price": "49000", "orderId": "1", "positionIdx": "0", "stopLoss": "48000", "limit": "5",
    "takeProfit": "52000", "trailingStop": "900", "tpslMode": "Full", "triggerPrice": "",
    "buyLeverage": "5", "sellLeverage": "5", "margin": "1", "startTime": "", "cursor": "",
    "interval": "1", "request": "1",
}  # fmt: skip


def endpoints_of(package):
    modules = (module for name, module in vars(package).items() if name.endswith("_api"))
    return [endpoint for module in modules for endpoint in module.endpoints]


def statuses(client, package, prefix, usual):
    client.sandbox.control.set_options(rate_limits=False)
    client.place()
    chance = random.Random(1)
    for endpoint in endpoints_of(package):
        for _ in range(10):
            odd = {name: chance.choice(ODD) for name in chance.sample(sorted(usual), 3)}
            reply = client.send(endpoint.method, endpoint.path.removeprefix(prefix), **usual | odd)
            yield reply.status_code, endpoint.path, odd


def test_binance_answers_odd_parameters(binance):
    found = list(statuses(binance, binance_face, "/fapi/", BINANCE))
    assert len(found) > 300 and not [each for each in found if each[0] not in (200, 400)]


def test_bybit_answers_odd_parameters(bybit):
    found = list(statuses(bybit, bybit_face, "/v5/", BYBIT))
    assert len(found) > 200 and not [each for each in found if each[0] != 200]
