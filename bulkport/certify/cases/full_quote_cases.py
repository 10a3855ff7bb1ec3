"""The full quoting suite."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.exchange_setup import has_penny_increments
from bulkport.certify.steps.order_steps import BID, OFFER, SIDES, SIZE, PositionCheck
from bulkport.certify.steps.quote_steps import (
    enter_quote,
    get_quote_order_id,
    request_quotes,
    require_quote_size,
    require_quotes_on_book,
    wait_for_mass_quote,
)

case = CaseRegistry("quoting", required_port_type="bulk", is_full_only=True)


@case("awkward-quotes", "BULK-5", "ORD-2")
def check_inexact_binary_quote_prices(context: CaseContext) -> None:
    """The client quotes prices that are inexact in binary floating point, with unequal sizes."""
    enter_quote(context, ("1.15", 7), ("4.10", 1237))
    enter_quote(context, ("0.57" if has_penny_increments(context) else "0.55", 7), ("2.05", 1))
    enter_quote(context, None, ("2.05", 13))


@case("quotes-by-series", "BULK-1", "BULK-8")
def check_quotes_by_series(context: CaseContext) -> None:
    """The client quotes calls, puts and fractional strikes together, and tracks fills per series."""
    series, sides = context.environment.series, ((BID, 9), (OFFER, 12))
    require_quotes_on_book(context, request_quotes(context, *sides, series), *sides, series)
    positions = [PositionCheck(context, symbol) for symbol in series]
    changes = (7, -2, 4, -8, 1, -5)[: len(series)]
    for context.series, change in zip(series, changes, strict=True):
        context.exchange.fill(get_quote_order_id(context, SIDES[change < 0]), abs(change))
    for context.series, position, change in zip(series, positions, changes, strict=True):
        position.require_position_change(change)
        require_quote_size(context, SIDES[change < 0])


@case("pull-offer", "BULK-5")
def check_offer_cancel(context: CaseContext) -> None:
    """The client cancels the offer of a quote without changing the bid, then quotes a new offer."""
    enter_quote(context)
    require_quotes_on_book(context, request_quotes(context, None, ("0", 0)), (BID, SIZE), ("0", 0))
    require_quote_size(context, "sell")
    enter_quote(context)


@case("lifted-offer", "BULK-5", "BULK-8")
def check_requote_after_complete_fill(context: CaseContext) -> None:
    """The client records a complete fill of a quote's offer, then quotes a new offer."""
    enter_quote(context)
    position = PositionCheck(context)
    context.exchange.fill(get_quote_order_id(context, "sell"))
    position.require_position_change(-SIZE)
    for side in SIDES:
        require_quote_size(context, side)
    enter_quote(context)


@case("rejected-offer", "PROT-1", "BULK-7")
def check_rejected_offer_state(context: CaseContext) -> None:
    """The client records a quote's offer as rejected and the bid as accepted."""
    enter_quote(context)
    context.exchange.set_away(context.series, bid="9.00")
    wait_for_mass_quote(context, request_quotes(context, None, ("2.10", SIZE)))
    context.exchange.set_away(context.series)
    for side in SIDES:
        require_quote_size(context, side)
    enter_quote(context)


@case("amended-quote-fills", "CTRL-2")
def check_quote_fill_correction_and_bust(context: CaseContext) -> None:
    """The client applies a trade correction and a trade bust to a fill of a quote's offer."""
    enter_quote(context)
    position = PositionCheck(context)
    first_trade_id, second_trade_id = (
        context.exchange.fill(get_quote_order_id(context, "sell"), size) for size in (5, 3)
    )
    context.exchange.correct(first_trade_id, size=4)
    position.require_position_change(-7)
    context.exchange.bust(second_trade_id)
    position.require_position_change(-4)
    require_quote_size(context, "sell")
