"""One of everything, so that every route can be asked for. Its names all hold markup."""

from dataclasses import dataclass
from functools import cache
from urllib.parse import urlencode

from django.urls import URLPattern, get_resolver, reverse

from accounts.alerts.models import Destination
from accounts.keys import set_keys
from accounts.models import Account, AuditEntry
from accounts.people import roster, tokens
from accounts.people.models import Link
from accounts.vault import seal
from dashboard.demo.alerts import seed_alerts
from dashboard.panels import KINDS
from dashboard.panels.ref import PanelRef
from market.models import Venue
from tests.boards import make_board
from tests.desk import BTC
from tests.waiting import until

MARKUP = '<img src=x onerror="alert(1)">'
ACCOUNT_NAME = f"Zebra {MARKUP}"


@cache
def routes():
    """Every route's name, with the names of its arguments."""
    return _named(get_resolver().url_patterns)


def _named(patterns):
    found = {}
    for pattern in patterns:
        own = list(pattern.pattern.converters)
        if isinstance(pattern, URLPattern):
            assert pattern.name and pattern.name not in found, f"{pattern} needs a name of its own"
            found[pattern.name] = own
        else:
            found |= {name: own + rest for name, rest in _named(pattern.url_patterns).items()}
    return found


@dataclass
class Everything:
    account: Account
    arguments: dict
    query: dict

    def url(self, route):
        arguments = {name: self.arguments[name] for name in routes()[route]}
        query = self.query.get(route) or ({"symbol": BTC} if "account_id" in arguments else {})
        return reverse(route, kwargs=arguments) + (f"?{urlencode(query)}" if query else "")


def make_everything(desk, sandbox):
    account = desk.add_account(sandbox, "main")
    account.name = ACCOUNT_NAME
    set_keys(account, sandbox.accounts["main"] | {"appkey": "sandbox-appkey"})
    account.save()
    Venue.objects.update(name=f"Venue {MARKUP}")
    AuditEntry.objects.record(desk.owner.user, account, "rename account", MARKUP)
    desk.go_live(account)
    sandbox.control.notice("main", MARKUP, title=MARKUP)
    notice = until(account.notices.filter(title=MARKUP).first)
    order = until(account.orders.filter(status="open", symbol=BTC).first)
    intent = account.intents.create(
        **dict.fromkeys(["token", "client_id", "description"], MARKUP[:32]),
        symbol=BTC,
        side="buy",
        quantity=1,
        closing=False,
        user=desk.trader.user,
        outcome="unknown",
        needs_a_person=True,
        answered_at=order.time,
    )
    trade = until(account.trades.first)
    account.trades.update(note=MARKUP)
    seed_alerts(account)
    url = seal("json://127.0.0.1:1/hook")
    destination = Destination.objects.create(name=MARKUP, service="Webhook", sealed_url=url)
    roster.invite(desk.admin.user, "newcomer")
    tokens.issue(None, desk.owner.user, MARKUP)
    refs = [
        PanelRef(kind.name, account.pk, symbol=BTC if kind.needs_symbol else "")
        for kind in KINDS.values()
        if kind.is_placeable
    ]
    board = make_board(desk.owner, *refs, name=f"Board {MARKUP}", is_listed=True)
    arguments = {
        "account_id": account.pk,
        "venue_id": account.venue_id,
        "source": account.market_source,
        "notice_id": notice.pk,
        "intent_id": intent.pk,
        "key": board.key,
        "tile_id": board.tiles.first().pk,
        "trade_id": trade.pk,
        "kind": "price",
        "rule_id": account.alert_rules.first().pk,
        "destination_id": destination.pk,
        "link_id": Link.objects.get().pk,
        "token_id": desk.owner.user.api_tokens.get().pk,
        "user_id": desk.stranger.user.pk,
    }
    query = {
        "amend-order": {"order": order.order_id},
        "order": {"id": order.order_id},
        "order-at-venue": {"id": order.order_id},
        "add-venue": {"kind": "ccfox"},
    }
    return Everything(account, arguments, query)
