"""A few alert rules for the demo's accounts."""

from decimal import Decimal

from accounts.alerts.models import Rule
from accounts.alerts.rules import start_rule
from accounts.models import Account

STARTER_RULES = {"liquidation": Decimal(5), "fill": None, "notice": None, "feed": Decimal(30)}


def seed_alerts(account: Account) -> None:
    """Leaves alone an account that has rules, since a visitor may have changed them."""
    if not account.alert_rules.exists():
        for kind, threshold in STARTER_RULES.items():
            start_rule(Rule(account=account, kind=kind, threshold=threshold))
