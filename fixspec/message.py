"""A decoded FIX message, for display, test assertions and the log tools."""

from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from functools import cached_property
from re import findall

from fixspec import codec, report_names, standard
from fixspec.dialects import cboe
from fixspec.field_values import ExecTransType
from fixspec.formats import NUMERIC_TYPES
from fixspec.groups import GroupLayout, parse_group, parse_message
from fixspec.layout import Layout, Members, collect_tags, iter_groups
from fixspec.masking import SECRET_TAGS, mask_value
from fixspec.message_types import MsgType
from fixspec.names import (
    DEFAULT_MESSAGES,
    HEADER_TAGS,
    find_field,
    find_value_name,
    get_field_name,
    get_msg_type_name,
    resolve_msg_type,
    resolve_tag,
    resolve_value_code,
)
from fixspec.versions import VERSION_BY_BEGIN_STRING

_HIDDEN_TAGS = frozenset({8, 9, 10, 34, 35, 49, 52, 56})
_TRAILER_TAGS = (10, 89, 93)
# The tags that are displayed first in an order message.
_DISPLAY_RANK_BY_TAG = {tag: rank for rank, tag in enumerate((150, 442, 11, 41, 54, 38, 55, 44, 14, 151, 58))}
_MAX_CACHED_TAGS, _MAX_CACHED_LAYOUTS = 200, 1000
_depths_by_layout: dict[tuple[str | None, str, tuple[str, ...]], list[int]] = {}  # by BeginString, MsgType and tags


class Message:
    """Index a field by tag or by name: `message[150]`, `message["ExecType"]`. A repeated tag returns its first
    value."""

    type: str

    def __init__(self, frame: str) -> None:
        """Parse `frame`. Raise GarbledError if `frame` is not a sequence of tag=value fields."""
        self.frame = frame
        self.tags, self.values = self._split_fields()
        # First wire values by tag. Tags stay strings, because converting them would slow the log checker.
        self.fields = dict(zip(reversed(self.tags), reversed(self.values), strict=True))
        self.type = self.fields.get("35", "")

    def _split_fields(self) -> tuple[tuple[str, ...], list[str]]:
        return codec.decode_columns(self.frame)

    @cached_property
    def pairs(self) -> codec.FieldPairs:
        """Every (tag, wire value), in wire order."""
        return list(zip(map(int, self.tags), self.values, strict=True))

    @cached_property
    def text_by_tag(self) -> dict[int, str]:
        """The first value of each tag, decoded as `get` returns it."""
        if self.frame.isascii():
            return dict(zip(map(int, self.fields), self.fields.values(), strict=True))
        return {int(tag): codec.from_wire(value) for tag, value in self.fields.items()}

    def __getitem__(self, field: int | str) -> str:
        value = self.get(field)
        if value is None:
            raise KeyError(f"no {get_field_name(resolve_tag(field))} in {self}")
        return value

    def __contains__(self, field: int | str) -> bool:
        return str(resolve_tag(field)) in self.fields

    def get(self, field: int | str) -> str | None:
        """Return the first value of `field`, a tag number or field name, or None if the message does not contain it."""
        value = self.fields.get(str(resolve_tag(field)))
        return None if value is None else codec.from_wire(value)

    def all(self, field: int | str) -> list[str]:
        """Return every value of `field`, a tag number or field name, such as one value per entry of a repeating
        group."""
        target_tag = str(resolve_tag(field))
        return [codec.from_wire(value) for tag, value in zip(self.tags, self.values, strict=True) if tag == target_tag]

    @property
    def name(self) -> str:
        """The message name for MsgType(35), such as ExecutionReport."""
        return get_msg_type_name(self.type)

    @property
    def seq(self) -> int:
        """MsgSeqNum(34), or 0 if it is missing or invalid."""
        return codec.parse_unsigned_int(self.fields.get("34")) or 0

    @property
    def rules(self) -> list[str]:
        """The rule ids at the end of each reason in the Text, BidText and OfferText fields."""
        texts = (value for tag, value in self.pairs if tag in (58, 6803, 6804))
        return list(dict.fromkeys(rule for text in texts for rule in findall(r"\[([A-Z]+-[0-9]+)\](?:$|; )", text)))

    def has(self, field: int | str, expected: str) -> bool:
        """Return True if any value of `field` equals `expected`. Numbers are compared numerically. `expected` may be an
        enum value name, which is independent of the FIX version: a FIX 4.4 report matches ExecType(150) `Filled` if the
        order is fully filled."""
        tag = resolve_tag(field)
        if self.type == MsgType.EXECUTION_REPORT and report_names.is_event_name(tag, expected):
            return resolve_value_code(tag, expected) in report_names.get_equivalent_codes(tag, self.text_by_tag)
        return any(is_same_value(tag, value, expected) for value in self.all(tag))

    def list_mismatched_tags(self, pattern: Mapping[int, str]) -> list[int]:
        """Return the tags in `pattern` whose expected values do not match this message. If `pattern` has a nonzero
        ExecTransType(20), its ExecType(150) is also compared with OrdStatus(39), as in FIX 4.2."""
        mismatched_tags = [tag for tag, value in pattern.items() if not self.has(tag, value)]
        if (
            150 in mismatched_tags
            and resolve_value_code(20, pattern.get(20, ExecTransType.NEW)) != ExecTransType.NEW
            and self.has(39, pattern[150])
        ):
            mismatched_tags.remove(150)
        return mismatched_tags

    def _iter_candidate_layouts(self) -> Iterator[Layout | None]:
        yield DEFAULT_MESSAGES.get(self.type)
        if version := VERSION_BY_BEGIN_STRING.get(self.fields.get("8", "")):
            yield standard.load_layouts(version.name).get(self.type)
        yield cboe.DIALECT.messages.get(self.type)

    @cached_property
    def _members(self) -> Members:
        """The members of the candidate layout that matches the most fields of this message. On a tie, prefer the
        default dialect, and then the FIX standard."""
        body_tags = [tag for tag, _ in self.pairs if tag not in HEADER_TAGS and tag not in _TRAILER_TAGS]
        best_members: Members = ()
        min_misplaced_count = len(body_tags) + 1
        for layout in filter(None, self._iter_candidate_layouts()):
            if (misplaced_count := _count_misplaced_fields(body_tags, layout.members)) < min_misplaced_count:
                best_members, min_misplaced_count = layout.members, misplaced_count
            if not misplaced_count:
                break
        return best_members

    def entries(self, count_field: int | str) -> list[Message]:
        """Return each entry of the repeating group whose NumInGroup field is `count_field`, at any depth, as a
        Message."""
        count_tag = resolve_tag(count_field)
        members = next((member.group for member in iter_groups(self._members) if member.tag == count_tag), ())
        if not members:
            return []
        tags, layout = [tag for tag, _ in self.pairs], GroupLayout(members)
        outer_tags, messages = {member.tag for member in self._members}, []
        # Each NumInGroup field is parsed alone, so that a nested group is found even if its parent group is malformed.
        for count_index, tag in enumerate(tags):
            outer_tags.discard(tag)
            for entry in parse_group(tags, count_index + 1, layout, outer_tags).entries if tag == count_tag else ():
                message = Message(
                    codec.join_fields([(35, self.type), *(self.pairs[index] for index, _ in entry.iter_fields())])
                )
                message._members = members
                messages.append(message)
        return messages

    def list_field_depths(self) -> list[int]:
        """Return the repeating group nesting depth of each field."""
        key = self.fields.get("8"), self.type, self.tags
        is_cacheable = key[0] in VERSION_BY_BEGIN_STRING and len(self.type) <= 3 and len(self.tags) <= _MAX_CACHED_TAGS
        if (depths := _depths_by_layout.get(key)) is None:
            root = parse_message([tag for tag, _ in self.pairs], GroupLayout(self._members))
            depths = [depth for _, depth in root.iter_fields()]
            if is_cacheable and len(_depths_by_layout) < _MAX_CACHED_LAYOUTS:
                _depths_by_layout[key] = depths
        return list(depths)

    def __str__(self) -> str:
        """Format the message on one line with passwords masked: `NewOrderSingle #2 ClOrdID=A1 Side=Buy ...`."""
        pairs = [pair for pair in self.pairs if pair[0] not in _HIDDEN_TAGS]
        if self.type in (
            MsgType.EXECUTION_REPORT,
            MsgType.NEW_ORDER_MULTILEG,
            MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
        ) or (
            self.type in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
            and 555 not in self.text_by_tag
        ):
            pairs.sort(key=lambda pair: _DISPLAY_RANK_BY_TAG.get(pair[0], len(_DISPLAY_RANK_BY_TAG)))
        fields = (f"{get_field_name(tag)}={format_value(tag, value, self.type)}" for tag, value in pairs)
        return " ".join([codec.format_printable(self.name), *([f"#{self.seq}"] if self.seq else []), *fields])

    def __repr__(self) -> str:
        return f"<{self}>"


def _count_misplaced_fields(tags: list[int], members: Members) -> int:
    """Return the number of `tags` that are not in `members`, or that occur outside the repeating group in which
    `members` defines them."""
    layout, unknown_tags = GroupLayout(members), set(tags) - collect_tags(members)
    root = parse_message(tags, layout, ignored_tags=unknown_tags)
    ungrouped_count = sum(tags[index] not in layout.tags and tags[index] not in unknown_tags for index in root.indexes)
    return ungrouped_count + sum(tag in unknown_tags for tag in tags)


def get_enum_value_name(tag: int, value: str) -> str | None:
    """Return the name of the enumerated `value` of `tag`, or None."""
    if tag == 35:
        return None if (name := get_msg_type_name(value)).startswith("35=") else name
    return find_value_name(tag, value)


def format_value(tag: int, value: str, msg_type: str = "") -> str:
    if tag in SECRET_TAGS:
        return "***"
    text = get_enum_value_name(tag, value) or codec.format_printable(mask_value(tag, value, msg_type))
    return f'"{text}"' if " " in text else text


def is_same_value(tag: int, actual: str, expected: str) -> bool:
    expected = resolve_msg_type(expected) if tag == 35 else resolve_value_code(tag, expected)
    if actual != expected and (field := find_field(tag)) and field.type in NUMERIC_TYPES:
        try:
            return Decimal(actual) == Decimal(expected)
        except InvalidOperation:
            return False
    return actual == expected
