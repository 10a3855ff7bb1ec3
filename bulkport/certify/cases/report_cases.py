"""The order-entry suite: how the client processes ExecutionReports."""

from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.order_steps import (
    BETTER_BID,
    BID,
    send_order,
)
from bulkport.external.client_context import ClientPort
from bulkport.runner.errors import CaseSkippedError
from fixspec.message_types import MsgType

case = CaseRegistry("orders")


case.add_scenario("fills/partial-fills")
case.add_scenario("fills/sale")
case.add_scenario("requests/rejected-order")
case.add_scenario("amendments/unsolicited-cancel")
case.add_scenario("fills/cancel-too-late")
case.add_scenario("fills/fill-during-replace")


def find_display_price_skip_reason(client_port: ClientPort) -> str | None:
    return (
        None
        if client_port.has_field(MsgType.EXECUTION_REPORT, 9691)
        else f"the {client_port.dialect} dialect has no field for a displayed price"
    )


@case("repriced-order", "LOCK-2", "LOCK-6", skip_condition=find_display_price_skip_reason)
def check_adjusted_display_price(context: CaseContext) -> None:
    """The client records the display price of a price-adjusted order."""
    context.exchange.set_away(context.series, offer=BID)
    order = send_order(context, price=BETTER_BID, routing="post")
    if "LOCK-3" in order_steps.wait_for_response(context, order.request).rules:
        raise CaseSkippedError("the order was Cancel Back, by the port's default or its own, so it was not repriced")
    order_steps.require_order_attributes(
        context, order_steps.require_order_acknowledged(context, order), routing="post"
    )
    display_price = Decimal(context.exchange.story(order.id)["display_price"] or 0)
    context.ask_operator(
        "price", f"At what price does your system show {order} as displayed?", lambda: display_price, order=order.name
    )


case.add_scenario("amendments/bust")
case.add_scenario("amendments/correction")
