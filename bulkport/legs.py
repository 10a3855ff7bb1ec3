"""Reads strategy symbols, leg counts and auction ids from symbols and received messages."""

import re
from collections.abc import Iterable

from fixspec.dialect import Dialect
from fixspec.message import Message
from fixspec.message_types import MsgType

_STRATEGY_PATTERN = re.compile(r"[A-Z0-9]{1,6}[0-9]{6}S[0-9]{8}")
_CBOE_STRATEGY_PATTERN = re.compile("Z[0-9A-Z]{5}")


def is_strategy(symbol: str, dialect: Dialect | None = None) -> bool:
    is_cboe_symbol = dialect and dialect.series_by_parts and _CBOE_STRATEGY_PATTERN.fullmatch(symbol)
    return bool(is_cboe_symbol or _STRATEGY_PATTERN.fullmatch(symbol))


def get_auction_id(auction_notice: Message) -> str:
    """Return the AuctionID(9370) of the IOI `auction_notice`. The standard dialect's IOI lacks that field, so the
    suffix of IOIID(23) is used instead."""
    return auction_notice.get(9370) or (auction_notice.get(23) or "").rpartition("A")[2]


def count_legs(symbol: str, messages: Iterable[Message]) -> int:
    """Return the leg count of `symbol` from its SecurityDefinition in `messages`, or 0 if there is none."""
    return next(
        (
            len(message.all(624))
            for message in messages
            if message.type == MsgType.SECURITY_DEFINITION and message.get(55) == symbol
        ),
        0,
    )
