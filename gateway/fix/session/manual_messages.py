"""Sends messages that the tester composed: from the exchange to a client, or on a client's behalf.

`on_send` is called with the message once it is certain to be sent, and before any of its effects."""

import time
from collections.abc import Callable

from fixspec import codec, tags
from fixspec.builder.draft import Draft, DraftError
from fixspec.dialect import ADMIN_TYPES
from fixspec.dictionary.requests import get_required_header
from fixspec.names import HEADER_TAGS
from fixspec.validation import Violation
from gateway.fix.request_dispatcher import TRADING_MSG_TYPES
from gateway.fix.session.inbound.parsing import build_request, parse_frame
from gateway.fix.session.message_log import format_frame
from gateway.fix.session.session import Session


def _has_own_seq_num(draft: Draft, is_allowed: bool) -> bool:
    """Return True if `draft` has a MsgSeqNum(34). Raise DraftError if it has one and `is_allowed` is False."""
    has_seq_num = any(tag == 34 for tag, _ in draft.pairs)
    if has_seq_num and not is_allowed:
        raise DraftError("fields", "MsgSeqNum(34) is the session's; to change it, set the port's sequence numbers")
    return has_seq_num


def _build_header(msg_seq_num: int, sender_comp_id: str, target_comp_id: str) -> dict[int, str]:
    return {34: str(msg_seq_num), 49: sender_comp_id, 52: codec.format_timestamp(time.time_ns()), 56: target_comp_id}


def send_draft_to_client(session: Session, draft: Draft, on_send: Callable[[str], None]) -> None:
    """Send `draft` to the client of `session`, and call `on_send` with the frame. This function builds the frame
    without QuickFIX, which would sort the fields and drop repeated tags.

    A user's dictionary applies to a draft that was built from fields, except on a scripted port.

    While a scripted port is logged on, `draft` may have its own MsgSeqNum(34). It is then recorded as a resend."""
    is_resend = _has_own_seq_num(draft, session.port.type == "scripted" and session.logged_on)
    fix, address = session.fix, session.address
    header = _build_header(fix.next_out, address.target, address.sender)
    header |= {int(tag): value for tag, value in session.routing_fields.items()}
    frame = draft.build_frame(address.begin_string, header)
    if not (draft.is_pasted or session.port.type == "scripted"):
        frame = session.conform_frame(frame)
    on_send(draft.build_frame(address.begin_string, {}))
    if is_resend:
        session.outbound.add_resent_frame(frame)
    else:
        fix.set_seq_nums(fix.next_in, fix.next_out + 1)
        session.outbound.add_frames(codec.peek_field(frame, tags.MsgType) or draft.msg_type, [frame])


def submit_draft_as_client(session: Session, draft: Draft, on_send: Callable[[str], None]) -> None:
    """Submit `draft` on behalf of the client of `session`, and call `on_send` with the frame. The message bypasses the
    FIX session layer, so it consumes no MsgSeqNum(34).

    Raise DraftError if the session layer would reject `draft`."""
    address, dialect = session.address, session.dialect
    if draft.msg_type in ADMIN_TYPES:
        raise DraftError("type", "a session message belongs to the client's own connection; use `bulkport send`")
    if not session.logged_on and draft.msg_type not in TRADING_MSG_TYPES:
        raise DraftError("type", f"{session.name} is not logged on, so only orders and quotes can be sent for it")
    _has_own_seq_num(draft, is_allowed=False)
    header = _build_header(0, address.sender, address.target) | get_required_header(dialect)
    header |= {
        int(reversed_tag): value
        for tag, reversed_tag in (("57", "50"), ("50", "57"))
        if (value := session.routing_fields.get(tag))
    }
    custom_header = {tag: value for tag, value in draft.pairs if tag in dialect.header_tags - HEADER_TAGS}
    body_draft = draft._replace(pairs=[pair for pair in draft.pairs if pair[0] not in custom_header])
    try:
        message = parse_frame(body_draft.build_frame(address.begin_string, header | custom_header))
    except codec.GarbledError as error:
        raise DraftError("fields", f"the message is garbled: {error}") from None
    if isinstance(request := build_request(message, dialect, session.port.tolerance), Violation):
        raise DraftError("fields", f"the port would answer with a Reject: {codec.from_wire(request.message)}")
    on_send(draft.build_frame(address.begin_string, {34: "0"}))
    session.transcript.add_note(f"The tester sent for the client: {codec.to_wire(format_frame(message.frame))}")
    session.requests.add_requests([request])
    session.requests.dispatch_queued_requests()
