"""Encodes books, the NBBO, trades and underlying prices as FIX market data."""

from engine.book import Book, BookSide
from engine.prices import Price, format_price
from engine.quantities import Quantity, format_quantity
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.message_types import MsgType
from gateway.core.nbbo import find_national_best
from gateway.fix.encoders.message_writer import MessageWriter

# (MDEntryType, displayed price, EFID if attributed) to (size, order count).
Depth = dict[tuple[str, Price, str | None], tuple[Quantity, int]]
Trade = tuple[Price, Quantity]  # price and size
BID, OFFER, TRADE, UNDERLYING_PRICE = "0123"  # MDEntryType. FIX calls 3 IndexValue
_NEW, _CHANGE, _DELETE = "012"  # MDUpdateAction


def _aggregate_side(entry_type: str, book_side: BookSide, max_levels: int) -> Depth:
    """Return the displayed quantity of `book_side` as at most `max_levels` levels with MDEntryType(269) `entry_type`.
    Levels are aggregated by display price, which may differ from an order's working price."""
    depth: Depth = {}
    prices: set[Price] = set()
    for working_price in book_side.iter_level_prices():
        if max_levels and sum((price - working_price) * book_side.side > 0 for price in prices) >= max_levels:
            break
        for order in book_side.levels[working_price].orders.values():
            if order.display is not None:
                key = (entry_type, order.display, order.efid if order.attributed else None)
                size, count = depth.get(key, (0, 0))
                depth[key] = size + order.displayed_size, count + 1
                prices.add(order.display)
    best_prices = set(sorted(prices, key=lambda price: -price * book_side.side)[: max_levels or None])
    return {
        key: depth[key]
        for key in sorted(depth, key=lambda key: (-key[1] * book_side.side, key[2] or ""))
        if key[1] in best_prices
    }


def aggregate_depth(book: Book | None, entry_types: frozenset[str], max_levels: int) -> Depth:
    """Return the Depth of `book`: the best `max_levels` display price levels of each side in `entry_types`. A
    `max_levels` of 0 selects the full book."""
    depth: Depth = {}
    for entry_type, side in ((BID, book.bids), (OFFER, book.offers)) if book else ():
        if entry_type in entry_types:
            depth |= _aggregate_side(entry_type, side, max_levels)
    return depth


def aggregate_nbbo(book: Book | None, entry_types: frozenset[str]) -> Depth:
    """Return the Depth of the national best price of `book` on each side in `entry_types`. It has no order counts."""
    if book is None:
        return {}
    return {
        (entry_type, best.price, None): (best.size, 0)
        for entry_type, side in ((BID, book.bids), (OFFER, book.offers))
        if entry_type in entry_types and (best := find_national_best(book, side.side))
    }


def _encode_md_entry(
    price: Price, size: Quantity | None, efid: str | None = None, order_count: int | None = None
) -> str:
    fields = (
        (tags.MDEntrySize, size and format_quantity(size)),
        (tags.MDEntryOriginator, efid),
        (tags.NumberOfOrders, order_count),
    )
    return f"{tags.MDEntryPx}={format_price(price)}\x01" + "".join(
        [f"{tag}={value}\x01" for tag, value in fields if value]
    )


def encode_snapshot(
    writer: MessageWriter, encoded_prefix: str, depth: Depth, trades: list[Trade], update_time: int | None
) -> str:
    entries = [
        (entry_type, _encode_md_entry(price, size, efid, count))
        for (entry_type, price, efid), (size, count) in depth.items()
    ]
    entries += [(TRADE, _encode_md_entry(*trade)) for trade in trades]
    text = "".join([f"{tags.MDEntryType}={entry_type}\x01{entry}" for entry_type, entry in entries])
    return (
        writer.encode_message(
            MsgType.MARKET_DATA_SNAPSHOT,
            encoded_prefix,
            {tags.LastUpdateTime: update_time and format_timestamp(update_time), tags.NoMDEntries: len(entries)},
        )
        + text
    )


def encode_incremental_refresh(
    encoded_prefix: str, symbol: str, series: str, old_depth: Depth, new_depth: Depth, trades: list[Trade]
) -> str:
    entries = [(_NEW, TRADE, series + _encode_md_entry(*trade)) for trade in trades]
    for key in [*(key for key in old_depth if key not in new_depth), *new_depth]:
        if old_depth.get(key) != new_depth.get(key):
            (entry_type, price, efid), (size, count) = key, new_depth.get(key, (None, None))
            action = _DELETE if key not in new_depth else _CHANGE if key in old_depth else _NEW
            entry_id = f"{symbol}-{entry_type}-{format_price(price)}" + (f"-{efid}" if efid else "")
            if entry_type == UNDERLYING_PRICE:  # one entry, whose price changes
                if action == _DELETE:
                    continue
                entry_id = f"{symbol}-{entry_type}"
                action = _CHANGE if any(old_key[0] == entry_type for old_key in old_depth) else _NEW
            entries.append(
                (
                    action,
                    entry_type,
                    f"{tags.MDEntryID}={entry_id}\x01{series}{_encode_md_entry(price, size, efid, count)}",
                )
            )
    text = "".join(
        [
            f"{tags.MDUpdateAction}={action}\x01{tags.MDEntryType}={entry_type}\x01{entry}"
            for action, entry_type, entry in entries
        ]
    )
    return f"35={MsgType.MARKET_DATA_INCREMENT}\x01{encoded_prefix}{tags.NoMDEntries}={len(entries)}\x01{text}"
