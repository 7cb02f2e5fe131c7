from accounts.connections import Connection
from market.publisher import Publisher


async def record_equity(account_id: int, connection: Connection, publisher: Publisher) -> None:
    pass
