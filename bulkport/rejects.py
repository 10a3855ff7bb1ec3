"""Finds the Rejects and BusinessMessageRejects that a test did not expect, for the pytest fixture.

A reject is expected if the kit returned it to the test, if the test sent it through the kit, or if it responds to a
message that the test composed with `Exchange.send`."""

from collections import deque
from collections.abc import Iterable
from weakref import WeakKeyDictionary

from bulkport.control.api_client import Json
from bulkport.control.ports import PortControl
from fixspec.codec import peek_field
from fixspec.dialect import REJECT_TYPES
from fixspec.message import Message

# Process-wide, since a test may make a Client without the fixture. A key includes SendingTime, so none is reused.
_expected_keys: deque[tuple[str | None, ...]] = deque(maxlen=100_000)
# By exchange, the port and MsgSeqNum of each message that `Exchange.send` has sent since the last reset.
_composed_keys: WeakKeyDictionary[PortControl, set[tuple[str, str]]] = WeakKeyDictionary()


def _get_reject_key(frame: str) -> tuple[str | None, ...]:
    """Return the SenderCompID(49), TargetCompID(56), MsgSeqNum(34) and original SendingTime(52) of `frame`. For a
    resent message, the original time is read from OrigSendingTime(122)."""
    return (
        peek_field(frame, 49),
        peek_field(frame, 56),
        peek_field(frame, 34),
        peek_field(frame, 122) or peek_field(frame, 52),
    )


def mark_reject_expected(message: Message) -> Message:
    """If `message` is a Reject or BusinessMessageReject, record it as expected by the test. Return `message`."""
    if message.type in REJECT_TYPES:
        _expected_keys.append(_get_reject_key(message.frame))
    return message


def mark_injected_messages(exchange: PortControl, port: str, messages: Iterable[Json]) -> None:
    """Record that the test injected `messages`, which `exchange` sent to `port`."""
    _composed_keys.setdefault(exchange, set()).update((port, str(message["seq"])) for message in messages)


def clear_injected_messages(exchange: PortControl) -> None:
    _composed_keys.pop(exchange, None)


def list_unexpected_rejects(exchange: PortControl) -> list[str]:
    """Return one line of text per unexpected Reject or BusinessMessageReject in the message history of `exchange`, in
    history order."""
    items = [item for msg_type in REJECT_TYPES for item in exchange.messages(type=msg_type)]
    expected_keys = set(_expected_keys)
    return [
        f"{item['port']} {'sent' if item['direction'] == 'in' else 'was sent'} {item['summary']}"
        for item in sorted(items, key=lambda item: item["id"])
        if item["type"] in REJECT_TYPES and item["direction"] != "resent"
        if _get_reject_key(item["raw"]) not in expected_keys
        if (item["port"], peek_field(item["raw"], 45) if item["direction"] == "in" else str(item["seq"]))
        not in _composed_keys.get(exchange, ())
    ]
