"""The quoting suite."""

from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps.order_steps import BEST_BID, BETTER_BID, BID, OFFER, SIZE, PositionCheck
from bulkport.certify.steps.quote_steps import (
    enter_quote,
    find_resting_quote,
    get_quote_order_id,
    request_quotes,
    require_quote_size,
    require_quotes_on_book,
    wait_for_mass_quote,
)
from bulkport.external.session_steps import reconnect_client
from bulkport.runner.errors import CaseSkippedError
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS

case = CaseRegistry("quoting", required_port_type="bulk")
_CANCELLED_SIDE = ("0", 0)
_LOW_AWAY_OFFER = "0.10"
_SERIES_ID_TAGS = (*SERIES_TAGS, 48)  # the standard also has SecurityID


@case("two-sided-quote", "BULK-5")
def check_two_sided_quote(context: CaseContext) -> None:
    """The client quotes a bid and an offer."""
    enter_quote(context)


@case("several-series", "BULK-1")
def check_multi_series_quote(context: CaseContext) -> None:
    """The client quotes two series in one message."""
    series = context.environment.series[:2]
    if len(series) < 2:
        raise CaseSkippedError("it needs a second series with an empty book")
    cursor = request_quotes(context, (BID, SIZE), (OFFER, SIZE), series)
    require_quotes_on_book(context, cursor, (BID, SIZE), (OFFER, SIZE), series)
    series_per_message = (
        {tuple(map(entry.get, _SERIES_ID_TAGS)) for entry in mass_quote.entries(295)}
        for mass_quote in context.transcript.iter_messages("in", MsgType.MASS_QUOTE, cursor)
    )
    context.require_condition(
        any(len(series_keys) > 1 for series_keys in series_per_message), "each series came in a message of its own"
    )


@case("update-quote", "BULK-5", "BULK-6")
def check_quote_update(context: CaseContext) -> None:
    """The client updates the bid and the offer of a quote."""
    enter_quote(context)
    enter_quote(context, ("2.10", 20), ("2.50", 5))


@case("pull-one-side", "BULK-5")
def check_bid_cancel(context: CaseContext) -> None:
    """The client cancels the bid of a quote without changing the offer."""
    enter_quote(context)
    require_quotes_on_book(context, request_quotes(context, _CANCELLED_SIDE), _CANCELLED_SIDE, (OFFER, SIZE))


@case("cancel-quotes", "BULK-9")
def check_cancel_all_quotes(context: CaseContext) -> None:
    """The client cancels all of its resting quotes."""
    series = context.environment.series[:2]
    require_quotes_on_book(
        context, request_quotes(context, (BID, SIZE), (OFFER, SIZE), series), (BID, SIZE), (OFFER, SIZE), series
    )
    cursor = context.send_instruction("cancel_quotes", "Cancel all your quotes.")
    require_quotes_on_book(context, cursor, _CANCELLED_SIDE, _CANCELLED_SIDE, series)
    context.wait_for_message(
        (MsgType.QUOTE_CANCEL, MsgType.MASS_QUOTE, MsgType.ORDER_MASS_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REQUEST),
        cursor,
    )  # require a cancel message, since a disconnect also empties the book


@case("book-only-quote", "BULK-3")
def check_book_only_quote(context: CaseContext) -> None:
    """The client sends a Book Only bulk message."""
    cursor = request_quotes(context, (BID, SIZE), routing="book")
    message = wait_for_mass_quote(context, cursor)
    if not (message.get(9303) or "").startswith("B"):
        context.require_fields(message, {9303: "B"})
    require_quotes_on_book(context, cursor, (BID, SIZE))


@case("unique-quote-ids")
def check_unique_quote_ids(context: CaseContext) -> None:
    """The client assigns a unique QuoteID to each bulk message."""
    for price in (BID, BETTER_BID, BEST_BID):
        enter_quote(context, (price, SIZE))
    context.require_unique_values((MsgType.MASS_QUOTE, MsgType.QUOTE_CANCEL), 117)


@case("quote-fills", "BULK-8")
def check_fills_on_both_quote_sides(context: CaseContext) -> None:
    """The client records fills on both sides of a quote, and tracks the remaining sizes."""
    enter_quote(context)
    position = PositionCheck(context)
    context.exchange.fill(get_quote_order_id(context, "buy"), 7)
    context.exchange.fill(get_quote_order_id(context, "sell"), 2)
    position.require_position_change(5)
    require_quote_size(context)


@case("refresh-after-fill", "BULK-5")
def check_requote_after_fill(context: CaseContext) -> None:
    """The client requotes the full size after a fill."""
    enter_quote(context)
    context.exchange.fill(get_quote_order_id(context), 4)
    enter_quote(context)


@case("quote-bust", "CTRL-2")
def check_quote_fill_bust(context: CaseContext) -> None:
    """The client updates the position after a trade bust on a replaced quote."""
    enter_quote(context)
    position = PositionCheck(context)
    trade_id = context.exchange.fill(get_quote_order_id(context), 3)
    enter_quote(context, (BETTER_BID, SIZE))
    context.exchange.fill(get_quote_order_id(context), 4)
    context.exchange.bust(trade_id)
    position.require_position_change(4)


def _trigger_bid_rejection(context: CaseContext) -> None:
    """Make the exchange reject the client's next bid by setting the away offer far below it, then remove the away
    quote."""
    context.exchange.set_away(context.series, offer=_LOW_AWAY_OFFER)
    message = wait_for_mass_quote(context, request_quotes(context, (BETTER_BID, SIZE)))
    context.require_condition(message.has(132, BETTER_BID), f"the MassQuote has no bid at {BETTER_BID}")
    if find_resting_quote(context, "buy"):
        raise CaseSkippedError("the bid was not rejected; this exchange's bulk_fat_finger is too wide for the case")
    for response in context.transcript.iter_messages(
        "out", (MsgType.MASS_QUOTE_ACK, MsgType.EXECUTION_REPORT), message.id
    ):
        response.is_decisive = True
    context.exchange.set_away(context.series)


@case("rejected-quote", "PROT-1")
def check_quote_side_rejection(context: CaseContext) -> None:
    """The client records the rejection of one quote side in an accepted bulk message."""
    _trigger_bid_rejection(context)
    require_quote_size(context)


@case("requote-after-reject", "BULK-7", "PROT-1")
def check_requote_after_reject(context: CaseContext) -> None:
    """The client treats a rejected quote update as cancelling the previous quote, and requotes."""
    enter_quote(context)
    _trigger_bid_rejection(context)
    require_quote_size(context)
    enter_quote(context)


@case("requote-after-halt", "DAY-2", "BULK-7")
def check_requote_after_halt(context: CaseContext) -> None:
    """The client requotes both sides after a quote update is rejected during a trading halt."""
    enter_quote(context)
    context.exchange.set_state("halted", context.series)
    wait_for_mass_quote(context, request_quotes(context, (BETTER_BID, SIZE), ("2.10", SIZE)))
    context.exchange.set_state("open", context.series)
    enter_quote(context)


@case("cancelled-quote", "CTRL-1")
def check_unsolicited_quote_cancel(context: CaseContext) -> None:
    """The client processes an unsolicited cancel of one quote side, and requotes."""
    enter_quote(context)
    context.exchange.cancel(get_quote_order_id(context, "sell"))
    require_quote_size(context, "sell")
    require_quote_size(context, "buy")
    enter_quote(context)


@case("requote-after-disconnect", "DAY-4")
def check_requote_after_disconnect(context: CaseContext) -> None:
    """The client requotes after the exchange cancels the quotes on disconnect."""
    if not (
        context.client_port.is_open or context.get_port()["cancel_on_disconnect"]
    ):  # an open port always cancels its quotes
        raise CaseSkippedError(f"port {context.comp_id} has cancel_on_disconnect off")
    enter_quote(context)
    reconnect_client(context)
    enter_quote(context)


@case("locking-quote", "LOCK-2", "LOCK-3", "LOCK-6")
def check_quote_crossing_away_market(context: CaseContext) -> None:
    """The client records the resulting state of a bid that crossed the away offer."""
    context.exchange.set_away(context.series, offer=BID)
    message = wait_for_mass_quote(context, request_quotes(context, (BETTER_BID, SIZE)))
    context.require_condition(message.has(132, BETTER_BID), f"the MassQuote has no bid at {BETTER_BID}")
    # without tag 9691, no field gives the client its displayed price
    if context.client_port.has_field(MsgType.EXECUTION_REPORT, 9691) and (order := find_resting_quote(context, "buy")):
        text = f"At what price does your system show its bid in {context.series} as displayed?"
        context.ask_operator(
            "quote_price", text, lambda: Decimal(order["display_price"]), series=context.series, side="bid"
        )
    else:
        require_quote_size(context)
