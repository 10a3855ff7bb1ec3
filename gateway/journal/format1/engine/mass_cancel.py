"""Cancelling many of a port's orders at once: on request, and when it disconnects."""

from collections.abc import Iterable

from gateway.journal.format1.engine import admission
from gateway.journal.format1.engine.commands import Disconnected, MassCancel
from gateway.journal.format1.engine.events import MassCancelled, Reason, Refused
from gateway.journal.format1.engine.order import LASTING, Order, unknown_order
from gateway.journal.format1.engine.series import root_of
from gateway.journal.format1.engine.settling import settle
from gateway.journal.format1.engine.state import State


def _cancel_all(state: State, orders: Iterable[Order], reason: Reason, reported: bool = True) -> None:
    """All are gone before any book settles, so that none of them moves or trades on the way out."""
    oldest_first = sorted(orders, key=lambda order: order.id)
    for order in oldest_first:
        state.cancel(order, reason).reported = reported
    for symbol in sorted({order.symbol for order in oldest_first}):
        settle(state, state.books[symbol])


def mass_cancel(state: State, command: MassCancel) -> None:
    """RISK-1: the port's orders, in one root or all. RISK-2: it may lock itself out of the same."""
    account = state.accounts[command.port]
    reason = admission.check_efid(state, account, command.efid)
    if reason is None and command.root is not None and command.root not in state.classes:
        reason = Reason("Y", f"{command.root[:40]} is not a listed root", "RISK-1")
    if reason:
        state.emit(Refused, unknown_order(command.port, ""), reason).request_id = command.client_id
        return
    efid = (command.efid or account.port.efid) if command.by_efid else None
    orders = [
        order
        for order in (account.orders.values() if command.orders else ())
        if efid in (None, order.efid)
        and command.root in (None, root_of(order.symbol))
        and not (command.keep_lasting and order.time_in_force in LASTING)
    ]
    if command.lockout:
        account.lockouts.add((efid, command.root))
    _cancel_all(state, orders, Reason("U", "cancelled by a mass cancel", "RISK-1"), command.report_each)
    if command.acknowledge:
        state.last.event += 1
        state.events.append(
            MassCancelled(
                state.last.event, state.now, command.port, command.client_id, command.mass_cancel_id, len(orders)
            )
        )


def cancel_on_disconnect(state: State, command: Disconnected) -> None:
    """DAY-4: it spares GTC and GTD orders."""
    account = state.accounts[command.port]
    if account.port.cancel_on_disconnect:
        orders = [order for order in account.orders.values() if order.time_in_force not in LASTING]
        _cancel_all(state, [*orders, *account.quotes.values()], Reason("A", "the port disconnected", "DAY-4"))
