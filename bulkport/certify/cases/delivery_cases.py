"""The full session suite: unusual but valid framing, field order, resends and SequenceResets from the exchange."""

from typing import Any

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import enter_resting_bid, wait_for_resend
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.fault_injection import (
    inject_temporary_fault,
    repeat_report_with_poss_resend,
    require_no_resend_request,
)
from bulkport.certify.steps.order_steps import PositionCheck
from bulkport.external.dictionary_support import require_report_fields
from fixspec.message_types import MsgType
from fixspec.shared.faults import FaultKind

case = CaseRegistry("session", is_full_only=True)
_EXECUTION_REPORT_MATCH = {"MsgType": MsgType.EXECUTION_REPORT}
_LARGE_ORDER_SIZE, _BURST_FILL_COUNT = 60, 45  # more than 8 KB of reports
_SEQ_NUM_INCREMENT = 20


def _prepare_resting_bid(
    context: CaseContext, announcement: str, size: int = order_steps.SIZE
) -> tuple[int, PositionCheck, int]:
    """Enter a resting bid for `size` contracts, then show `announcement` to the operator. Return the OrderID, a
    position check and the history cursor from before the announcement."""
    order_id, position = enter_resting_bid(context, size), PositionCheck(context)
    return order_id, position, context.announce_event(announcement)


def _verify_fills_delivered(
    context: CaseContext,
    announcement: str,
    fault_kind: FaultKind,
    fill_sizes: tuple[int, ...] = (3, 4),
    **fault_options: Any,
) -> None:
    order_id, position, cursor = _prepare_resting_bid(context, announcement, _LARGE_ORDER_SIZE)
    with inject_temporary_fault(context, fault_kind, match=_EXECUTION_REPORT_MATCH, **fault_options):
        for size in fill_sizes:
            context.exchange.fill(order_id, size)
    require_no_resend_request(context, cursor, "reports that all arrived whole")
    position.require_position_change(sum(fill_sizes))


@case("split-frames", "FIX-2")
def check_fragmented_frame_parsing(context: CaseContext) -> None:
    """The client parses messages that are fragmented across TCP reads."""
    _verify_fills_delivered(context, "The exchange fills you twice, and each report comes in pieces.", "split")


@case("joined-frames", "FIX-2")
def check_coalesced_frame_parsing(context: CaseContext) -> None:
    """The client parses multiple messages from one TCP read."""
    text = f"The exchange fills you {_BURST_FILL_COUNT} times, and the reports come in one write."
    _verify_fills_delivered(context, text, "coalesce", (1,) * _BURST_FILL_COUNT)


@case("new-tag", "FIX-2")
def check_unknown_tag_handling(context: CaseContext) -> None:
    """The client processes an ExecutionReport that has an unknown tag."""
    text = "The exchange fills you twice, and the reports have two new tags."
    # The tags are from the range for bilaterally agreed user-defined fields.
    require_report_fields(context.client_port.dialect_spec, {"20731": "7", "20732": "A1"})
    _verify_fills_delivered(context, text, "rewrite", fields={"20731": "7"}, append={"20732": "A1"})


@case("field-order", "FIX-2")
def check_reordered_field_parsing(context: CaseContext) -> None:
    """The client processes an ExecutionReport whose fields are reordered."""
    _verify_fills_delivered(
        context, "The exchange fills you twice, and writes the reports backwards.", "reverse_fields"
    )


@case("possible-resend", "FIX-2")
def check_poss_resend_fills(context: CaseContext) -> None:
    """The client records a new fill that has PossResend, and ignores a duplicate fill."""
    require_report_fields(context.client_port.dialect_spec, {"PossResend": "Y"})
    order_id, position, cursor = _prepare_resting_bid(
        context, "The exchange repeats a fill as PossResend, and marks a new one so too."
    )
    context.exchange.fill(order_id, 3)
    fills = (message for message in context.transcript.messages if message.id > cursor and message.get(32) == "3")
    context.refresh_cursor()
    repeat_report_with_poss_resend(context, next(fills))
    position.require_position_change(3)
    with inject_temporary_fault(context, "rewrite", match=_EXECUTION_REPORT_MATCH, fields={"PossResend": "Y"}):
        context.exchange.fill(order_id, 4)
    position.require_position_change(7)


def _inject_sequence_reset(context: CaseContext, **extra_fields: str) -> None:
    """Advance the exchange's MsgSeqNum(34), and insert a SequenceReset with `extra_fields` before the first message
    with the new number."""
    context.wait_for_heartbeat()  # postpones the exchange's next Heartbeat, which would take the number read here
    next_out = context.get_port()["next_out"]
    new_seq_no = next_out + _SEQ_NUM_INCREMENT
    fields = {
        "MsgType": MsgType.SEQUENCE_RESET,
        "MsgSeqNum": str(next_out),
        **extra_fields,
        "NewSeqNo": str(new_seq_no),
    }
    with inject_temporary_fault(context, "insert", match={"MsgSeqNum": str(new_seq_no)}, fields=fields):
        context.exchange.set_sequence(context.comp_id, next_out=new_seq_no)


@case("exchange-reset", "FIX-2")
def check_sequence_reset_applied(context: CaseContext) -> None:
    """The client applies a SequenceReset in reset mode, regardless of the message's MsgSeqNum."""
    order_id, position, cursor = _prepare_resting_bid(
        context, "The exchange twice moves its numbers on with a SequenceReset."
    )
    _inject_sequence_reset(context, GapFillFlag="N")
    _inject_sequence_reset(context, MsgSeqNum="1")
    context.exchange.fill(order_id, 3)
    position.require_position_change(3)
    require_no_resend_request(context, cursor, "a SequenceReset had skipped them")


@case("repeated-gap-fill", "FIX-2")
def check_duplicate_gap_fill_ignored(context: CaseContext) -> None:
    """The client ignores a gap fill for sequence numbers already received."""
    order_id, position, cursor = _prepare_resting_bid(context, "The exchange sends an old gap fill again, as PossDup.")
    gap_fill = {
        "MsgType": MsgType.SEQUENCE_RESET,
        "MsgSeqNum": "1",
        "PossDupFlag": "Y",
        "GapFillFlag": "Y",
        "NewSeqNo": "2",
    }
    with inject_temporary_fault(context, "insert", fields=gap_fill):
        context.exchange.fill(order_id, 3)
    require_no_resend_request(context, cursor, "a repeated gap fill, which it should ignore")
    position.require_position_change(3)


@case("long-gap", "FIX-2")
def check_long_gap_recovery(context: CaseContext) -> None:
    """The client sends one ResendRequest for a gap followed by many messages, and recovers a second gap."""
    order_id, position, _ = _prepare_resting_bid(
        context, "Twice, the exchange loses two fills and sends five more at once.", _LARGE_ORDER_SIZE
    )
    for round_number in (1, 2):
        context.inject_fault("drop", match={"ExecType": "Trade"}, times=2)  # the older fault takes precedence
        with inject_temporary_fault(context, "coalesce"):
            for size in (3, 4, 1, 1, 1, 1, 1):
                context.exchange.fill(order_id, size)
        position.require_position_change(12 * round_number)


@case("resend-several", "FIX-2", "FIX-3", required_port_type="logical")
def check_multi_message_resend(context: CaseContext) -> None:
    """The client resends a range of dropped orders and session messages.

    A client may allow only one request in flight. Such a client sends the second order only after the first is
    recovered."""
    fault_id = context.inject_fault("lose", match={"MsgType": MsgType.NEW_ORDER_SINGLE}, times=2)
    first = order_steps.send_order(context)
    context.inject_fault("lose", match={"MsgType": MsgType.HEARTBEAT})
    context.wait_for_heartbeat()

    def recover_lost_messages(cursor: int) -> None:
        order_steps.wait_for_unqueued_request(context, MsgType.NEW_ORDER_SINGLE, cursor)
        context.exchange.clear_faults(context.comp_id, fault_id)
        wait_for_resend(context, first.request)

    second = order_steps.send_order(context, "sell", order_steps.OFFER, on_instruction_sent=recover_lost_messages)
    context.require_all_messages_processed()
    for order in (first, second):
        order_steps.require_order_recovered(context, order)


@case("two-way-gap", "FIX-2", required_port_type="logical")
def check_bidirectional_gap_recovery(context: CaseContext) -> None:
    """The client responds to a ResendRequest while an inbound sequence gap is open."""
    order, position = order_steps.enter_resting_order(context), PositionCheck(context)
    cursor = context.announce_event("A Heartbeat of yours is lost, and then a fill, so both sides have a gap.")
    context.inject_fault("lose", match={"MsgType": MsgType.HEARTBEAT})
    context.wait_for_heartbeat()
    context.inject_fault("drop", match={"ExecType": "Trade"})
    context.exchange.fill(order.id, 3)
    context.synced_cursor = (
        context.refresh_cursor()
    )  # skip the sync: its TestRequest would expose the gap to the client too early
    second = order_steps.send_order(context, "sell", order_steps.OFFER)
    context.wait_until(lambda: context.get_port()["next_in"] > second.request.seq, "an answer to its ResendRequest")
    context.refresh_cursor()
    first_resent_id = next(
        message.id for message in context.transcript.messages if message.direction == "in" and message.is_poss_dup
    )
    requests = [
        message
        for message in context.transcript.iter_messages("out", MsgType.RESEND_REQUEST, cursor)
        if message.id < first_resent_id
    ]
    reason = "the client left a ResendRequest unanswered because its number was too high, and had to be asked again"
    context.require_condition(len(requests) < 2, reason, *requests)
    context.require_all_messages_processed()
    position.require_position_change(3)
    order_steps.require_order_recovered(context, second)
