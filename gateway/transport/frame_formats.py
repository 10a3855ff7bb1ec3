"""The parts of fault injection that depend on a port's protocol, and their implementation for FIX."""

from typing import TYPE_CHECKING, Protocol

from fixspec import codec
from fixspec.dialect import ADMIN_TYPES
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.shared.frames import describe_frame
from gateway.transport import frame_edits

if TYPE_CHECKING:
    from gateway.transport.faults import Fault


class FrameFormat(Protocol):
    def is_match(self, fault: Fault, frame: str) -> bool:
        """Return True if `frame` meets the criteria of `fault`, or is its default target if it has no criteria."""

    def is_session_frame(self, frame: str) -> bool:
        """Return True if `frame` carries no application message, so that its loss is not a lost report."""

    def describe_frame(self, frame: str) -> str:
        """Return the text that identifies `frame` in the notes of a fault."""

    def build_duplicate(self, frame: str) -> str: ...

    def split_frame(self, frame: str) -> list[str]:
        """Return the fragments in which a `split` fault sends `frame`."""


class FixFrameFormat:
    describe_frame = staticmethod(describe_frame)
    build_duplicate = staticmethod(frame_edits.mark_frame_as_poss_dup)
    split_frame = staticmethod(frame_edits.split_frame)

    def is_match(self, fault: Fault, frame: str) -> bool:
        """A session-level message matches only if `fault.match` contains MsgType(35) or MsgSeqNum(34), and a resent
        message only if `fault.match` contains PossDupFlag(43)."""
        try:
            message = Message(frame)
        except codec.GarbledError:
            return False
        if fault.kind == "hold" and not fault.match:
            return message.type in (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
        if fault.match.keys().isdisjoint((34, 35)) and message.type in ADMIN_TYPES and fault.kind != "refuse_logon":
            return False
        if 43 not in fault.match and message.get(43) == "Y":
            return False
        return not message.list_mismatched_tags(fault.match)

    def is_session_frame(self, frame: str) -> bool:
        return codec.peek_field(frame, 35) in ADMIN_TYPES
