"""The session suite: sequence gaps and duplicates in both directions. A bulk port sends a quote where a logical port
sends an order."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps, quote_steps
from bulkport.certify.steps.order_steps import BID, SIZE, PositionCheck
from bulkport.external.session_steps import (
    get_next_expected_seq_num,
    log_out_client,
    request_logon,
    resume_session,
    wait_for_logon,
)
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.codec import parse_timestamp, parse_unsigned_int
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from fixspec.shared.faults import FaultKind

case = CaseRegistry("session")
_INFINITE_END_SEQ_NOS = (0, 999_999)
_EXECUTION_REPORT_MATCH = {"MsgType": MsgType.EXECUTION_REPORT}


def enter_resting_bid(context: CaseContext, size: int = SIZE) -> int:
    if not context.client_port.is_bulk:
        return order_steps.require_order_acknowledged(context, order_steps.send_order(context, size=size)).id
    quote_steps.enter_quote(context, (BID, size), None)
    return quote_steps.get_quote_order_id(context)


def _send_two_fills_with_fault(
    context: CaseContext, fault_kind: FaultKind, announcement: str
) -> tuple[PositionCheck, TranscriptMessage]:
    """Fill 3 and then 4 contracts, with `fault_kind` applied to the first ExecutionReport. Return the position check
    and the first ExecutionReport. `announcement` is shown to the operator. A client that drops or duplicates a fill
    never has a position change of 7."""
    order_id, position = enter_resting_bid(context), PositionCheck(context)
    cursor = context.announce_event(announcement)
    context.inject_fault(fault_kind, match=_EXECUTION_REPORT_MATCH)
    context.exchange.fill(order_id, 3)
    context.exchange.fill(quote_steps.get_quote_order_id(context) if context.client_port.is_bulk else order_id, 4)
    return position, context.wait_until(
        lambda: next(context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, cursor), None), "its own report"
    )


def _require_resend_request(context: CaseContext, after_cursor: int, begin_seq_no: int, end_seq_no: int) -> None:
    """Fail unless the client sends a ResendRequest for `begin_seq_no` to `end_seq_no` after `after_cursor`. FIX also
    allows an open-ended range."""
    request = context.wait_for_message(MsgType.RESEND_REQUEST, after_cursor, f"a ResendRequest from {begin_seq_no}")
    context.require_fields(request, {7: begin_seq_no})
    requested_end = parse_unsigned_int(request.get(16))
    if (
        requested_end not in _INFINITE_END_SEQ_NOS
        and not end_seq_no <= (requested_end or 0) < context.get_port()["next_out"]
    ):
        reason = f"the ResendRequest ends at {request.get(16)}, and the gap ends at {end_seq_no}"
        raise CaseFailedError(reason, [("EndSeqNo(16)", f"{end_seq_no} or 0", request.get(16) or "(absent)")])


def _verify_gap_recovery(context: CaseContext, fault_kind: FaultKind, announcement: str) -> None:
    position, missed = _send_two_fills_with_fault(context, fault_kind, announcement)
    _require_resend_request(context, missed.id, missed.seq, missed.seq)
    position.require_position_change(7)


def _verify_fills_recorded_once(context: CaseContext, fault_kind: FaultKind, announcement: str) -> None:
    position, _ = _send_two_fills_with_fault(context, fault_kind, announcement)
    context.require_all_messages_processed()
    position.require_position_change(7)


@case("gap", "FIX-2")
def check_sequence_gap_recovery(context: CaseContext) -> None:
    """The client requests a resend of exactly the sequence gap, and records the resent fill."""
    _verify_gap_recovery(context, "drop", "The exchange fills you twice, and the first report is lost.")


@case("bad-checksum", "FIX-2")
def check_invalid_checksum_recovery(context: CaseContext) -> None:
    """The client ignores a message with an invalid CheckSum, and requests a resend.

    The case corrupts CheckSum(10) in an ExecutionReport, and checks the client's gap recovery."""
    _verify_gap_recovery(
        context, "bad_checksum", "The exchange fills you twice, and the first report has a wrong CheckSum."
    )


@case("duplicate-fill", "FIX-2")
def check_poss_dup_fill_ignored(context: CaseContext) -> None:
    """The client ignores a duplicate fill that has PossDupFlag."""
    _verify_fills_recorded_once(context, "duplicate", "The exchange fills you twice, and repeats the first report.")


@case("out-of-order", "FIX-2")
def check_out_of_sequence_fills(context: CaseContext) -> None:
    """The client records each fill once when two fills arrive out of sequence."""
    _verify_fills_recorded_once(context, "reorder", "The exchange fills you twice, and the reports swap places.")


@case("missed-fill", "FIX-2")
def check_dropped_fill_recovery(context: CaseContext) -> None:
    """The client recovers a fill that was dropped during a disconnect."""
    order_id, position = enter_resting_bid(context), PositionCheck(context)
    cursor = context.announce_event("The exchange fills you, and the connection breaks before the report arrives.")
    context.inject_fault("disconnect", match=_EXECUTION_REPORT_MATCH, direction="out")
    context.exchange.fill(order_id, 3)
    missed = context.wait_until(
        lambda: next(context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, cursor), None), "its own report"
    )
    logon = resume_session(context, missed.id)
    if get_next_expected_seq_num(context, logon) is None:
        _require_resend_request(context, logon.id, missed.seq, missed.seq)
    else:
        context.require_fields(logon, {789: missed.seq})
    position.require_position_change(3)


@case("exchange-gap-fill", "FIX-2")
def check_exchange_gap_fill_applied(context: CaseContext) -> None:
    """The client applies the exchange's SequenceReset in gap fill mode."""
    cursor = context.announce_event("The exchange skips five sequence numbers, and fills the gap when asked.")
    context.require_all_messages_processed()  # this also postpones the exchange's next Heartbeat
    gap_start, context.has_injected_fault = context.get_port()["next_out"], True
    context.exchange.set_sequence(context.comp_id, next_out=gap_start + 5)
    context.send_test_request()
    _require_resend_request(context, cursor, gap_start, gap_start + 4)
    context.wait_until(
        lambda: any(context.transcript.iter_messages("resent", MsgType.SEQUENCE_RESET, cursor)), "its own gap fill"
    )
    cursor = context.refresh_cursor()
    context.require_all_messages_processed()
    for request in context.transcript.iter_messages("in", MsgType.RESEND_REQUEST, cursor):
        is_already_filled = (parse_unsigned_int(request.get(7)) or 0) < gap_start + 5
        context.require_condition(
            not is_already_filled, "the client asked again for a gap that had been filled", request
        )


def wait_for_resend(context: CaseContext, dropped_message: TranscriptMessage) -> TranscriptMessage:
    """Send a TestRequest so that the exchange detects the sequence gap at `dropped_message`. Return the client's resent
    message or SequenceReset for that MsgSeqNum(34)."""
    context.send_test_request()
    request = context.wait_until(
        lambda: next(context.transcript.iter_messages("out", MsgType.RESEND_REQUEST, dropped_message.id), None),
        "the client's next message",
    )
    request.is_decisive = True

    def find_resent_message() -> TranscriptMessage | None:
        messages = (
            message for message in context.transcript.messages if message.id > request.id and message.direction == "in"
        )
        return next(
            (
                message
                for message in messages
                if message.seq == dropped_message.seq or message.type == MsgType.SEQUENCE_RESET
            ),
            None,
        )

    return context.wait_until(find_resent_message, f"an answer to its ResendRequest from {dropped_message.seq}")


def _require_gap_fill(
    context: CaseContext, dropped_message: TranscriptMessage, resent_message: TranscriptMessage
) -> None:
    context.require_fields(resent_message, {123: "Y", 34: dropped_message.seq, 43: "Y"})
    next_seq_num = (
        max(
            message.seq
            for message in context.transcript.messages
            if message.direction == "in" and message.id >= dropped_message.id
        )
        + 1
    )
    if not dropped_message.seq < (parse_unsigned_int(resent_message.get(36)) or 0) <= next_seq_num:
        context.require_fields(resent_message, {36: next_seq_num})


@case("gap-fill", "FIX-2")
def check_client_gap_fill(context: CaseContext) -> None:
    """The client sends a gap fill instead of resending session-level messages."""
    cursor = context.announce_event("The exchange loses a Heartbeat of yours, and asks for it.")
    context.inject_fault("lose", match={"MsgType": MsgType.HEARTBEAT})
    context.send_test_request()
    context.wait_until(lambda: not context.get_port()["faults"], "a Heartbeat in answer to a TestRequest")
    context.refresh_cursor()
    heartbeats = list(context.transcript.iter_messages("in", MsgType.HEARTBEAT, cursor))
    lost = next((message for message in heartbeats if message.delivery_note), heartbeats[0])
    resent = wait_for_resend(context, lost)
    context.require_condition(
        resent.type == MsgType.SEQUENCE_RESET,
        f"the client sent its {resent.name} again, and should send a gap fill",
        resent,
    )
    _require_gap_fill(context, lost, resent)
    context.require_all_messages_processed()


def _is_same_second(first_timestamp: str | None, second_timestamp: str | None) -> bool:
    try:
        return parse_timestamp(first_timestamp or "") // 10**9 == parse_timestamp(second_timestamp or "") // 10**9
    except ValueError:
        return False


@case("resend", "FIX-2", "FIX-3")
def check_client_resend(context: CaseContext) -> None:
    """The client resends a lost request with PossDupFlag and OrigSendingTime.

    FIX lets a sender gap-fill a stale request. The client must then show the request as closed."""
    context.inject_fault(
        "lose", match={"MsgType": MsgType.MASS_QUOTE if context.client_port.is_bulk else MsgType.NEW_ORDER_SINGLE}
    )
    order = None if context.client_port.is_bulk else order_steps.send_order(context)
    lost = (
        order.request
        if order
        else context.wait_for_message(MsgType.MASS_QUOTE, quote_steps.request_quotes(context, (BID, SIZE)))
    )
    resent = wait_for_resend(context, lost)
    if resent.type == MsgType.SEQUENCE_RESET:
        _require_gap_fill(context, lost, resent)
        context.require_all_messages_processed()
        if order:
            order_steps.require_open_size(context, order, 0)
        else:
            quote_steps.require_quote_size(context)
        return
    body = {tag: lost[tag] for tag, _ in lost.pairs if tag not in HEADER_TAGS and tag != 10}
    context.require_fields(resent, {35: lost.type, 43: "Y", **body})
    if not _is_same_second(resent.get(122), lost.get(52)):
        context.require_fields(resent, {122: lost[52]})
    context.require_all_messages_processed()
    if order:
        order_steps.require_resent_order_state(context, order)
    else:
        quote_steps.require_quotes_on_book(context, lost.id, (BID, SIZE))


@case("sequence-reset", "FIX-2")
def check_reset_seq_num_flag(context: CaseContext) -> None:
    """The client resets both sequence numbers with ResetSeqNumFlag.

    This case runs last, as the operator may have to change a setting that would fail the earlier cases."""
    cursor = log_out_client(context)
    context.has_injected_fault = True
    request_logon(context, should_reset_seq_nums=True)
    # A client that reconnects automatically may log on with its old sequence numbers before the operator can act.
    try:
        logon = context.wait_until(
            lambda: next(
                (
                    message
                    for message in context.transcript.iter_messages("in", MsgType.LOGON, cursor)
                    if message.get(141) == "Y"
                ),
                None,
            ),
            "a Logon with ResetSeqNumFlag(141)=Y",
            is_connection_required=False,
        )
    except CaseTimeoutError:
        for message in context.transcript.iter_messages("in", MsgType.LOGON, cursor):
            context.require_fields(message, {141: "Y"})
        raise
    context.require_fields(logon, {34: 1})
    wait_for_logon(context)
    context.require_all_messages_processed()
