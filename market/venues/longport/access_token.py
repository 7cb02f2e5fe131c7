"""What an access token says of itself."""

import base64
from datetime import datetime

from market.venues.wire.values import BadMessage, as_dict, decode_json, to_time


def expiry_of(token: str) -> datetime | None:
    """The standard `exp` claim, where the token is a JSON Web Token."""
    try:
        _, claims, _ = token.split(".")
        return to_time(as_dict(decode_json(base64.urlsafe_b64decode(claims + "=="))).get("exp"))
    except (ValueError, BadMessage):
        return None
