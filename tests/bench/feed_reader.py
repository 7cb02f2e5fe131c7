"""The product's adapter, feed, publisher and hub on one instrument, with no server around them."""

import asyncio
import json
import os
import sys
import time

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"
django.setup()

from accounts.connections import Connection  # noqa: E402
from accounts.models import Account  # noqa: E402
from market.catalogue import Catalogue  # noqa: E402
from market.feed import Feed  # noqa: E402
from market.hub import hub  # noqa: E402
from market.loop import spawn  # noqa: E402
from market.models import Venue  # noqa: E402
from market.publisher import Publisher  # noqa: E402
from market.topics import BOOK  # noqa: E402


async def read(connection, symbol, *kinds):
    published = 0

    def count():
        nonlocal published
        published += 1

    publisher, source = Publisher(), connection.source
    feed = Feed(source, Catalogue(source, connection.make_adapter()), publisher)
    spawn(publisher.run())
    book = hub.subscribe(BOOK.of(source, symbol), count)
    for kind in kinds:
        feed.want(kind, symbol, "")
    while True:
        await asyncio.sleep(0.25)
        asks = book.snapshot.data.asks[:10] if book.snapshot.data else ()
        report = {
            "cpu": time.process_time(),
            "published": published,
            "is_live": bool(asks) and all(stream.status.is_live for stream in feed.streams),
            "mishaps": sum(stream.reconnects + stream.skipped for stream in feed.streams),
            "asks": [(str(level.price), str(level.quantity)) for level in asks],
        }
        print(json.dumps(report), flush=True)


if __name__ == "__main__":
    account = Account.objects.first()
    source = Connection.to_account(account) if account else Connection.to_venue(Venue.objects.get())
    asyncio.run(read(source, *sys.argv[1:]))
