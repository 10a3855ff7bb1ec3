"""Select the fields of a message that are compared, and normalize their values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from bulkport.fixlog.fields import (
    TEXT_TAGS,
    FieldTree,
    find_field_definition,
    get_field_role,
    is_time_field,
    normalize_number,
    parse_field_tree,
    split_text_around_ids,
)
from fixspec.codec import from_wire
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import is_known_msg_type, resolve_msg_type, resolve_tag
from fixspec.shared.text_file import InputError

_IGNORED_LOGON_TAGS = frozenset({108, 141, 553})  # HeartBtInt, ResetSeqNumFlag and Username
_MAX_CACHED_FIELDS = 100
_CL_ORD_ID_TAGS = (11, 41)
_LEG_REF_ID = 654  # treated as an ID: a leg is compared by its series


class FieldValue(NamedTuple):
    value: str  # as it was logged
    normalized: str
    masked: str  # a Text without the ids and times that it quotes


FlatFields = dict[tuple[str, int], FieldValue]  # by (group entry path, tag)


@dataclass(frozen=True)
class IgnoreList:
    tags: frozenset[int] = frozenset()
    msg_types: frozenset[str] = frozenset()


def parse_ignore_options(options: list[str]) -> IgnoreList:
    """Return the tags and MsgTypes that the --ignore `options` specify. A number is always a tag, so a MsgType must be
    given by name."""
    tags, msg_types = set(), set()
    for name in (part.strip() for option in options for part in option.split(",")):
        if len(name) > 2 and (msg_type := resolve_msg_type(name)) != name and is_known_msg_type(msg_type):
            msg_types.add(msg_type)
            continue
        try:
            tags.add(resolve_tag(name[:40]))
        except KeyError as error:
            raise InputError(f"--ignore {name[:40]!r}: {error.args[0]}") from None
    return IgnoreList(frozenset(tags), frozenset(msg_types))


def get_field_name(tag: int) -> str:
    return definition.name if (definition := find_field_definition(tag)) else f"tag {tag}"


def _iter_tree_fields(
    tree: FieldTree, entry_prefix: str, ignored_tags: frozenset[int]
) -> Iterator[tuple[str, int, str]]:
    yield from ((entry_prefix, tag, value) for tag, value in tree.fields.items())
    counts: dict[int, int] = {}
    for tag, value in tree.duplicate_fields:
        counts[tag] = counts.get(tag, 1) + 1
        yield f"{entry_prefix}#{counts[tag]} ", tag, value
    for tag, entries in tree.groups.items():
        for number, subtree in enumerate(() if tag in ignored_tags else entries, 1):
            yield from _iter_tree_fields(subtree, f"{entry_prefix}{get_field_name(tag)} {number}: ", ignored_tags)


@lru_cache(maxsize=1000)
def _list_compared_indexes(tags: tuple[int, ...]) -> list[int] | None:
    """Return the indexes of the `tags` to compare, or None if `tags` may include a repeating group."""
    definitions = filter(None, map(find_field_definition, tags))
    if len(set(tags)) < len(tags) or any(
        definition.type == "NUMINGROUP" or definition.name.startswith("No") for definition in definitions
    ):
        return None
    return [index for index, tag in enumerate(tags) if get_field_role(tag) not in ("session", "secret")]


def flatten_message(message: Message, ignored_tags: frozenset[int], labels: dict[str, str]) -> FlatFields:
    """Return the normalized fields of `message`, without `ignored_tags`.

    `labels` maps identifiers to the labels that are compared instead. Its keys are: a ClOrdID, whose label identifies a
    request within its order; the ID of another order that Text(58) contains; tag + SOH for ExecID(17) and
    ExecRefID(19); and 55 + SOH + symbol for a strategy's symbol."""
    tags = tuple(map(int, message.tags))
    if (indexes := _list_compared_indexes(tags) if len(tags) <= _MAX_CACHED_FIELDS else None) is None:
        fields = list(_iter_tree_fields(parse_field_tree(message), "", ignored_tags))
    else:
        fields = [("", tags[index], from_wire(message.values[index])) for index in indexes]
    flat: FlatFields = {}
    for entry, tag, value in fields:
        role = get_field_role(tag)
        if tag in ignored_tags or role in ("session", "secret"):
            continue
        if role == "id" or tag == _LEG_REF_ID or is_time_field(tag, value):
            label = None if entry else labels.get(value if tag in _CL_ORD_ID_TAGS else f"{tag}\x01")
            # The value differs between any two logs, so only its presence and its label are compared.
            flat[entry, tag] = FieldValue(f"{value} ({label})", label, label) if label else FieldValue(value, "", "")
            continue
        if tag in (55, 48) and (label := labels.get(f"55\x01{value}")):
            flat[entry, tag] = FieldValue(f"{value} ({label})", label, label)
            continue
        if message.type == MsgType.LOGON and tag in _IGNORED_LOGON_TAGS:
            continue
        normalized = value
        if role == "number" or (role == "unknown" and "." in value):
            normalized = normalize_number(value)
        elif role == "several":
            normalized = " ".join(sorted(value.split()))
        elif tag == 126:
            normalized = value.rstrip("0").rstrip(".") if "." in value else value
        ids = (
            [id_value for _, id_tag, id_value in fields if get_field_role(id_tag) == "id"] if tag in TEXT_TAGS else None
        )
        flat[entry, tag] = FieldValue(
            value,
            normalized,
            normalized if ids is None else "\0".join(split_text_around_ids(value, [*ids[:20], *labels])),
        )
    if message.type == MsgType.LOGON and 8 not in ignored_tags:
        flat["", 8] = FieldValue(*[message.values[0]] * 3)
    return flat
