"""What can go wrong with a venue. Messages are whole sentences, fit to show to a trader."""

from market.redact import redact

LONGEST_MESSAGE = 400


class VenueError(Exception):
    def __init__(self, message: str) -> None:
        # A venue may echo a key back in its error text.
        super().__init__(redact(message)[:LONGEST_MESSAGE])


class Unreachable(VenueError):
    """A read or a stream failed, or a write certainly never left this machine."""


class OutcomeUnknown(VenueError):
    """A write may or may not have been carried out. It must never be sent again."""


class Rejected(VenueError):
    """The venue understood and said no."""


class Throttled(Rejected):
    """Too many requests: the venue said so, or our own limiter held the request back."""


class Paused(Throttled):
    """Not sent, since the venue has asked for silence. Asking again costs it nothing."""


class DialRefused(Throttled):
    """The venue turned a new socket away, for `seconds` if it said how long."""

    def __init__(self, message: str, status: int, seconds: float | None) -> None:
        super().__init__(message)
        self.status = status
        self.seconds = seconds


class WriteRefused(Rejected):
    """Not sent, since the adapter is read-only or nobody asked for the change."""


class BadCredentials(Rejected):
    pass


class CredentialsExpired(BadCredentials):
    """Retrying cannot help, so streams stop until the keys are replaced."""


class ClockSkew(Rejected):
    pass


class NotAvailable(Rejected):
    """No such instrument or order, no entitlement to it, or a subscription that stays silent."""


class FellSilent(NotAvailable):
    """Data stopped at the Unix time `since`, while pongs went on vouching for the stream."""

    def __init__(self, message: str, since: float) -> None:
        super().__init__(message)
        self.since = since


class Unsupported(Rejected):
    def __init__(self, message: str = "This venue does not offer that.") -> None:
        super().__init__(message)
