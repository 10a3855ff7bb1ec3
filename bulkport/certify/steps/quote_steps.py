"""Steps that make the client quote. They verify the book, not the messages, as a quoting engine may send only changed
sides."""

from decimal import Decimal

from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps.order_steps import BID, OFFER, SIZE, SideName
from bulkport.exchange import Json
from bulkport.external.transcript import TranscriptMessage
from bulkport.report.model import Difference
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.message_types import MsgType

QuoteSide = tuple[str, int]  # (price, size); size 0 cancels the side
_SIDE_NAMES: dict[SideName, str] = {"buy": "bid", "sell": "offer"}


def find_resting_quote(context: CaseContext, side: SideName, series: str | None = None) -> Json | None:
    orders = context.exchange.orders(context.comp_id, series or context.series)
    return next((order for order in orders if order["quote"] and order["side"] == side), None)


def _map_quotes_by_side(bid: QuoteSide | None, offer: QuoteSide | None) -> dict[SideName, QuoteSide]:
    quote_by_side: dict[SideName, QuoteSide | None] = {"buy": bid, "sell": offer}
    return {side: quote for side, quote in quote_by_side.items() if quote}


def _format_quote_side(price: str, size: int) -> str:
    return f"{size} at {Decimal(price):.2f}" if size else "none"


def request_quotes(
    context: CaseContext,
    bid: QuoteSide | None,
    offer: QuoteSide | None = None,
    series: tuple[str, ...] = (),
    routing: str | None = None,
    risk_reset: str | None = None,
) -> int:
    sides, series = _map_quotes_by_side(bid, offer), series or (context.series,)
    side_parameters: dict[str, object] = {}
    for side, (price, size) in sides.items():
        side_parameters |= {_SIDE_NAMES[side]: price if size else None, f"{_SIDE_NAMES[side]}_size": size}
    sides_text = ", ".join(
        f"{_SIDE_NAMES[side]} {_format_quote_side(*quote)}" if quote[1] else f"take your {_SIDE_NAMES[side]} away"
        for side, quote in sides.items()
    )
    notes = " Use one message." * (len(series) > 1) + " Make it Book Only." * (routing == "book")
    quotes = [{"series": symbol, **side_parameters} for symbol in series]
    text = f"In {' and '.join(series)}: {sides_text}.{notes}"
    if risk_reset:
        text += f" Send RiskReset(7692)={risk_reset} with it."
        return context.send_instruction("quote_with_reset", text, quotes=quotes, routing=routing, risk_reset=risk_reset)
    return context.send_instruction("quote", text, quotes=quotes, routing=routing)


def require_quotes_on_book(
    context: CaseContext,
    after_cursor: int,
    bid: QuoteSide | None,
    offer: QuoteSide | None = None,
    series: tuple[str, ...] = (),
) -> None:
    def list_differences() -> list[Difference]:
        differences = []
        for symbol in series or (context.series,):
            for side, expected in _map_quotes_by_side(bid, offer).items():
                order = find_resting_quote(context, side, symbol)
                actual = _format_quote_side(order["limit"], order["size"]) if order else "none"
                differences += (
                    [(f"{_SIDE_NAMES[side]} in {symbol}", _format_quote_side(*expected), actual)]
                    if actual != _format_quote_side(*expected)
                    else []
                )
        return differences

    try:
        context.wait_until(lambda: not list_differences(), "the client's quotes")
    except CaseTimeoutError as timeout_error:
        differences = list_differences()
        details = [f"the {name} is {actual} and should be {expected}" for name, expected, actual in differences]
        acks = context.transcript.iter_messages("out", MsgType.MASS_QUOTE_ACK, after_cursor)
        details += [f"the exchange said {text}" for ack in acks for tag in (58, 6803, 6804) for text in ack.all(tag)][
            :1
        ]
        raise CaseFailedError(f"{timeout_error}: {'; '.join(details)}", differences) from None
    finally:
        context.refresh_cursor()
        for message in context.transcript.iter_messages("in", (MsgType.MASS_QUOTE, MsgType.QUOTE_CANCEL), after_cursor):
            message.is_decisive = True


def enter_quote(
    context: CaseContext, bid: QuoteSide | None = (BID, SIZE), offer: QuoteSide | None = (OFFER, SIZE)
) -> None:
    require_quotes_on_book(context, request_quotes(context, bid, offer), bid, offer)


def get_quote_order_id(context: CaseContext, side: SideName = "buy") -> int:
    order = find_resting_quote(context, side)
    if order is None:
        raise CaseFailedError(f"the client's {_SIDE_NAMES[side]} left the book before the case had finished with it")
    return int(order["id"])


def wait_for_mass_quote(context: CaseContext, after_cursor: int) -> TranscriptMessage:
    """Return the client's first MassQuote after `after_cursor`, once the exchange has processed the MassQuote. The
    client may have requested no acknowledgement."""
    message = context.wait_for_message(MsgType.MASS_QUOTE, after_cursor)
    context.wait_until(lambda: context.get_port()["next_in"] > message.seq, "the MassQuote to reach the book")
    context.refresh_cursor()
    return message


def require_quote_size(context: CaseContext, side: SideName = "buy") -> None:
    """Fail unless the client's quote size on `side` equals the current size on the book, since a quoting engine may
    have requoted automatically."""
    text = f"What size does your system show as open or pending on its {_SIDE_NAMES[side]} in {context.series}?"
    context.ask_operator(
        "quote_size",
        text,
        lambda: order["size"] if (order := find_resting_quote(context, side)) else 0,
        series=context.series,
        side=_SIDE_NAMES[side],
    )
