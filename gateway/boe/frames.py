"""Adapts BOE messages to the transport layer, in which a frame is text with one character for each byte."""

from itertools import pairwise

from fixspec.binary import boe
from fixspec.binary.boe import BOE, SESSION_MESSAGE_NAMES
from fixspec.binary.codec import BinaryMessage
from fixspec.shared.frames import describe_frame, peek_msg_type
from gateway.transport.faults import Fault

_DEFAULT_HELD_MESSAGES = ("CancelOrder", "ModifyOrder")
_SPLIT_OFFSETS = (0, 1, 3, 5, boe.HEADER_SIZE - 1)  # inside StartOfMessage, MessageLength, MessageType and the header


def decode_frame(frame: str) -> BinaryMessage:
    return BOE.decode(frame.encode("latin-1"))


def mask_frame(frame: str) -> str:
    return BOE.mask_password(frame.encode("latin-1")).decode("latin-1")


class BoeFrameFormat:
    describe_frame = staticmethod(describe_frame)

    def __init__(self) -> None:
        self.last_replayed_seq_num = 0  # on the port's current connection

    def is_match(self, fault: Fault, frame: str) -> bool:
        """A session message matches only if `fault.named_match` has MessageType, which may list names between `|`, and
        a replayed message only if it has PossDupFlag. A field of a repeating group may be in any entry."""
        message, criteria = decode_frame(frame), dict(fault.named_match)
        if names := criteria.pop("MessageType", None):
            is_of_type = message.name in names.split("|")
        elif fault.kind == "hold" and not criteria:
            is_of_type = message.name in _DEFAULT_HELD_MESSAGES
        else:
            is_of_type = message.name not in SESSION_MESSAGE_NAMES or fault.kind == "refuse_logon"
        is_replayed = not fault.inbound and 0 < message["SequenceNumber"] <= self.last_replayed_seq_num
        return (
            is_of_type
            and is_replayed == (criteria.pop("PossDupFlag", None) == "Y")
            and criteria.items() <= {(field.name, str(value)) for field, value, _ in message.iter_fields()}
        )

    def is_session_frame(self, frame: str) -> bool:
        return peek_msg_type(frame) in SESSION_MESSAGE_NAMES

    def build_duplicate(self, frame: str) -> str:
        return frame

    def split_frame(self, frame: str) -> list[str]:
        offsets = sorted({*_SPLIT_OFFSETS, len(frame) // 2, len(frame) - 1, len(frame)})
        return [frame[start:end] for start, end in pairwise(offsets)]
