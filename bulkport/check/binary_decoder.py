"""Format the BOE and PITCH messages of a packet capture, for the `decode` command."""

from typing import Any

from bulkport.fixlog.capture.binary_stream import BinaryFrame
from bulkport.fixlog.capture.summary import CapturedBinaryFrame
from bulkport.fixlog.positions import format_position
from fixspec.binary.boe import BOE
from fixspec.binary.codec import SECRET_FIELD, MalformedError
from fixspec.binary.layouts import Field
from fixspec.binary.pitch import PITCH
from fixspec.shared.escaping import escape_line

_MAX_TRACKED_FEEDS = 10_000


def _format_field(field: Field, value: Any, depth: int) -> str:
    text = "***" if field.name == SECRET_FIELD else escape_line(str(value))
    meaning = f" ({field.values[value]})" if value in field.values else ""
    return f"{'':>7}  {'  ' * depth + field.name:<26} {text}{meaning}".rstrip()


class BinaryFormatter:
    def __init__(self, is_brief: bool) -> None:
        """A message has one line if `is_brief` is True, and otherwise one for each field."""
        self._is_brief = is_brief
        self._next_sequences: dict[tuple[str, int], int] = {}  # by route and unit

    def _describe_sequence(self, route: str, frame: BinaryFrame) -> str:
        """Return a remark if the PITCH `frame` does not have the sequence number that is next on `route`."""
        if not frame.sequence:
            return ""
        if len(self._next_sequences) > _MAX_TRACKED_FEEDS:
            self._next_sequences.clear()
        expected = self._next_sequences.get((route, frame.unit), frame.sequence)
        next_sequence = frame.sequence + bool(frame.data)
        self._next_sequences[route, frame.unit] = next_sequence if frame.sequence == 1 else max(expected, next_sequence)
        if frame.sequence > expected:
            return f"  (a gap: #{expected} was next)"
        return f"  (late or repeated: #{expected} is next)" if 1 < frame.sequence < expected else ""

    def format_frame(self, captured: CapturedBinaryFrame) -> str:
        """Return the text of the message, the heartbeat or the error in `captured`."""
        position, route, frame = captured
        heading = f"{format_position(position)}: {route} {frame.protocol}"
        heading += f" unit {frame.unit} #{frame.sequence}" if frame.sequence else ""
        remark, ending = self._describe_sequence(route, frame), "" if self._is_brief else "\n"
        codec = BOE if frame.protocol == "BOE" else PITCH
        if frame.error or not frame.data:
            return f"{heading} {f' ({frame.error})' if frame.error else 'Heartbeat'}{remark}{ending}"
        if codec.find_layout(frame.data) is None:
            type_bytes = frame.data[4:6][::-1] if codec is BOE else frame.data[1:2]
            return (
                f"{heading} unknown MessageType 0x{type_bytes.hex().upper()}, {len(frame.data)} bytes{remark}{ending}"
            )
        try:
            message = codec.decode(frame.data)
        except MalformedError as error:
            return f"{heading}  ({error}){remark}{ending}"
        if self._is_brief:
            return f"{heading} {message}{remark}"
        lines = [_format_field(field, value, depth) for field, value, depth in message.iter_fields() if value != ""]
        return "\n".join([f"{heading} {message.name}{remark}", *lines, ""])
