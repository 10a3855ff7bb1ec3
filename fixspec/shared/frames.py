"""Reads the header of a frame in the message history, which is FIX or BOE with one character for each byte."""

from fixspec import codec, tags
from fixspec.binary import boe


def peek_msg_type(frame: str) -> str | None:
    """Return the MsgType(35) of a FIX `frame` or the message name of a BOE `frame`, or None if it has none."""
    if not boe.is_boe_text(frame):
        return codec.peek_field(frame, tags.MsgType)
    layout = boe.BOE.find_layout(frame[: boe.HEADER_SIZE].encode("latin-1"))
    return layout.name if layout else None


def peek_seq_num(frame: str) -> int | None:
    """Return the sequence number of `frame`, or None if it has none. That of an unsequenced BOE message is 0."""
    if boe.is_boe_text(frame):
        return int.from_bytes(frame[boe.SEQUENCE_NUMBER_SLICE].encode("latin-1"), "little")
    return codec.parse_unsigned_int(codec.peek_field(frame, tags.MsgSeqNum))


def describe_frame(frame: str) -> str:
    """Return the type and sequence number of `frame`, as the notes of a fault give them."""
    return f"35={peek_msg_type(frame)} #{peek_seq_num(frame)}"
