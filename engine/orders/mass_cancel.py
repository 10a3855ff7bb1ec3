"""Mass cancel of a port's orders, purge of a member's orders, and cancel on disconnect."""

from collections.abc import Iterable
from operator import attrgetter

from engine.commands import Disconnected, MassCancel
from engine.events import MassCancelled, Reason, Refused
from engine.order import MULTI_DAY_TIFS, Order, build_unknown_order
from engine.orders import validation
from engine.orders.batch_cancel import cancel_orders
from engine.orders.order_filter import OrderFilter
from engine.pricing.repricing import reprice_book
from engine.risk import lockouts
from engine.risk.counters import Lockout
from engine.state import Account, State

MAX_PURGE_GROUPS = 10


def _build_cancel_reason(account: Account, command: MassCancel) -> Reason:
    """Return the cancel reason for the mass cancel `command` from `account`. The reason text ends with the cancel
    scope, from which the cboe dialect derives SubreasonText(22058)."""
    scope = " of its custom group" if command.groups else " of its root" if command.root else ""
    if account.port.purge:
        return Reason("U", f"cancelled by a purge{scope}", "RISK-4")
    return Reason("U", f"cancelled by a mass cancel{scope}", "RISK-1")


def _cancel_orders_and_reprice_books(
    state: State, orders: Iterable[Order], reason: Reason, send_reports: bool = True
) -> None:
    """Cancel all `orders` with `reason` and then reprice their books, so that no order in `orders` is repriced or
    trades before it is cancelled. If `send_reports` is False, the client receives no ExecutionReport per order."""
    oldest_first = sorted(orders, key=attrgetter("id"))
    cancel_orders(state, oldest_first, reason, send_reports)
    symbols = {order.symbol for order in oldest_first}
    if len(state.orders) < len(symbols) and not state.strategies:  # an empty book needs no repricing
        state.changed_symbols |= symbols
        symbols &= {order.symbol for order in state.orders.values()}
    for symbol in sorted(symbols):
        reprice_book(state, state.books[symbol])


def _check_purge_request(command: MassCancel) -> Reason | None:
    """RISK-4: return a reject reason if the custom groups, root or lockout flag of the purge `command` are invalid, or
    else None."""
    for is_violated, message in (
        (len(command.groups) > MAX_PURGE_GROUPS, f"a purge names at most {MAX_PURGE_GROUPS} custom groups"),
        (command.groups and command.root, "a purge names a root or custom groups, and not both"),
        (command.lockout and not command.by_efid, "a purge with a lockout is for one EFID, so its first letter is F"),
    ):
        if is_violated:
            return Reason("A", message, "RISK-4")
    return None


def _check_mass_cancel(state: State, account: Account, command: MassCancel) -> Reason | None:
    if reason := validation.check_efid(state, account, command.efid):
        return reason
    if command.root is not None and not state.is_known_root(command.root):
        return Reason("Y", f"{command.root[:40]} is not a listed root", "RISK-4" if account.port.purge else "RISK-1")
    if command.symbol is not None and not state.is_known_series(command.symbol):
        return validation.build_not_listed_reason(command.symbol)
    if account.port.purge:
        return _check_purge_request(command)
    if command.lockout and not command.by_efid and state.profile.lockout_needs_efid:
        return Reason("A", "a mass cancel with a lockout is for one EFID, so its first letter is F", "RISK-2")
    return None


def _apply_lockout(state: State, account: Account, command: MassCancel, efid: str | None) -> None:
    """RISK-2: apply the lockout that `command` requests, for `efid` or for all EFIDs if `efid` is None. The lockout
    applies to the port of `account`, or on some venues to every port of the account's member. RISK-4: a lockout
    requested by a purge applies to every port of the member."""
    if not (account.port.purge or state.profile.member_lockouts):
        account.lockouts.add((efid, command.root))
        state.dirty.locked_out_ports.add(command.port)
        return
    for locked_efid in (
        [efid]
        if efid
        else [member_efid for member_efid, member in state.member_by_efid.items() if member == account.member]
    ):
        for group in command.groups or (None,):
            lockouts.add_lockout(
                state, Lockout((locked_efid,), command.root, group, "RISK-4" if account.port.purge else "RISK-2")
            )


def handle_mass_cancel(state: State, command: MassCancel) -> None:
    """RISK-1: cancel the orders of `command.port`, and on some venues its quotes, filtered by any series, root and side
    in `command`.

    RISK-4: on a purge port, cancel the orders and quotes of all the member's ports."""
    account = state.accounts[command.port]
    if reason := _check_mass_cancel(state, account, command):
        state.emit_event(Refused, build_unknown_order(command.port, ""), reason).request_id = command.client_id
        return
    efid = (command.efid or account.port.efid) if command.by_efid else None
    if account.port.purge:
        candidates = lockouts.list_member_orders(state, {account.member})
    else:
        includes_quotes = command.includes_quotes or state.profile.mass_cancel_quotes
        candidates = [*account.orders.values(), *(account.quotes.values() if includes_quotes else ())]
    orders = OrderFilter(command.symbol, command.root, command.side, efid, command.is_options_only).select_orders(
        candidates
    )
    orders = [
        order for order in orders if order.cross is None and (command.spreads if order.spread else command.orders)
    ]
    if command.groups:
        orders = [order for order in orders if order.group in command.groups]
    if command.keeps_multi_day:
        orders = [order for order in orders if order.time_in_force not in MULTI_DAY_TIFS]
    if command.lockout:
        _apply_lockout(state, account, command, efid)
    _cancel_orders_and_reprice_books(state, orders, _build_cancel_reason(account, command), command.reports_each_order)
    if command.acknowledge:
        state.counters.event += 1
        state.events.append(
            MassCancelled(
                state.counters.event, state.now, command.port, command.client_id, command.mass_cancel_id, len(orders)
            )
        )


def _is_kept_on_disconnect(state: State, account: Account, order: Order) -> bool:
    """Return True if `order` stays open when the port of `account` disconnects. A Logout after the market close is the
    normal end of the trading day, and cancels no GTC or GTD order."""
    if order.time_in_force not in MULTI_DAY_TIFS:
        return order.cross is not None
    books = state.get_strategy(order.symbol).books if order.spread else [state.books[order.symbol]]
    return not account.port.cancels_multi_day or any(book.phase.state == "closed" for book in books)


def cancel_on_disconnect(state: State, command: Disconnected) -> None:
    """DAY-4: cancel the orders and quotes of the disconnected port `command.port`. GTC and GTD orders are kept if the
    port is so configured. PORT-5: on an open port, cancel only the quotes."""
    account = state.accounts[command.port]
    if account.port.cancel_on_disconnect or account.port.open:
        cancellable_orders = (
            order for order in account.orders.values() if not _is_kept_on_disconnect(state, account, order)
        )
        orders = cancellable_orders if account.port.cancel_on_disconnect else ()
        _cancel_orders_and_reprice_books(
            state, [*orders, *account.quotes.values()], Reason("A", "the port disconnected", "DAY-4")
        )
