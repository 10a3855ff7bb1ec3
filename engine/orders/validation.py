"""Order validation before matching. Each check returns a reject reason, or None if it passes."""

from engine.book import Book, Strategy
from engine.decimals import MAX_DIGITS, InexactNumber
from engine.events import Reason
from engine.instruments import MAX_INSTRUMENTS, is_listable_symbol
from engine.order import MAX_SIZE, RESTING_TIFS, SLIDE_INSTRUCTIONS, LockInstruction, Order
from engine.orders.order_entry import get_queue_location
from engine.prices import PENNY, Price, format_price, format_raw_price
from engine.pricing.locked_market import check_post_only
from engine.pricing.price_protection import check_order_price
from engine.quantities import Quantity, format_quantity
from engine.risk.lockouts import check_lockouts
from engine.series import SERIES_EXAMPLE, get_expiry, is_instrument_symbol, is_osi_symbol, is_strategy_symbol
from engine.state import Account, Auction, State
from engine.venue import MAX_SERIES, Profile

_TOO_MANY_DIGITS = f"has more than {MAX_DIGITS} digits before or after the decimal point, and is never rounded"


def find_book(state: State, symbol: str) -> Book | Reason:
    """ORD-1: return the book for `symbol`, listing the series or instrument on demand. Return a reject reason if it
    is unlisted or expired."""
    book = state.books.get(symbol) or state.get_book(symbol)
    if book is None:
        if not state.can_list_on_demand(symbol):
            return build_not_listed_reason(symbol)
        if is_instrument_symbol(symbol):
            return _list_instrument(state, symbol)
        if len(state.listed_series) >= MAX_SERIES:
            return Reason("Y", f"no more than {MAX_SERIES:,} series can be listed", "ORD-1")
        if get_expiry(symbol) >= state.today:
            return state.list_series_on_all_exchanges(symbol)
    elif type(book) is Strategy:
        return Reason("Y", f"{symbol} is a strategy, which only a complex order can trade", "ORD-1")
    elif book.expiry >= state.day.date:
        return book
    return build_expired_reason(symbol)


def _list_instrument(state: State, symbol: str) -> Book | Reason:
    """INST-1: list the instrument `symbol` and return its book, or return a reject reason if the exchange has
    MAX_INSTRUMENTS instruments."""
    if len(state.instruments) >= MAX_INSTRUMENTS:
        return Reason("Y", f"no more than {MAX_INSTRUMENTS:,} instruments can be listed", "INST-1")
    return state.list_series_on_all_exchanges(symbol)


def build_not_listed_reason(symbol: str) -> Reason:
    if is_osi_symbol(symbol):
        return Reason("Y", f"series {symbol} is not listed", "ORD-1")
    hint = f"{SERIES_EXAMPLE}, or add it to [[instruments]]" if is_listable_symbol(symbol) else SERIES_EXAMPLE
    return Reason("Y", f"series {symbol[:80] or '(none)'} is not listed, and is no option; {hint}", "ORD-1")


def build_expired_reason(symbol: str) -> Reason:
    if is_strategy_symbol(symbol):
        return Reason("X", f"a leg of the strategy expired on {get_expiry(symbol)}", "ORD-1")
    return Reason("X", f"series {symbol} expired on {get_expiry(symbol)}", "ORD-1")


def check_efid(state: State, account: Account, efid: str | None) -> Reason | None:
    """PORT-4: return a reject reason if `efid` does not belong to the member that owns `account`, or None."""
    if efid is None or state.member_by_efid.get(efid) == account.member:
        return None
    member_efids = ", ".join(
        member_efid for member_efid, member in state.member_by_efid.items() if member == account.member
    )
    return Reason("A", f"EFID {efid[:40]} is not one of this member's ({member_efids})", "PORT-4")


def check_duplicate_cl_ord_id(account: Account, cl_ord_id: str) -> Reason | None:
    """ORD-4: return a reject reason if a live order of `account` already uses `cl_ord_id`, or None. The live order is
    unaffected."""
    if cl_ord_id in account.orders:
        return Reason("D", f"ClOrdID {cl_ord_id} is in use by a live order", "ORD-4")
    return None


def check_open_order_limit(state: State, account: Account, new_order_count: int = 1) -> Reason | None:
    """LIMIT-1: return a reject reason if `new_order_count` more orders or quotes would exceed the `max_open_orders`
    setting of the port of `account`, or None."""
    limit, counts_quotes = (
        account.port.max_open_orders or state.profile.max_open_orders,
        state.profile.open_limit_counts_quotes,
    )
    if len(account.orders) + (len(account.quotes) if counts_quotes else 0) + new_order_count > limit:
        subject = "orders and quotes" if counts_quotes else "orders"
        return Reason("A", f"this port already has {limit:,} open {subject} (max_open_orders)", "LIMIT-1")
    return None


def check_order_size(account: Account, size: Quantity) -> Reason | None:
    """LIMIT-4: return a reject reason if `size` exceeds the `max_order_size` setting of the port of `account`, or
    None."""
    limit = account.port.max_order_size
    if limit is not None and size > limit:
        return Reason(
            "M", f"this port takes at most {limit:,} contracts in an order or a quote (max_order_size)", "LIMIT-4"
        )
    return None


def check_trading_state_and_lockouts(state: State, account: Account, book: Book, order: Order) -> Reason | None:
    """Return a reject reason if the series of `book` is halted or closed (DAY-2, DAY-3), or if a lockout applies to
    `order` (RISK-2 to RISK-4). Otherwise return None."""
    if book.phase.state == "halted":
        return Reason("H", f"{book.name} is halted", "DAY-2")
    if book.phase.state == "closed":
        return Reason("J", f"{book.name} is closed", "DAY-3")
    return check_lockouts(state, account, order, book.root) if account.lockouts or state.risk.lockouts else None


def check_price(
    book: Book, price: Price | None, is_price_improving: bool = False, field_name: str = "price"
) -> Reason | None:
    """ORD-2: return a reject reason that names `field_name` if `price` is missing, out of range or not a multiple of
    the tick size of `book`. LOCK-8: if `is_price_improving`, any multiple of 0.01 is valid."""
    if price is None:
        return Reason("A", f"the {field_name} is missing", "ORD-2")
    if book.ticks.is_valid_price(price):
        return None
    if book.instrument and isinstance(price, InexactNumber):
        return Reason("A", f"{field_name} {price.text} {_TOO_MANY_DIGITS}", "INST-2")
    if not 0 < price <= book.ticks.max_price:
        return Reason(
            "A", f"the {field_name} must be above 0 and at most {format_price(book.ticks.max_price)}", "ORD-2"
        )
    is_price_improving = is_price_improving and not book.instrument
    if is_price_improving and not price % PENNY:
        return None
    tick = PENNY if is_price_improving else book.ticks.get_increment(price)
    return Reason("A", f"{field_name} {format_raw_price(price)} is not a multiple of {format_price(tick)}", "ORD-2")


def check_size(size: Quantity | None, field_name: str = "size") -> Reason | None:
    """ORD-3: return a reject reason that names `field_name` unless `size` is 1 to MAX_SIZE whole contracts, or None."""
    if size is None or not 1 <= size <= MAX_SIZE or size % 1:
        return Reason("M", f"the {field_name} must be a whole number from 1 to {MAX_SIZE:,}", "ORD-3")
    return None


def check_book_size(book: Book, size: Quantity | None, field_name: str = "size") -> Reason | None:
    """ORD-3: return a reject reason that names `field_name` if `size` is missing, is outside the range of `book` or is
    not a multiple of its lot size, or None."""
    if size is not None and 0 < size <= book.max_size and not size % book.lot_size:
        return None
    if book.instrument is None:
        return check_size(size, field_name)
    if isinstance(size, InexactNumber):
        return Reason("M", f"{field_name} {size.text} {_TOO_MANY_DIGITS}", "INST-2")
    if size is None or not 0 < size <= book.max_size:
        return Reason("M", f"the {field_name} must be above 0 and at most {book.max_size:,}", "ORD-3")
    message = f"{field_name} {format_quantity(size)} is not a multiple of the lot size {format_quantity(book.lot_size)}"
    return Reason("M", message, "ORD-3")


def _check_optional_sizes(book: Book, order: Order) -> Reason | None:
    """INST-2: return a reject reason if the MinQty(110) or MaxFloor(111) of `order` is not a valid size in `book`."""
    sizes = (("MinQty", order.min_size), ("MaxFloor", order.max_floor))
    return next(filter(None, (check_book_size(book, size, field_name) for field_name, size in sizes if size)), None)


def check_short_sale(order: Order) -> Reason | None:
    """INST-4: return a reject reason if `order`, which is in an option or a strategy, is a short sale."""
    if order.short_sale:
        return Reason("A", "Side(54) 5 and 6, a short sale, are not supported for an option; use 1, 2", "INST-4")
    return None


def check_venue_support(
    profile: Profile, lock_instruction: LockInstruction | None, is_price_improving: bool
) -> Reason | None:
    """LOCK-6, LOCK-8: return a reject reason if `lock_instruction` is display-price sliding, or `is_price_improving` is
    true, and `profile` does not support the requested feature."""
    if lock_instruction in SLIDE_INSTRUCTIONS and not profile.supports_sliding:
        return Reason("A", "this venue has no display-price sliding", "LOCK-6")
    if is_price_improving and not profile.price_improving:
        return Reason("A", "this venue has no Price Improving orders", "LOCK-8")
    return None


def check_complex_order_support(state: State, account: Account) -> Reason | None:
    """PORT-3, CPX-1: return a reject reason if the port of `account` or the venue does not accept complex orders, or
    None."""
    if account.port.bulk and not state.profile.bulk_port_complex:
        return Reason("A", "a bulk port takes no complex orders", "PORT-3")
    return None if state.profile.complex_orders else Reason("A", "this venue has no complex order book", "CPX-1")


def build_complex_flag_reason(state: State, account: Account) -> Reason:
    """Return the reject reason for a NewOrderSingle from `account` that is flagged as complex."""
    if account.port.bulk and not state.profile.bulk_port_complex:
        return Reason("A", "a bulk port takes no complex orders", "PORT-3")
    return Reason("A", "a simple order has no legs; a complex order is a NewOrderMultileg, 35=AB", "FIX-1")


def is_expiring_today(state: State, order: Order) -> bool:
    """Return True if `order` is a Day order, or a GTD order that expires on the exchange's current date."""
    return order.time_in_force == "day" or (
        order.expires is not None and state.calendar.get_period(order.expires).date <= state.today
    )


def _check_bulk_port(state: State, order: Order) -> Reason | None:
    """PORT-2: return a reject reason unless `order`, which was sent on a bulk port, is Post Only, or is Book Only from
    an appointed market maker. With `profile.bulk_port_day_only`, `order` must also expire today."""
    if order.routing == "route":
        return Reason("A", "an order through a bulk port must be Post Only or Book Only", "PORT-2")
    if order.routing == "book" and not state.obligations.is_appointed(order):
        return Reason("A", "Book Only through a bulk port needs Capacity M and an appointment", "PORT-2")
    if state.profile.bulk_port_day_only and not is_expiring_today(state, order):
        return Reason("A", "an order through a bulk port must be Day, or GTD for today", "PORT-2")
    return None


def check_time_in_force(state: State, book: Book, order: Order) -> Reason | None:
    """ORD-7: return a reject reason if the TimeInForce(59) of `order` conflicts with the order's other terms or with
    the trading state of `book`, or None."""
    time_in_force = order.time_in_force
    if order.routing == "post" and (order.limit is None or time_in_force in ("ioc", "fok")):
        return Reason("A", "Post Only cannot be a market order, IOC or FOK", "ORD-7")
    if (time_in_force == "gtd") != (order.expires is not None):
        return Reason("A", "GTD needs an ExpireTime, and no other time in force takes one", "ORD-7")
    if order.expires is not None and order.expires <= state.now:
        return Reason("X", "the ExpireTime has passed", "ORD-7")
    if time_in_force == "open" and (book.phase.state != "preopen" or order.stop is not None):
        return Reason("J", "at-the-open orders are taken only before the opening, and with no stop price", "ORD-7")
    if order.stop is not None and state.profile.resting_stops_only and time_in_force not in RESTING_TIFS:
        return Reason("A", "a stop order is Day, GTC or GTD on this venue", "ORD-7")
    if order.min_size is not None and (
        time_in_force != "ioc" or not 0 < order.min_size <= order.size or order.min_size % book.lot_size
    ):
        return Reason("M", "MinQty goes on an IOC order, and is a whole number from 1 to its size", "ORD-7")
    return None


def check_directed_order(state: State, book: Book, efid: str) -> Reason | None:
    """ALLOC-3: return a reject reason for an order directed to `efid` if `book` has no participation entitlements or
    `efid` is unknown, or None."""
    if not book.profile.entitlements:
        return Reason("A", "this venue has no directed orders", "ALLOC-3")
    if efid not in state.member_by_efid:
        return Reason("A", f"the order is directed to {efid[:40]}, which is no member's EFID", "ALLOC-3")
    return None


def _check_instructions(profile: Profile, book: Book, order: Order) -> Reason | None:
    """ORD-8, AON-1, LOCK-1: return a reject reason if `order` has incompatible instructions or an invalid stop
    price."""
    if order.all_or_none and not profile.all_or_none:
        return Reason("A", "this venue has no All-or-None orders", "AON-1")
    if order.max_floor is not None and (
        order.max_floor < 0 or order.max_floor % book.lot_size or order.limit is None or order.all_or_none
    ):
        return Reason("M", "MaxFloor is a whole number, on a limit order that is not All-or-None", "ORD-8")
    if order.all_or_none and order.routing == "route":
        return Reason("A", "an All-or-None order cannot be routed", "AON-1")
    if order.sweep and (order.limit is None or order.stop is not None):
        return Reason("A", "an intermarket sweep must be a limit order", "LOCK-1")
    return None if order.stop is None else check_price(book, order.stop, field_name="stop price")


def _find_auction(state: State, auction_id: str | None) -> Auction | None:
    return next((auction for auction in state.auctions.values() if str(auction.id) == auction_id), None)


def _allows_penny_increment(state: State, order: Order) -> bool:
    """LOCK-8, CROSS-2: return True if `order` may be priced in increments of 0.01, because it is Price Improving or a
    response to a cross."""
    auction = _find_auction(state, order.auction) if order.auction else None
    return order.improving or (auction is not None and auction.kind != "step-up")


def check_auction_response(state: State, order: Order, auction_id: str) -> Reason | None:
    """AUC-1: return a reject reason if `order` is not a valid response to the auction `auction_id`, or None. The
    response may come from any port, and must be on the contra side of a running auction's series."""
    if not state.profile.auction_responses:
        return Reason("A", "this venue has no auctions", "AUC-1")
    auction = _find_auction(state, auction_id)
    exposed_order = state.get_exposed_order(auction) if auction else None
    if exposed_order is None:
        return Reason("J", f"auction {auction_id[:40]} is not running", "AUC-1")
    if order.symbol != exposed_order.symbol or order.side == exposed_order.side:
        return Reason(
            "A",
            f"a response to auction {auction_id} is an {exposed_order.side_names[1]} in {exposed_order.symbol}",
            "AUC-1",
        )
    has_special_terms = order.stop or order.max_floor or order.min_size or order.all_or_none or order.sweep
    if (
        has_special_terms
        or order.limit is None
        or order.time_in_force not in ("day", "ioc")
        or order.routing == "route"
    ):
        return Reason("A", "a response is a plain limit order, Day or IOC, and is not routed", "AUC-1")
    if exposed_order.cross and state.profile.cross_mtp_responses_only and (order.prevent_match or "N")[0] != "N":
        return Reason("A", "a response to a cross may use only Cancel Newest", "CROSS-1")
    return None


def check_order_terms(state: State, account: Account, book: Book, order: Order) -> Reason | None:
    """Run the checks of `order` that do not depend on market prices, and return the first reject reason or None."""
    profile, size = book.profile, order.size + order.decremented if order.decremented else order.size
    if order.auction is not None:
        port_reason = check_auction_response(state, order, order.auction)
    else:
        port_reason = _check_bulk_port(state, order) if account.port.bulk and profile.bulk_port_limits else None
    return (
        check_trading_state_and_lockouts(state, account, book, order)
        or check_venue_support(profile, order.lock, order.improving)
        or (
            None
            if order.limit is None or book.ticks.is_valid_price(order.limit)
            else check_price(book, order.limit, _allows_penny_increment(state, order))
        )
        or check_book_size(book, size)
        or (_check_optional_sizes(book, order) if book.instrument else None)
        or (check_short_sale(order) if order.short_sale and not book.instrument else None)
        or check_order_size(account, size)
        or port_reason
        or check_time_in_force(state, book, order)
        or _check_instructions(profile, book, order)
        or (check_directed_order(state, book, order.directed_to) if order.directed_to else None)
    )


def check_against_market(state: State, book: Book, order: Order) -> Reason | None:
    """Run the checks of `order` that depend on market prices, and return the first reject reason or None. A queued
    order is checked when it enters `book`."""
    if order.auction is None and (location := get_queue_location(state, book, order)):
        return check_order_price(book, order) if location == "opening" else None
    reason = check_order_price(book, order)
    if reason is None and order.routing == "post" and order.auction is None:
        return check_post_only(book, order)
    return reason
