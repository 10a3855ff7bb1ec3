"""Steps that make the client send, cancel and replace orders, and that verify its order state and position."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from bulkport.certify.case_context import CaseContext
from bulkport.exchange import Json
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.field_values import ExecType, TimeInForce
from fixspec.message_types import MsgType

SideName = Literal["buy", "sell"]
SIDES: tuple[SideName, SideName] = ("buy", "sell")
# These prices are valid increments in every class.
BID, BETTER_BID, BEST_BID, OFFER = "1.50", "1.60", "1.70", "2.00"
SIZE = 10
_TIME_IN_FORCE_CODES = {
    "day": TimeInForce.DAY,
    "gtc": TimeInForce.GOOD_TILL_CANCEL,
}
_ROUTING_LABELS = {"post": "Post Only", "book": "Book Only", "route": "routable"}
_PENDING_EXEC_TYPES = (ExecType.PENDING_CANCEL, ExecType.PENDING_NEW, ExecType.PENDING_REPLACE)


@dataclass
class Order:
    name: str  # identifies the order in instructions, since the client must track the current ClOrdID itself
    request: TranscriptMessage
    cl_ord_id: str  # the last ClOrdID that the exchange accepted
    series: str
    sign: int  # 1 for a buy and -1 for a sell
    id: int = 0  # the id in the control API
    order_id: str = ""  # OrderID(37) in ExecutionReports

    def __str__(self) -> str:
        return f"the order first sent as {self.request.get(11)}"


def send_order(
    context: CaseContext,
    side: SideName = "buy",
    price: str = BID,
    time_in_force: str = "day",
    routing: str | None = None,
    is_cancel_back: bool = False,
    size: int = SIZE,
    capacity_and_effect: tuple[str, str] | None = None,
    risk_reset: str | None = None,
    on_instruction_sent: Callable[[int], None] = lambda cursor: None,
) -> Order:
    """Instruct the client to send an order on `side` for `size` contracts at `price`, with `time_in_force` and the
    `routing` instruction. Verify the order's fields, and return the order. `is_cancel_back` requests Cancel Back
    instead of a price adjustment.

    `capacity_and_effect` is (capacity, position effect). `capacity_and_effect` and `risk_reset` use separate driver
    actions, which an older driver skips. `on_instruction_sent` is called with the instruction's cursor, before waiting
    for the order."""
    context.order_count += 1
    name = f"{context.case_id}-{context.order_count}"
    qualifiers = [
        time_in_force.upper(),
        *([_ROUTING_LABELS[routing]] if routing else []),
        *["Cancel Back"] * is_cancel_back,
    ]
    qualifiers += [f"{capacity_and_effect[0]} capacity", f"to {capacity_and_effect[1]}"] if capacity_and_effect else []
    qualifiers += [f"with RiskReset(7692)={risk_reset}"] if risk_reset else []
    cursor = context.send_instruction(
        "order_as" if capacity_and_effect else "order_with_reset" if risk_reset else "order",
        f"{side.title()} {size} {context.series} at {price}: {', '.join(qualifiers).replace('DAY', 'Day')}.",
        order=name,
        series=context.series,
        side=side,
        size=size,
        price=price,
        time_in_force=time_in_force,
        routing=routing,
        cancel_back=is_cancel_back,
        **({"capacity": capacity_and_effect[0], "open_close": capacity_and_effect[1]} if capacity_and_effect else {}),
        **({"risk_reset": risk_reset} if risk_reset else {}),
    )
    on_instruction_sent(cursor)
    request = context.wait_for_message(MsgType.NEW_ORDER_SINGLE, cursor)
    expected_fields: dict[int, object] = {54: 1 if side == "buy" else 2, 38: size, 40: 2, 44: price}
    if time_in_force != "day" or (59 in request and not context.is_good_till_today(request)):
        expected_fields[59] = _TIME_IN_FORCE_CODES[time_in_force]
    context.require_fields(request, expected_fields)
    return Order(name, request, request.get(11) or "", context.series, 1 if side == "buy" else -1)


def wait_for_unqueued_request(context: CaseContext, msg_type: str, after_cursor: int) -> None:
    """Wait for a `msg_type` request after `after_cursor`. Return without an error after a fraction of the timeout,
    because the client may queue the request until an earlier request is answered."""
    with contextlib.suppress(CaseTimeoutError):
        context.wait_until(
            lambda: any(context.transcript.iter_messages("in", msg_type, after_cursor)),
            "the client's request",
            context.environment.timeout * SYNC_TIMEOUT_FRACTION,
        )


def wait_for_response(context: CaseContext, request: TranscriptMessage) -> TranscriptMessage:
    def find_response() -> TranscriptMessage | None:
        responses = context.transcript.iter_messages(
            "out", (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT), request.id
        )
        return next(
            (
                message
                for message in responses
                if message.get(11) == request.get(11) and message.get(150) not in _PENDING_EXEC_TYPES
            ),
            None,
        )

    message = context.wait_until(find_response, f"the client's {request.name} to reach the book")
    message.is_decisive = True
    return message


def is_rejection(response: TranscriptMessage) -> bool:
    return response.type == MsgType.ORDER_CANCEL_REJECT or response[150] == ExecType.REJECTED


def require_request_accepted(context: CaseContext, request: TranscriptMessage) -> TranscriptMessage:
    response = wait_for_response(context, request)
    context.require_condition(
        not is_rejection(response), f"the exchange refused the client's {request.name}: {response.get(58)}"
    )
    return response


def require_order_attributes(context: CaseContext, order: Order, **expected_attributes: str) -> None:
    """Fail unless `order`, as parsed by the exchange, has `expected_attributes`. Raw fields are not compared, since a
    client can encode a series or omit a default in several ways."""
    order_state = context.exchange.story(order.id)
    if differences := [
        (name, expected_value, order_state[name])
        for name, expected_value in expected_attributes.items()
        if order_state[name] != expected_value
    ]:
        details = "; ".join(
            f"{name} is {actual} and should be {expected_value}" for name, expected_value, actual in differences
        )
        raise CaseFailedError(f"the order's {details}", differences)


def require_order_acknowledged(context: CaseContext, order: Order) -> Order:
    order.order_id = require_request_accepted(context, order.request)[37]
    order.id = int(context.exchange.story(order.order_id)["id"] if context.client_port.is_cboe else order.order_id)
    require_order_attributes(context, order, series=order.series)
    return order


def require_resent_order_state(context: CaseContext, order: Order) -> None:
    """Verify the state of the resent `order`. Cboe rejects an order with PossDupFlag(43), and the client must then
    report the order as closed."""
    if context.client_port.is_cboe and "FIX-4" in wait_for_response(context, order.request).rules:
        require_open_size(context, order, 0)
    else:
        require_order_acknowledged(context, order)


def require_order_recovered(context: CaseContext, order: Order) -> None:
    """Verify that the exchange received `order`, or that the client gap-filled `order` as stale and reports `order` as
    closed."""
    context.refresh_cursor()
    if any(
        message.get(11) == order.cl_ord_id
        for message in context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, order.request.id)
    ):
        require_resent_order_state(context, order)
    else:
        require_open_size(context, order, 0)


def enter_resting_order(context: CaseContext, side: SideName = "buy") -> Order:
    return require_order_acknowledged(context, send_order(context, side, BID if side == "buy" else OFFER))


def require_orig_cl_ord_id(context: CaseContext, order: Order, request: TranscriptMessage) -> None:
    if 41 in request or request.get(37) != order.order_id:
        context.require_fields(request, {41: order.cl_ord_id})


def send_cancel(context: CaseContext, order: Order) -> TranscriptMessage:
    request = context.wait_for_message(
        MsgType.ORDER_CANCEL_REQUEST, context.send_instruction("cancel", f"Cancel {order}.", order=order.name)
    )
    require_orig_cl_ord_id(context, order, request)
    return request


def cancel_order(context: CaseContext, order: Order) -> None:
    require_request_accepted(context, send_cancel(context, order))


def send_replace(
    context: CaseContext, order: Order, price: str, open_size: int = SIZE, cum_qty: int = 0
) -> TranscriptMessage:
    text = f"Replace {order}, so that {open_size} contracts are open at {price}."
    request = context.wait_for_message(
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        context.send_instruction("replace", text, order=order.name, price=price, open=open_size),
    )
    require_orig_cl_ord_id(context, order, request)
    expected_fields: dict[int, object] = {44: price}
    if 38 in request or open_size + cum_qty != SIZE:
        expected_fields[38] = open_size + cum_qty
    context.require_fields(request, expected_fields)
    return request


def replace_order(context: CaseContext, order: Order, price: str, open_size: int = SIZE, cum_qty: int = 0) -> None:
    order.cl_ord_id = require_request_accepted(context, send_replace(context, order, price, open_size, cum_qty))[11]


def enter_house_offer(context: CaseContext, size: int, price: str) -> Json:
    order = context.exchange.house_order("sell", context.series, size, price)
    context.house_order_ids.append(order["id"])
    return order


def require_open_size(context: CaseContext, order: Order, expected_size: int) -> None:
    text = f"How many contracts of {order} does your system show as open or pending?"
    context.ask_operator("open", text, lambda: expected_size, order=order.name)


class PositionCheck:
    """Verifies the change in the client's position, so the client may start a case with any position."""

    def __init__(self, context: CaseContext, series: str | None = None) -> None:
        self._context, self._series = context, series or context.series
        self._question_text = f"What is your system's net position in {self._series}, in contracts (short is negative)?"
        self._initial_position: Decimal = context.ask_operator("position", self._question_text, series=self._series)

    def query_position_change(self) -> Decimal:
        return self._context.ask_operator("position", self._question_text, series=self._series) - self._initial_position

    def require_position_change(self, expected_change: int) -> None:
        context = self._context
        for message in context.transcript.iter_messages(
            "out", (MsgType.EXECUTION_REPORT, MsgType.TRADE_CANCEL_CORRECT), context.start_cursor
        ):
            message.is_decisive |= message.get(32) not in (None, "0")
        context.ask_operator(
            "position", self._question_text, lambda: self._initial_position + expected_change, series=self._series
        )
