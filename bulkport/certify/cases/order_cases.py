"""The order-entry suite: the orders, cancels and replaces that the client sends."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.order_steps import (
    BETTER_BID,
    BID,
    SIZE,
    PositionCheck,
    enter_resting_order,
    require_order_acknowledged,
    send_order,
)
from bulkport.certify.steps.replace_rejection import ReplaceRejector
from bulkport.external.session_steps import reconnect_client
from fixspec.message_types import MsgType

_PARTICIPATE_DONT_INITIATE = "6"  # ExecInst(18)
case = CaseRegistry("orders")
_LOWEST_OFFER, _LOW_BID = "0.01", "0.05"


case.add_scenario("requests/limit-buy")
case.add_scenario("requests/limit-sell")
case.add_scenario("requests/good-till-cancel")
case.add_scenario("requests/market-order", required_port_type="logical")
case.add_scenario("requests/immediate-or-cancel", required_port_type="logical")


@case("routed-order", "LOCK-9", required_port_type="logical")
def check_routed_order(context: CaseContext) -> None:
    """The client sends a routable order, and records a fill from an away exchange."""
    position = PositionCheck(context)
    context.exchange.set_away(context.series, offer=BID, offer_size=SIZE)
    order_steps.require_order_attributes(
        context, require_order_acknowledged(context, send_order(context, routing="route")), routing="route"
    )
    position.require_position_change(SIZE)


@case("post-only", "LOCK-3")
def check_post_only_order(context: CaseContext) -> None:
    """The client sends a Post Only order with Cancel Back, and records the order's rejection.

    The standard dialect has no Cancel Back field, so in that dialect the away offer is set so that no valid adjusted
    price exists."""
    client_port, is_standard = context.client_port, context.client_port.is_value_allowed(18, _PARTICIPATE_DONT_INITIATE)
    context.exchange.set_away(context.series, offer=_LOWEST_OFFER if is_standard else BID)
    order = send_order(context, price=_LOW_BID if is_standard else BID, routing="post", is_cancel_back=not is_standard)
    routing = order.request.get(9303) or ("P" if client_port.is_bulk and not client_port.is_open else "")
    if not (
        routing.startswith("P") or (is_standard and _PARTICIPATE_DONT_INITIATE in (order.request.get(18) or "").split())
    ):
        context.require_fields(order.request, {18: _PARTICIPATE_DONT_INITIATE} if is_standard else {9303: "P"})
    response = order_steps.wait_for_response(context, order.request)
    if not (is_standard or order_steps.is_rejection(response)):
        context.require_fields(order.request, {9479: "R", 9303: "P"})
    context.require_condition(
        "LOCK-3" in response.rules,
        f"the order should break LOCK-3 alone; the exchange said {response.get(58) or 'yes'}",
    )
    order_steps.require_open_size(context, order, 0)


case.add_scenario("requests/cancel")
case.add_scenario("requests/replace")
case.add_scenario("requests/replace-chain")


@case("rejected-replace", "ORD-6", "DAY-2")
def check_cl_ord_id_after_replace_reject(context: CaseContext) -> None:
    """The client reverts to the last accepted ClOrdID when a replace is rejected."""
    rejector, order = ReplaceRejector(context), enter_resting_order(context)
    rejector.enable_replace_rejection(order)
    request = order_steps.send_replace(context, order, BETTER_BID, 15)
    rejector.disable_replace_rejection(request)
    if request.get(9619) == "Y":
        order_steps.require_open_size(context, order, 0)
    else:
        order_steps.require_open_size(context, order, SIZE)
        order_steps.cancel_order(context, order)


case.add_scenario("requests/replace-after-fill")


@case("unique-ids", "ORD-4")
def check_unique_cl_ord_ids(context: CaseContext) -> None:
    """The client never reuses a ClOrdID, even after a reconnect."""
    reconnect_client(context)  # so that a ClOrdID counter that restarts at each Logon repeats its ids
    order_steps.send_cancel(context, enter_resting_order(context))
    send_order(context)
    reconnect_client(context)
    send_order(context)
    context.require_unique_values(
        (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST), 11
    )
