import pytest

from tests.market.sandbox.perpetuals.clients import Binance, Bybit


@pytest.fixture
def binance(make_sandbox):
    client = Binance(make_sandbox("binance"))
    yield client
    client.http.close()


@pytest.fixture
def bybit(make_sandbox):
    client = Bybit(make_sandbox("bybit"))
    yield client
    client.http.close()
