"""Full cases in which a request or a report follows an unusual one for the same order or quote."""

from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.pending_request_cases import REFUSAL_TEXT, cancel_if_open, send_refusable_instruction
from bulkport.certify.steps import order_steps, quote_steps
from bulkport.certify.steps.fault_injection import repeat_report_with_poss_resend
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import BEST_BID, BETTER_BID, BID, SIZE, PositionCheck
from bulkport.external.session_steps import drop_connection, resume_session, wait_for_disconnect
from fixspec.message_types import MsgType

order_case = CaseRegistry("orders", is_full_only=True)
quoting_case = CaseRegistry("quoting", required_port_type="bulk", is_full_only=True)
_FILL_MATCH = {"ExecType": "Trade"}


@order_case("rejected-cancel", "CTRL-1", "ORD-5", "ORD-9")
def check_requests_after_rejected_cancel(context: CaseContext) -> None:
    """The client replaces and cancels a replaced order after its first cancel request is rejected."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    order_steps.replace_order(context, order, BETTER_BID)
    ledger.fill_order(order, 3)
    context.exchange.reject_next("not now; try again", context.comp_id, request="cancel")
    try:
        order_steps.wait_for_response(context, order_steps.send_cancel(context, order))
    finally:
        context.exchange.clear_rejects(context.comp_id)
    ledger.verify_client_state(order)
    order_steps.replace_order(context, order, BEST_BID, 12, cum_qty=3)
    cancel_if_open(context, order)


@order_case("queued-replaces", "ORD-5")
def check_two_replaces_during_replace(context: CaseContext) -> None:
    """The client leaves an order at the terms of the last of two replaces that are queued behind a pending one.

    The client may merge the two, or refuse either. A replace that it sends at once may be rejected for its
    OrigClOrdID(41), so the final terms are then not judged."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    context.inject_fault("hold")
    first_replace, expected_terms = order_steps.send_replace(context, order, BETTER_BID, 15), (Decimal(BETTER_BID), 15)
    for price, size in ((BEST_BID, 8), ("1.80", 12)):
        text = f"Replace {order} again, so that {size} contracts are open at {price}. {REFUSAL_TEXT} do nothing."
        if send_refusable_instruction(context, "replace", text, order=order.name, price=price, open=size) is not None:
            expected_terms = Decimal(price), size
    ledger.verify_client_state()  # also keeps the replace pending until a person has acted
    context.refresh_cursor()
    is_queued = not any(context.transcript.iter_messages("in", first_replace.type, first_replace.id))
    context.exchange.clear_faults(context.comp_id)
    order_steps.require_request_accepted(context, first_replace)

    def has_expected_terms() -> bool:
        state = context.exchange.story(order.id)
        return (Decimal(state["limit"]), state["size"]) == expected_terms

    if is_queued:
        description = f"a replace that leaves {expected_terms[1]} contracts open at {expected_terms[0]}"
        context.wait_until(has_expected_terms, description)
    ledger.verify_client_state(order)
    context.require_condition(not is_queued or has_expected_terms(), "the client sent an older replace after the last")


@order_case("duplicate-beyond-gap", "FIX-2")
def check_duplicate_fill_beyond_gap(context: CaseContext) -> None:
    """The client applies a lost fill before a duplicate of the next, although it equals an earlier fill."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    ledger.fill_order(order, 2)
    context.announce_event("A fill is lost, and the next is delivered twice.")
    context.inject_fault("drop", match=_FILL_MATCH)
    ledger.fill_order(order, 2)
    context.inject_fault("duplicate", match=_FILL_MATCH)
    ledger.fill_order(order, 3)
    context.require_all_messages_processed()
    ledger.verify_client_state(order)


@order_case("ended-orders", "FIX-2", "CTRL-2")
def check_reports_of_ended_orders_after_reconnect(context: CaseContext) -> None:
    """The client ignores a filled order's repeated fill after a reconnect, and applies a cancelled order's bust."""
    ledger, cancelled_order = Ledger(context), order_steps.enter_resting_order(context)
    trade = ledger.fill_order(cancelled_order, 3)
    order_steps.cancel_order(context, cancelled_order)
    filled_order = order_steps.enter_resting_order(context)
    ledger.fill_order(filled_order, SIZE)
    context.announce_event("The exchange cuts the connection.")
    *_, fill = context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, filled_order.request.id)
    wait_for_disconnect(context, cursor := drop_connection(context))
    resume_session(context, cursor)
    context.require_all_messages_processed()
    repeat_report_with_poss_resend(context, fill)
    ledger.verify_client_state()
    ledger.bust_trade(trade)
    ledger.verify_client_state(cancelled_order)


@quoting_case("same-price-requote", "BULK-5", "BULK-8")
def check_fills_across_same_price_update(context: CaseContext) -> None:
    """The client applies a fill to a quote after an update that keeps its price and its priority."""
    position = PositionCheck(context)
    for quote_size, fill_size in ((SIZE, 3), (6, 2)):
        quote_steps.enter_quote(context, (BID, quote_size))
        context.exchange.fill(quote_steps.get_quote_order_id(context), fill_size)
    position.require_position_change(5)
    quote_steps.require_quote_size(context)
