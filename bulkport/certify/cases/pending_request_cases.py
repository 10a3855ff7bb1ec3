"""Full cases in which an instruction, a report or a rejection arrives while a cancel or replace is pending."""

import math

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.fault_injection import repeat_report_with_poss_resend
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import BEST_BID, BETTER_BID, Order
from bulkport.certify.steps.replace_rejection import ReplaceRejector
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION
from bulkport.external.operators.driver import DriverError
from bulkport.external.operators.protocol import parse_number
from bulkport.runner.errors import CaseFailedError
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType

case = CaseRegistry("orders", is_full_only=True)
_MSG_TYPE_BY_ACTION = {"cancel": MsgType.ORDER_CANCEL_REQUEST, "replace": MsgType.ORDER_CANCEL_REPLACE_REQUEST}
_MAX_HOLD_SECONDS = 60
REFUSAL_TEXT = "If your system refuses while the replace is pending,"


def send_refusable_instruction(context: CaseContext, action: str, text: str, **parameters: object) -> int | None:
    """Send the instruction `action`, displayed as `text`, for an order that has a pending replace, and wait for
    the request unless the client queues it. Return the instruction's cursor, or None if the driver replied with an
    error."""
    try:
        cursor = context.send_instruction(action, text, **parameters)
    except DriverError:
        raise
    except CaseFailedError:
        return None
    order_steps.wait_for_unqueued_request(context, _MSG_TYPE_BY_ACTION[action], cursor)
    return cursor


def _request_cancel_during_replace(context: CaseContext, order: Order) -> int | None:
    text = f"Cancel {order}. {REFUSAL_TEXT} cancel after the next question."
    return send_refusable_instruction(context, "cancel", text, order=order.name)


def cancel_if_open(context: CaseContext, order: Order) -> None:
    """Have the client cancel `order` unless it has ended, and verify that the client then shows it as closed."""
    if context.exchange.story(order.id)["size"]:
        order_steps.cancel_order(context, order)
    order_steps.require_open_size(context, order, 0)


@case("cancel-during-replace", "ORD-6", "ORD-9")
def check_cancel_during_rejected_replace(context: CaseContext) -> None:
    """The client cancels an order whose pending replace is rejected after a fill.

    The client may send the cancel at once, or queue it. If the client refuses the instruction, or sets OrigClOrdID(41)
    to the ClOrdID(11) of the replace while that is pending, it gets a second instruction after the
    OrderCancelReject."""
    rejector, ledger, order = ReplaceRejector(context), Ledger(context), order_steps.enter_resting_order(context)
    context.inject_fault("hold")
    replace = order_steps.send_replace(context, order, BETTER_BID, 15)
    ledger.fill_order(order, 3)
    cursor = _request_cancel_during_replace(context, order)
    ledger.verify_client_state()  # also keeps the replace pending until a person has acted
    rejector.enable_replace_rejection(order)
    context.exchange.clear_faults(context.comp_id)
    rejector.disable_replace_rejection(replace)
    if cursor is not None and replace.get(9619) != "Y":  # with CancelOrigOnReject, the reject closes the order
        cancel = context.wait_for_message(MsgType.ORDER_CANCEL_REQUEST, cursor)
        if cancel.get(41) == replace[11] and cancel.id < order_steps.wait_for_response(context, replace).id:
            order_steps.wait_for_response(context, cancel)
        else:
            order_steps.require_orig_cl_ord_id(context, order, cancel)
            order_steps.require_request_accepted(context, cancel)
    cancel_if_open(context, order)


@case("queued-requests", "ORD-5", "ORD-9")
def check_replace_and_cancel_during_replace(context: CaseContext) -> None:
    """The client sends a cancel that is queued behind two replaces.

    The client may send either request at once, or refuse it. It may discard the queued replace, which the cancel
    supersedes, and may compute its OrderQty(38) before or after a fill that arrives while it is queued."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    context.inject_fault("hold")
    first_replace = order_steps.send_replace(context, order, BETTER_BID, 15)
    text = f"Replace {order} again, so that 8 contracts are open at {BEST_BID}. {REFUSAL_TEXT} do nothing."
    send_refusable_instruction(context, "replace", text, order=order.name, price=BEST_BID, open=8)
    ledger.fill_order(order, 3)
    cursor = _request_cancel_during_replace(context, order)
    ledger.verify_client_state()  # also keeps the replace pending until a person has acted
    context.exchange.clear_faults(context.comp_id)
    response = order_steps.require_request_accepted(context, first_replace)
    if cursor is not None:
        order_steps.wait_for_response(context, context.wait_for_message(MsgType.ORDER_CANCEL_REQUEST, cursor))
    for replace in context.transcript.iter_messages("in", MsgType.ORDER_CANCEL_REPLACE_REQUEST, response.id):
        if parse_number(replace.get(38) or "") != 8:
            context.require_fields(replace, {38: 8 + 3})
    for report in context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, first_replace.id):
        if report[150] == ExecType.REPLACED:
            order.cl_ord_id = report[11]
    cancel_if_open(context, order)


@case("cancelled-during-replace", "CTRL-1", "ORD-5", "ORD-9")
def check_unsolicited_cancel_during_replace(context: CaseContext) -> None:
    """The client processes an unsolicited cancel of an order that has pending requests, and sends the next order."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    context.inject_fault("hold")
    replace = order_steps.send_replace(context, order, BETTER_BID, 15)
    send_refusable_instruction(context, "cancel", f"Cancel {order}. {REFUSAL_TEXT} do nothing.", order=order.name)
    ledger.verify_client_state()  # also keeps the replace pending until a person has acted
    context.exchange.cancel(order.id)
    context.exchange.clear_faults(context.comp_id)
    order_steps.wait_for_response(context, replace)
    ledger.verify_client_state(order)
    order_steps.enter_resting_order(context, "sell")


@case("bust-during-replace", "CTRL-2", "ORD-5", "ORD-6")
def check_bust_during_rejected_replace(context: CaseContext) -> None:
    """The client applies a trade bust while a second replace is pending, and keeps the first when that is rejected."""
    rejector, ledger, order = ReplaceRejector(context), Ledger(context), order_steps.enter_resting_order(context)
    order_steps.replace_order(context, order, BETTER_BID)
    trade = ledger.fill_order(order, 3)
    context.inject_fault("hold")
    replace = order_steps.send_replace(context, order, BEST_BID, 15, cum_qty=3)
    ledger.bust_trade(trade)
    rejector.enable_replace_rejection(order)
    context.exchange.clear_faults(context.comp_id)
    rejector.disable_replace_rejection(replace)
    if ledger.get_open_size(order):  # closed if the replace had CancelOrigOnReject(9619)
        ledger.fill_order(order, 2)
    ledger.verify_client_state(order)
    cancel_if_open(context, order)


@case("lost-reject", "FIX-2", "ORD-5", "ORD-6")
def check_resent_and_repeated_cancel_reject(context: CaseContext) -> None:
    """The client applies a resent OrderCancelReject, and ignores a repeat of it while the next replace is pending."""
    rejector, ledger, order = ReplaceRejector(context), Ledger(context), order_steps.enter_resting_order(context)
    rejector.enable_replace_rejection(order)
    context.inject_fault("drop", match={"MsgType": MsgType.ORDER_CANCEL_REJECT})
    first_replace = order_steps.send_replace(context, order, BETTER_BID, 15)
    rejector.disable_replace_rejection(first_replace)
    context.require_all_messages_processed()
    if ledger.get_open_size(order):  # closed if the replace had CancelOrigOnReject(9619)
        context.inject_fault("hold")
        second_replace = order_steps.send_replace(context, order, BEST_BID, 12)
        repeat_report_with_poss_resend(context, order_steps.wait_for_response(context, first_replace))
        context.exchange.clear_faults(context.comp_id)
        order_steps.require_request_accepted(context, second_replace)
    ledger.verify_client_state(order)


@case("reordered-responses", "ORD-6", "ORD-9")
def check_reject_before_earlier_response(context: CaseContext) -> None:
    """The client applies an OrderCancelReject to the correct order while another order's cancel is pending.

    The `hold` fault expires, because a client that allows one request in flight sends the replace only after the
    response to the cancel."""
    rejector = ReplaceRejector(context)
    first, second = (order_steps.enter_resting_order(context, side) for side in order_steps.SIDES)
    hold_seconds = min(context.environment.timeout * SYNC_TIMEOUT_FRACTION, _MAX_HOLD_SECONDS)
    context.inject_fault("hold", ms=math.ceil(1000 * hold_seconds))
    cancel = order_steps.send_cancel(context, first)
    rejector.enable_replace_rejection(second)
    rejector.disable_replace_rejection(order_steps.send_replace(context, second, "2.10", 15))
    context.exchange.clear_faults(context.comp_id)
    order_steps.require_request_accepted(context, cancel)
    order_steps.require_open_size(context, first, 0)
    cancel_if_open(context, second)
