"""The venue's protobuf messages, built at import so that there is nothing to generate."""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from market.venues.wire.values import BadMessage

Message = Any  # The classes exist only at run time.

# A field is "number name [type]". No type means string, and [] repeats. Enums are read as int32,
# so that a value that the venue adds later is kept. A map is a list of key and value entries.
_TABLE = {
    "Empty": "",
    "Error": "1 code uint64, 2 msg",
    "Close": "1 code int32, 2 reason",
    "TextEntry": "1 key, 2 value",
    "Auth": "1 token, 2 metadata TextEntry[]",
    "Resume": "1 session_id, 2 metadata TextEntry[]",
    "Session": "1 session_id, 2 expires int64, 3 limit uint32, 4 online uint32",
    "Language": "1 language",
    "Profile": """1 member_id int64, 2 quote_level, 3 subscribe_limit int32,
        4 history_candlestick_limit int32, 5 rate_limit Rate[], 6 quote_level_detail Rights""",
    "Rate": "1 command int32, 2 limit int32, 3 burst int32",
    "Rights": "1 by_package_key PackageEntry[], 2 by_market_code MarketEntry[]",
    "PackageEntry": "1 key, 2 value Package",
    "MarketEntry": "1 key, 2 value MarketRights",
    "MarketRights": "1 packages Package[], 4 warning_msg",
    "Package": "1 key, 2 name, 4 description, 5 start int64, 6 end int64",
    "Subscribe": "1 symbol string[], 2 sub_type int32[], 3 is_first_push bool",
    "Subscriptions": "1 sub_list Subscription[]",
    "Subscription": "1 symbol, 2 sub_type int32[]",
    "Unsubscribe": "1 symbol string[], 2 sub_type int32[]",
    "Timetables": "1 market_trade_session Timetable[]",
    "Timetable": "1 market, 2 trade_session Period[]",
    "Period": "1 beg_time int32, 2 end_time int32, 3 trade_session int32",
    "DaysQuery": "1 market, 2 beg_day, 3 end_day",
    "Days": "1 trade_day string[], 2 half_trade_day string[]",
    "Symbols": "1 symbol string[]",
    "Statics": "1 secu_static_info Static[]",
    "Static": """1 symbol, 2 name_cn, 3 name_en, 4 name_hk, 5 listing_date, 6 exchange, 7 currency,
        8 lot_size int32, 9 total_shares int64, 10 circulating_shares int64, 11 hk_shares int64,
        12 eps, 13 eps_ttm, 14 bps, 15 dividend_yield, 16 stock_derivatives int32[], 17 board""",
    "Quotes": "1 secu_quote Quote[]",
    "Quote": """1 symbol, 2 last_done, 3 prev_close, 4 open, 5 high, 6 low, 7 timestamp int64,
        8 volume int64, 9 turnover, 10 trade_status int32, 11 pre_market_quote ExtendedQuote,
        12 post_market_quote ExtendedQuote, 13 over_night_quote ExtendedQuote""",
    "ExtendedQuote": """1 last_done, 2 timestamp int64, 3 volume int64, 4 turnover, 5 high, 6 low,
        7 prev_close""",
    "DepthQuery": "1 symbol",
    "Depth": "1 symbol, 2 ask Level[], 3 bid Level[]",
    "Level": "1 position int32, 2 price, 3 volume int64, 4 order_num int64",
    "TradesQuery": "1 symbol, 2 count int32",
    "Trades": "1 symbol, 2 trades Trade[]",
    "Trade": """1 price, 2 volume int64, 3 timestamp int64, 4 trade_type, 5 direction int32,
        6 trade_session int32""",
    "CandlesQuery": "1 symbol, 2 period int32, 3 count int32, 5 trade_session int32",
    "OlderCandlesQuery": "1 symbol, 2 period int32, 4 query_type int32, 5 offset_request Offset",
    "Offset": "1 direction int32, 2 date, 3 minute, 4 count int32",
    "Candles": "1 symbol, 2 candlesticks Candle[]",
    "Candle": """1 close, 2 open, 3 low, 4 high, 5 volume int64, 6 turnover, 7 timestamp int64,
        8 trade_session int32""",
    "QuotePush": """1 symbol, 2 sequence int64, 3 last_done, 4 open, 5 high, 6 low,
        7 timestamp int64, 8 volume int64, 9 turnover, 10 trade_status int32,
        11 trade_session int32, 12 current_volume int64, 13 current_turnover, 14 tag int32""",
    "DepthPush": "1 symbol, 2 sequence int64, 3 ask Level[], 4 bid Level[]",
    "TradePush": "1 symbol, 2 sequence int64, 3 trade Trade[]",
    "Topics": "1 topics string[]",
    "TopicResults": "1 success string[], 2 fail TopicFailure[], 3 current string[]",
    "TopicFailure": "1 topic, 2 reason",
    "Notification": "1 topic, 2 content_type int32, 3 dispatch_type int32, 4 data bytes",
}


def _build() -> dict[str, Any]:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="longport", package="longport", syntax="proto3")
    for message_name, fields in _TABLE.items():
        message = file.message_type.add(name=message_name)
        for spec in filter(None, fields.split(",")):
            number, name, kind = [*spec.split(), "string"][:3]
            label = kinds.LABEL_REPEATED if kind.endswith("[]") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            kind = kind.removesuffix("[]")
            if kind in _TABLE:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".longport.{kind}"
            else:
                field.type = kinds.Type.Value(f"TYPE_{kind.upper()}")
    # A pool of our own cannot clash with another library's message names.
    classes = message_factory.GetMessages([file], descriptor_pool.DescriptorPool())
    return {name.removeprefix("longport."): made for name, made in classes.items()}


_CLASSES = _build()


def encode(name: str, **fields: object) -> bytes:
    body: bytes = _CLASSES[name](**fields).SerializeToString()
    return body


def decode(name: str, body: bytes) -> Message:
    try:
        return _CLASSES[name].FromString(body)
    except (DecodeError, UnicodeDecodeError):
        raise BadMessage(f"a damaged {name} message") from None
