"""The session faults that can precede an event. Each affects the next message that it matches."""

from collections.abc import Callable
from typing import Final, NamedTuple

from bulkport.chaos.generation.model import ModelOrder, RunModel
from bulkport.chaos.generation.order_events import OrderEvent
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name

_UNTIL_CLEARED_MS: Final = 600_000
_RESENT_MATCH: Final = "match: {PossDupFlag: Y}"


class FaultTarget(NamedTuple):
    """The messages of an event that a fault can affect."""

    request_type: str | None  # None if the exchange causes the event
    response_match: str  # the fields of one of the exchange's messages
    is_response_first: bool  # so a fault with no `match` affects that message too


class SessionFault(NamedTuple):
    weight: int
    inject: Callable[[RunModel, FaultTarget], object]
    needs_request: bool = False
    disturbs_resend: bool = False  # so the gap must be revealed before the fault is cleared
    gap_factor: int = 1  # for the weight, on the message that reveals a gap


def build_fault_target(model: RunModel, event: OrderEvent, order: ModelOrder) -> FaultTarget:
    """Return the messages of `event` on `order` that a fault is to affect. For a spread's fill, that may be one leg."""
    request_type, response_type = event.request_type, event.response_type
    if request_type and model.is_quoting:
        request_type, response_type = MsgType.MASS_QUOTE, MsgType.MASS_QUOTE_ACK
    elif request_type == MsgType.NEW_ORDER_SINGLE and order.is_spread:
        request_type = MsgType.NEW_ORDER_MULTILEG
    if order.is_spread and event.is_fill and model.draw_boolean(0.8):
        leg_match = f"MultiLegReportingType: {MultiLegReportingType.INDIVIDUAL_LEG}"
        return FaultTarget(None, f"{leg_match}, Side: {model.random.choice(('Buy', 'Sell'))}", False)
    return FaultTarget(request_type, f"MsgType: {get_msg_type_name(response_type)}", True)


def _inject_on_response(model: RunModel, target: FaultTarget, fault_kind: str, *options: str) -> None:
    match = [] if target.is_response_first else [f"match: {{{target.response_match}}}"]
    model.inject_fault(fault_kind, ", ".join([*match, *filter(None, options)]))


def _lose_reports(model: RunModel, target: FaultTarget) -> None:
    fault_kind = "bad_checksum" if model.draw_boolean(0.1) else "drop"
    _inject_on_response(model, target, fault_kind, model.random.choice(("", "", "", "", "times: 2", "times: 3")))
    model.has_hidden_gap = True


def disturb_resend(model: RunModel) -> None:
    """Inject a fault that delays or ends the exchange's next resend, or duplicates or loses a message of it."""
    fault_kind, options = model.random.choice(
        (
            *[("delay", f"{_RESENT_MATCH}, ms: {_UNTIL_CLEARED_MS}")] * 4,
            ("duplicate", _RESENT_MATCH),
            ("drop", _RESENT_MATCH),
            ("disconnect", _RESENT_MATCH),
            ("disconnect", "match: {PossDupFlag: Y, ExecType: Trade}"),
            ("disconnect", "match: {MsgType: ResendRequest}, direction: in"),
        )
    )
    model.inject_fault(fault_kind, options)


def _lose_reports_and_disturb_resend(model: RunModel, target: FaultTarget) -> None:
    disturb_resend(model)
    _lose_reports(model, target)


def _duplicate_reports(model: RunModel, target: FaultTarget) -> None:
    _inject_on_response(model, target, "duplicate", "times: 2" * model.draw_boolean(0.3))


def _disconnect_on_response(model: RunModel, target: FaultTarget) -> None:
    model.inject_fault("disconnect", f"match: {{{target.response_match}}}")


def _lose_session_message(model: RunModel, target: FaultTarget) -> None:
    """Lose the TestRequest that follows the event, or the Heartbeat that answers it, so that a gap fill is needed."""
    fault_kind, message_name = model.random.choice((("drop", "TestRequest"), ("lose", "Heartbeat")))
    model.inject_fault(fault_kind, f"match: {{MsgType: {message_name}}}")


def _format_request_match(target: FaultTarget) -> str:
    return f"match: {{MsgType: {get_msg_type_name(target.request_type or '')}}}"


def _hold_request(model: RunModel, target: FaultTarget) -> None:
    is_amendment = target.request_type in (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
    model.inject_fault("hold", "" if is_amendment else _format_request_match(target))
    model.is_holding_requests = True


def _lose_requests(model: RunModel, target: FaultTarget) -> None:
    model.inject_fault("lose", "times: 2" * model.draw_boolean(0.25))


def _lose_request_and_disturb_resend(model: RunModel, target: FaultTarget) -> None:
    """Lose the request, and then either delay the exchange's ResendRequest or disconnect during the recovery."""
    fault_kind, options = model.random.choice(
        (
            ("disconnect", f"{_RESENT_MATCH}, direction: in"),
            ("disconnect", f"{_RESENT_MATCH}, direction: in"),
            ("disconnect", "match: {MsgType: ResendRequest}"),
            ("delay", f"match: {{MsgType: ResendRequest}}, ms: {_UNTIL_CLEARED_MS}"),
        )
    )
    model.inject_fault(fault_kind, options)
    _lose_requests(model, target)


def _disconnect_on_request(model: RunModel, target: FaultTarget) -> None:
    model.inject_fault("disconnect", f"{_format_request_match(target)}, direction: in")


SESSION_FAULTS: Final = {
    "lost report": SessionFault(16, _lose_reports),
    "lost report and disturbed resend": SessionFault(9, _lose_reports_and_disturb_resend, disturbs_resend=True),
    "duplicate report": SessionFault(3, _duplicate_reports, gap_factor=10),
    "reordered report": SessionFault(
        2, lambda model, target: _inject_on_response(model, target, "reorder"), gap_factor=5
    ),
    "delayed reports": SessionFault(
        5, lambda model, target: _inject_on_response(model, target, "delay", f"ms: {_UNTIL_CLEARED_MS}")
    ),
    "fragmented report": SessionFault(1, lambda model, target: _inject_on_response(model, target, "split", "ms: 1")),
    "disconnect on a report": SessionFault(7, _disconnect_on_response),
    "lost session message": SessionFault(4, _lose_session_message),
    "pending request": SessionFault(30, _hold_request, needs_request=True),
    "lost request": SessionFault(8, _lose_requests, needs_request=True),
    "lost request and disturbed resend": SessionFault(
        4, _lose_request_and_disturb_resend, needs_request=True, disturbs_resend=True
    ),
    "disconnect on a request": SessionFault(3, _disconnect_on_request, needs_request=True),
}
