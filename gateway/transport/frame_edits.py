"""Pure transformations of one outbound frame, for fault injection."""

from collections.abc import Mapping
from itertools import pairwise

from fixspec import codec
from fixspec.message import Message
from fixspec.names import HEADER_TAGS
from fixspec.standard.data_fields import DATA_TAGS

_MSG_TYPE, _POSS_DUP_FLAG, _SENDING_TIME, _ORIG_SENDING_TIME = 35, 43, 52, 122


def _set_fields(field_pairs: codec.FieldPairs, values: Mapping[int, str | None]) -> codec.FieldPairs:
    """Return `field_pairs` with `values` applied. A None value removes the field, and a field that `field_pairs` lacks
    is prepended."""
    present_tags = {tag for tag, _ in field_pairs}
    new_pairs = [(tag, value) for tag, value in values.items() if tag not in present_tags]
    edited_pairs = [*new_pairs, *((tag, values.get(tag, value)) for tag, value in field_pairs)]
    return [(tag, value) for tag, value in edited_pairs if value is not None]


def rewrite_frame(frame: str, fields: Mapping[int, str | None], appended_fields: Mapping[int, str]) -> str:
    """Return `frame` with `fields` set or removed, and `appended_fields` at the end of its body.

    A MsgType(35) in `fields` discards the old body. PossDupFlag(43)=Y implies OrigSendingTime(122)."""
    (_, begin_string), _, (_, msg_type), *pairs, _ = codec.decode(frame)
    header = [pair for pair in pairs if pair[0] in HEADER_TAGS]
    body = [] if _MSG_TYPE in fields else [pair for pair in pairs if pair[0] not in HEADER_TAGS]
    header_values = {tag: value for tag, value in fields.items() if tag in HEADER_TAGS and tag != _MSG_TYPE}
    if fields.get(_POSS_DUP_FLAG) == "Y" and _ORIG_SENDING_TIME not in dict(header):
        header_values.setdefault(_ORIG_SENDING_TIME, dict(header).get(_SENDING_TIME))
    return codec.encode(
        begin_string,
        [
            (_MSG_TYPE, fields.get(_MSG_TYPE) or msg_type),
            *_set_fields(header, header_values),
            *_set_fields(body, {tag: value for tag, value in fields.items() if tag not in HEADER_TAGS}),
            *appended_fields.items(),
        ],
    )


def mark_frame_as_poss_dup(frame: str) -> str:
    return rewrite_frame(frame, {_POSS_DUP_FLAG: "Y"}, {})


def reverse_body_fields(frame: str) -> str:
    """Return `frame` with its body fields in reverse order. A repeating group still follows its NumInGroup field, and a
    data field still follows its length field."""
    message = Message(frame)
    header: codec.FieldPairs = []
    blocks: list[codec.FieldPairs] = []
    for (tag, value), depth in list(zip(message.pairs, message.list_field_depths(), strict=True))[2:-1]:
        if tag in HEADER_TAGS:
            header.append((tag, value))
        elif blocks and (depth or DATA_TAGS.get(blocks[-1][-1][0]) == tag):
            blocks[-1].append((tag, value))
        else:
            blocks.append([(tag, value)])
    return codec.encode(message[8], [*header, *(pair for block in reversed(blocks) for pair in block)])


def corrupt_checksum(frame: str) -> str:
    return f"{frame[:-4]}{(int(frame[-4:-1]) + 1) % 256:03}\x01"


def split_frame(frame: str) -> list[str]:
    """Return the fragments of `frame`, split inside BeginString(8), BodyLength(9), the body and CheckSum(10), and
    before the last byte."""
    length = len(frame)
    offsets = (0, 4, frame.index("\x019=") + 4, length // 2, length - 5, length - 3, length - 1, length)
    return [frame[start:end] for start, end in pairwise(offsets)]
