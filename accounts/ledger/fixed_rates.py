from decimal import Decimal

from accounts.ledger.models import FixedRate


def fixed_rates() -> dict[str, Decimal]:
    """The price in US dollars of one unit, by currency."""
    return dict(FixedRate.objects.values_list("currency", "dollars"))
