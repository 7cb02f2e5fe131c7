import pytest

from tests.market.sandbox.engines import make_engine, open_account
from tests.market.sandbox.wire import Wire


@pytest.fixture
def engine():
    return make_engine()


@pytest.fixture
def trader(engine):
    return open_account(engine)


@pytest.fixture
def wire(sandbox):
    return Wire(sandbox)
