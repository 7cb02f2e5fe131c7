from accounts.connections import Connection


async def watch_alerts(account_id: int, connection: Connection) -> None:
    pass
