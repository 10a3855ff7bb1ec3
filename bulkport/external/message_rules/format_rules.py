"""Rules that apply to a single message: the format of its ids, prices, timestamps and series."""

import re
from collections.abc import Iterator

from bulkport.external.message_rules.violation import Violation
from bulkport.external.series_symbols import list_series_symbols
from bulkport.external.transcript import TranscriptMessage
from fixspec.codec import parse_timestamp
from fixspec.message_types import MsgType
from fixspec.names import format_tag

_ID_TAGS = (11, 117)
_IDENTIFIER_LIKE_TAGS = (*_ID_TAGS, 1, 299)  # an Account may have spaces, and a QuoteEntryID may be a padded symbol
_MAX_ID_LENGTH = 64
_ID_PATTERN = re.compile(rf"(?:(?![,;|])[!-~]){{1,{_MAX_ID_LENGTH}}}")
_PLACEHOLDER_PATTERN = re.compile(
    r"(?:^|[-_:.])(?:None|null|NULL|nil|undefined|NaN|nan)(?:$|[-_:.])|^b'.*'$|%[sd]|\{\w*\}"
)
_PRICE_TAGS = (44, 99, 132, 133, 202, 612)
_PRICE_PATTERN = re.compile(r"[0-9]*(?:\.[0-9]{0,4}0*)?")
_NET_PRICE_MSG_TYPES = (
    MsgType.NEW_ORDER_MULTILEG,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
)  # the price of a complex order may be negative
_TIMESTAMP_PATTERN = re.compile(r"[0-9]{8}-[0-9:]{8}(?:\.(?:[0-9]{3}){1,4})?")
# Bounds on TransactTime minus SendingTime. Manual order entry may take minutes, and every non-UTC time zone is outside
# them.
_MIN_TIME_OFFSET_SECONDS, _MAX_TIME_OFFSET_SECONDS = -900, 120


def parse_epoch_seconds(timestamp: str | None) -> float | None:
    try:
        return parse_timestamp(timestamp or "") / 1e9
    except ValueError:
        return None


def _check_field_formats(message: TranscriptMessage) -> Iterator[Violation]:
    for tag, value in message.pairs:
        description = (
            f"the client's {message.name} has {format_tag(tag)} {value[:80]!r}"
            if tag in (*_IDENTIFIER_LIKE_TAGS, *_PRICE_TAGS, 52, 60)
            else ""
        )
        if (tag in _ID_TAGS and not _ID_PATTERN.fullmatch(value)) or (
            tag in _IDENTIFIER_LIKE_TAGS and _PLACEHOLDER_PATTERN.search(value)
        ):
            yield Violation(
                "id",
                description,
                "venues refuse or cut such an id, and then their reports match no order",
                f"use at most {_MAX_ID_LENGTH} printable ASCII characters and no space, comma, semicolon or bar",
                (message,),
            )
        elif tag in _PRICE_TAGS and not _PRICE_PATTERN.fullmatch(
            value.removeprefix("-") if message.type in _NET_PRICE_MSG_TYPES else value
        ):
            yield Violation(
                "price",
                f"{description}, which is no plain price of at most four decimals; it looks like binary floating point",
                "a venue refuses it, or rounds it to a price that was not meant",
                "keep prices as decimals or whole ticks, and format them with a fixed number of places",
                (message,),
            )
        elif tag in (52, 60) and not _TIMESTAMP_PATTERN.fullmatch(value):
            yield Violation(
                "time format",
                description,
                "strict engines reject it, and others read .5 as half a second when 5 ms was meant",
                "write YYYYMMDD-HH:MM:SS, and pad any fraction to 3, 6 or 9 digits",
                (message,),
            )


def check_message_format(message: TranscriptMessage) -> Iterator[Violation]:
    yield from _check_field_formats(message)
    transact_time, sending_time = parse_epoch_seconds(message.get(60)), parse_epoch_seconds(message.get(52))
    if (
        transact_time is not None
        and sending_time
        and not message.is_poss_dup
        and not _MIN_TIME_OFFSET_SECONDS < transact_time - sending_time < _MAX_TIME_OFFSET_SECONDS
    ):
        yield Violation(
            "utc",
            f"the client's {message.name} has TransactTime(60) {message[60]}, and was sent at {message[52]} UTC",
            "the audit trail has the wrong time, and venues refuse a request that looks stale",
            "stamp each request with the present time in UTC, on a 24-hour clock, and not in local time",
            (message,),
        )
    for entry in message.entries(295) if message.type == MsgType.MASS_QUOTE else [message]:
        if len(symbols := list_series_symbols(entry)) > 1:
            yield Violation(
                "series",
                f"the client's {message.name} names the series as both {symbols[0]} and {symbols[1]}",
                "which option trades depends on which field the venue reads",
                "derive the symbol, expiry, PutOrCall(201) and StrikePrice(202) from one record",
                (message,),
            )
