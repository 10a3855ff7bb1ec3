"""The trading day: series state transitions, and timers that expire as the clock advances."""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable
from operator import attrgetter

from engine.auctions import cross_allocation, step_up
from engine.auctions.early_end import find_auction_to_end_early
from engine.book import Book, Strategy
from engine.commands import EndDay, LoggedOn
from engine.complex import orders as spreads
from engine.complex import strategies
from engine.complex.matching import rematch_strategies
from engine.events import Reason, Restated, SeriesState, StateChanged
from engine.order import MULTI_DAY_TIFS, Order
from engine.orders import batch_cancel, validation
from engine.pricing import drill_through_steps
from engine.pricing.repricing import enter_queued_order, reprice_book
from engine.simulation import auto_response_scheduler
from engine.state import Auction, State
from engine.trading_day.opening import open_series

_CLOSED_REASON = Reason("X", "the series closed", "DAY-3")
_HALTED_REASON = Reason("H", "the series was halted", "DAY-2")


def _conclude_auction(state: State, running_auction: Auction, allow_trades: bool = True) -> None:
    if running_auction.kind == "step-up":
        step_up.conclude_auction(state, running_auction)
    else:
        (spreads if running_auction.kind == "complex" else cross_allocation).conclude_auction(
            state, running_auction, allow_trades
        )


def conclude_early_terminated_auctions(state: State) -> None:
    """AUC-2: conclude each auction in `state` that a later order or quote terminates early, and then rematch the
    complex orders."""
    while auction := find_auction_to_end_early(state):
        _conclude_auction(state, auction)
        rematch_strategies(state)


def _end_cross_and_complex_auctions(state: State, symbols: Container[str], new_state: SeriesState) -> None:
    """CPX-8, CROSS-1: conclude the cross and complex auctions in `symbols`, oldest first. The auctions trade if
    `new_state` is closed, but not if it is halted."""
    for running_auction in [
        candidate
        for candidate in state.auctions.values()
        if candidate.kind != "step-up" and candidate.symbol in symbols
    ]:
        _conclude_auction(state, running_auction, allow_trades=new_state == "closed")


def _cancel_complex_orders(state: State, strategies: Iterable[Strategy], new_state: SeriesState) -> None:
    """CPX-8: apply a halt or close in one leg to the orders of `strategies`, with the same effect as on simple
    orders."""
    orders = sorted((order for strategy in strategies for order in strategy.list_orders()), key=attrgetter("priority"))
    if new_state == "closed":
        batch_cancel.cancel_orders(state, _carry_over_multi_day_orders(state, orders), _CLOSED_REASON)
    elif new_state == "halted" and state.profile.halt_cancels:
        batch_cancel.cancel_orders(state, orders, _HALTED_REASON)


def list_strategies(books: list[Book]) -> list[Strategy]:
    """Return the strategies that have a leg in one of `books`."""
    return list(dict.fromkeys(strategy for book in books for strategy in book.strategies))


def _announce_state(state: State, books: list[Book], new_state: SeriesState) -> None:
    state.events += [StateChanged(book.symbol, new_state) for book in books]


def set_book_states(state: State, books: list[Book], new_state: SeriesState) -> None:
    """Set the trading state of the series `books`, in that order, to `new_state`."""
    _announce_state(state, books, new_state)
    leg_strategies = list_strategies(books)
    if new_state != "open":
        _end_cross_and_complex_auctions(state, {book.symbol for book in (*books, *leg_strategies)}, new_state)
    force_batch = len(books) > 1 and len(state.orders) > batch_cancel.BATCH_THRESHOLD
    for book in books:
        _transition_book(state, book, new_state, force_batch)
    _cancel_complex_orders(state, leg_strategies, new_state)


def end_trading(state: State, books: list[Book], reason: Reason) -> None:
    """DAY-6: end the auctions of the series `books` as a halt does. Then cancel their orders and those of
    their strategies with `reason`, oldest first."""
    _announce_state(state, books, "closed")
    all_books = [*books, *list_strategies(books)]
    _end_cross_and_complex_auctions(state, {book.symbol for book in all_books}, "halted")
    for book in books:
        _conclude_book_auctions(state, book)
    orders = sorted((order for book in all_books for order in book.list_orders()), key=attrgetter("priority"))
    batch_cancel.cancel_orders(state, orders, reason)


def end_day(state: State, command: EndDay) -> None:
    """DAY-8: close every series, and reset what midnight resets, except that no series expires."""
    set_all_series_states(state, "closed")
    state.risk.start_day()
    strategies.remove_expired_strategies(state, is_new_date=True)


def _transition_book(state: State, book: Book, new_state: SeriesState, force_batch: bool = False) -> None:
    """DAY-1, DAY-2, DAY-3: change the trading state of `book` to `new_state`. A halt cancels the resting orders and
    quotes if `profile.halt_cancels` is set. `force_batch`, which requests a batch cancel, is passed to
    `batch_cancel.cancel_orders`."""
    phase = book.phase
    if phase.state == new_state and new_state != "closed":
        return
    if phase.state == "open":
        _conclude_book_auctions(state, book)
        if new_state == "closed":
            _release_closing_orders(state, book)
            _conclude_book_auctions(state, book)
    phase.set_state(new_state, state.now)
    state.dirty.books.add(book.symbol)
    if new_state == "closed":
        batch_cancel.cancel_orders(
            state, _carry_over_multi_day_orders(state, book.list_orders()), _CLOSED_REASON, force_batch=force_batch
        )
    elif new_state == "halted" and book.profile.halt_cancels:
        batch_cancel.cancel_orders(state, book.list_orders(), _HALTED_REASON, force_batch=force_batch)
    elif new_state == "open":
        if phase.opening_due:
            phase.opening_due = False
            open_series(state, book)
        if state.profile.drill_through_bands:
            drill_through_steps.resume_drill_through_steps(state, book)
        if state.day.closing:
            reprice_book(state, book)  # first reprice the orders that rested through a halt against the away market
            _release_closing_orders(state, book)
    reprice_book(state, book)


def set_all_series_states(state: State, new_state: SeriesState) -> None:
    state.events.append(StateChanged(None, new_state))
    if new_state != "open":
        _end_cross_and_complex_auctions(state, state.books, new_state)
    if new_state == "closed":
        _close_all_series(state)
    else:
        force_batch = len(state.orders) > batch_cancel.BATCH_THRESHOLD
        for symbol in sorted(filter(state.is_listed, state.books)):
            _transition_book(state, state.books[symbol], new_state, force_batch)
        _cancel_complex_orders(state, state.strategies.values(), new_state)
    state.phase.set_state(new_state, state.now)
    state.phase.opening_due &= new_state != "open"
    if state.listings.class_phases:
        state.listings.class_phases, state.dirty.listings = {}, True


def _close_all_series(state: State) -> None:
    """Close every series in `state`, in symbol order, processing the orders of each series in time priority. Series
    that have only orders to cancel are closed in batches."""
    force_batch, symbol_key = len(state.orders) > batch_cancel.BATCH_THRESHOLD, attrgetter("symbol")
    orders = sorted(state.orders.values(), key=attrgetter("priority"))
    active_symbols = {order.symbol for order in orders if order.location == "close"}.union(
        map(symbol_key, state.auctions.values())
    )
    orders.sort(key=symbol_key)
    for symbol, book in state.books.items():
        if symbol not in active_symbols and type(book) is not Strategy:
            book.phase.set_state("closed", state.now)
    start_index = 0
    for symbol in sorted(active_symbols):
        preceding_orders = orders[start_index : bisect_left(orders, symbol, key=symbol_key)]
        batch_cancel.cancel_orders(
            state, _carry_over_multi_day_orders(state, preceding_orders), _CLOSED_REASON, force_batch=force_batch
        )
        _transition_book(state, state.books[symbol], "closed", force_batch)
        start_index = bisect_right(orders, symbol, key=symbol_key)
    batch_cancel.cancel_orders(
        state, _carry_over_multi_day_orders(state, orders[start_index:]), _CLOSED_REASON, force_batch=force_batch
    )
    state.dirty.close_times.append(state.now)
    state.changed_symbols.update(state.books)


def _conclude_book_auctions(state: State, book: Book) -> None:
    while running_auction := next(
        (candidate for candidate in state.auctions.values() if candidate.symbol == book.symbol), None
    ):
        step_up.conclude_auction(state, running_auction)


def _release_closing_orders(state: State, book: Book) -> None:
    """ORD-7: enter the queued at-the-close orders of `book`. This runs in the last three minutes of the session, or
    immediately before an earlier close."""
    for order in book.list_queued_orders("close"):
        if order.open:
            book.remove_order(order)
            enter_queued_order(state, book, order, None, is_closing=True)
            reprice_book(state, book)


def _carry_over_multi_day_orders(state: State, orders: list[Order]) -> list[Order]:
    """DAY-3: mark the GTC and GTD `orders` as carried over to the next trading day. Return the other open orders and
    quotes, which must be cancelled at the close."""
    orders_to_cancel = []
    for order in orders:
        if not order.open:  # RISK-3: a closing trade in another series tripped a limit
            continue
        if order.time_in_force in MULTI_DAY_TIFS:
            order.carried = True
            state.dirty.carried.append(order.id)
        else:
            orders_to_cancel.append(order)
    return orders_to_cancel


def list_carried_order_ids(state: State, port: str) -> list[int]:
    return sorted(map(attrgetter("id"), filter(attrgetter("carried"), state.accounts[port].orders.values())))


def restate_carried_orders(state: State, command: LoggedOn) -> None:
    """DAY-3: on logon, restate the GTC and GTD orders of `command.port` that were carried over from a previous trading
    day. If `command.only` is set, restate only the orders with those ids."""
    for order_id in list_carried_order_ids(state, command.port) if command.only is None else command.only:
        if (order := state.orders.get(order_id)) and order.carried:
            order.carried = False
            state.emit_event(Restated, order, Reason("A", "carried over from an earlier day", "DAY-3"))


def advance_clock(state: State, target_time: int) -> None:
    """Run every timer and schedule change due by `target_time`, each with `state.now` set to its due time."""
    while True:
        state.next_deadline = min(state.day.until, state.timers[0][0]) if state.timers else state.day.until
        if state.next_deadline > target_time:
            return
        state.now = max(state.now, state.next_deadline)
        if state.timers and state.timers[0][0] == state.next_deadline:
            _, timer_type, target_id = state.timers[0]
            if timer_type == "auction":
                _conclude_auction(state, state.auctions[target_id])
            elif timer_type == "reply":
                auto_response_scheduler.run_pending_response(state, state.auto_responses.pending[target_id])
            elif timer_type == "drill" and state.orders[target_id].spread:
                spreads.advance_drill_through(state, state.orders[target_id])
            elif timer_type == "drill":
                drill_through_steps.advance_drill_through_price(state, state.orders[target_id])
            else:
                order = state.orders[target_id]
                state.cancel_order(order, Reason("X", "the GTD order reached its ExpireTime", "ORD-7"))
                reprice_book(state, state.books[order.symbol])
        else:
            _start_next_period(state)
        rematch_strategies(state)
        conclude_early_terminated_auctions(state)
        if state.auto_responses.suspended:
            auto_response_scheduler.resume_pending_responses(state)
            rematch_strategies(state)


def _start_next_period(state: State) -> None:
    previous_period, state.day = state.day, state.calendar.get_period(state.now)
    books, today = [state.books[symbol] for symbol in sorted(state.books)], state.today
    force_batch = len(state.orders) > batch_cancel.BATCH_THRESHOLD
    if today != previous_period.date:
        state.risk.start_day()
    _end_cross_and_complex_auctions(state, {book.symbol for book in books if book.expiry < today}, "halted")
    for book in books:
        if book.expiry < today and (orders := book.list_orders()):
            batch_cancel.cancel_orders(
                state, orders, validation.build_expired_reason(book.symbol), force_batch=force_batch
            )
            state.changed_symbols.add(book.symbol)
    state.books_to_rematch = {book for book in state.books_to_rematch if book.expiry >= today}
    strategies.remove_expired_strategies(state, is_new_date=today != previous_period.date)
    if state.day.state != previous_period.state:
        set_all_series_states(state, state.day.state)
    if state.day.closing:
        for book in books:
            if book.queued_orders and book.phase.state == "open":
                _release_closing_orders(state, book)
