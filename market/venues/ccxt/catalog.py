"""Which exchanges are offered, and what each can do."""

from functools import cache

from market.types import INTERVAL_SECONDS
from market.venues.base import Capabilities, CredentialField, Feature, Offer, VenueConfig
from market.venues.ccxt.key_steps import KEY_STEPS
from market.venues.ccxt.library import credential_names, exchange_id, exchange_ids, new_exchange
from market.venues.ccxt.quirks import CHECKED, MONITORED, REGIONAL, quirks_for
from market.venues.ccxt.stops import stop_api_for
from market.venues.ccxt.stops.base import StopApi

FIELDS = {
    "key": ("API key", "Make a key without withdrawal rights."),
    "secret": ("API secret", ""),
    "wallet_address": ("Wallet address", "The account's own public address, not an API wallet's."),
    "uid": ("User ID", ""),
    "account_id": ("Account ID", ""),
    "private_key": (
        "Private key",
        "Use a signing key made for trading. A wallet's own key can withdraw everything in it.",
    ),
}
NEEDS = {
    Feature.ACCOUNT: ("fetchBalance",),
    Feature.PROFILE: ("fetchBalance",),
    Feature.TRADE: ("fetchBalance", "fetchOpenOrders", "createOrder", "cancelOrder"),
    Feature.POST_ONLY: ("createOrder", "createPostOnlyOrder"),
    Feature.SET_LEVERAGE: ("swap", "setLeverage"),
    Feature.SET_MARGIN_MODE: ("swap", "setMarginMode"),
    Feature.ADJUST_MARGIN: ("swap", "addMargin", "reduceMargin"),
}


def offers() -> list[Offer]:
    checked = [Offer(f"ccxt:{name}", quirks.label) for name, quirks in CHECKED.items()]
    others = [*MONITORED, *(n for n in exchange_ids() if n not in CHECKED and n not in MONITORED)]
    return checked + [
        Offer(
            f"ccxt:{name}",
            quirks_for(name).label or name.capitalize(),
            checked=False,
            checked_for_monitoring=quirks_for(name).reads_are_checked,
            is_superseded=name in REGIONAL,
        )
        for name in others
    ]


@cache
def capabilities(kind: str) -> Capabilities:
    exchange, quirks = new_exchange(VenueConfig(kind)), quirks_for(exchange_id(kind))
    credentials = tuple(map(_field, credential_names(exchange).values()))
    features = {
        feature
        for feature, needs in NEEDS.items()
        if credentials and all(exchange.has.get(need) for need in needs)
    }
    if quirks.margin_mode_is_per_order:
        features = features - {Feature.SET_MARGIN_MODE} | {Feature.ORDER_MARGIN_MODE}
    if exchange.has.get("fetchTickers"):
        features.add(Feature.MARKETS)
    stops = stop_api_for(exchange_id(kind)) if quirks.is_checked else StopApi()
    if quirks.is_checked:
        features.add(Feature.AMEND)
    if stops.can_amend:
        features.add(Feature.AMEND_TRIGGER)
    timeframes = (exchange.has.get("fetchOHLCV") and exchange.timeframes) or {}
    family = [each.__name__ for each in type(exchange).__mro__ if each.__name__ in exchange_ids()]
    return Capabilities(
        features=frozenset(features),
        intervals=tuple(interval for interval in INTERVAL_SECONDS if interval in timeframes),
        credentials=credentials,
        times_in_force=quirks.times_in_force,
        immediate_or_cancel="IOC" if "IOC" in dict(quirks.times_in_force) else "",
        has_test_mode=quirks.has_test_mode(exchange),
        conditional_types=stops.types,
        conditional_kinds=stops.kinds,
        trigger_sources=tuple(stops.sources),
        trailing_sources=stops.trailing_sources,
        amends_spot=quirks.amends_spot,
        takes_spot_market_buys=quirks.spot_market_buys_count_base,
        margin_mode_warning=quirks.margin_mode_warning,
        key_steps=KEY_STEPS.get(family[-1], ()) if quirks.reads_are_checked else (),
        variant_of=frozenset(f"ccxt:{name}" for name in family) - {kind},
        regions=tuple((name, region.label) for name, region in quirks.regions.items()),
        is_unchecked=not quirks.reads_are_checked,
    )


def _field(name: str) -> CredentialField:
    label, advice = FIELDS.get(name, (name.replace("_", " ").capitalize(), ""))
    return CredentialField(name, label, help=advice)
