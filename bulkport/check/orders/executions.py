"""Check that each ExecID(17) is used once, and apply Cboe's TradeCancelCorrect to the trade that it names."""

from decimal import Decimal

from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.complex_tracker import ComplexOrderTracker
from bulkport.check.orders.quantities import (
    Trade,
    apply_trade_amendment,
    parse_decimal,
)
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import ExecutionRecord
from bulkport.check.orders.terms import check_terms
from bulkport.fixlog.positions import format_position
from fixspec.codec import peek_field
from fixspec.field_values import (
    LEG_REPORTING_TYPES,
    ExecTransType,
)
from fixspec.message_types import MsgType


def _check_resent_trade(
    session: OrderSessionState, resend: LogEntry, trade: Trade, original_execution: ExecutionRecord
) -> None:
    """Add a finding for `resend` if `trade` differs from the quantity and price in the frame of `original_execution`.
    The frame is used because a correction may have changed the stored trade."""
    quantity, price = (parse_decimal(peek_field(original_execution.message_ref.frame, tag)) for tag in (32, 31))
    if (
        quantity is not None
        and price is not None
        and Trade(quantity, price) != trade
        and original_execution.reset_count == session.reset_count
    ):
        detail = f"the resent trade is {trade.quantity} at {trade.price}, and its ExecID(17) was {quantity} at {price}"
        session.findings.add_finding("bad-resend", resend, detail, original_execution.message_ref)


def register_execution(
    session: OrderSessionState, entry: LogEntry, trade: Trade | None, amended_fill: ExecutionRecord | None = None
) -> bool:
    """Record the ExecID(17) and the `trade` of the report `entry` in `session`. Return False if the ExecID is a
    duplicate. `amended_fill` is the fill that `entry` busts or corrects, if any."""
    exec_id, day = entry.fields["17"], entry.fields.get("52", "")[:8]
    earlier_execution = session.store.executions.get(session.key_prefix + exec_id)
    # a package report that shares its legs' ExecID
    if (
        earlier_execution
        and earlier_execution.leg_state
        and session.is_other_venue
        and entry.type == MsgType.EXECUTION_REPORT
    ):
        earlier_execution, trade = None, None
    if earlier_execution and entry.is_resent:
        if trade and earlier_execution.day == day:
            _check_resent_trade(session, entry, trade, earlier_execution)
        return False
    if earlier_execution and (earlier_execution.reset_count, earlier_execution.day) == (session.reset_count, day):
        detail = (
            f"ExecID(17) {format_value(exec_id)} was already used "
            f"at {format_position(earlier_execution.message_ref.line)}"
        )
        session.findings.add_finding("repeated-exec-id", entry, detail, earlier_execution.message_ref)
        session.epoch += 1
        earlier_execution.trade = None
        return False
    session.store.executions.put(
        session.key_prefix + exec_id, ExecutionRecord(entry.message_ref, session.reset_count, day, trade, amended_fill)
    )
    return True


def apply_trade_cancel_correct(
    session: OrderSessionState, complex_orders: ComplexOrderTracker, entry: LogEntry
) -> None:
    """Apply the TradeCancelCorrect (35=UCC) `entry`, which has the trade's old and new values, to the order in
    `session` or `complex_orders`. The order's next report must match the resulting totals."""
    fields, store = entry.fields, session.store
    referenced = store.executions.get(session.key_prefix + fields.get("19", ""))
    fill = referenced and (referenced.amended_fill or referenced)
    if "17" in fields and not register_execution(session, entry, None, fill):
        return
    store.examined_counts["quantities"] += 1
    record = session.orders.find_order_by_order_id(fields.get("37"))
    order = (fill and fill.leg_state) or (record and record.state)
    complex_order = complex_orders.find_order(fields)
    if complex_order and not (fill and fill.leg_state and fill.trade):  # the affected leg is unknown
        complex_order.epoch = -1
    quantity, price = parse_decimal(fields.get("32")), parse_decimal(fields.get("31"))
    old_trade = None if quantity is None or price is None else Trade(quantity, price)
    if fill and fill.trade and old_trade and old_trade != fill.trade:
        trade_state = (
            f"stands as {fill.trade.quantity} at {fill.trade.price}" if fill.trade.quantity else "was already busted"
        )
        detail = (
            f"LastShares(32) and LastPx(31) are {quantity} at {price}, and the trade in ExecRefID(19) {trade_state}"
        )
        session.findings.add_finding("wrong-terms", entry, detail, fill.message_ref)
        old_trade = None
    request = session.find_current_request(fields.get("11"))
    if (
        complex_order
        or fields.get("442") in LEG_REPORTING_TYPES
        or (request and request.terms and request.terms.legs is not None)
    ):
        request = None  # a leg has its own side
    if request and (mismatch := check_terms(request.terms, "bust", fields)):
        session.findings.add_finding(mismatch.kind, entry, mismatch.detail, request.message_ref)
    new_trade = old_trade and Trade(
        parse_decimal(fields.get("6655")) or old_trade.quantity,
        parse_decimal(fields.get("9620")) or old_trade.price,
    )
    if new_trade and fields.get("20") == ExecTransType.CANCEL:
        new_trade = Trade(Decimal(0), new_trade.price)
    if order and order.totals and fill and fill.trade and old_trade and new_trade:
        apply_trade_amendment(order.totals, old_trade, new_trade)
    elif order:
        order.totals = None
    if fill:
        fill.trade = new_trade
