import pytest

from tests.market.venues.longport.recorded import replaying


@pytest.fixture
async def replay():
    async with replaying() as replay:
        yield replay
