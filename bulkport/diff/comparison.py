"""Compare two order histories: message by message in each direction, and then field by field."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from itertools import islice, zip_longest
from typing import NamedTuple

from bulkport.diff.order_history import StoredMessage, compute_digest
from fixspec.codec import to_wire
from fixspec.message import get_enum_value_name
from fixspec.message_types import MsgType
from fixspec.names import find_value_name

ABSENT = "(absent)"
_WINDOW_SIZE = 200  # messages aligned at once, as alignment takes quadratic time


class MessageChange(NamedTuple):
    """Two messages that differ, or one that the other log lacks."""

    first: StoredMessage | None
    second: StoredMessage | None
    fields: list[tuple[str, int, str, str]]  # (group entry, tag, first log's value, second log's value)


def format_message_title(stored_message: StoredMessage) -> str:
    message = stored_message.message
    event = find_value_name(150, message.get(150) or "") if message.type == MsgType.EXECUTION_REPORT else None
    return f"{message.name} {event}" if event else message.name


def _format_value(tag: int, value: str | None) -> str:
    name = value and get_enum_value_name(tag, to_wire(value))
    return ABSENT if value is None else f"{name} ({value})" if name else value


def _list_changed_fields(
    first_message: StoredMessage, second_message: StoredMessage
) -> list[tuple[str, int, str, str]]:
    differences = []
    for entry, tag in first_message.flat_fields | second_message.flat_fields:
        first_item, second_item = (
            first_message.flat_fields.get((entry, tag)),
            second_message.flat_fields.get((entry, tag)),
        )
        if not (
            first_item
            and second_item
            and (first_item.normalized == second_item.normalized or first_item.masked == second_item.masked)
        ):
            differences.append(
                (
                    entry,
                    tag,
                    _format_value(tag, first_item and first_item.value),
                    _format_value(tag, second_item and second_item.value),
                )
            )
    return differences


def _align_messages(
    first_messages: list[StoredMessage], second_messages: list[StoredMessage], match_level: int
) -> Iterator[tuple[StoredMessage | None, StoredMessage | None]]:
    """Yield pairs of messages from `first_messages` and `second_messages`, with None for a missing counterpart. Match
    first the equal messages (`match_level` 0), then those with the same ExecType (1), then those with the same MsgType
    (2)."""
    if not (first_messages and second_messages) or match_level == 3:
        yield from ((stored, None) for stored in first_messages)
        yield from ((None, stored) for stored in second_messages)
        return

    def get_match_key(stored_message: StoredMessage) -> object:
        return (
            compute_digest(stored_message.message.type, stored_message.flat_fields)
            if match_level == 0
            else format_message_title(stored_message)
            if match_level == 1
            else stored_message.message.type
        )

    matcher = SequenceMatcher(
        None, list(map(get_match_key, first_messages)), list(map(get_match_key, second_messages)), autojunk=False
    )
    for opcode, start, end, other_start, other_end in matcher.get_opcodes():
        first_block, second_block = first_messages[start:end], second_messages[other_start:other_end]
        yield from (
            zip_longest(first_block, second_block)
            if opcode == "equal"
            else _align_messages(first_block, second_block, match_level + 1)
        )


def iter_changes(
    first_messages: Iterable[StoredMessage], second_messages: Iterable[StoredMessage]
) -> Iterator[MessageChange]:
    sources, windows = (iter(first_messages), iter(second_messages)), (list[StoredMessage](), list[StoredMessage]())
    while True:
        for source, window in zip(sources, windows, strict=True):
            window.extend(islice(source, _WINDOW_SIZE - len(window)))
        if not any(windows):
            return
        pairs, is_window_full = (
            list(_align_messages(*windows, 0)),
            any(len(window) == _WINDOW_SIZE for window in windows),
        )
        # An unpaired message at the end of a window may have its match in the next window.
        last = max((position for position, pair in enumerate(pairs, 1) if all(pair)), default=0)
        end = last if is_window_full and last >= _WINDOW_SIZE // 2 else len(pairs)
        windows = (
            [first_item for first_item, _ in pairs[end:] if first_item],
            [second_item for _, second_item in pairs[end:] if second_item],
        )
        for first_item, second_item in pairs[:end]:
            fields = _list_changed_fields(first_item, second_item) if first_item and second_item else []
            if fields or not (first_item and second_item):
                yield MessageChange(first_item, second_item, fields)
