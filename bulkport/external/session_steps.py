"""Steps that log the client on, log it out and disconnect it."""

import re
from collections.abc import Mapping

from bulkport.external.client_context import ClientContext
from bulkport.external.operators.protocol import describe_fields
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseTimeoutError
from fixspec.builder.defaults import get_default_sub_ids
from fixspec.codec import parse_unsigned_int
from fixspec.dialects import get_base_dialect_name
from fixspec.message_types import MsgType
from fixspec.versions import VERSIONS

DEFAULT_HEARTBEAT_SECONDS = 30
_LOGOUT_TIMEOUT_SECONDS = 10  # a session that the exchange is logging out cannot be dropped, and closes by itself
_PEER_ADDRESS_PATTERN = re.compile(r" from \S+")  # the address differs between attempts


def _request_boe_login(context: ClientContext, may_skip_replay: bool) -> None:
    settings, (host, port) = context.get_port(), context.environment.get_address(context.client_port)
    replay_hint = "You may skip the replay" if may_skip_replay else "Ask for the replay of what you have missed"
    context.send_instruction(
        "logon",
        f"Log in at {host}:{port} with SessionId {settings['session_id']} and SessionSubId "
        f"{settings['session_sub_id']}. {replay_hint}.",
        protocol="boe",
        host=host,
        port=port,
        session_id=settings["session_id"],
        session_sub_id=settings["session_sub_id"],
        reset=may_skip_replay,
        default_capacity=settings["capacity"],
    )


def request_logon(
    context: ClientContext,
    should_reset_seq_nums: bool,
    heartbeat_seconds: int = DEFAULT_HEARTBEAT_SECONDS,
    sequence_hint: str = "",
    fields: Mapping[int, str | None] | None = None,
) -> None:
    """Instruct the client of `context` to log on. `fields` are further fields of the Logon, by tag."""
    if context.client_port.is_boe:
        _request_boe_login(context, should_reset_seq_nums)
        return
    client_port, version, (host, port) = (
        context.client_port,
        VERSIONS[context.client_port.fix],
        context.environment.address,
    )
    sequence_hint = sequence_hint or (
        "with ResetSeqNumFlag(141)=Y" if should_reset_seq_nums else "again, keeping your sequence numbers"
    )
    settings, default_sub_ids = context.get_port(), get_default_sub_ids(client_port.dialect_spec)
    sender_sub_id, target_sub_id = (
        settings["sender_sub_id"] or default_sub_ids.get(50),
        settings["target_sub_id"] or default_sub_ids.get(57),
    )
    dictionary = client_port.dialect_spec.user_dictionary
    sub_id_hint = (
        f" Send SenderSubID(50) and TargetSubID(57), such as {sender_sub_id} and {target_sub_id}."
        if default_sub_ids
        else ""
    )
    context.send_instruction(
        "logon_with_fields" if fields else "logon",
        f"Log on as {client_port.sender_comp_id} {sequence_hint}.{sub_id_hint}"
        + (f" Send {describe_fields(fields)}." if fields else ""),
        host=host,
        port=port,
        target_comp_id=context.transcript.target_comp_id,
        fix=client_port.fix,
        begin_string=version.begin_string,
        default_appl_ver_id=version.appl_ver_id,
        dialect=get_base_dialect_name(client_port.dialect),
        **({"dictionary": [str(file.path) for file in dictionary.files]} if dictionary else {}),
        reset=should_reset_seq_nums,
        heartbeat=heartbeat_seconds,
        sender_sub_id=sender_sub_id,
        target_sub_id=target_sub_id,
        default_capacity=settings["capacity"],
        **({"fields": fields} if fields else {}),
    )


def wait_for_logon(context: ClientContext) -> None:
    """Wait for the client of `context` to log on. Display the reason for each failed attempt immediately, so that the
    operator can retry within the case."""
    transcript, note_cursor, displayed_error = context.transcript, context.start_cursor, context.transcript.last_error

    def is_logged_on() -> bool:
        nonlocal note_cursor, displayed_error
        if context.get_port()["logged_on"]:
            return True
        # A connection with the wrong CompIDs belongs to no port, so its notes are not in the port's history.
        for note in context.exchange.messages("", after=note_cursor, direction="note"):
            note_cursor, transcript.last_error = note["id"], f"the exchange noted: {note['summary']}"
        if (normalized_error := _PEER_ADDRESS_PATTERN.sub("", transcript.last_error)) != _PEER_ADDRESS_PATTERN.sub(
            "", displayed_error
        ) and normalized_error:
            context.environment.progress.show_warning(displayed_error := transcript.last_error)
        return False

    context.wait_until(is_logged_on, f"{context.comp_id} to log on", is_connection_required=False)


def wait_for_disconnect(context: ClientContext, after_cursor: int, timeout: float | None = None) -> None:
    """Wait up to `timeout` seconds for a disconnect, or for a Logon after `after_cursor`: a client may reconnect before
    polling detects the disconnect."""
    context.wait_until(
        lambda: (
            not context.get_port()["logged_on"]
            or any(context.transcript.iter_messages("in", MsgType.LOGON, after_cursor))
        ),
        "the connection to end",
        timeout,
        is_connection_required=False,
    )


def drop_connection(context: ClientContext) -> int:
    """Close the connection of the client in `context`, and return the history cursor from before the disconnect."""
    cursor = context.refresh_cursor()
    # Clear the fault at once: if the client has already disconnected, it must not fire on the next connection.
    context.exchange.clear_faults(context.comp_id, context.inject_fault("disconnect"))
    return cursor


def log_out_client(context: ClientContext) -> int:
    """Instruct the client of `context` to log out, and return the history cursor of the client's Logout."""
    request = context.wait_for_message(
        MsgType.LOGOUT, context.send_instruction("logout", f"Log {context.client_port.sender_comp_id} out.")
    )
    wait_for_disconnect(context, request.id)
    context.transcript.last_error = ""
    return request.id


def _ensure_logged_on(context: ClientContext, heartbeat_seconds: int = DEFAULT_HEARTBEAT_SECONDS) -> None:
    port = context.get_port()
    if not port["logged_on"]:
        seq_nums_text = f"next out {port['next_in']}, next in {port['next_out']}"
        request_logon(
            context, True, heartbeat_seconds, f"with a sequence reset, or with your numbers at {seq_nums_text}"
        )
    wait_for_logon(context)


def reconnect_client(context: ClientContext) -> None:
    """Disconnect the client of `context` and log on again with any valid sequence numbers, for a case that does not
    test sequence numbers."""
    context.announce_event("The exchange cuts the connection.")
    drop_connection(context)
    _ensure_logged_on(context)


def open_session(context: ClientContext, heartbeat_seconds: int = DEFAULT_HEARTBEAT_SECONDS) -> None:
    """Ensure that the client is logged on, with no session state from an earlier case. A new Logon uses
    `heartbeat_seconds`."""
    if context.client_port.is_new_connection_required and context.get_port()["logged_on"]:
        wait_for_disconnect(context, drop_connection(context), _LOGOUT_TIMEOUT_SECONDS)
    context.client_port.is_new_connection_required = False
    _ensure_logged_on(context, heartbeat_seconds)
    context.synchronize_with_client()
    if not context.get_port()["logged_on"]:
        context.refresh_cursor()
        raise CaseTimeoutError(
            f"{context.comp_id} logged on, and the session ended at once{context.transcript.error_suffix}"
        )
    context.allow_disconnect = False
    context.has_logged_on, context.has_injected_fault, context.start_cursor = True, False, context.refresh_cursor()


def get_next_expected_seq_num(context: ClientContext, logon: TranscriptMessage) -> int | None:
    """Return NextExpectedMsgSeqNum(789) of `logon` if the port accepts that field instead of a ResendRequest, or else
    None."""
    return parse_unsigned_int(logon.get(789)) if context.client_port.has_field(MsgType.LOGON, 789) else None


def resume_session(context: ClientContext, after_cursor: int) -> TranscriptMessage:
    """Return the client's first Logon after `after_cursor`, and fail unless that Logon continues the previous sequence
    numbers."""
    earlier_messages = (
        message
        for message in reversed(context.transcript.messages)
        if message.id <= after_cursor and message.direction == "in"
    )
    expected_seq_num = next((message.seq + 1 for message in earlier_messages if not message.is_poss_dup), 2)
    if not context.get_port()["logged_on"]:
        request_logon(context, should_reset_seq_nums=False)
    logon = context.wait_for_message(MsgType.LOGON, after_cursor, is_connection_required=False)
    reason = (
        "the LoginRequest has ReplayInstruction S and no unit, which gives up whatever was missed"
        if context.client_port.is_boe
        else "the Logon has ResetSeqNumFlag(141)=Y, which gives up whatever was missed; in QuickFIX, turn off the "
        "ResetOn settings"
    )
    context.require_condition(logon.get(141) != "Y", reason, logon)
    if logon.seq < expected_seq_num and not context.client_port.is_boe:
        context.require_fields(logon, {34: expected_seq_num})
    wait_for_logon(context)
    return logon
