"""CTRL-1: manual overrides. An invalid command raises InvalidCommandError before it changes any state."""

from engine.book import Book, Strategy
from engine.commands import (
    AmendTrade,
    ClearPendingRejects,
    ForceCancel,
    ForceFill,
    InvalidCommandError,
    ListSeries,
    RejectNext,
    SetAway,
    SetState,
)
from engine.complex import execution, pricing
from engine.complex.orders import check_net_price
from engine.decimals import normalize_number
from engine.events import Amended, Reason
from engine.matching.match_plan import replenish_reserve_order
from engine.matching.rerouting import reroute_orders
from engine.order import Order
from engine.orders import validation
from engine.prices import BUY, SELL, format_price, locks_or_crosses
from engine.pricing.repricing import reprice_book
from engine.quantities import Quantity, format_quantity
from engine.risk import lockouts
from engine.series import get_expiry, get_root, is_instrument_symbol, is_osi_symbol
from engine.state import PendingReject, State
from engine.trading_day.listings import relist_series
from engine.trading_day.transitions import set_all_series_states, set_book_states
from engine.venue import HOUSE, MAX_SERIES

_RULE_BY_STATE = {"preopen": "DAY-1", "halted": "DAY-2", "closed": "DAY-3"}


def _raise_if_rejected(field_name: str, reason: Reason | None) -> None:
    if reason:
        raise InvalidCommandError(field_name, f"{reason.message} [{reason.rule}]")


def _require_book(state: State, symbol: str) -> Book:
    book = validation.find_book(state, symbol)
    if isinstance(book, Reason):
        raise InvalidCommandError("series", f"{book.message} [{book.rule}]")
    return book


def _get_validation_book(state: State, symbol: str) -> Book:
    """Return a book against which to validate prices for `symbol`. Unlike `_require_book`, this function does not list
    `symbol` on demand."""
    if not state.is_listed(symbol) and state.can_list_on_demand(symbol):
        return state.build_book(symbol)
    return _require_book(state, symbol)


def _require_live_order(state: State, order_id: int) -> Order:
    order = state.orders.get(order_id)
    if order is None:
        raise InvalidCommandError("order_id", f"order {order_id} is not live")
    if order.cross:
        raise InvalidCommandError(
            "order_id", f"order {order_id} is part of a cross; end its auction, or halt the series"
        )
    return order


def _require_size_in_range(book: Book, size: Quantity, max_size: Quantity) -> None:
    """Raise InvalidCommandError unless `size` is a positive multiple of the lot size of `book`, up to `max_size`."""
    if not 0 < size <= max_size:
        lowest, highest = format_quantity(book.lot_size), format_quantity(max_size)
        raise InvalidCommandError("size", f"the size must be from {lowest} to {highest}")
    _raise_if_rejected("size", validation.check_book_size(book, size))


def set_away_market(state: State, command: SetAway) -> None:
    validation_book = _get_validation_book(state, command.symbol)
    if validation_book.instrument:
        raise InvalidCommandError("series", f"{command.symbol} is not an option, so it has no away market [INST-3]")
    for name, price, size in (("bid", command.bid, command.bid_size), ("offer", command.offer, command.offer_size)):
        if price is not None:
            _raise_if_rejected(name, validation.check_price(validation_book, price))
            _raise_if_rejected(f"{name}_size", validation.check_book_size(validation_book, size))
    if command.bid and command.offer and command.bid > command.offer:
        raise InvalidCommandError("bid", "the away bid is above the away offer")
    book = _require_book(state, command.symbol)
    state.set_external_quote(book, BUY, command.bid, command.bid_size)
    state.set_external_quote(book, SELL, command.offer, command.offer_size)
    reroute_orders(state, book)
    reprice_book(state, book)


def set_trading_state(state: State, command: SetState) -> None:
    if command.symbol is None:
        set_all_series_states(state, command.state)
    else:
        set_book_states(state, [_require_book(state, command.symbol)], command.state)


def list_series(state: State, command: ListSeries) -> None:
    """Add the series `command.symbol`, or on an open exchange any instrument, to the exchange's listings. Raise
    InvalidCommandError if it cannot be listed."""
    symbol = command.symbol
    if symbol in state.listings.delisted and (is_instrument_symbol(symbol) or get_expiry(symbol) >= state.today):
        relist_series(state, symbol)
        return
    if symbol in state.instruments or (is_instrument_symbol(symbol) and state.can_list_on_demand(symbol)):
        _require_book(state, symbol)
        return
    if not is_osi_symbol(symbol):
        raise InvalidCommandError("series", "a series is an OSI symbol such as XYZ351221C00050000")
    if get_root(symbol) not in state.classes and not state.setup.open:
        raise InvalidCommandError("series", f"{get_root(symbol)} is not one of the classes: {', '.join(state.classes)}")
    if get_expiry(symbol) < state.today:
        _raise_if_rejected("series", validation.build_expired_reason(symbol))
    if len(state.listed_series) >= MAX_SERIES:
        raise InvalidCommandError("series", f"no more than {MAX_SERIES:,} series can be listed")
    if symbol not in state.listed_series:
        state.list_series_on_all_exchanges(symbol)


def force_fill(state: State, command: ForceFill) -> None:
    """Fill the order that `command` identifies against the house account, within its limit price and regardless of its
    priority. The order's series must be open."""
    order = _require_live_order(state, command.order_id)
    book = state.books[order.symbol]
    for series_book in book.books if isinstance(book, Strategy) else (book,):
        if (series_state := series_book.phase.state) != "open":
            message = f"{series_book.symbol} is {series_state}, so nothing trades [{_RULE_BY_STATE[series_state]}]"
            raise InvalidCommandError("order_id", message)
    size = order.open if command.size is None else command.size
    price = order.price if command.price is None else command.price
    if order.all_or_none and size != order.open:
        raise InvalidCommandError("size", f"the size must be {format_quantity(order.open)}, as it is All-or-None")
    _require_size_in_range(book, size, order.open)
    _raise_if_rejected(
        "price",
        check_net_price(price)
        if order.spread and price is not None
        else validation.check_price(book, price, is_price_improving=True),
    )
    assert price is not None
    if (limit := order.requested_limit) is not None and not locks_or_crosses(limit, price, order.side):
        raise InvalidCommandError("price", f"{format_price(price)} is past the order's limit of {format_price(limit)}")
    contra = command.contra_capacity, HOUSE.efids[0]
    if isinstance(book, Strategy):
        if pricing.find_nearest_net_price(book, price, order.side) != price:
            raise InvalidCommandError(
                "price", f"no leg prices inside the legs' markets add up to {format_price(price)} [CPX-3]"
            )
        execution.fill_complex_order(
            state, order, size, price, execution.build_leg_trades(state, book, size, price, contra), "added"
        )
    else:
        state.counters.trade += 1
        book.trade_prices.append(price)
        state.fill_order(order, size, price, "added", contra)
    lockouts.enforce_risk_limits(state)
    replenish_reserve_order(state, book, order)
    reprice_book(state, book)


def force_cancel(state: State, command: ForceCancel) -> None:
    order = _require_live_order(state, command.order_id)
    state.cancel_order(order, Reason("A", command.text, "CTRL-1"))
    reprice_book(state, state.books[order.symbol])


def amend_trade(state: State, command: AmendTrade) -> None:
    """CTRL-2: bust or correct the trade that `command` identifies. Contracts removed from the trade are not restored to
    the book."""
    first_fill = command.fills[0]
    if not first_fill.size:
        raise InvalidCommandError("trade_id", f"trade {first_fill.trade} is already busted")
    symbol = first_fill.leg_order.symbol  # the series may since have expired, or been delisted
    book = state.get_book(symbol) or (
        state.build_book(symbol) if symbol in state.listings.delisted else _get_validation_book(state, symbol)
    )
    if command.size not in (0, first_fill.size):
        _require_size_in_range(book, command.size, first_fill.size)
    if command.price != first_fill.price:
        _raise_if_rejected("price", validation.check_price(book, command.price, is_price_improving=True))
    reason = Reason("A", "the trade was corrected" if command.size else "the trade was busted", "CTRL-2")
    for fill in command.fills:
        order, busted_size = state.orders.get(fill.order.id), fill.size - command.size
        if order is None:
            order = fill.order.__copy__()
            order.open, order.location = 0, "none"
        value_change = command.size * command.price - fill.size * fill.price
        if fill.leg is not None:  # CPX-7: the package fill is not amended
            execution.update_leg_totals(order, fill.leg, -busted_size, value_change, busted_size)
        else:
            order.size -= busted_size if order.open else 0
            order.filled, order.value = order.filled - busted_size, normalize_number(order.value + value_change)
        if order.capacity == "M" and fill.liquidity != "routed" and not book.instrument:
            state.obligations.record_volume(fill.leg_order, -busted_size)
        event = state.emit_event(Amended, order, reason)
        event.trade, event.size, event.price = fill.trade, command.size, command.price
        event.liquidity, event.contra_capacity = fill.liquidity, fill.contra_capacity
        event.amends, event.old_size, event.old_price = fill.id, fill.size, fill.price
        event.traded_at = (fill.traded_at if isinstance(fill, Amended) else None) or fill.time
        event.contra_efid, event.leg, event.package = fill.contra_efid, fill.leg, fill.package
        event.routed_to = fill.routed_to


def add_pending_reject(state: State, command: RejectNext) -> None:
    if command.port is not None and (command.port not in state.accounts or state.accounts[command.port].port.purge):
        raise InvalidCommandError("port", f"{command.port} is not a port that takes orders")
    if command.count < 1:
        raise InvalidCommandError("count", "the count must be at least 1")
    state.pending_rejects.append(PendingReject(command.text, command.port, command.count, command.request))


def clear_pending_rejects(state: State, command: ClearPendingRejects) -> None:
    state.pending_rejects = [reject for reject in state.pending_rejects if command.port not in (None, reject.port)]
