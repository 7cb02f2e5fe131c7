"""Fills a desk with one of everything. Each release runs this with its own code."""

from decimal import Decimal
from pathlib import Path

import accounts
from accounts.alerts.models import Destination, Rule
from accounts.alerts.rules import start_rule
from accounts.keys import set_keys
from accounts.models import Account, Mode, Role, Share, User
from accounts.people import roster, second_factor
from accounts.vault import seal
from dashboard.boards.models import Board
from dashboard.startup import prepare_storage
from market.models import Venue


def furnish(password, urls, keys, hook_url, totp_secret):
    assert Path(accounts.__file__).parent.parent.samefile(Path.cwd()), "not the release's code"
    prepare_storage()
    owner = User.objects.create_user("owner", password, is_admin=True)
    trader = User.objects.create(username="trader", password=owner.password)
    User.objects.create(username="gone", password=owner.password, is_active=False)
    second_factor.replace_recovery_codes(second_factor.enrol(trader, totp_secret, 0))
    roster.invite(owner, "newcomer")

    venue = Venue.objects.create(name="Sandbox", kind="ccfox", is_sandbox=True, **urls)
    limited = Account(
        name="Limited 恒生",
        max_order_value=Decimal("20000.50"),
        max_position_value=Decimal(900_000),
        max_distance_percent=Decimal("7.5"),
        max_orders_per_minute=30,
    )
    halted = Account(name="Halted", mode=Mode.HALTED, team_role=Role.VIEWER)
    for account, name in ((limited, "empty"), (halted, "main")):
        account.owner, account.venue = owner, venue
        set_keys(account, keys[name])
        account.save()
    Share.objects.create(account=limited, user=trader, role=Role.TRADER)

    start_rule(Rule(account=limited, kind="fill", note="Tell the desk"))
    start_rule(Rule(account=limited, kind="liquidation", threshold=Decimal(12), is_on=False))
    hook = Destination.objects.create(name="Hook", service="Webhook", sealed_url=seal(hook_url))
    hook.accounts.add(limited)

    board = Board.objects.create(owner=owner, name="Morning", is_listed=True)
    board.tiles.create(position=0, width=8, height=4, kind="positions", account=limited)
    board.tiles.create(position=1, width=4, height=9, kind="book", venue=venue, symbol="1000000")
