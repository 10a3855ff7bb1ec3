"""Bulk messages, which enter, update or cancel many quotes at once."""

from operator import itemgetter

from engine.book import Book, BookSide
from engine.commands import BulkMessage, CancelQuotes, QuoteEntry
from engine.events import BulkAcknowledged, BulkRejected, QuoteResult, QuotesCancelled, Reason
from engine.matching.match_plan import would_match_order
from engine.order import MAX_SIZE, SLIDE_INSTRUCTIONS, Capacity, LockInstruction, Order
from engine.orders import validation
from engine.orders.order_entry import (
    find_unchanged_price,
    insert_order,
    is_fast_path_order,
    queue_or_enter_order,
    reset_order_prices,
    rest_fast_path_order,
)
from engine.prices import BUY, SELL, Price, Side, format_raw_price
from engine.pricing.locked_market import check_post_only, get_post_only_take_limit
from engine.pricing.price_protection import check_quote_price
from engine.pricing.repricing import reprice_book
from engine.quantities import Quantity
from engine.risk import lockouts
from engine.series import get_root, is_osi_symbol
from engine.state import Account, State
from engine.venue import Port, Profile

QuoteOutcome = QuoteResult | Reason | None
_get_osi_root = itemgetter(slice(-15))
_NO_SUCH_QUOTE = Reason("O", "there is no such quote to cancel", "BULK-5")


def _check_port(state: State, account: Account, efid: str | None) -> Reason | None:
    """PORT-1, PORT-5: return a reject reason unless the port of `account` is a bulk port or an open port, and `efid`
    belongs to the port's member."""
    if not (account.port.bulk or account.port.open):
        return Reason("A", f"{account.port.name} is a logical port, and bulk messages need a bulk port", "PORT-1")
    return validation.check_efid(state, account, efid)


def _check_quote_count(profile: Profile, message: BulkMessage) -> Reason | None:
    """BULK-1: return a reject reason if `message` has more bids and offers than `profile.max_bulk_quotes`, or None."""
    limit = profile.max_bulk_quotes
    if 2 * len(message.entries) <= limit:
        return None
    count = sum(
        max(1, ((entry.bid, entry.bid_size) != (None, None)) + ((entry.offer, entry.offer_size) != (None, None)))
        for entry in message.entries
    )
    return (
        Reason("M", f"{count} bids and offers in one message; the most is {limit}", "BULK-1") if count > limit else None
    )


def _check_single_root(profile: Profile, message: BulkMessage) -> Reason | None:
    """BULK-1: return a reject reason if `profile.bulk_single_root` is set and the series in `message` have more than
    one root, or None."""
    if not profile.bulk_single_root or len({*map(_get_osi_root, symbols := message.list_symbols())}) == 1:
        return None
    roots = sorted({get_root(symbol) for symbol in symbols if is_osi_symbol(symbol)})
    if len(roots) > 1:
        return Reason("A", f"a bulk message is for one root, and this has {roots[0]} and {roots[1]}", "BULK-1")
    return None


def _get_capacity(port: Port, message: BulkMessage) -> Capacity:
    return message.capacity or ("M" if port.open else port.capacity)


def _check_instructions(profile: Profile, port: Port, message: BulkMessage) -> Reason | None:
    """BULK-2, BULK-3, BULK-4, BULK-8: return a reject reason if `message` has an instruction that is not valid on a
    bulk message under `profile`, or None."""
    if not message.day_limit or (message.is_ioc and not profile.ioc_quotes):
        return Reason("A", "quotes are Day limit orders, with no ExecInst", "BULK-2")
    if message.is_ioc and message.routing != "book":
        return Reason("A", "an IOC bulk message must be Book Only", "BULK-2")
    if profile.strict_quote_updates and _get_capacity(port, message) != "M":
        return Reason("A", "a bulk message needs Capacity M on this venue", "BULK-5")
    if message.prevent_match and profile.quote_mtp_from_port:
        return Reason("A", "a bulk message takes its PreventMatch only from the port on this venue", "BULK-4")
    if message.routing == "route":
        return Reason("A", "a bulk message is Post Only or Book Only, and is never routed", "BULK-3")
    if (prevent_match := message.prevent_match or port.prevent_match) and prevent_match[0] not in "NOB":
        return Reason("A", "a bulk message may use only Cancel Newest, Cancel Oldest or Cancel Both", "BULK-4")
    if profile.quote_lock == "slide" and message.lock in ("adjust", "adjust-multiple"):
        return Reason("A", "Price Adjust does not apply to bulk messages on this venue", "LOCK-2")
    return validation.check_venue_support(profile, message.lock, message.improving)


def _resolve_lock_instruction(
    profile: Profile, requested_instruction: LockInstruction | None, is_price_improving: bool
) -> LockInstruction:
    """Return the lock instruction that applies to quotes sent with `requested_instruction`. LOCK-8: if
    `is_price_improving`, the quotes always use display-price sliding. LOCK-3: on some venues every quote is Cancel
    Back."""
    if is_price_improving:
        return requested_instruction if requested_instruction in SLIDE_INSTRUCTIONS else "slide"
    if requested_instruction is None or profile.quote_lock == "cancel":
        return profile.quote_lock
    return (
        "slide"
        if profile.quote_lock == "slide" and requested_instruction.startswith("adjust")
        else requested_instruction
    )


def check_bulk_message(state: State, profile: Profile, message: BulkMessage) -> Reason | None:
    """Return the reason for which `message` is rejected whole under `profile`, or None."""
    account = state.accounts[message.port]
    return (
        _check_port(state, account, message.efid)
        or _check_quote_count(profile, message)
        or _check_single_root(profile, message)
        or _check_instructions(profile, account.port, message)
        or message.reject_reason
        or lockouts.check_risk_reset(account, message.risk_reset)
    )


def handle_bulk_message(state: State, message: BulkMessage) -> None:
    if reason := check_bulk_message(state, state.profile, message):
        state.events.append(BulkRejected(reason))
        return
    processor = BulkProcessor(state, state.profile, message)
    results: list[QuoteOutcome] = []
    state.events.append(BulkAcknowledged(results))
    for entry in message.entries:
        results += processor.apply_entry(entry)


class BulkProcessor:
    """Applies the entries of one bulk message."""

    def __init__(self, state: State, profile: Profile, message: BulkMessage) -> None:
        account = state.accounts[message.port]
        self.state, self.profile, self.account, self.risk_reset = state, profile, account, message.risk_reset
        self.reset_roots: set[str] = set()
        self.allows_fast_path = not (message.improving or message.is_ioc)
        port = account.port
        self.max_size = min(port.max_order_size or MAX_SIZE, MAX_SIZE)  # on the fast path
        # BULK-2, BULK-3, BULK-4: the fields common to all of the message's quotes.
        self.template = Order(
            id=0,
            port=port.name,
            client_id="",
            symbol="",
            side=BUY,
            size=0,
            limit=None,
            efid=message.efid or port.efid,
            member=account.member,
            capacity=_get_capacity(port, message),
            routing=message.routing or "post",
            lock=_resolve_lock_instruction(state.profile, message.lock or port.lock, message.improving),
            prevent_match=message.prevent_match or port.prevent_match,
            attributed=port.attributed if message.attributed is None else message.attributed,
            improving=message.improving,
            echoed_fields="",
            quote_id=message.quote_id,
            group=message.group,
            quoted_at=state.now,
            time_in_force="ioc" if message.is_ioc else "day",
        )

    def apply_entry(self, entry: QuoteEntry) -> tuple[QuoteOutcome, QuoteOutcome]:
        """BULK-6: apply `entry` and return the bid and offer outcomes. The replaced sides leave the book before either
        new side is checked."""
        has_bid = entry.bid_size is not None or entry.bid is not None
        has_offer = entry.offer_size is not None or entry.offer is not None
        book = validation.find_book(self.state, entry.symbol)
        if isinstance(book, Reason):
            return book if has_bid else None, book if has_offer else None
        entry_reason = self._check_entry(book, entry)
        quotes, efid = self.account.quotes, self.template.efid
        old_bid = quotes.get((entry.symbol, efid, True)) if has_bid else None
        old_offer = quotes.get((entry.symbol, efid, False)) if has_offer else None
        if old_bid:
            book.remove_order(old_bid)
        if old_offer:
            book.remove_order(old_offer)
        bid: Order | QuoteOutcome = None
        offer: Order | QuoteOutcome = None
        can_use_fast_path = entry_reason is None and book.phase.state == "open" and self.allows_fast_path
        if (
            can_use_fast_path
            and old_bid
            and self._try_fast_update(book, book.offers, entry, old_bid, entry.bid, entry.bid_size)
        ):
            bid = "L"
        elif has_bid:
            bid, can_use_fast_path = (
                self._prepare_quote(book, entry, BUY, entry.bid, entry.bid_size, old_bid, entry_reason),
                False,
            )
        if (
            can_use_fast_path
            and old_offer
            and self._try_fast_update(book, book.bids, entry, old_offer, entry.offer, entry.offer_size)
        ):
            offer = "L"
        elif has_offer:
            offer = self._prepare_quote(book, entry, SELL, entry.offer, entry.offer_size, old_offer, entry_reason)
        if not (bid is None or isinstance(bid, str)):
            bid = self._enter_quote(book, bid, old_bid)
        if not (offer is None or isinstance(offer, str)):
            if self.state.risk.lockouts and offer is not _NO_SUCH_QUOTE:  # RISK-3: the bid may have tripped a limit
                offer = (
                    validation.check_trading_state_and_lockouts(self.state, self.account, book, self.template) or offer
                )
            offer = self._enter_quote(book, offer, old_offer)
        reprice_book(self.state, book)
        return bid, offer

    def _try_fast_update(
        self,
        book: Book,
        contra_side: BookSide,
        entry: QuoteEntry,
        old_quote: Order,
        price: Price | None,
        size: Quantity | None,
    ) -> bool:
        """Replace `old_quote` with a quote of `size` at `price`, if `price` is valid, differs from the old limit price
        and does not lock `contra_side`. This is the fast path for most updates. Return False if the fast path does not
        apply."""
        side = old_quote.side
        if not (
            price
            and size
            and price != old_quote.limit
            and 0 < size <= self.max_size
            and not size % book.lot_size
            and (contra_side.best is None or (price - contra_side.best) * side < 0)
            and (contra_side.away is None or (price - contra_side.away) * side < 0)
            and not contra_side.all_or_none
            and book.ticks.is_valid_price(price)
        ):
            return False
        quote = self._build_quote(book, entry, side, price, size)
        self.state.replace_quote(old_quote, quote)
        rest_fast_path_order(self.state, book, quote)
        return True

    def _build_quote(self, book: Book, entry: QuoteEntry, side: Side, price: Price | None, size: Quantity) -> Order:
        quote, counters = self.template.__copy__(), self.state.counters
        counters.order = quote.id = counters.order + 1
        quote.client_id, quote.symbol, quote.side = entry.id, book.symbol, side
        quote.echoed_fields, quote.limit = entry.echoed_fields, price
        quote.size = quote.open = size
        if book.instrument:  # INST-3
            quote.lock, quote.improving = "cancel", False
        return quote

    def _apply_risk_reset(self, root: str) -> None:
        """RISK-3: apply the message's RiskReset to `root`. Each root is reset once, and the codes that cover all roots
        are applied once, so that a message does not clear a lockout that it caused."""
        lockouts.reset_lockouts(self.state, self.account, self.risk_reset, self.template, root)
        self.risk_reset = "".join(letter for letter in self.risk_reset if letter in "ST")
        self.reset_roots.add(root)

    def _check_entry(self, book: Book, entry: QuoteEntry) -> Reason | None:
        template = self.template
        if self.risk_reset and book.root not in self.reset_roots:
            self._apply_risk_reset(book.root)
        if reason := validation.check_trading_state_and_lockouts(self.state, self.account, book, template):
            return reason
        if (
            template.routing == "book"
            and not (self.state.profile.unappointed_quotes_rest or book.instrument)
            and not (template.capacity == "M" and self.state.obligations.has_appointment(template.member, book.symbol))
        ):
            return Reason("A", f"Book Only needs Capacity M and an appointment in {book.symbol}", "BULK-3")
        if entry.bid and entry.offer and entry.bid >= entry.offer and entry.bid_size and entry.offer_size:
            message = f"the bid {format_raw_price(entry.bid)} is not below the offer {format_raw_price(entry.offer)}"
            return Reason("A", message, "BULK-6")
        return None

    def _prepare_quote(
        self,
        book: Book,
        entry: QuoteEntry,
        side: Side,
        price: Price | None,
        size: Quantity | None,
        old_quote: Order | None,
        entry_reason: Reason | None,
    ) -> Order | QuoteOutcome:
        """BULK-5: if `size` is 0, cancel `old_quote` and return the outcome. Otherwise return the new quote for `side`
        of `entry`, or a reject reason: `entry_reason`, or the reason that `price` or `size` is invalid."""
        is_strict_dialect = self.profile.strict_quote_updates
        if size == 0 or (price == 0 and is_strict_dialect):
            if old_quote is None:
                return _NO_SUCH_QUOTE if is_strict_dialect else "N"
            self.state.close_order(old_quote)
            return "U"
        return (
            entry_reason
            or validation.check_price(book, price, self.template.improving)
            or validation.check_book_size(book, size)
            or validation.check_order_size(self.account, size or 0)
            or self._build_quote(book, entry, side, price, size or 0)
        )

    def _enter_quote(self, book: Book, quote: Order | Reason, old_quote: Order | None) -> QuoteOutcome:
        """Check `quote` against the market, enter it in `book` as the replacement of `old_quote`, and return the
        outcome."""
        if isinstance(quote, Reason):
            return self._reject_quote(quote, old_quote)
        state = self.state
        retained_result = (
            _classify_same_price_update(self.profile, old_quote, quote)
            if old_quote is not None and quote.limit == old_quote.limit
            else None
        )
        if old_quote is not None and is_fast_path_order(book, quote):
            state.replace_quote(old_quote, quote)
            if retained_result and quote.limit == old_quote.price == old_quote.display:
                quote.price = quote.display = quote.limit
                quote.priority, quote.displayed_size = old_quote.priority, quote.open
                (book.bids if quote.side == BUY else book.offers).add_order(quote)
                return retained_result
            rest_fast_path_order(state, book, quote)
            return "L"
        reason = check_quote_price(book, quote)
        if reason is None and quote.routing == "post" and book.phase.state == "open":
            reason = check_post_only(book, quote)
        if reason is None and book.profile.unappointed_quotes_rest:
            reason = _check_liquidity_removal(state, book, quote)
        if reason is None and old_quote is None and state.profile.open_limit_counts_quotes:
            reason = validation.check_open_order_limit(state, self.account)
        if reason:
            return self._reject_quote(reason, old_quote)
        reset_order_prices(book, quote)
        if old_quote is None:
            state.register_order(quote)
        else:
            state.replace_quote(old_quote, quote)
            if retained_result and self._try_keep_priority(book, old_quote, quote):
                return retained_result
        queue_or_enter_order(state, book, quote)
        return "I" if quote.time_in_force == "ioc" else "A" if old_quote is None else "L"

    def _try_keep_priority(self, book: Book, old_quote: Order, quote: Order) -> bool:
        """Assign the time priority of `old_quote` to the validated `quote`, unless `quote` would trade or rest at a
        different price. Return True on success."""
        if book.phase.state != "open":
            quote.priority, quote.location = old_quote.priority, "opening"
            book.queue_order(quote)
            return True
        if resting_price := find_unchanged_price(self.state, book, old_quote, quote):
            quote.priority, quote.displayed_size = old_quote.priority, quote.open
            insert_order(book, quote, resting_price)
        return resting_price is not None

    def _reject_quote(self, reason: Reason, old_quote: Order | None) -> Reason:
        """BULK-7: cancel `old_quote`, whose update was rejected, and return `reason`."""
        if old_quote is not None and old_quote.open:
            self.state.cancel_order(
                old_quote, Reason("A", f"the update to this {old_quote.side_names[0]} was rejected", "BULK-7")
            )
        return reason


def _check_liquidity_removal(state: State, book: Book, quote: Order) -> Reason | None:
    """BULK-3: return a reject reason if `quote` would remove liquidity from `book` and the quote's member has no
    appointment in the series, or None."""
    take_limit = get_post_only_take_limit(state.profile, quote) if quote.routing == "post" else quote.limit
    if take_limit is None or book.phase.state != "open" or state.obligations.is_appointed(quote):
        return None
    if would_match_order(state, book, quote, take_limit, allow_routing=False):
        return Reason("A", f"a quote needs an appointment in {book.symbol} to remove liquidity", "BULK-3")
    return None


def _classify_same_price_update(profile: Profile, old_quote: Order, quote: Order) -> QuoteResult | None:
    """Classify `quote`, which has the same limit price as `old_quote`. Return "N" if nothing changes, "R" if the quote
    changes and keeps its time priority, or None if it loses priority. Capacity affects allocation, so a change of
    capacity loses priority."""
    if quote.open > old_quote.open or quote.capacity != old_quote.capacity or quote.time_in_force == "ioc":
        return None
    has_same_instructions = (
        quote.routing == old_quote.routing
        and quote.lock == old_quote.lock
        and quote.prevent_match == old_quote.prevent_match
        and quote.attributed == old_quote.attributed
        and quote.improving == old_quote.improving
        and quote.group == old_quote.group
    )
    if not has_same_instructions:
        return None if profile.strict_quote_updates else "R"
    if quote.open < old_quote.open:
        return "R"
    return None if profile.unchanged_loses_place else "N"


def cancel_quotes(state: State, command: CancelQuotes) -> None:
    """BULK-9: cancel the quotes that `command` selects: by series, by root, or all quotes. Reject the entire request if
    a symbol or root is unlisted."""
    account = state.accounts[command.port]
    reason = _check_port(state, account, command.efid) or command.reject_reason
    unknown = [symbol for symbol in command.symbols or () if not state.is_known_series(symbol)]
    unknown += [root for root in command.roots or () if not state.is_known_root(root)]
    if reason is None and unknown:
        reason = Reason("Y", f"{unknown[0][:40]} is not listed", "ORD-1")
    if reason:
        state.events.append(BulkRejected(reason))
        return
    if command.symbols is None:
        quotes = [
            quote for quote in account.quotes.values() if not command.roots or get_root(quote.symbol) in command.roots
        ]
    else:
        efids = [efid for efid, member in state.member_by_efid.items() if member == account.member]
        keys = (
            (symbol, efid, is_bid)
            for symbol in dict.fromkeys(command.symbols)
            for efid in efids
            for is_bid in (True, False)
        )
        quotes = [account.quotes[key] for key in keys if key in account.quotes]
    quotes = [quote for quote in quotes if command.efid in (None, quote.efid)]
    state.events.append(QuotesCancelled(len(quotes)))
    for quote in quotes:
        state.close_order(quote)
    for symbol in sorted({quote.symbol for quote in quotes}):
        reprice_book(state, state.books[symbol])
