"""Records put straight into the database, and ways to read them back as a person would."""

import csv
import html
import io
import re
from datetime import UTC, datetime
from decimal import Decimal

import httpx
from django.conf import settings
from msgspec import structs

from accounts.models import OrderRecord
from market.types import Instrument, InstrumentKind

NOON = datetime(2026, 3, 8, 12, tzinfo=UTC)
BITCOIN = Instrument(
    symbol="1",
    name="BTC/USDT",
    kind=InstrumentKind.LINEAR,
    base="BTC",
    quote="USDT",
    settle="USDT",
    tick=Decimal("0.5"),
    lot=Decimal(1),
)
ETHER = structs.replace(BITCOIN, symbol="2", name="ETH/USDT", base="ETH")
_TLS = httpx.create_ssl_context()  # Slow to make, so not once a download.
_USUAL = {"symbol": "1", "side": "buy", "quantity": 2, "price": 50000, "time": NOON}


def order(account, order_id, **fields):
    fields = {**_USUAL, "type": "limit", "status": "filled", **fields}
    return OrderRecord(account=account, order_id=order_id, **fields)


def store(*orders):
    OrderRecord.objects.bulk_create(orders)


def store_fill(account, order_id, **fields):
    account.fills.create(order_id=order_id, **{**_USUAL, "fill_id": "f", "kind": "trade", **fields})


def order_ids(response):
    return re.findall(r'data-order-id="([^"]*)"', response.text)


def link(response, rel):
    found = re.search(rf'rel="{rel}" href="([^"]*)"', response.text)
    return found and html.unescape(found[1])


def download(person, path, **query):
    """From the real server, since a stream is only a stream there."""
    cookies = {settings.SESSION_COOKIE_NAME: person.session_key}
    with httpx.Client(cookies=cookies, trust_env=False, verify=_TLS, timeout=30) as client:
        return client.get(person.desk.url + path, params=query).raise_for_status()


def sheet(response):
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))
