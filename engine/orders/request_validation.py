"""The first steps for every type of new order: build it from its command, and validate the request and its sender."""

from engine.book import Book
from engine.commands import NewOrder, OrderTerms, RejectedRequest
from engine.events import Reason, Rejected
from engine.order import Order, Routing
from engine.orders import validation
from engine.prices import BUY, Price
from engine.risk import lockouts
from engine.simulation import auto_response_actions
from engine.state import Account, PendingReject, State
from engine.venue import HOUSE


def _get_default_routing(state: State, account: Account, command: NewOrder) -> Routing:
    """Return the default routing instruction of `command`. LOCK-9: an order on a logical port is routable. PORT-2: an
    order on a bulk port is Post Only, or Book Only if `bulk_port_limits` is disabled."""
    if command.auction is not None:
        return "book"
    if account.port.bulk:
        return "post" if state.profile.bulk_port_limits else "book"
    return "book" if command.all_or_none else "route"


def check_required_prices(order_type: str | None, limit_price: Price | None, stop_price: Price | None) -> Reason | None:
    """ORD-2, ORD-8: return a reject reason unless `limit_price` and `stop_price` are present exactly when `order_type`
    requires them."""
    if order_type is None:
        return None
    if (order_type in ("limit", "stop-limit")) != (limit_price is not None):
        return Reason("A", f"a {order_type} order {'needs a' if limit_price is None else 'takes no'} Price", "ORD-2")
    if (order_type in ("stop", "stop-limit")) != (stop_price is not None):
        return Reason("A", f"a {order_type} order {'needs a' if stop_price is None else 'takes no'} StopPx", "ORD-8")
    return None


def find_pending_reject(state: State, account: Account, request: RejectedRequest = "order") -> PendingReject | None:
    """CTRL-1: return the oldest pending RejectNext command that applies to `request` on the port of `account`, or
    None."""
    ports = (account.port.name,) if account.member == HOUSE.name else (account.port.name, None)
    return next(
        (reject for reject in state.pending_rejects if reject.port in ports and reject.request == request), None
    )


def consume_pending_reject(state: State, account: Account, request: RejectedRequest) -> Reason | None:
    """CTRL-1: if a RejectNext command applies to `request` on the port of `account`, decrement its count and return
    its reject reason."""
    if (pending_reject := find_pending_reject(state, account, request)) is None:
        return None
    pending_reject.count -= 1
    if not pending_reject.count:
        state.pending_rejects.remove(pending_reject)
    return Reason("A", pending_reject.text, "CTRL-1")


def check_request(state: State, account: Account, command: OrderTerms, reuses_cl_ord_id: bool = False) -> Reason | None:
    """Run the checks common to all order requests on `command`, and return the first reject reason or None. Skip the
    duplicate ClOrdID(11) check if `reuses_cl_ord_id`."""
    return (
        command.reject_reason
        or (validation.build_complex_flag_reason(state, account) if command.complex else None)
        or validation.check_efid(state, account, command.efid)
        or (None if reuses_cl_ord_id else validation.check_duplicate_cl_ord_id(account, command.client_id))
    )


def is_min_size_ignored(state: State, order: Order) -> bool:
    """ORD-7: return True if the venue ignores the MinQty(110) of `order` because `order` is not IOC."""
    return state.profile.local_min_qty and order.time_in_force != "ioc"


def build_order(state: State, account: Account, command: NewOrder) -> Order:
    """Return an Order built from `command`, with a new order id. Omitted fields get the defaults of the port of
    `account`."""
    port = account.port
    state.counters.order += 1
    order = Order(
        state.counters.order,
        port.name,
        command.client_id,
        command.symbol or "",
        command.side or BUY,
        command.size or 0,
        command.limit,
        command.efid or port.efid,
        account.member,
        command.capacity or port.capacity,
        command.routing or _get_default_routing(state, account, command),
        command.lock or port.lock or state.profile.order_lock,
        command.prevent_match or port.prevent_match,
        port.attributed if command.attributed is None else command.attributed,
        bool(command.improving),
        command.echoed_fields or "",
        None,
        command.time_in_force or "day",
        command.expires,
        command.stop,
        command.min_size,
        command.max_floor or None,
        bool(command.all_or_none),
        bool(command.sweep),
        command.auction,
    )
    order.group, order.directed_to = command.group, command.directed_to
    order.step_up, order.reroute = command.step_up, command.reroute
    order.short_sale = command.short_sale
    if order.min_size and is_min_size_ignored(state, order):
        order.min_size = None
    return order


def apply_instrument_defaults(order: Order, command: NewOrder) -> None:
    """INST-3: replace the routing and lock instructions that `order` has by default, which are for options, unless
    `command` specifies them. An order in another instrument is repriced only on request, or if it is All-or-None."""
    order.routing = command.routing or "book"
    order.lock = command.lock or ("adjust-multiple" if order.all_or_none else "cancel")


def apply_lock_only(book: Book, order: Order) -> None:
    """LOCK-6: make the sliding `order` Cancel Back if its limit crosses the away price of `book`."""
    away_price = book.get_contra_side(order.side).away
    if book.profile.supports_sliding and order.limit and away_price and (order.limit - away_price) * order.side > 0:
        order.lock = "cancel"


def reject_order(state: State, order: Order, reason: Reason) -> None:
    order.location, order.exchange = "rejected", state.setup.name
    state.emit_event(Rejected, order, reason)


def check_new_order(state: State, account: Account, command: NewOrder) -> Reason | None:
    return (
        check_request(state, account, command)
        or (consume_pending_reject(state, account, "order") if state.pending_rejects else None)
        or (auto_response_actions.check_auto_reject(state, command) if state.auto_responses.by_port else None)
    )


def apply_risk_reset(state: State, account: Account, reset_codes: str, order: Order, root: str) -> Reason | None:
    reason = lockouts.check_risk_reset(account, reset_codes)
    if reason is None:
        lockouts.reset_lockouts(state, account, reset_codes, order, root)
    return reason
