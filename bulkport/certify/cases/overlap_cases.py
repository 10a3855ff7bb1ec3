"""Full cases in which a request overlaps a fill, a bust or another request."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import wait_for_resend
from bulkport.certify.steps import order_steps, quote_steps, spread_steps
from bulkport.certify.steps.fault_injection import repeat_report_with_poss_resend
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import BEST_BID, BETTER_BID, SIZE, Order, PositionCheck
from bulkport.external.transcript import TranscriptMessage
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType

order_case = CaseRegistry("orders", is_full_only=True)
quoting_case = CaseRegistry("quoting", required_port_type="bulk", is_full_only=True)
spread_case = CaseRegistry(spread_steps.SUITE, required_port_type="logical", is_full_only=True)

order_case.add_scenario("overlaps/replace-after-bust")
order_case.add_scenario("overlaps/stale-amendments")
order_case.add_scenario("overlaps/fill-after-bust")
order_case.add_scenario("overlaps/consecutive-gaps")


def _recover_lost_request(context: CaseContext, order: Order, request: TranscriptMessage) -> None:
    """Wait until the client has resent or gap-filled `request`, a cancel or replace of `order`. Fail if the exchange
    rejects the resent request, except under FIX-4, by which Cboe rejects PossDupFlag(43)."""
    resent = wait_for_resend(context, request)
    context.require_all_messages_processed()
    if resent.type != MsgType.SEQUENCE_RESET and "FIX-4" not in order_steps.wait_for_response(context, request).rules:
        order.cl_ord_id = order_steps.require_request_accepted(context, request)[11]


@order_case("lost-requests", "FIX-2", "FIX-3")
def check_lost_replace_and_cancel(context: CaseContext) -> None:
    """The client resends a lost replace request and a lost cancel request unchanged.

    The client may gap-fill either request as stale, and must then show the order as unchanged."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context)
    context.inject_fault("lose", match={"MsgType": MsgType.ORDER_CANCEL_REPLACE_REQUEST})
    replace = order_steps.send_replace(context, order, BETTER_BID, 15)
    ledger.fill_order(order, 3)  # this report does not imply that the exchange received the replace
    _recover_lost_request(context, order, replace)
    ledger.verify_client_state(order)
    context.inject_fault("lose", match={"MsgType": MsgType.ORDER_CANCEL_REQUEST})
    _recover_lost_request(context, order, order_steps.send_cancel(context, order))
    ledger.verify_client_state(order)


@quoting_case("fills-across-requote", "BULK-5", "BULK-8")
def check_fills_across_quote_updates(context: CaseContext) -> None:
    """The client applies each fill to the quote that traded, before and after a quote update."""
    position = PositionCheck(context)
    for price, fill_size in ((order_steps.BID, 3), (BETTER_BID, 4)):
        quote_steps.enter_quote(context, (price, SIZE))
        context.exchange.fill(quote_steps.get_quote_order_id(context), fill_size)
    quote_steps.require_quote_size(context)
    context.inject_fault("drop", match={"ExecType": "Trade"})
    context.exchange.fill(quote_steps.get_quote_order_id(context), 2)
    context.synced_cursor = context.refresh_cursor()  # a TestRequest would expose the gap before the quote update
    quote_steps.enter_quote(context, (BEST_BID, SIZE))
    context.require_all_messages_processed()
    position.require_position_change(9)
    quote_steps.require_quote_size(context)


@quoting_case("amendments-across-requote", "BULK-5", "CTRL-2", "FIX-2")
def check_amendments_across_quote_update(context: CaseContext) -> None:
    """The client applies busts, corrections and repeated fills to the side and the quote that traded."""
    quote_steps.enter_quote(context)
    position, cursor = PositionCheck(context), context.refresh_cursor()
    first_trade_id, second_trade_id = (
        context.exchange.fill(quote_steps.get_quote_order_id(context), size) for size in (3, 4)
    )
    context.exchange.fill(quote_steps.get_quote_order_id(context, "sell"), 2)
    context.exchange.bust(first_trade_id)
    position.require_position_change(2)
    quote_steps.enter_quote(context, (BETTER_BID, SIZE), None)
    quote_steps.require_quote_size(context, "sell")
    reports = context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, cursor)
    repeat_report_with_poss_resend(context, next(report for report in reports if report.get(32) == "4"))
    position.require_position_change(2)
    context.exchange.correct(second_trade_id, size=1)
    position.require_position_change(-1)
    quote_steps.require_quote_size(context)


@quoting_case("remaining-quote-side", "BULK-8", "CTRL-1", "FIX-2")
def check_bid_reports_after_offer_is_filled(context: CaseContext) -> None:
    """The client applies a resent fill and an unsolicited cancel to a quote's bid after the offer is filled."""
    quote_steps.enter_quote(context)
    position = PositionCheck(context)
    context.exchange.fill(quote_steps.get_quote_order_id(context, "sell"))
    context.inject_fault("drop", match={"ExecType": "Trade"})
    context.exchange.fill(quote_steps.get_quote_order_id(context), 3)
    context.require_all_messages_processed()
    position.require_position_change(3 - SIZE)
    quote_steps.require_quote_size(context)
    context.exchange.cancel(quote_steps.get_quote_order_id(context))
    quote_steps.enter_quote(context)
    position.require_position_change(3 - SIZE)


@quoting_case("requote-during-cancel", "BULK-9", "FIX-2")
def check_quote_before_cancel_acknowledgement(context: CaseContext) -> None:
    """The client retains a new quote when the response to an earlier cancel of all quotes arrives in a resend.

    A client that allows one request in flight may send the quote after that resend."""
    quote_steps.enter_quote(context)
    context.announce_event("The response to your next request will be lost.")
    context.inject_fault("drop", times="until cleared")
    cursor = context.send_instruction("cancel_quotes", "Cancel all your quotes.")
    quote_steps.require_quotes_on_book(context, cursor, ("0", 0), ("0", 0))
    context.exchange.clear_faults(context.comp_id)
    context.synced_cursor = context.refresh_cursor()  # a TestRequest would expose the gap before the new quote
    bid = BETTER_BID, SIZE
    cursor = quote_steps.request_quotes(context, bid)
    order_steps.wait_for_unqueued_request(context, MsgType.MASS_QUOTE, cursor)
    context.require_all_messages_processed()
    quote_steps.require_quotes_on_book(context, cursor, bid)
    quote_steps.require_quote_size(context)


@spread_case("leg-correction", "CPX-7", "CTRL-2", "FIX-2", "ORD-5", skip_condition=spread_steps.find_spread_skip_reason)
def check_replace_after_leg_correction(context: CaseContext) -> None:
    """The client applies a resent leg report and a leg correction in contracts, and replaces the spread in units."""
    _, sell_leg = legs = spread_steps.build_leg_pair(context, ratios=(1, 2))
    ledger = spread_steps.LegLedger(context, legs)
    spread = spread_steps.enter_resting_spread(context, legs, "buy", "1.10")
    context.inject_fault("drop", match={"MultiLegReportingType": MultiLegReportingType.INDIVIDUAL_LEG})
    trade = next(trade for trade in ledger.fill_spread(spread, 4) if trade["series"] == sell_leg.series)
    context.require_all_messages_processed()
    context.exchange.correct(trade["trade_id"], size=trade["size"] - 2)
    ledger.position_changes[sell_leg.series] += 2
    ledger.verify_client_state(spread, SIZE - 4)
    spread_steps.replace_spread(context, spread, "1.20", 8, cum_qty=4)


@spread_case("legs-during-replace", "CPX-7", "CTRL-2", "ORD-5", skip_condition=spread_steps.find_spread_skip_reason)
def check_leg_reports_around_replace(context: CaseContext) -> None:
    """The client replaces a spread after a leg bust, and records leg fills while the replace is pending."""
    legs = spread_steps.build_leg_pair(context)
    ledger = spread_steps.LegLedger(context, legs)
    spread = spread_steps.enter_resting_spread(context, legs, "buy", "1.10")
    ledger.bust_leg_trade(spread, ledger.fill_spread(spread, 4)[-1])
    context.inject_fault("hold")

    def fill_and_release_replace() -> None:
        ledger.fill_spread(spread, 3)
        context.exchange.clear_faults(context.comp_id)

    spread_steps.replace_spread(context, spread, "1.20", 8, cum_qty=4, on_request_received=fill_and_release_replace)
    ledger.verify_client_state(spread, 5)
