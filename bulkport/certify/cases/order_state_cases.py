"""The full order-entry suite: the client's positions and order state after each type of event, for buys and sells."""

from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.report_cases import find_display_price_skip_reason
from bulkport.certify.steps import fault_injection, order_steps
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import (
    BETTER_BID,
    BID,
    OFFER,
    enter_resting_order,
    require_order_acknowledged,
    send_order,
)
from bulkport.certify.steps.replace_rejection import ReplaceRejector
from bulkport.external.client_context import ClientPort
from bulkport.external.session_steps import drop_connection, resume_session
from bulkport.runner.errors import CaseSkippedError
from fixspec.field_values import ExecType, OrdStatus
from fixspec.message_types import MsgType

case = CaseRegistry("orders", is_full_only=True)
_REPLACE_PRICE_BY_SIDE = {"buy": BETTER_BID, "sell": "1.90"}
_CANCELED_MATCH = {"ExecType": ExecType.CANCELED}


case.add_scenario("requests/cancel-after-fill")
case.add_scenario("requests/replace-sale")
case.add_scenario("requests/several-orders")
case.add_scenario("fills/pending-cancel")


@case("refused-cancel", "ORD-9")
def check_order_open_after_cancel_reject(context: CaseContext) -> None:
    """The client keeps an order open after an OrderCancelReject, and sends a second cancel request.

    The exchange never rejects the cancel of an open order. A `hold` fault delays the first cancel while the case sends
    an OrderCancelReject, and the response to the first cancel is then rewritten as the response to the second."""
    ledger, order = Ledger(context), enter_resting_order(context, "sell")
    ledger.fill_order(order, 3)
    hold_fault_id = context.inject_fault("hold", times=2)
    first_cancel = order_steps.send_cancel(context, order)
    id_fields = [(37, order.order_id), (11, first_cancel[11]), (41, order.cl_ord_id)]
    fault_injection.send_composed_message(
        context,
        MsgType.ORDER_CANCEL_REJECT,
        [*id_fields, (39, OrdStatus.PARTIALLY_FILLED), (434, "1"), (102, "2"), (58, "A: not now; try again")],
    )
    ledger.verify_client_state(order)
    second_cl_ord_id = order_steps.send_cancel(context, order)[11]
    reject_match = {"MsgType": MsgType.ORDER_CANCEL_REJECT}
    with (
        fault_injection.inject_temporary_fault(
            context, "rewrite", match=reject_match, fields={"MsgType": MsgType.HEARTBEAT}
        ),
        fault_injection.inject_temporary_fault(
            context, "rewrite", match=_CANCELED_MATCH, fields={"ClOrdID": second_cl_ord_id}
        ),
    ):
        context.exchange.clear_faults(context.comp_id, hold_fault_id)
    ledger.verify_client_state(order)


@case("refused-replace-books", "ORD-6", "DAY-2")
def check_order_unchanged_after_replace_reject(context: CaseContext) -> None:
    """The client leaves a partially filled sell order unchanged when a pending replace is rejected."""
    rejector, ledger, order = ReplaceRejector(context), Ledger(context), enter_resting_order(context, "sell")
    ledger.fill_order(order, 3)
    context.inject_fault("hold")
    request = order_steps.send_replace(context, order, "2.10", 15, cum_qty=3)
    rejector.enable_replace_rejection(order)
    context.exchange.clear_faults(context.comp_id)
    rejector.disable_replace_rejection(request)
    ledger.verify_client_state(order)
    if ledger.get_open_size(order):  # closed if the replace had CancelOrigOnReject(9619)
        ledger.fill_order(order, 2)
        order_steps.replace_order(context, order, "2.20", 4, cum_qty=5)
        ledger.verify_client_state(order)


case.add_scenario("amendments/busted-trades")
case.add_scenario("amendments/corrected-trades")
case.add_scenario("fills/average-price")
case.add_scenario("fills/stale-report")
case.add_scenario("amendments/amended-average")


@case("restated-order", "LOCK-2", "LOCK-6", skip_condition=find_display_price_skip_reason)
def check_display_price_restatement(context: CaseContext) -> None:
    """The client updates a sell order's display price after a restatement by the exchange."""
    context.exchange.set_away(context.series, bid=OFFER)
    order = send_order(context, "sell", _REPLACE_PRICE_BY_SIDE["sell"], routing="post")
    if "LOCK-3" in order_steps.wait_for_response(context, order.request).rules:
        raise CaseSkippedError("the order was Cancel Back, by the port's default or its own, so it was not repriced")
    order_steps.require_order_attributes(context, require_order_acknowledged(context, order), routing="post")
    context.exchange.set_away(context.series, bid=BID)
    display_price = Decimal(context.exchange.story(order.id)["display_price"] or 0)
    context.ask_operator(
        "price", f"At what price does your system show {order} as displayed?", lambda: display_price, order=order.name
    )
    order_steps.require_open_size(context, order, order_steps.SIZE)


def _find_expiry_skip_reason(client_port: ClientPort) -> str | None:
    return (
        None
        if client_port.is_value_allowed(150, ExecType.EXPIRED)
        else f"the {client_port.dialect} dialect reports no expiry"
    )


case.add_scenario("amendments/expired-order", skip_condition=_find_expiry_skip_reason)
case.add_scenario("amendments/awkward-text")
case.add_scenario("requests/lost-answers")
case.add_scenario("amendments/late-bust")


@case("filled-while-away", "FIX-2", "DAY-4")
def check_fills_during_disconnect(context: CaseContext) -> None:
    """The client retains open orders across a disconnect, and records the missed fills.

    The case busts a trade and fills the orders while the client is disconnected, and checks the client's state after it
    reconnects."""
    ledger = Ledger(context)
    buy = require_order_acknowledged(context, send_order(context, "buy", BID, "gtc"))
    sell = require_order_acknowledged(context, send_order(context, "sell", OFFER, "gtc"))
    trade = ledger.fill_order(buy, 2)
    context.announce_event("The exchange cuts the connection, and your orders trade while you are away.")
    cursor = drop_connection(context)
    ledger.bust_trade(trade)
    for order, size in ((buy, 3), (sell, 8)):
        if ledger.get_open_size(order):
            ledger.fill_order(order, size)
    resume_session(context, cursor)
    context.require_all_messages_processed()
    ledger.verify_client_state(buy, sell)
    if ledger.get_open_size(sell):
        order_steps.cancel_order(context, sell)
