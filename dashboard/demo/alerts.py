"""The alert rules of the demo's accounts."""

from accounts.alerts.models import Watch
from accounts.alerts.rules import add_default_rules, start_rule
from accounts.models import Account


def seed_alerts(account: Account) -> None:
    """A visitor's rules are kept but start afresh, so the new sandbox's past fires nothing."""
    Watch.objects.filter(account=account).delete()
    if not [start_rule(rule) for rule in account.alert_rules.all()]:
        add_default_rules(account)
