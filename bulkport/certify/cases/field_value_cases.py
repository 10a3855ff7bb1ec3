"""The full order-entry suite: edge-case prices, sizes, series, capacities and position effects."""

from collections.abc import Callable

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.exchange_setup import has_fractional_strike, has_penny_increments, is_put_series
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import (
    BID,
    OFFER,
    SIDES,
    enter_resting_order,
    require_order_acknowledged,
    send_order,
)
from bulkport.runner.errors import CaseSkippedError

case = CaseRegistry("orders", is_full_only=True)


def _require_matching_series(context: CaseContext, predicate: Callable[[str], bool], description: str) -> list[str]:
    if matching_series := list(filter(predicate, context.environment.series)):
        return matching_series
    raise CaseSkippedError(f"it needs {description} with an empty book; list one, and name it with --series")


def _select_put_series(context: CaseContext) -> list[str]:
    return _require_matching_series(context, is_put_series, "a put")[:1]


def _select_fractional_strikes(context: CaseContext) -> list[str]:
    return _require_matching_series(context, has_fractional_strike, "a series with such a strike")[-2:]


@case("awkward-prices", "ORD-2")
def check_inexact_binary_prices(context: CaseContext) -> None:
    """The client sends prices that are inexact in binary floating point.

    Each price is inexact as a double, or after multiplication by 100 or by 10,000."""
    is_penny_class = has_penny_increments(context)
    buy = require_order_acknowledged(context, send_order(context, "buy", "1.15"))
    sell = require_order_acknowledged(context, send_order(context, "sell", "4.10"))
    require_order_acknowledged(context, send_order(context, "buy", "0.57" if is_penny_class else "0.55"))
    require_order_acknowledged(context, send_order(context, "sell", "16.40"))
    require_order_acknowledged(context, send_order(context, "sell", "2.05"))
    order_steps.replace_order(context, buy, "1.13" if is_penny_class else "1.10")
    order_steps.replace_order(context, sell, "2.05")


case.add_scenario("requests/awkward-sizes")
case.add_scenario("requests/put-order", select_series=_select_put_series)
case.add_scenario("requests/odd-strike", select_series=_select_fractional_strikes)


@case("positions-by-series", "ORD-1", "CTRL-1")
def check_positions_by_series(context: CaseContext) -> None:
    """The client tracks a separate position for each series of a root."""
    if len(context.environment.series) < 2:
        raise CaseSkippedError("it needs a second series with an empty book")
    ledger = Ledger(context, *context.environment.series)
    for index, series in enumerate(context.environment.series):
        context.series = series
        ledger.fill_order(enter_resting_order(context, SIDES[index % 2]), (7, 2, 4, 8, 1, 5)[index])
    ledger.verify_client_state()


case.add_scenario("requests/immediate-sales", required_port_type="logical")


@case("capacity", required_port_type="logical")
def check_capacity(context: CaseContext) -> None:
    """The client sets an order's capacity to Customer or Firm."""
    for side, price, capacity_name, capacity_code in ((SIDES[0], BID, "firm", "F"), (SIDES[1], OFFER, "customer", "C")):
        order = require_order_acknowledged(
            context, send_order(context, side, price, capacity_and_effect=(capacity_name, "open"))
        )
        order_steps.require_order_attributes(context, order, capacity=capacity_code)
        order_steps.replace_order(context, order, price, 6)


@case("open-close", required_port_type="logical")
def check_open_close(context: CaseContext) -> None:
    """The client sets the position effect of buy and sell orders to open or close."""
    for side, effect in ((SIDES[0], "open"), (SIDES[1], "close"), (SIDES[1], "open"), (SIDES[0], "close")):
        order = send_order(context, side, BID, capacity_and_effect=("customer", effect))
        context.require_fields(order.request, {77: effect[0].upper()})
        order_steps.replace_order(context, require_order_acknowledged(context, order), order_steps.BETTER_BID)
        context.exchange.fill(order.id)
