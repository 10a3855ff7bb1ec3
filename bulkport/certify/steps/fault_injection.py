"""Steps that deliver valid messages that a venue may send but this exchange does not send by itself."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from bulkport.certify.case_context import CaseContext
from fixspec.codec import from_wire
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from fixspec.shared.faults import FaultKind


@contextlib.contextmanager
def inject_temporary_fault(context: CaseContext, fault_kind: FaultKind, **fault_options: Any) -> Iterator[None]:
    """Inject a fault of `fault_kind` for every message that matches `fault_options`. On exit, wait for a Heartbeat that
    confirms the client has read those messages, and add the rewritten frames to the evidence."""
    fault_id = context.inject_fault(fault_kind, times="until cleared", **fault_options)
    try:
        yield
        context.wait_for_heartbeat()
    finally:
        context.refresh_cursor()
        for fault in context.get_port()["faults"]:
            for frame in fault["rewritten"] if fault["id"] == fault_id else ():
                context.transcript.add_rewritten_frame(frame)
        context.exchange.clear_faults(context.comp_id, fault_id)


def send_composed_message(context: CaseContext, msg_type: str, fields: Iterable[tuple[int, str]]) -> None:
    """Send the client a `msg_type` message with `fields`, without changing any order, and wait until the client has
    read the message."""
    cursor = context.refresh_cursor()
    context.exchange.send(context.comp_id, msg_type, fields)
    context.refresh_cursor()
    for message in context.transcript.iter_messages("out", msg_type, cursor):
        message.is_decisive = True
    context.wait_for_heartbeat()


def repeat_report_with_poss_resend(context: CaseContext, report: Message) -> None:
    """Send `report` again under a new MsgSeqNum(34), with PossResend(97)=Y."""
    body = [(tag, from_wire(value)) for tag, value in report.pairs if tag not in HEADER_TAGS and tag != 10]
    send_composed_message(context, report.type, [(97, "Y"), *body])


def require_no_resend_request(context: CaseContext, after_cursor: int, description: str) -> None:
    context.refresh_cursor()
    for request in context.transcript.iter_messages("in", MsgType.RESEND_REQUEST, after_cursor):
        context.require_condition(
            False, f"the client asked for messages from {request.get(7)} after {description}", request
        )
