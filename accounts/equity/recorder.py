from accounts.connections import Connection


async def record_equity(account_id: int, connection: Connection) -> None:
    pass
