"""Full cases in which a disconnect or a sequence reset comes between related messages."""

import contextlib
from collections.abc import Callable, Iterator
from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import (
    check_client_resend,
    check_reset_seq_num_flag,
    enter_resting_bid,
    wait_for_resend,
)
from bulkport.certify.steps import order_steps, quote_steps, spread_steps
from bulkport.certify.steps.fault_injection import repeat_report_with_poss_resend
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import BETTER_BID, BID, OFFER, SIZE, PositionCheck
from bulkport.external.client_context import AVERAGE_PRICE_TOLERANCE
from bulkport.external.operators.driver import DriverError
from bulkport.external.session_steps import request_logon, resume_session, wait_for_disconnect, wait_for_logon
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.field_values import ExecType, MultiLegReportingType, Side
from fixspec.message_types import MsgType

session_case = CaseRegistry("session", is_full_only=True)
order_case = CaseRegistry("orders", is_full_only=True)
quoting_case = CaseRegistry("quoting", required_port_type="bulk", is_full_only=True)
spread_case = CaseRegistry(spread_steps.SUITE, required_port_type="logical", is_full_only=True)
_LEG_REPORT_MATCH = {"MultiLegReportingType": MultiLegReportingType.INDIVIDUAL_LEG}


def _recover_session(context: CaseContext, after_cursor: int) -> None:
    """Wait for the disconnect after `after_cursor`, and until the client has logged on with its sequence numbers and
    closed every gap."""
    wait_for_disconnect(context, after_cursor)
    resume_session(context, after_cursor)
    context.require_all_messages_processed()


def _recover_or_reset_session(context: CaseContext, after_cursor: int, should_reset_seq_nums: bool) -> bool:
    """Wait for the disconnect after `after_cursor`, and until the client has logged on and closed every gap. The
    instruction has `should_reset_seq_nums`, but the client may choose. Return True if it reset its sequence numbers."""
    wait_for_disconnect(context, after_cursor)
    if not context.get_port()["logged_on"]:
        request_logon(context, should_reset_seq_nums)
    wait_for_logon(context)
    context.require_all_messages_processed()
    logons = context.transcript.iter_messages("in", MsgType.LOGON, after_cursor)
    return any(logon.get(141) == "Y" for logon in logons)


@contextlib.contextmanager
def _interrupt_resend(context: CaseContext, report_match: dict[str, str]) -> Iterator[None]:
    """Drop the first report that matches `report_match`, and disconnect at the client's ResendRequest. The body must
    cause that report. On exit, expose the gap, and wait until the client has logged on again and closed the gap."""
    cursor = context.announce_event("A fill is lost, and the connection breaks when your system requests a resend.")
    context.inject_fault("drop", match=report_match)
    context.inject_fault("disconnect", match={"MsgType": MsgType.RESEND_REQUEST}, direction="in")
    yield
    with contextlib.suppress(CaseTimeoutError):  # another message may already have caused the disconnect
        context.send_test_request()
    request = context.wait_for_message(MsgType.RESEND_REQUEST, cursor, is_connection_required=False)
    _recover_session(context, request.id)


def _verify_fills_across_interrupted_resend(context: CaseContext, get_order_id: Callable[[], int]) -> None:
    """Fill the bid that `get_order_id` returns before and during an interrupted resend, then repeat the first fill's
    report with PossResend(97)=Y. Verify the position after each."""
    position, cursor = PositionCheck(context), context.refresh_cursor()
    context.exchange.fill(get_order_id(), 2)
    with _interrupt_resend(context, {"ExecType": "Trade"}):
        context.exchange.fill(get_order_id(), 7)
    position.require_position_change(9)
    reports = context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, cursor)
    repeat_report_with_poss_resend(context, next(report for report in reports if report.get(32) == "2"))
    position.require_position_change(9)


@order_case("interrupted-resend", "FIX-2")
def check_interrupted_order_resend(context: CaseContext) -> None:
    """The client requests a gap again after a disconnect, and ignores a duplicate fill from the earlier connection."""
    order = order_steps.enter_resting_order(context)
    _verify_fills_across_interrupted_resend(context, lambda: order.id)


@quoting_case("interrupted-quote-resend", "FIX-2", "DAY-4")
def check_interrupted_quote_resend(context: CaseContext) -> None:
    """The client records a quote's fills that are recovered after a disconnect."""
    quote_steps.enter_quote(context)
    _verify_fills_across_interrupted_resend(context, lambda: quote_steps.get_quote_order_id(context))


@spread_case("lost-leg", "CPX-7", "FIX-2", skip_condition=spread_steps.find_spread_skip_reason)
def check_lost_leg_report(context: CaseContext) -> None:
    """The client recovers a filled spread's lost leg report after a disconnect."""
    legs = spread_steps.build_leg_pair(context)
    ledger = spread_steps.LegLedger(context, legs)
    for leg_side in (Side.BUY, Side.SELL):  # one is the package's first leg report, and the other is its last
        spread = spread_steps.enter_resting_spread(context, legs, "buy", "1.10")
        with _interrupt_resend(context, {**_LEG_REPORT_MATCH, "Side": leg_side}):
            ledger.fill_spread(spread, SIZE)
        ledger.verify_client_state(spread, 0)


@order_case("unacknowledged-order", "FIX-2", "ORD-4")
def check_disconnect_before_acknowledgement(context: CaseContext) -> None:
    """The client recovers an order's acknowledgement after a disconnect, without submitting the order again."""
    ledger = Ledger(context)
    context.announce_event("The connection will break before the acknowledgement of your next order arrives.")
    context.inject_fault("disconnect", match={"MsgType": MsgType.EXECUTION_REPORT}, direction="out")
    order = order_steps.send_order(context)
    _recover_session(context, order.request.id)
    ledger.verify_client_state(order_steps.require_order_acknowledged(context, order))


@order_case("pending-at-disconnect", "FIX-2", "CTRL-2", "ORD-5", "ORD-9")
def check_disconnect_during_pending_requests(context: CaseContext) -> None:
    """The client retains a trade correction, a pending replace and a pending cancel across a disconnect."""
    ledger = Ledger(context)
    buy = order_steps.require_order_acknowledged(context, order_steps.send_order(context, "buy", BID, "gtc"))
    trade = ledger.fill_order(buy, 5)
    trade.size = 3
    context.exchange.correct(trade.id, size=trade.size)
    context.announce_event("The connection will break before the response to your next replace arrives.")
    context.inject_fault("disconnect", match={"ExecType": ExecType.REPLACED}, direction="out")
    _recover_session(context, order_steps.send_replace(context, buy, BETTER_BID, 15, cum_qty=trade.size).id)
    ledger.verify_client_state(buy)

    sell = order_steps.require_order_acknowledged(context, order_steps.send_order(context, "sell", OFFER, "gtc"))
    hold_fault_id = context.inject_fault("hold")
    order_steps.send_cancel(context, sell)
    cursor = context.announce_event("The order trades before the cancel takes effect, and the connection breaks.")
    context.inject_fault("disconnect", match={"ExecType": "Trade"}, direction="out")
    ledger.fill_order(sell, 4)
    context.clear_fault(hold_fault_id)
    _recover_session(context, cursor)
    ledger.verify_client_state(sell)


@order_case("repeated-resend", "FIX-2", "FIX-3")
def check_resend_after_lost_resend_and_logout(context: CaseContext) -> None:
    """The client resends a lost order again when the resend is lost, and resends a lost order after a Logout.

    The client may gap-fill either order as stale, and must then show it as closed. A client that resets its sequence
    numbers after the Logout cannot resend the second order."""
    order_match = {"MsgType": MsgType.NEW_ORDER_SINGLE}
    context.inject_fault("lose", match=order_match)
    fault_id = context.inject_fault("lose", match={**order_match, "PossDupFlag": "Y"})
    first = order_steps.send_order(context)
    wait_for_resend(context, first.request)
    context.require_all_messages_processed()
    context.clear_fault(fault_id)
    order_steps.require_order_recovered(context, first)

    context.announce_event("Your next order will be lost, and the exchange will then send a Logout.")
    context.inject_fault("lose", match=order_match)
    second = order_steps.send_order(context, "sell", OFFER)
    context.inject_fault("logout")
    if not _recover_or_reset_session(context, second.request.id, should_reset_seq_nums=False):
        order_steps.require_order_recovered(context, second)


@order_case("status-after-reset", "FIX-2", "CTRL-2")
def check_reconciliation_after_sequence_reset(context: CaseContext) -> None:
    """The client retains its fills across a sequence reset, and adds only the missed fill if it requests the status.

    The client may keep its sequence numbers and recover the missed fill by a resend. After a reset, FIX does not
    require it to reconcile, so its position may lack that fill."""
    position = PositionCheck(context)
    order = order_steps.require_order_acknowledged(context, order_steps.send_order(context, "buy", BID, "gtc"))
    context.exchange.fill(order.id, 2, "1.10")
    cursor = context.announce_event("The exchange fills you again, and the connection breaks before the report.")
    context.inject_fault("disconnect", match={"ExecType": "Trade"}, direction="out")
    missed_trade_id = context.exchange.fill(order.id, 3, BID)
    has_reset = _recover_or_reset_session(context, cursor, should_reset_seq_nums=True)
    try:
        position.require_position_change(5)
    except DriverError:
        raise
    except CaseFailedError:
        if has_reset and position.query_position_change() == 2:
            return
        raise
    text = f"What average price does your system show for the fills of {order}?"
    context.ask_operator("average_price", text, lambda: Decimal("1.34"), AVERAGE_PRICE_TOLERANCE, order=order.name)
    context.exchange.bust(missed_trade_id)
    position.require_position_change(2)


@session_case("resend-after-reset", "FIX-2", "FIX-3", "CTRL-2")
def check_resend_after_sequence_reset(context: CaseContext) -> None:
    """The client resends only the current session's messages after a sequence reset, and retains earlier trades."""
    position = PositionCheck(context)
    trade_id = context.exchange.fill(enter_resting_bid(context), 3)
    context.cancel_open_orders("cleared before the sequence reset")
    check_reset_seq_num_flag(context)
    check_client_resend(context)
    context.exchange.bust(trade_id)
    position.require_position_change(0)


@quoting_case("quote-bust-after-reset", "FIX-2", "CTRL-2")
def check_quote_bust_after_sequence_reset(context: CaseContext) -> None:
    """The client applies a trade bust to a quote's fill from before a sequence reset."""
    quote_steps.enter_quote(context)
    position = PositionCheck(context)
    trade_id, _ = (context.exchange.fill(quote_steps.get_quote_order_id(context), size) for size in (3, 4))
    check_reset_seq_num_flag(context)
    context.exchange.bust(trade_id)
    position.require_position_change(4)
