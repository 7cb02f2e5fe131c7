from decimal import Decimal


def plain(amount: Decimal | int) -> str:
    """Every digit, with no exponent and no trailing zeros."""
    text = f"{Decimal(amount):f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
