"""The full session suite: idle connections, dead connections, refused Logons and delayed responses."""

from itertools import pairwise

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import enter_resting_bid
from bulkport.certify.cases.session_cases import compute_max_idle_seconds, log_on_with_short_heartbeat
from bulkport.certify.steps import order_steps, quote_steps
from bulkport.external.session_steps import (
    drop_connection,
    log_out_client,
    reconnect_client,
    request_logon,
    wait_for_disconnect,
    wait_for_logon,
)
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.dialect import ADMIN_TYPES
from fixspec.message_types import MsgType

case = CaseRegistry("session", is_full_only=True)
_LOGON_REFUSAL_SECONDS = _RESPONSE_DELAY_SECONDS = 3
_LOGON_DELAY_MS, _LOGOUT_DELAY_MS = 1500, 300
_IDLE_INTERVALS, _DEAD_INTERVALS = 3.5, 4


@case("idle-line", "FIX-2", handles_logon=True)
def check_idle_session(context: CaseContext) -> None:
    """The client maintains an idle session that has only Heartbeats."""
    interval = log_on_with_short_heartbeat(context)
    cursor = context.announce_event(f"For {interval * _IDLE_INTERVALS:g} s only Heartbeats pass.")
    context.wait_for_heartbeat()
    context.observe_client(interval * _IDLE_INTERVALS)
    context.require_same_connection()
    context.wait_for_heartbeat()
    messages = [message for message in context.transcript.messages if message.id > cursor and message.direction == "in"]
    for earlier, later in pairwise(messages):
        if (idle_seconds := later.time - earlier.time) > compute_max_idle_seconds(interval):
            context.require_condition(
                False, f"the client was silent for {idle_seconds:.1f} s, with HeartBtInt {interval}", earlier, later
            )
    messages[-1].is_decisive = True


@case("dead-link", "FIX-2", handles_logon=True)
def check_unresponsive_connection(context: CaseContext) -> None:
    """The client closes a connection on which the exchange is unresponsive."""
    interval = log_on_with_short_heartbeat(context)
    cursor = context.announce_event("The exchange goes silent for good. Your client should close the connection.")
    context.transcript.last_error, context.client_port.is_new_connection_required = "", True
    context.inject_fault("silent")
    timeout = interval * _DEAD_INTERVALS + context.environment.timeout
    try:
        wait_for_disconnect(context, cursor, timeout)
    except CaseTimeoutError:
        raise CaseFailedError(f"the client kept a connection on which nothing had come for {timeout:g} s") from None
    context.refresh_cursor()
    reason = "the client went silent too, and kept the connection until the exchange closed it"
    context.require_condition(
        "Timed out" not in context.transcript.last_error,
        reason,
        *context.transcript.iter_messages("in", (MsgType.TEST_REQUEST, MsgType.LOGOUT), cursor),
    )


@case("refused-logons", "CTRL-1")
def check_logon_retry_rate(context: CaseContext) -> None:
    """The client limits the Logon retry rate when the exchange repeatedly rejects the Logon."""
    context.announce_event(f"The exchange cuts the connection, and refuses every Logon for {_LOGON_REFUSAL_SECONDS} s.")
    context.inject_fault("refuse_logon", text="the port is disabled", times="until cleared")
    cursor = drop_connection(context)
    context.refresh_cursor()
    if not any(context.transcript.iter_messages("in", MsgType.LOGON, cursor)):
        request_logon(context, should_reset_seq_nums=False)
    context.wait_for_message(MsgType.LOGON, cursor, is_connection_required=False)
    context.observe_client(_LOGON_REFUSAL_SECONDS)
    context.exchange.clear_faults(context.comp_id)
    context.transcript.last_error = ""
    if not context.get_port()["logged_on"]:
        request_logon(context, should_reset_seq_nums=False, sequence_hint="once more: the refusals have ended")
    wait_for_logon(context)
    context.require_all_messages_processed()


@case("slow-answer", "CTRL-1")
def check_no_resend_on_delayed_ack(context: CaseContext) -> None:
    """The client waits for a delayed acknowledgement without resending the request."""
    context.announce_event(f"The answer to your next request will take {_RESPONSE_DELAY_SECONDS} s.")
    context.inject_fault(
        "delay",
        match={"MsgType": MsgType.MASS_QUOTE_ACK if context.client_port.is_bulk else MsgType.EXECUTION_REPORT},
        ms=_RESPONSE_DELAY_SECONDS * 1000,
    )
    order = None if context.client_port.is_bulk else order_steps.enter_resting_order(context)
    if order is None:
        quote_steps.enter_quote(context)
    context.observe_client(_RESPONSE_DELAY_SECONDS)
    context.exchange.clear_faults(context.comp_id)
    if order:
        order_steps.require_open_size(context, order, order_steps.SIZE)
    else:
        quote_steps.require_quote_size(context)


@case("slow-logon", "FIX-2")
def check_no_request_before_logon_response(context: CaseContext) -> None:
    """The client sends no request before receiving the Logon response.

    The client has a resting bid, as some clients request each order's status when they connect. The client may need a
    second attempt: the logon timer of an earlier connection can abort the first, as in quickfixgo."""
    enter_resting_bid(context)
    context.announce_event(f"The answer to your next Logon will take {_LOGON_DELAY_MS / 1000} s.")
    context.inject_fault("delay", match={"MsgType": MsgType.LOGON}, ms=_LOGON_DELAY_MS, times="until cleared")
    cursor = context.refresh_cursor()
    reconnect_client(context)
    response = context.wait_until(
        lambda: next(
            (
                message
                for message in context.transcript.iter_messages("out", MsgType.LOGON, cursor)
                if message.release_cursor
            ),
            None,
        ),
        "the client to stay connected until its Logon is answered",
        is_connection_required=False,
    )
    context.exchange.clear_faults(context.comp_id)
    for message in context.transcript.messages:
        is_early = message.direction == "in" and response.id < message.id < (response.release_cursor or 0)
        if is_early and message.type not in ADMIN_TYPES:
            reason = f"the client sent its {message.name} before its Logon was answered"
            context.require_condition(False, reason, response, message)
    context.require_all_messages_processed()


@case("slow-logout", "FIX-2")
def check_wait_for_logout_response(context: CaseContext) -> None:
    """The client waits for the exchange's response after sending a Logout."""
    context.inject_fault("delay", match={"MsgType": MsgType.LOGOUT}, ms=_LOGOUT_DELAY_MS)
    request_cursor = log_out_client(context)
    context.wait_until(
        lambda: not context.get_port()["faults"], "its own Logout to go out", is_connection_required=False
    )
    context.refresh_cursor()
    for response in context.transcript.iter_messages("out", MsgType.LOGOUT, request_cursor):
        reason = f"the client closed the connection within {_LOGOUT_DELAY_MS / 1000} s of its Logout, unanswered"
        context.require_condition(not response.delivery_note, reason, response)
