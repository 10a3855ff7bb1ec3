"""The feed's FrameFormat. While a fault is set, a frame is a block with one message, or a heartbeat."""

from collections.abc import Mapping
from typing import Final

from fixspec.binary.layouts import Layout
from fixspec.binary.pitch import PITCH, decode_block
from gateway.transport.faults import Fault

_HEARTBEAT = "Heartbeat"
_TYPE_KEY, _SEQUENCE_KEY = "MessageType", "HdrSequence"
# A fault applies to these only if its `match` has one of the two keys above.
_PERIODIC_NAMES = frozenset({_HEARTBEAT, "Time", "SymbolMapping", "LoginResponse", "SpinImageAvailable"})
_LENGTH_SUFFIXES = ("Long", "Short", "Expanded")


def _has_name(message_name: str, requested_name: str) -> bool:
    """Return True if `requested_name` is `message_name`, with or without the suffix that names its length."""
    return any(message_name == requested_name + suffix for suffix in ("", *_LENGTH_SUFFIXES))


def _encode_criterion(layout: Layout, field_name: str, value: str) -> bytes | None:
    """Return the bytes of `value` in the field `field_name` of `layout`, or None if it cannot have that value."""
    if (field := layout.fields_by_name.get(field_name)) is None:
        return None
    code = next((code for code, name in field.values.items() if name == value), value)
    try:
        return PITCH.encode_field(field, int(code) if field.type == "Binary" else code)
    except ValueError:
        return None


def validate_criteria(criteria: Mapping[str, str], message_names: tuple[str, ...]) -> None:
    """Raise ValueError unless a message of `message_names`, or a heartbeat, can meet `criteria`."""
    field_criteria = dict(criteria)
    requested_name, sequence = field_criteria.pop(_TYPE_KEY, None), field_criteria.pop(_SEQUENCE_KEY, None)
    if sequence is not None and not (sequence.isascii() and sequence.isdigit()):
        raise ValueError(f"{_SEQUENCE_KEY} must be a whole number")
    names = [
        name
        for name in (*message_names, _HEARTBEAT)
        if (_has_name(name, requested_name) if requested_name else sequence or name not in _PERIODIC_NAMES)
    ]
    if not names:
        raise ValueError(
            f"this channel sends no {requested_name}; it sends {', '.join(message_names)} and {_HEARTBEAT}"
        )
    layouts = [PITCH.layouts[name] for name in names if name != _HEARTBEAT]
    for field_name, value in field_criteria.items():
        layouts = [layout for layout in layouts if _encode_criterion(layout, field_name, value) is not None]
        if not layouts:
            raise ValueError(f"no selected message of this channel has a field {field_name} that can be {value[:40]!r}")


def _parse_frame(frame: str) -> tuple[str, int, bytes]:
    """Return the name, sequence number and bytes of the first message in `frame`."""
    _, sequence, messages = decode_block(frame.encode("latin-1"))
    layout = PITCH.find_layout(messages[0]) if messages else None
    return (layout.name, sequence, messages[0]) if layout else (_HEARTBEAT, sequence, b"")


class _PitchFrameFormat:
    def is_match(self, fault: Fault, frame: str) -> bool:
        name, sequence, message = _parse_frame(frame)
        criteria = dict(fault.named_match)
        requested_name, requested_sequence = criteria.pop(_TYPE_KEY, None), criteria.pop(_SEQUENCE_KEY, None)
        if requested_name:
            is_selected = _has_name(name, requested_name)
        else:
            is_selected = name != _HEARTBEAT if requested_sequence else name not in _PERIODIC_NAMES
        if not is_selected or int(requested_sequence or sequence) != sequence:
            return False
        for field_name, value in criteria.items():
            layout = PITCH.layouts[name]
            expected = _encode_criterion(layout, field_name, value)
            if expected is None or not message.startswith(expected, layout.fields_by_name[field_name].offset):
                return False
        return True

    def is_session_frame(self, frame: str) -> bool:
        return _parse_frame(frame)[0] in _PERIODIC_NAMES

    def describe_frame(self, frame: str) -> str:
        name, sequence, _ = _parse_frame(frame)
        return f"{name} #{sequence}" if sequence else name

    def build_duplicate(self, frame: str) -> str:
        return frame

    def split_frame(self, frame: str) -> list[str]:
        return [frame[:1], frame[1:-1], frame[-1:]]


PITCH_FRAMES: Final = _PitchFrameFormat()
