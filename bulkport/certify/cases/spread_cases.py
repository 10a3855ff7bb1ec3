"""The spreads suite. Positions come from the leg reports, and the order's CumQty and LeavesQty from the package
report."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import fault_injection
from bulkport.certify.steps.order_steps import SIZE, SideName, cancel_order, is_rejection, wait_for_response
from bulkport.certify.steps.spread_steps import (
    SUITE,
    Leg,
    LegLedger,
    build_leg_pair,
    define_strategy,
    enter_resting_spread,
    find_spread_skip_reason,
    replace_spread,
    send_spread,
)
from bulkport.runner.errors import CaseSkippedError
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType

_ACCEPTED_WITH_REVISIONS = "2"  # SecurityResponseType(323)
case = CaseRegistry(SUITE, required_port_type="logical", is_full_only=True)


def _trade_spread(context: CaseContext, legs: tuple[Leg, ...], side: SideName, price: str, *fill_sizes: int) -> None:
    ledger, spread, open_units = LegLedger(context, legs), enter_resting_spread(context, legs, side, price), SIZE
    for units in fill_sizes:
        ledger.fill_spread(spread, units)
        ledger.verify_client_state(spread, open_units := open_units - units)


def _require_spread_rejected(context: CaseContext, ledger: LegLedger, legs: tuple[Leg, ...], rule_id: str) -> None:
    spread = send_spread(context, legs, "buy", "0.50")
    response = wait_for_response(context, spread.order.request)
    context.require_condition(
        is_rejection(response), "the exchange accepted the order, so its legs are not those that were asked for"
    )
    context.require_condition(
        rule_id in response.rules, f"the exchange refused the order for another reason: {response.get(58)}"
    )
    ledger.verify_client_state(spread, 0)


@case("debit-spread", "CPX-1", "CPX-7", skip_condition=find_spread_skip_reason)
def check_debit_spread(context: CaseContext) -> None:
    """The client buys a spread at a net debit, and records the fills of both legs."""
    _trade_spread(context, build_leg_pair(context), "buy", "1.15", SIZE)


@case("credit-spread", "CPX-1", "CPX-7", skip_condition=find_spread_skip_reason)
def check_credit_spread(context: CaseContext) -> None:
    """The client buys spreads at a net credit and at a net price of zero, and records the fills."""
    for price in ("-0.55", "0.00"):
        _trade_spread(context, build_leg_pair(context, "sell"), "buy", price, SIZE)


@case("package-and-legs", "CPX-7", skip_condition=find_spread_skip_reason)
def check_positions_from_legs(context: CaseContext) -> None:
    """The client updates positions from the leg reports only, not from the package report."""
    _trade_spread(context, build_leg_pair(context)[::-1], "buy", "1.10", 3, 3)


@case("sold-spread", "CPX-1", "CPX-7", skip_condition=find_spread_skip_reason)
def check_sold_spread(context: CaseContext) -> None:
    """The client sells a spread, and records each leg with the opposite side."""
    _trade_spread(context, build_leg_pair(context), "sell", "1.10", 4)


@case("ratio-spread", "CPX-1", "CPX-7", skip_condition=find_spread_skip_reason)
def check_ratio_spread(context: CaseContext) -> None:
    """The client records the leg fills of a 2:3 spread in contracts, and LeavesQty in spread units."""
    _trade_spread(context, build_leg_pair(context, ratios=(2, 3)), "buy", "0.60", 3, 7)


@case("split-leg", "CPX-4", "CPX-7", skip_condition=find_spread_skip_reason)
def check_identical_leg_fills(context: CaseContext) -> None:
    """The client records two fills of one leg that have the same size and price."""
    buy_leg, sell_leg = legs = build_leg_pair(context)
    ledger, spread, exchange = (
        LegLedger(context, legs),
        enter_resting_spread(context, legs, "buy", "1.00"),
        context.exchange,
    )
    context.house_order_ids += [exchange.house_order("sell", buy_leg.series, 3, "2.00")["id"] for _ in range(2)]
    context.house_order_ids.append(exchange.house_order("buy", sell_leg.series, 6, "1.00")["id"])
    if not exchange.story(spread.order.id)["filled"]:
        raise CaseSkippedError("the client's order may not trade with the legs; RoutingInst(9303) B lets it")
    ledger.record_fill(spread, 6)
    ledger.verify_client_state(spread, SIZE - 6)


@case("replace-spread-after-fill", "CPX-2", "ORD-5", "ORD-9", skip_condition=find_spread_skip_reason)
def check_spread_replace_after_fill(context: CaseContext) -> None:
    """The client replaces a partially filled spread with the correct units and price sign, then cancels the spread."""
    legs = build_leg_pair(context, "sell", (1, 2))
    ledger, spread = LegLedger(context, legs), enter_resting_spread(context, legs, "buy", "-0.60")
    ledger.fill_spread(spread, 4)
    replace_spread(context, spread, "-0.50", 8, cum_qty=4)
    ledger.fill_spread(spread, 3)
    ledger.verify_client_state(spread, 5)
    cancel_order(context, spread.order)
    ledger.verify_client_state(spread, 0)


@case("leg-bust", "CPX-7", "CTRL-2", skip_condition=find_spread_skip_reason)
def check_position_after_leg_bust(context: CaseContext) -> None:
    """The client removes a busted leg trade from the position, and retains the other leg's trade."""
    legs = build_leg_pair(context, ratios=(1, 2))
    ledger, spread = LegLedger(context, legs), enter_resting_spread(context, legs, "buy", "1.10")
    trade = ledger.fill_spread(spread, 4)[-1]
    ledger.fill_spread(spread, 1)
    ledger.bust_leg_trade(spread, trade)
    ledger.verify_client_state(spread, SIZE - 5)


@case("resent-leg", "CPX-7", "FIX-2", skip_condition=find_spread_skip_reason)
def check_duplicate_leg_report_ignored(context: CaseContext) -> None:
    """The client ignores a duplicate leg report that has PossResend."""
    legs = build_leg_pair(context)
    ledger, spread, cursor = (
        LegLedger(context, legs),
        enter_resting_spread(context, legs, "buy", "1.10"),
        context.refresh_cursor(),
    )
    ledger.fill_spread(spread, 3)
    ledger.fill_spread(spread, 4)
    context.refresh_cursor()
    old_report = next(
        message
        for message in context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, cursor)
        if message.get(442) == MultiLegReportingType.INDIVIDUAL_LEG
    )
    fault_injection.repeat_report_with_poss_resend(context, old_report)
    ledger.verify_client_state(spread, SIZE - 7)


@case("rejected-strategy", "CPX-1", skip_condition=find_spread_skip_reason)
def check_invalid_ratio_rejection(context: CaseContext) -> None:
    """The client records the rejection of a spread with a 1:4 leg ratio."""
    legs = build_leg_pair(context, ratios=(1, 4))
    _require_spread_rejected(context, LegLedger(context, legs), legs, "CPX-1")


@case("revised-strategy", "CPX-1", skip_condition=find_spread_skip_reason)
def check_order_by_strategy_symbol(context: CaseContext) -> None:
    """The client sends an order by strategy symbol when the definition sorts the legs and inverts the sides."""
    legs = build_leg_pair(context, "sell")[::-1]
    ledger, (strategy_name, definition) = LegLedger(context, legs), define_strategy(context, legs)
    spread = enter_resting_spread(context, legs, "buy", "0.70", strategy_name)
    if definition.get(323) != _ACCEPTED_WITH_REVISIONS or spread.order.request.get(55) != definition.get(55):
        raise CaseSkippedError("the client ordered the right spread, but not by the symbol of a revised definition")
    ledger.fill_spread(spread, 4)
    ledger.verify_client_state(spread, SIZE - 4)


@case("halted-leg", "CPX-8", "DAY-2", skip_condition=find_spread_skip_reason)
def check_spreads_with_halted_leg(context: CaseContext) -> None:
    """The client records the state of a resting spread and of a new spread when one leg is halted."""
    legs = build_leg_pair(context)
    ledger, spread = LegLedger(context, legs), enter_resting_spread(context, legs, "buy", "1.10")
    ledger.fill_spread(spread, 2)
    context.exchange.set_state("halted", legs[1].series)
    ledger.verify_client_state(
        spread, open_units := context.exchange.story(spread.order.id)["size"]
    )  # some venues cancel it
    _require_spread_rejected(context, ledger, legs, "DAY-2")
    context.exchange.set_state("open", legs[1].series)
    if open_units:
        ledger.fill_spread(spread, open_units)
        ledger.verify_client_state(spread, 0)
