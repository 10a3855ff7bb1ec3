"""Encodes the feed's book messages, each in its shortest form, with a Time message before the first of each second."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from engine.prices import PENNY
from engine.trading_day.calendar import SECOND
from fixspec.binary.pitch import MODIFY_FLAG_DISPLAYED, MODIFY_FLAG_KEEPS_PRIORITY, PITCH

_EASTERN_ZONE = ZoneInfo("America/New_York")
_MAX_SHORT = 0xFFFF
_MAX_OFFSET = 0xFFFF_FFFF
_BLANK_ID = b" " * 4
_TRADE_SIDE = b"B"  # whichever side rested


def _compile_packer(message_name: str) -> Callable[..., bytes]:
    """Return a function that packs `message_name` from the values of its fields after the header, in order."""
    layout = PITCH.layouts[message_name]
    return partial(layout.compile_struct().pack, layout.size, layout.type)


_pack_time = _compile_packer("Time")
_pack_add_long = _compile_packer("AddOrderLong")
_pack_add_short = _compile_packer("AddOrderShort")
_pack_add_expanded = _compile_packer("AddOrderExpanded")
_pack_executed = _compile_packer("OrderExecuted")
_pack_executed_at_price = _compile_packer("OrderExecutedAtPriceSize")
_pack_reduce_long = _compile_packer("ReduceSizeLong")
_pack_reduce_short = _compile_packer("ReduceSizeShort")
_pack_modify_long = _compile_packer("ModifyOrderLong")
_pack_modify_short = _compile_packer("ModifyOrderShort")
_pack_delete = _compile_packer("DeleteOrder")
_pack_trade_long = _compile_packer("TradeLong")
_pack_trade_short = _compile_packer("TradeShort")
_pack_trade_break = _compile_packer("TradeBreak")
_pack_trading_status = _compile_packer("TradingStatus")
_pack_auction = _compile_packer("AuctionNotification")
_pack_symbol_mapping = _compile_packer("SymbolMapping")


class Attribution(NamedTuple):
    participant_id: bytes
    customer_indicator: bytes


class FeedOrder(NamedTuple):
    """An order as the feed last published it. It is immutable, so a spin image can share it."""

    feed_id: int
    symbol: bytes
    side: bytes
    flags: int
    attribution: Attribution | None  # None unless it needs AddOrderExpanded
    size: int
    price: int
    priority: int


def _has_short_form(size: int, price: int) -> bool:
    return size <= _MAX_SHORT and price <= _MAX_SHORT * PENNY and not price % PENNY


def encode_symbol_mapping(series: str, symbol: bytes) -> bytes:
    """Return the SymbolMapping of the feed's `symbol` to `series`, which is an unpadded OSI symbol."""
    root = series[:-15].encode()
    return _pack_symbol_mapping(symbol, root.ljust(6) + series[-15:].encode(), b"N", root.ljust(8))


class MessageEncoder:
    def __init__(self) -> None:
        self.time = self._offset = 0
        self._messages: list[bytes] = []
        self._sent_second: int | None = None

    def set_time(self, now: int) -> None:
        """Use `now`, in nanoseconds since the epoch, as the time of the messages until the next `take_messages`."""
        self.time, self._offset = now, now % SECOND

    def take_messages(self) -> list[bytes]:
        """Return the messages that were encoded since the last call, after a Time message if their second is new."""
        messages, self._messages = self._messages, []
        if messages and (second := self.time // SECOND) != self._sent_second:
            self._sent_second, wall_time = second, datetime.fromtimestamp(second, _EASTERN_ZONE)
            messages.insert(0, _pack_time(wall_time.hour * 3600 + wall_time.minute * 60 + wall_time.second))
        return messages

    def encode_add(self, order: FeedOrder) -> None:
        feed_id, symbol, side, flags, attribution, size, price, _ = order
        if attribution:
            terms = side, size, symbol.ljust(8), price, flags
            self._messages.append(_pack_add_expanded(self._offset, feed_id, *terms, *attribution, _BLANK_ID))
        elif _has_short_form(size, price):
            self._messages.append(_pack_add_short(self._offset, feed_id, side, size, symbol, price // PENNY, flags))
        else:
            self._messages.append(_pack_add_long(self._offset, feed_id, side, size, symbol, price, flags))

    def encode_change(self, old: FeedOrder, new: FeedOrder) -> None:
        """Encode the ReduceSize or ModifyOrder that turns `old` into `new`, which differs from it."""
        keeps_priority = new.priority == old.priority
        if keeps_priority and new.price == old.price and new.size < old.size:
            pack = _pack_reduce_short if old.size - new.size <= _MAX_SHORT else _pack_reduce_long
            self._messages.append(pack(self._offset, new.feed_id, old.size - new.size))
            return
        flags = MODIFY_FLAG_DISPLAYED | (MODIFY_FLAG_KEEPS_PRIORITY if keeps_priority else 0)
        if _has_short_form(new.size, new.price):
            self._messages.append(_pack_modify_short(self._offset, new.feed_id, new.size, new.price // PENNY, flags))
        else:
            self._messages.append(_pack_modify_long(self._offset, new.feed_id, new.size, new.price, flags))

    def encode_delete(self, order: FeedOrder) -> None:
        self._messages.append(_pack_delete(self._offset, order.feed_id))

    def encode_execution(self, order: FeedOrder, size: int, price: int, execution_id: int, condition: bytes) -> None:
        """Encode the execution of `size` contracts of the published `order` at `price`."""
        if price == order.price and size <= order.size:
            self._messages.append(_pack_executed(self._offset, order.feed_id, size, execution_id, condition))
        else:
            terms = size, max(0, order.size - size), execution_id, price, condition
            self._messages.append(_pack_executed_at_price(self._offset, order.feed_id, *terms))

    def encode_trade(
        self, disguised_id: int, symbol: bytes, size: int, price: int, execution_id: int, condition: bytes
    ) -> None:
        """Encode a trade of `size` contracts of `symbol` at `price` that executed no published order."""
        pack, price = (_pack_trade_short, price // PENNY) if _has_short_form(size, price) else (_pack_trade_long, price)
        terms = _TRADE_SIDE, size, symbol, price, execution_id, condition
        self._messages.append(pack(self._offset, disguised_id, *terms))

    def encode_trade_break(self, execution_id: int) -> None:
        self._messages.append(_pack_trade_break(self._offset, execution_id))

    def encode_trading_status(self, symbol: bytes, status: bytes) -> None:
        self._messages.append(_pack_trading_status(self._offset, symbol, status, b" "))

    def encode_auction(
        self, order: FeedOrder, attribution: Attribution, auction_id: int, auction_type: bytes, end_time: int
    ) -> None:
        """Encode the notification of the auction `auction_id` of `order`, which ends at `end_time`."""
        end_offset = min(max(0, end_time - self.time + self._offset), _MAX_OFFSET)
        terms = order.side, order.price, order.size, attribution.customer_indicator, attribution.participant_id
        self._messages.append(
            _pack_auction(self._offset, order.symbol, auction_id, auction_type, *terms, end_offset, _BLANK_ID)
        )

    def encode_unit_event(self, message_name: str) -> None:
        """Encode `message_name`, which is UnitClear or EndOfSession."""
        self._messages.append(PITCH.encode(message_name, {"TimeOffset": self._offset}))
