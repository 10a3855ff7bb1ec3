"""Track a session's quotes, and check each fill of a quote against its instrument, sides, prices and sizes."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat

from bulkport.check.log_entry import LogEntry, MessageRef, format_value
from bulkport.check.orders.quantities import Mismatch, Trade, parse_decimal
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import QuoteMessage, QuoteRecord, QuoteUpdate
from bulkport.check.orders.strategies import DIRECTION_BY_SIDE, parse_series
from bulkport.check.orders.terms import is_same_symbol
from bulkport.fixlog.positions import format_position

_QuoteSide = tuple[str | None, str | None]  # the price and the size
_ENTRY_TAGS = ("299", "55", "132", "134", "133", "135")  # the ID, the symbol, and each side's price and size
_MAX_UPDATES = 4  # per QuoteEntryID. Beyond that, its prices are known only from an acknowledged update
_MAX_CACHED_TAGS = 2000
_MAX_CANCELLED_SYMBOLS = 100
_ACCEPTED, _REJECTED = "0", "5"  # values of QuoteAckStatus(297)
_FOR_SYMBOLS, _FOR_ALL = "1", "4"  # values of both QuoteCancelType(298) and QuoteAckStatus(297)
_CANCEL_TYPES = (_FOR_SYMBOLS, _FOR_ALL)
_REJECT_TAGS = ("300", "368", "58", "6803", "6804")  # an acknowledgement with one may have rejected an entry
_ALL_SYMBOLS = "\x01"
_SCOPE_TAGS = ("1", "115", "453", "336", "200", "201", "202", "541")  # these may limit a QuoteCancel


def _locate_entry_fields(tags: tuple[str, ...]) -> list[list[int]]:
    """Return one list for each of QuoteEntryID(299), Symbol(55), BidPx(132), BidSize(134), OfferPx(133) and
    OfferSize(135). A list has the tag's index in `tags` for each quote entry, or -1 if the entry lacks the tag."""
    indexes_by_tag: dict[str, list[int]] = {tag: [] for tag in _ENTRY_TAGS}
    for index, tag in enumerate(tags):
        for indexes in indexes_by_tag.values() if tag == "299" else ():
            indexes.append(-1)
        if (tag_indexes := indexes_by_tag.get(tag)) and tag_indexes[-1] < 0:
            tag_indexes[-1] = index
    return list(indexes_by_tag.values())


_locate_entry_fields_cached = lru_cache(maxsize=64)(_locate_entry_fields)


def _check_trade_against_quotes(quote_sides: list[_QuoteSide], direction: int, trade: Trade) -> Mismatch | None:
    """Return a Mismatch if `trade` is inconsistent with `quote_sides`, the (price, size) of every possibly active bid
    if `direction` is positive, or else of every possibly active offer."""
    side_name, quoted = "bid" if direction > 0 else "offer", [side for side in quote_sides if side != (None, None)]
    if not quoted:
        return Mismatch("wrong-terms", f"the fill is on the {side_name}, and the quote has no {side_name}")
    prices, sizes = ([parse_decimal(value) for value in values] for values in zip(*quoted, strict=True))
    if known_prices := [price * direction for price in prices if price is not None]:
        limit = max(known_prices) * direction
        if None not in prices and (trade.price - limit) * direction > abs(trade.price) / 10**7:
            comparison = "above" if direction > 0 else "below"
            return Mismatch(
                "through-limit", f"LastPx(31) is {trade.price}, {comparison} the quoted {side_name} of {limit}"
            )
    if None not in sizes and trade.quantity > (max_size := max(size or 0 for size in sizes)):
        return Mismatch("cum-qty", f"LastShares(32) is {trade.quantity}, more than the quoted size of {max_size}")
    return None


def _matches_symbol(update: QuoteUpdate, fields: dict[str, str]) -> bool:
    if update.symbol is None or "55" not in fields or update.symbol in (fields["55"], fields.get("48")):
        return True
    return is_same_symbol(update.symbol, fields["55"])


def _list_active_quote_sides(record: QuoteRecord, direction: int, fields: dict[str, str]) -> list[_QuoteSide] | None:
    """Return every bid of `record` (every offer if `direction` is negative) that the fill in `fields` may have executed
    against. Return None if a quote may be missing from the log."""
    # A client may use one QuoteEntryID in several series.
    updates = [
        update for update in record.updates if _matches_symbol(update, fields) and not update.message.is_rejected
    ]
    named_updates = [update for update in updates if update.message.quote_id == fields.get("117", fields["11"])]
    sides = []
    for update in reversed(named_updates or updates):
        sides.append((update.bid, update.bid_size) if direction > 0 else (update.offer, update.offer_size))
        if update.message.is_accepted and update.message.replaces_quotes and sides[-1] != (None, None):
            return sides
    return sides if record.is_complete or (named_updates and any(map(any, sides))) else None


class QuoteTracker:
    def __init__(self, session: OrderSessionState) -> None:
        self._session, self._store, self._key_prefix = session, session.store, session.key_prefix
        self.has_quotes = False

    def register_mass_quote(self, entry: LogEntry) -> None:
        """Record the quote entries of the MassQuote `entry`."""
        quote_id = entry.fields.get("117", "")
        locate_fields = _locate_entry_fields_cached if len(entry.tags) < _MAX_CACHED_TAGS else _locate_entry_fields
        get_value = [*entry.values, None].__getitem__
        entry_ids, symbols, bids, bid_sizes, offers, offer_sizes = (
            [*map(get_value, indexes)] for indexes in locate_fields(entry.tags)
        )
        message = QuoteMessage(entry.message_ref, quote_id, entry_ids[0] if len(entry_ids) == 1 else None)
        # Entries are compared only by Symbol(55), and an IOC entry leaves the resting quote in force.
        message.replaces_quotes = (
            entry.fields.keys().isdisjoint(("48", "202", "200", "541")) and "\x0159=3\x01" not in entry.frame
        )
        self._store.quote_messages.put(self._key_prefix + quote_id, message)
        updates = map(QuoteUpdate, repeat(message), symbols, bids, bid_sizes, offers, offer_sizes)
        self._add_updates(zip(entry_ids, updates, strict=True))

    def register_single_quote(self, entry: LogEntry) -> None:
        """Record the Quote message `entry` as one quote entry, identified by its QuoteID(117)."""
        if quote_id := entry.fields.get("117"):
            message = QuoteMessage(entry.message_ref, quote_id, quote_id)
            self._add_updates([(quote_id, QuoteUpdate(message, *map(entry.fields.get, _ENTRY_TAGS[1:])))])

    def _add_updates(self, updates: Iterable[tuple[str | None, QuoteUpdate]]) -> None:
        quotes, self.has_quotes = self._store.quotes, True
        is_complete = self._session.is_logged_from_start and not quotes.has_evicted
        for entry_id, update in updates:
            if (record := quotes.get(key := f"{self._key_prefix}{entry_id}")) is None:
                quotes.put(key, QuoteRecord([update], is_complete))
                continue
            record.updates.append(update)
            if len(record.updates) > _MAX_UPDATES:
                del record.updates[0]
                record.is_complete = False

    def register_cancel(self, entry: LogEntry) -> None:
        """Record the QuoteCancel `entry`, which applies to entire symbols or to all quotes, and takes effect when
        acknowledged."""
        fields = entry.fields
        if "117" in fields and fields.get("298") in _CANCEL_TYPES and fields.keys().isdisjoint(_SCOPE_TAGS):
            symbols = (
                tuple(entry.all(55)[:_MAX_CANCELLED_SYMBOLS]) if fields["298"] == _FOR_SYMBOLS else (_ALL_SYMBOLS,)
            )
            message = QuoteMessage(entry.message_ref, fields["117"], None, cancelled_symbols=symbols)
            self._store.quote_messages.put(self._key_prefix + message.quote_id, message)

    def handle_acknowledgement(self, entry: LogEntry) -> None:
        fields = entry.fields
        message = self._store.quote_messages.get(self._key_prefix + fields.get("117", ""))
        if message and fields.get("297") == _REJECTED and "299" not in fields:
            message.is_rejected = True
        elif message and fields.keys().isdisjoint(_REJECT_TAGS):
            message.is_accepted = fields.get("297") == _ACCEPTED
            for symbol in message.cancelled_symbols if fields.get("297") in _CANCEL_TYPES else ():
                self._store.quote_cancels.put(self._key_prefix + symbol, (message.message_ref.line, entry.message_ref))

    def find_quote(self, fields: dict[str, str]) -> QuoteRecord | None:
        """Return the quote entry for the report `fields`, whose ClOrdID(11) is the QuoteEntryID or, as in FIX 5.0, the
        QuoteID."""
        entry_id = fields.get("11")
        if entry_id is None:
            return None
        message = self._store.quote_messages.get(self._key_prefix + entry_id)
        named_entry_id = message and (fields.get("526") or message.only_entry_id)
        record = self._store.quotes.get(self._key_prefix + named_entry_id) if named_entry_id else None
        return record or self._store.quotes.get(self._key_prefix + entry_id)

    def is_quote_id(self, cl_ord_id: str) -> bool:
        return self._store.quote_messages.get(self._key_prefix + cl_ord_id) is not None

    def check_unknown_quote_entry(self, report: LogEntry) -> None:
        """Add a finding for the unknown QuoteEntryID of `report` only if the report's QuoteID(117) is in the log, as
        quotes have no ExecType=New report."""
        session, fields = self._session, report.fields
        quote_id = fields.get("117", fields["11"])
        entry_id = fields.get("526") if quote_id == fields["11"] else fields["11"]
        if entry_id and session.client_side is not None and self.is_quote_id(quote_id):
            has_every_quote = session.is_logged_from_start and not self._store.quotes.has_evicted
            if has_every_quote and not session.has_missing_messages[session.client_side]:
                detail = f"no quote had QuoteEntryID(299) {format_value(entry_id)}"
                session.findings.add_finding("unknown-order", report, detail)
            self._store.quotes.put(self._key_prefix + entry_id, QuoteRecord([], False))

    def check_fill(self, fill: LogEntry, record: QuoteRecord, trade: Trade) -> None:
        session, fields = self._session, fill.fields
        if not record.updates or (
            session.client_side is not None and session.has_missing_messages[session.client_side]
        ):
            return
        last_update, direction = record.updates[-1], DIRECTION_BY_SIDE.get(fields.get("54", ""), 0)
        related, mismatch = last_update.message.message_ref, None
        if acknowledgement := self._find_cancel_acknowledgement(record):
            related, mismatch = (
                acknowledgement,
                Mismatch("late-fill", f"the quote was cancelled by {format_position(acknowledgement.line)}"),
            )
        elif record.is_complete and all(update.message.is_rejected for update in record.updates):
            mismatch = Mismatch("late-fill", "the quote was rejected")
        elif record.is_complete and not any(_matches_symbol(update, fields) for update in record.updates):
            quoted_symbol = format_value(last_update.symbol or "")
            detail = f"Symbol(55) is {format_value(fields['55'])}, and the quote has {quoted_symbol}"
            mismatch = Mismatch("wrong-terms", detail)
        elif direction and (sides := _list_active_quote_sides(record, direction, fields)):
            mismatch = _check_trade_against_quotes(sides, direction, trade)
        if mismatch:
            session.findings.add_finding(mismatch.kind, fill, mismatch.detail, related)

    def _find_cancel_acknowledgement(self, record: QuoteRecord) -> MessageRef | None:
        """Return the acknowledgement of a QuoteCancel that followed the last update of `record`, or None."""
        last_update, symbols = record.updates[-1], {update.symbol for update in record.updates}
        series = parse_series({"55": last_update.symbol or ""})
        for symbol in (_ALL_SYMBOLS, *((last_update.symbol, series and series.root) if len(symbols) == 1 else ())):
            cancel = self._store.quote_cancels.get(f"{self._key_prefix}{symbol}")
            if cancel and cancel[0] > last_update.message.message_ref.line:
                return cancel[1]
        return None
