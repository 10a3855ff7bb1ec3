"""Handlers for single-order requests: new, replace, cancel and status."""

from engine.book import Book
from engine.commands import Cancel, ExpectedOrderFields, MarkPending, NewOrder, Replace, StatusRequest
from engine.complex import orders as spreads
from engine.events import Accepted, Pending, Reason, Refused, Replaced, StatusReported
from engine.order import Order, OrderLocation, build_unknown_order
from engine.orders import cancel_replace, request_validation, validation
from engine.orders.order_entry import (
    find_unchanged_price,
    get_queue_location,
    insert_order,
    is_fast_path_order,
    queue_or_enter_order,
    reset_order_prices,
    rest_fast_path_order,
)
from engine.prices import BUY
from engine.pricing import drill_through
from engine.pricing.repricing import reprice_book
from engine.quantities import format_quantity, format_raw_quantity
from engine.risk import lockouts
from engine.series import get_root
from engine.simulation import auto_response_actions
from engine.state import Account, State

_USER_CANCEL_REASON = Reason("U", "cancelled as asked", "ORD-9")
CANCEL_ON_REJECT_REASON = Reason("A", "its replace was refused, and asked for cancel on reject", "ORD-6")


def _check_new_order_and_reset_risk(state: State, account: Account, command: NewOrder, order: Order) -> Book | Reason:
    """Check the new `order` that was built from `command`, and apply the RiskReset of `command`, if any. Return the
    book of `order`, or the reject reason."""
    book = request_validation.check_new_order(state, account, command) or validation.find_book(state, order.symbol)
    if isinstance(book, Reason):
        return book
    if book.instrument:
        request_validation.apply_instrument_defaults(order, command)
    if command.is_lock_only:
        request_validation.apply_lock_only(book, order)
    if command.risk_reset and (
        reason := request_validation.apply_risk_reset(state, account, command.risk_reset, order, book.root)
    ):
        return reason
    return _check_new_order_terms(state, account, book, command, order) or book


def _check_new_order_terms(
    state: State, account: Account, book: Book, command: NewOrder, order: Order
) -> Reason | None:
    return (
        request_validation.check_required_prices(command.kind, order.limit, order.stop)
        or validation.check_order_terms(state, account, book, order)
        or validation.check_open_order_limit(state, account)
    )


def has_valid_terms(state: State, book: Book, command: NewOrder) -> bool:
    """Return True if `command` passes every check that does not depend on market prices. `state` is not modified, so an
    active lockout fails the check even if the command's RiskReset would clear that lockout."""
    account = state.accounts[command.port]
    order = request_validation.build_order(state, account, command)
    state.counters.order -= 1
    if book.instrument:
        request_validation.apply_instrument_defaults(order, command)
    return not (
        request_validation.check_request(state, account, command)
        or request_validation.find_pending_reject(state, account)
        or auto_response_actions.check_auto_reject(state, command)
        or lockouts.check_risk_reset(account, command.risk_reset)
        or _check_new_order_terms(state, account, book, command, order)
    )


def _check_market_prices(state: State, book: Book, order: Order) -> Reason | None:
    reason = validation.check_against_market(state, book, order)
    return None if reason and auto_response_actions.is_auto_filled_market_order(state, order) else reason


def handle_new_order(state: State, command: NewOrder) -> None:
    account = state.accounts[command.port]
    order = request_validation.build_order(state, account, command)
    book = _check_new_order_and_reset_risk(state, account, command, order)
    if isinstance(book, Reason):
        request_validation.reject_order(state, order, book)
        return
    is_fast_path = is_fast_path_order(book, order)
    if not is_fast_path and (reason := _check_market_prices(state, book, order)):
        request_validation.reject_order(state, order, reason)
        return
    order.symbol, order.open = book.symbol, order.size
    if is_fast_path:
        order.price = order.display = order.limit
    else:
        reset_order_prices(book, order)
    state.register_order(order)
    ack = state.emit_event(Accepted, order)
    if is_fast_path:
        rest_fast_path_order(state, book, order)
    else:
        queue_or_enter_order(state, book, order, ack)
    reprice_book(state, book)


def _check_expected_fields(order: Order, expected_fields: ExpectedOrderFields) -> Reason | None:
    """ORD-9: return a reject reason if `expected_fields`, from a cancel or replace request, differ from the fields of
    the target `order`. A mismatch suggests that the request refers to another order."""
    for is_violated, message in (
        (expected_fields.order_id not in (None, order.id), f"has OrderID {order.id}, not {expected_fields.order_id}"),
        (
            expected_fields.side not in (None, order.requested_side),
            "is a buy, not a sell" if order.requested_side == BUY else "is a sell, not a buy",
        ),
        (
            expected_fields.symbol not in (None, order.symbol, get_root(order.symbol)),
            f"is in {order.symbol}, not {expected_fields.symbol}",
        ),
        (
            expected_fields.size not in (None, order.size, order.open, order.size + order.decremented),
            f"is for {format_quantity(order.size)}, not {format_raw_quantity(expected_fields.size or 0)}",
        ),
    ):
        if is_violated:
            return Reason("A", f"order {order.client_id} {message[:120]}", "ORD-9")
    return None


def _look_up_order(state: State, command: Cancel | Replace) -> tuple[Order, Reason | None]:
    """Return the order that `command` targets, and a reject reason or None. ORD-9: reject `command` if the target order
    is unknown or in a terminal state. PORT-4: reject `command` if the target order belongs to another port."""
    orig_cl_ord_id, terminal_order = command.original_id, command.final_order
    order = state.accounts[command.port].orders.get(orig_cl_ord_id)
    if order is not None:
        return order, None
    if command.order_id is not None and (order := state.orders.get(command.order_id)):
        if order.port != command.port:
            return build_unknown_order(command.port, orig_cl_ord_id), Reason(
                "O", "that order belongs to another port", "PORT-4"
            )
        if not orig_cl_ord_id and order.quote_id is None:
            return order, None
    if terminal_order is None:
        return build_unknown_order(command.port, orig_cl_ord_id), Reason(
            "O", f"this port has no order {orig_cl_ord_id or 'of that id'}", "ORD-9"
        )
    if live_order := state.orders.get(terminal_order.id):
        return live_order, Reason(
            "O", f"order {orig_cl_ord_id} was replaced, and is now {live_order.client_id}", "ORD-9"
        )
    return terminal_order, Reason("J", f"order {orig_cl_ord_id} is already {terminal_order.status}", "ORD-9")


def _find_target_order(state: State, command: Cancel | Replace) -> tuple[Order, Reason | None]:
    order, reason = _look_up_order(state, command)
    if reason is None and order.cross:
        return order, Reason("A", "a cross cannot be cancelled or replaced while its auction runs", "CROSS-1")
    return order, reason


def _reject_request(state: State, command: Cancel | Replace, order: Order, reason: Reason) -> None:
    event = state.emit_event(Refused, order, reason)
    event.request_id, event.original_id = command.client_id, command.original_id or order.client_id
    event.replace = isinstance(command, Replace)


def handle_cancel(state: State, command: Cancel) -> None:
    account = state.accounts[command.port]
    order, reason = _find_target_order(state, command)
    reason = (
        command.reject_reason
        or reason
        or (_check_expected_fields(order, command.expected_fields) if command.expected_fields else None)
        or validation.check_efid(state, account, command.efid)
        or (None if command.reason else validation.check_duplicate_cl_ord_id(account, command.client_id))
    )
    if state.pending_rejects and not (reason or command.reason):
        reason = request_validation.consume_pending_reject(state, account, "cancel")
    if reason:
        _reject_request(state, command, order, reason)
        return
    event = state.cancel_order(order, command.reason or _USER_CANCEL_REASON)
    event.original_id, event.order.client_id = order.client_id, command.client_id or order.client_id
    reprice_book(state, state.books[order.symbol])


def _check_replace(state: State, command: Replace, order: Order, replacement: Order) -> Reason | None:
    account, book = state.accounts[command.port], state.books[order.symbol]
    return (
        cancel_replace.check_replace_request(state, command, order, replacement)
        or validation.check_order_terms(state, account, book, replacement)
        or (_check_market_prices(state, book, replacement) if replacement.open else None)
    )


def handle_replace(state: State, command: Replace) -> None:
    order, reason = _find_target_order(state, command)
    if reason := reason or (
        _check_expected_fields(order, command.expected_fields) if command.expected_fields else None
    ):
        _reject_request(state, command, order, reason)
        return
    book = state.books[order.symbol]
    replacement = cancel_replace.build_replacement(order, command, book.lot_size)
    check, apply_replacement = (
        (spreads.check_replace, spreads.apply_replace) if order.spread else (_check_replace, _apply_replace)
    )
    if reason := check(state, command, order, replacement):
        _reject_request(state, command, order, reason)
        if command.cancel_on_reject:  # ORD-6
            state.cancel_order(order, CANCEL_ON_REJECT_REASON)
    else:
        apply_replacement(state, order, replacement)
    reprice_book(state, book)


def _apply_replace(state: State, order: Order, replacement: Order) -> None:
    book = state.books[order.symbol]
    location, is_priority_eligible = order.location, cancel_replace.can_keep_priority(state.profile, order, replacement)
    if not cancel_replace.register_replacement(state, order, replacement):
        return
    if is_priority_eligible and order.drill:  # PROT-5: the replacement keeps the drill-through state
        state.set_drill_through(replacement, order.drill)
        replacement.limit = order.limit
    keeps_priority = is_priority_eligible and _try_keep_priority(state, book, order, replacement, location)
    if not keeps_priority:
        drill_through.remove_drill_through_protection(state, replacement)
        reset_order_prices(book, replacement)
    ack = state.emit_event(Replaced, replacement)
    ack.original_id = order.client_id
    if not keeps_priority:
        queue_or_enter_order(state, book, replacement, ack)


def _try_keep_priority(state: State, book: Book, order: Order, replacement: Order, location: OrderLocation) -> bool:
    """Assign the time priority of `order` to the validated `replacement`, unless `replacement` would trade or rest at a
    different price. Return True on success."""
    if queue_location := location if location != "book" else get_queue_location(state, book, replacement):
        replacement.location = queue_location
        book.queue_order(replacement)
        return True
    if resting_price := find_unchanged_price(state, book, order, replacement):
        replacement.displayed_size = min(
            replacement.displayed_size, replacement.open, replacement.max_floor or replacement.open
        )
        insert_order(book, replacement, resting_price)
    return resting_price is not None


def handle_status_request(state: State, command: StatusRequest) -> None:
    order = state.accounts[command.port].orders.get(command.client_id)
    if order is None and command.final_order:
        order = state.orders.get(command.final_order.id, command.final_order)
    if order is None:
        reason = Reason("O", f"this port has no order {command.client_id}", "ORD-9")
        state.emit_event(
            StatusReported, build_unknown_order(command.port, command.client_id, command.echoed_fields), reason
        )
    else:
        state.emit_event(StatusReported, order, command.reason)


def report_pending_request(state: State, command: MarkPending) -> None:
    """CTRL-1: emit a Pending event for the order that the delayed cancel or replace request in `command` targets, if
    the order is live."""
    if order := state.accounts[command.port].orders.get(command.original_id):
        event = state.emit_event(Pending, order, Reason("A", "held at the tester's request", "CTRL-1"))
        event.request_id, event.original_id, event.replace = command.client_id, command.original_id, command.replace
