"""A few alert rules for the demo's accounts."""

from decimal import Decimal

from accounts.alerts.models import Rule
from accounts.alerts.rules import start_rule
from accounts.models import Account

STARTER_RULES = {"liquidation": Decimal(5), "fill": None, "feed": Decimal(30)}


def seed_alerts(account: Account) -> None:
    """A visitor's rules are kept but start afresh, so the new sandbox's past fires nothing."""
    starters = [Rule(account=account, kind=k, threshold=t) for k, t in STARTER_RULES.items()]
    for rule in account.alert_rules.all() or starters:
        start_rule(rule)
