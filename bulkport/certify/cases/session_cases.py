"""The session suite: Logon, Logout and Heartbeats."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.external.session_steps import (
    DEFAULT_HEARTBEAT_SECONDS,
    drop_connection,
    get_next_expected_seq_num,
    log_out_client,
    open_session,
    request_logon,
    resume_session,
    wait_for_disconnect,
    wait_for_logon,
)
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseSkippedError
from fixspec.codec import parse_unsigned_int
from fixspec.message_types import MsgType

case = CaseRegistry("session")
_SHORT_HEARTBEAT_SECONDS = 2
_MAX_HEARTBEAT_SECONDS = 300
_MAX_MESSAGES_BEFORE_IDLE = 10
_TRANSMISSION_FACTOR = 1.2  # FIX allows 20% of HeartBtInt(108) for transmission time
_TIMER_TOLERANCE_SECONDS = 2  # FIX engines poll their timers about once a second


def _require_heartbeat_interval(context: CaseContext) -> int:
    """Return HeartBtInt(108) of the client's Logon in `context`, clamped to the dialect's range. Fail unless HeartBtInt
    is from 1 to 300 seconds."""
    logon_message = context.transcript.find_current_logon()
    if logon_message is None:
        raise CaseSkippedError("the client's Logon is not in the exchange's history")
    seconds = parse_unsigned_int(logon_message.get(108)) or 0
    if bounds := context.client_port.dialect_spec.heartbeat_range:  # the exchange clamps HeartBtInt(108) to this range
        seconds = min(max(seconds, bounds[0]), bounds[1])
    reason = f"HeartBtInt(108) is {logon_message.get(108)}, and should be from 1 to {_MAX_HEARTBEAT_SECONDS}"
    context.require_condition(1 <= seconds <= _MAX_HEARTBEAT_SECONDS, reason, logon_message)
    return seconds


def compute_max_idle_seconds(heartbeat_seconds: int) -> float:
    return heartbeat_seconds * _TRANSMISSION_FACTOR + _TIMER_TOLERANCE_SECONDS


def log_on_with_short_heartbeat(context: CaseContext) -> int:
    """Log on the client of `context`, and return HeartBtInt(108) of the Logon. A driver is instructed to use a short
    interval to reduce the run time; a manually operated client uses its configured interval."""
    is_automated = context.environment.operator.is_automated
    context.client_port.is_new_connection_required |= is_automated
    short_interval = min(context.client_port.dialect_spec.heartbeat_range or (_SHORT_HEARTBEAT_SECONDS,))
    open_session(context, short_interval if is_automated else DEFAULT_HEARTBEAT_SECONDS)
    seconds = _require_heartbeat_interval(context)
    context.client_port.is_new_connection_required = is_automated and seconds == short_interval
    return seconds


@case("logon", "FIX-2", handles_logon=True)
def check_logon(context: CaseContext) -> None:
    """The client sends a Logon with a heartbeat interval."""
    open_session(context)
    _require_heartbeat_interval(context)


@case("test-request", "FIX-2")
def check_test_request_response(context: CaseContext) -> None:
    """The client responds to a TestRequest with a Heartbeat that has the same TestReqID."""
    context.announce_event("The exchange sends a TestRequest.")
    request = context.send_test_request()
    request.is_decisive = True

    def find_heartbeat() -> TranscriptMessage | None:
        """Return the client's response to the TestRequest, or None. A Heartbeat without TestReqID(112) may be a
        periodic Heartbeat that was already in flight."""
        return next(
            (
                message
                for message in context.transcript.iter_messages("in", MsgType.HEARTBEAT, request.id)
                if 112 in message
            ),
            None,
        )

    context.require_fields(
        context.wait_until(find_heartbeat, f"a Heartbeat with TestReqID(112)={request[112]}"), {112: request[112]}
    )


def _wait_for_next_message(context: CaseContext, after_cursor: int, timeout_seconds: float) -> TranscriptMessage:
    return context.wait_until(
        lambda: next(
            (
                message
                for message in context.transcript.messages
                if message.id > after_cursor and message.direction == "in"
            ),
            None,
        ),
        "a Heartbeat that no TestRequest had asked for",
        timeout_seconds,
    )


@case("heartbeat", "FIX-2", handles_logon=True)
def check_idle_heartbeat(context: CaseContext) -> None:
    """The client sends a Heartbeat after being idle for HeartBtInt seconds."""
    seconds = log_on_with_short_heartbeat(context)
    context.announce_event(f"Your client should send a Heartbeat within its interval of {seconds} s.")
    context.wait_for_heartbeat()  # so that no TestRequest is outstanding
    cursor, test_request_count = context.refresh_cursor(), 0
    timeout = compute_max_idle_seconds(seconds)
    # Drop the exchange's TestRequests: one could precede a Heartbeat that is one timer tick late, and the response
    # would prove nothing.
    context.inject_fault("drop", match={"MsgType": MsgType.TEST_REQUEST}, times="until cleared")
    try:
        for _ in range(_MAX_MESSAGES_BEFORE_IDLE):
            message = _wait_for_next_message(context, cursor, timeout)
            if message.type == MsgType.HEARTBEAT and 112 not in message:
                message.is_decisive = True
                return
            # Allow one TestRequest from the client, which may have been due in the same timer tick.
            cursor, test_request_count = message.id, test_request_count + (message.type == MsgType.TEST_REQUEST)
            context.require_condition(
                test_request_count < 2, "twice the client sent a TestRequest, and no Heartbeat before it", message
            )
    finally:
        context.exchange.clear_faults(context.comp_id)
        context.refresh_cursor()
        context.client_port.is_new_connection_required |= any(
            message.delivery_note for message in context.transcript.iter_messages("out", MsgType.TEST_REQUEST)
        )
    raise CaseSkippedError(f"the client was never idle for {seconds} s, so it had no need of a Heartbeat")


@case("silent-exchange", "FIX-2", handles_logon=True)
def check_test_request_on_receive_timeout(context: CaseContext) -> None:
    """The client sends a TestRequest when no message arrives from the exchange."""
    seconds = log_on_with_short_heartbeat(context)
    cursor = context.announce_event(
        f"The exchange goes silent. Your client should send a TestRequest after about {seconds} s."
    )
    context.inject_fault("silent")
    context.client_port.is_new_connection_required = True
    timeout = seconds * 2 + context.environment.timeout
    context.wait_until(
        lambda: next(context.transcript.iter_messages("in", MsgType.TEST_REQUEST, cursor), None),
        "a TestRequest",
        timeout,
    ).is_decisive = True


@case("exchange-logout", "CTRL-1")
def check_logout_response(context: CaseContext) -> None:
    """The client responds to a Logout with a Logout."""
    cursor = context.announce_event("The exchange sends a Logout.")
    context.inject_fault("logout")
    context.wait_for_message(MsgType.LOGOUT, cursor, "a Logout in answer to its own")
    wait_for_disconnect(context, cursor)


@case("client-logout", "FIX-2")
def check_client_logout(context: CaseContext) -> None:
    """The client sends a Logout before closing the connection."""
    log_out_client(context)


@case("reconnect", "FIX-2")
def check_seq_nums_after_reconnect(context: CaseContext) -> None:
    """The client preserves both sequence numbers across a disconnect."""
    context.announce_event("The exchange cuts the connection.")
    context.require_all_messages_processed()
    last_read_seq_num = max(
        message.seq
        for message in context.transcript.iter_messages("out", MsgType.TEST_REQUEST)
        if message.id <= context.synced_cursor
    )
    logon_message = resume_session(context, drop_connection(context))
    context.require_all_messages_processed()
    requests = [
        (message, parse_unsigned_int(message.get(7)) or 0)
        for message in context.transcript.iter_messages("in", MsgType.RESEND_REQUEST, logon_message.id)
    ]
    for request, begin_seq_no in [(logon_message, get_next_expected_seq_num(context, logon_message)), *requests]:
        reason = (
            f"the client asked again for messages from {begin_seq_no}, though it had read up to {last_read_seq_num}"
        )
        context.require_condition(begin_seq_no is None or begin_seq_no > last_read_seq_num, reason, request)


@case("refused-logon", "CTRL-1")
def check_logon_retry(context: CaseContext) -> None:
    """The client logs on again after a Logon is rejected."""
    context.announce_event("The exchange cuts the connection, and refuses the next Logon.")
    context.inject_fault("refuse_logon", text="try again")
    cursor = drop_connection(context)
    context.refresh_cursor()
    if not any(context.transcript.iter_messages("in", MsgType.LOGON, cursor)):
        request_logon(context, should_reset_seq_nums=False)
    refused_logon_message = context.wait_for_message(MsgType.LOGON, cursor, is_connection_required=False)
    context.transcript.last_error = ""
    if not context.get_port()["logged_on"]:
        request_logon(
            context, should_reset_seq_nums=False, sequence_hint="once more: that Logon was refused on purpose"
        )
    context.wait_for_message(MsgType.LOGON, refused_logon_message.id, "a second Logon", is_connection_required=False)
    wait_for_logon(context)
    context.require_all_messages_processed()


@case("sequence-too-low", "FIX-2")
def check_low_seq_num_terminates_session(context: CaseContext) -> None:
    """The client terminates the session when MsgSeqNum is too low without PossDupFlag."""
    context.announce_event("The exchange uses a sequence number again. Your client should log out.")
    context.require_all_messages_processed()
    correct_next_out, cursor = context.get_port()["next_out"], context.refresh_cursor()
    context.has_injected_fault = context.allow_disconnect = context.client_port.is_new_connection_required = True
    context.exchange.set_sequence(context.comp_id, next_out=correct_next_out - 1)
    try:
        request = context.send_test_request()
        request.is_decisive = True
        wait_for_disconnect(context, cursor)
        context.refresh_cursor()
        for message in context.transcript.iter_messages("in", (MsgType.HEARTBEAT, MsgType.LOGOUT), request.id):
            reason = f"the client acted on message {request.seq}, a number that it had already had"
            context.require_condition(message.get(112) != request[112], reason, message)
    finally:
        context.exchange.set_sequence(context.comp_id, next_out=max(correct_next_out, context.get_port()["next_out"]))
