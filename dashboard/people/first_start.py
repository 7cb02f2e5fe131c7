from accounts.people import links
from accounts.people.models import Purpose
from dashboard.people.addresses import link_address


def first_start_message(address: str) -> str:
    """Each process prints a link of its own, and the first one used voids the rest."""
    if links.has_administrator():
        return ""
    link = link_address(address, links.issue(Purpose.FIRST_START))
    hours = links.lifetime_hours(Purpose.FIRST_START)
    return f"Create the administrator with this link. It works once, for {hours} hours:\n{link}"
