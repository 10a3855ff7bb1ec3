"""Cancellation of many orders for one reason. A large batch takes one step and emits one event, because it blocks the
exchange."""

from operator import attrgetter

from engine.events import BatchCancelled, Market, Reason
from engine.order import Order
from engine.state import State

BATCH_THRESHOLD = 500


def cancel_orders(
    state: State,
    orders: list[Order],
    reason: Reason,
    send_reports: bool = True,
    force_batch: bool = False,
    is_matching: bool = False,
) -> None:
    """Cancel `orders` with `reason`. The caller must reprice the books.

    If `send_reports` is False, the client receives no ExecutionReport per order. Set `force_batch` if `orders` are part
    of a larger batch. Set `is_matching` if the call occurs while an order is being matched."""
    if not orders or not (force_batch or len(orders) > BATCH_THRESHOLD):
        for order in orders:
            state.cancel_order(order, reason).reported = send_reports
        return
    symbols = [order.symbol for order in orders]
    garbage: list[object] = []
    if 2 * len(orders) > len(state.orders) and not is_matching:
        markets = _rebuild_books_without_orders(state, orders, symbols, garbage)
    else:
        for order in orders:
            state.close_order(order)
        markets = {symbol: state.books[symbol].get_market() for symbol in set(symbols)}
    first_event_id, state.counters.event = state.counters.event + 1, state.counters.event + len(orders)
    state.events.append(
        BatchCancelled(
            first_event_id, state.now, orders, list(map(markets.__getitem__, symbols)), reason, send_reports, garbage
        )
    )


def _rebuild_books_without_orders(
    state: State, orders: list[Order], symbols: list[str], garbage: list[object]
) -> dict[str, Market]:
    """Remove `orders` by clearing the books of `symbols` and restoring the other orders, and return the new markets.
    This is faster than individual removal when most orders are cancelled. The old containers are appended to `garbage`,
    to defer their deallocation."""
    for order in [order for order in orders if order.quote_id is not None or order.expires is not None or order.drill]:
        state.close_order(order)  # these also have obligation counts or timers to update
    order_ids = [order.id for order in orders]
    state.dirty.batch_cancelled += order_ids
    cancelled_ids = set(order_ids)
    garbage.append(state.orders)
    state.orders = {order_id: order for order_id, order in state.orders.items() if order_id not in cancelled_ids}
    for account in state.accounts.values():
        garbage.append(account.orders)
        account.orders = {}
    markets = {symbol: state.books[symbol].clear_orders(garbage) for symbol in dict.fromkeys(symbols)}
    for order in state.orders.values():
        if order.quote_id is None:
            state.accounts[order.port].orders[order.client_id] = order
    dirty_order_ids = set(state.dirty.orders)
    remaining_orders = [order for order in state.orders.values() if order.symbol in markets]
    for order in sorted(remaining_orders, key=attrgetter("priority")):
        state.books[order.symbol].restore_order(order)
    state.dirty.orders &= dirty_order_ids  # restoring an order does not change it
    markets |= {symbol: state.books[symbol].get_market() for symbol in {order.symbol for order in remaining_orders}}
    return markets
