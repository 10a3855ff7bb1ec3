"""Validation on a port: the first violation, the fields that the exchange reads, and the fast path's patterns."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

from fixspec import standard
from fixspec.dialect import ADMIN_TYPES, ORDER_TERM_TYPES, Dialect
from fixspec.dialects.user_dialect import ORDER_REQUEST_TYPES
from fixspec.formats import FAST_PATH_PATTERNS
from fixspec.groups import FieldBlock, GroupLayout
from fixspec.layout import Members
from fixspec.masking import SECRET_TAGS
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from fixspec.validation.index_map import IndexMap
from fixspec.validation.policy import ALL_TAGS, PortTolerance, ValidationPolicy
from fixspec.validation.validator import MAX_CACHED_TAGS, TagSequenceValidator
from fixspec.validation.violation import SessionRejectReason, Violation

_BODY_LENGTH, _SIDE, _TRANSACT_TIME = 9, 54, 60
SETTLEMENT_TAGS = (63, 120)  # SettlType and SettlCurrency
_DATA_TYPES = ("DATA", "XMLDATA", "LENGTH")
_UNKNOWN_TAG_REASONS = (SessionRejectReason.INVALID_TAG, SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE)
_EMPTY_LAYOUT = GroupLayout(())
_ANY_VALUE_PATTERN = r"[^\x01]+"


def _is_data_field(dialect: Dialect, tag: int) -> bool:
    """Return True if `tag` is a data field or the length of one."""
    return tag != _BODY_LENGTH and tag in dialect.fields and dialect.fields[tag].type in _DATA_TYPES


def get_used_header(dialect: Dialect) -> Members:
    """Return the header members of `dialect`, without the repeating groups and data fields, which the exchange never
    reads."""
    return tuple(member for member in dialect.header if not (member.group or _is_data_field(dialect, member.tag)))


@cache
def collect_echoable_tags(dialect: Dialect) -> frozenset[int]:
    """Return the top-level tags of the application messages that `dialect` sends, except those that are never echoed:
    header fields, free text, data, passwords and TransactTime(60)."""
    return frozenset(
        member.tag
        for msg_type in dialect.outbound_types - ADMIN_TYPES
        for member in dialect.messages[msg_type].members
        if not (_is_data_field(dialect, member.tag) or dialect.fields[member.tag].name.endswith("Text"))
    ).difference(HEADER_TAGS, dialect.header_tags, SECRET_TAGS, (_TRANSACT_TIME,))


@cache
def _get_used_layout(dialect: Dialect, msg_type: str) -> GroupLayout:
    """Return the layout of the header and body fields that the exchange uses in `msg_type`, excluding BeginString(8),
    BodyLength(9) and data fields."""
    body = (member for member in dialect.used_messages[msg_type].members if not _is_data_field(dialect, member.tag))
    return GroupLayout((*get_used_header(dialect)[2:], *body))


class PortValidator(TagSequenceValidator):
    """Validates the messages of a port that have exactly `tags`. `tolerance` gives the violations that are accepted."""

    def __init__(self, dialect: Dialect, msg_type: str, tags: tuple[str, ...], tolerance: PortTolerance) -> None:
        policy = ValidationPolicy(
            ignored_tags=ALL_TAGS if tolerance.ignores_unknown_tags else (),
            allows_header_after_body=tolerance.allows_header_after_body,
            enumerated_tags=ALL_TAGS if dialect.enumerated_tags is None else dialect.enumerated_tags,
            private_code_tags=dialect.private_code_tags,
        )
        super().__init__(dialect, policy, msg_type, tags)
        self._dialect, self._msg_type = dialect, msg_type
        self._unsupported_indexes: list[int] = []
        self.index_map = self._map_used_fields(self._root, _get_used_layout(dialect, msg_type))
        if dialect.user_dictionary and msg_type not in ADMIN_TYPES:
            self._map_echoed_fields()
        # The first violation that does not depend on the values.
        self._violation = next(map(self._refine_unknown_tag_violation, self._structure_violations), None)

    def _map_used_fields(self, block: FieldBlock, used_layout: GroupLayout) -> IndexMap:
        """Return an IndexMap of the fields of `block` that are in `used_layout`, in layout order. Record the
        unsupported fields of `block`."""
        tags, index_by_tag, groups = self._tags, {}, {}
        for index in block.indexes:
            if (tag := tags[index]) in used_layout.tags:
                index_by_tag[tag] = index
            elif tag in self._dialect.unsupported and tag not in self.ignored_tags:
                self._unsupported_indexes.append(index)
            if index in block.groups:
                entry_layout = used_layout.groups.get(tag, _EMPTY_LAYOUT)
                groups[str(tag)] = [self._map_used_fields(entry, entry_layout) for entry in block.groups[index].entries]
        return IndexMap(
            {str(tag): index_by_tag[tag] for tag, _, _ in used_layout.members if tag in index_by_tag}, groups
        )

    def _map_echoed_fields(self) -> None:
        """Add to the index map, under its negated tag, each unused body field that some response has too. Give an order
        request that has no ClOrdID(11) the OrigClOrdID(41) or the MsgSeqNum(34) instead."""
        index_map, echoable_tags = self.index_map, collect_echoable_tags(self._dialect) - self.ignored_tags
        for index in self._root.indexes:
            if (tag := self._tags[index]) not in echoable_tags or str(tag) in index_map.indexes:
                continue
            if group := self._root.groups.get(index):
                group_format = "".join(f"{inner_tag}=%s\x01" for inner_tag in self._tags[index : group.end_index])
                index_map.echoed_groups[str(-tag)] = group_format, slice(index, group.end_index)
            else:
                index_map.indexes[str(-tag)] = index
        if self._msg_type in ORDER_REQUEST_TYPES and _SIDE in self._tags:  # some venues have it in NoSides(552)
            index_map.indexes.setdefault(str(_SIDE), self._tags.index(_SIDE))
        if self._msg_type in ORDER_REQUEST_TYPES and self._msg_type != MsgType.ORDER_STATUS_REQUEST:
            substitute_tag = "41" if self._msg_type == MsgType.ORDER_CANCEL_REQUEST else "34"
            index_map.indexes.setdefault("11", index_map.indexes.get(substitute_tag, index_map.indexes.get("34", 0)))

    def _refine_unknown_tag_violation(self, violation: Violation) -> Violation:
        """If `violation` reports an unknown tag, return a copy whose text includes the message name and dialect.
        Otherwise return `violation` unchanged. SessionRejectReason(373) is "Invalid tag number" only if the FIX version
        does not define the tag either."""
        tag = violation.tag
        if tag is None or violation.reject_reason not in _UNKNOWN_TAG_REASONS:
            return violation
        is_standard_tag = tag in standard.load_fields(self._dialect.version.name)
        return Violation(
            SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE if is_standard_tag else violation.reject_reason,
            tag,
            f"{self._format_tag(tag)} is not part of {self._message_name} in {self._dialect}",
        )

    def check_values(self, values: Sequence[str]) -> Violation | None:
        """Return the first violation in the message that has this validator's tag sequence and `values`, or None."""
        if self._violation:
            return self._violation
        for violation in self.list_violations(values):
            if violation.tag not in self.ignored_tags:
                return violation
        return None

    def build_fast_path_patterns(self) -> list[str] | None:
        """Return one regular expression per field, which matches only values that `check_values` accepts. Return None
        if this tag sequence requires other checks."""
        dialect = self._dialect
        if self._violation or self._unsupported_indexes or any(_is_data_field(dialect, tag) for tag in self._tags):
            return None
        patterns = [_ANY_VALUE_PATTERN] * len(self._tags)
        for index, is_valid, _ in self._value_checks:
            field = dialect.fields[self._tags[index]]
            codes_pattern = "|".join(map(re.escape, filter(is_valid, field.values)))
            if not (codes_pattern or field.type in FAST_PATH_PATTERNS):
                return None
            patterns[index] = codes_pattern or FAST_PATH_PATTERNS[field.type]
        for index, entry_count in self._entry_counts:
            patterns[index] = str(entry_count)
        return patterns

    def find_unsupported_tag(self, values: Sequence[str]) -> int | None:
        """Return the first tag, in the message with `values`, that changes the meaning of an order or quote but that
        the exchange does not read, or None. One of SETTLEMENT_TAGS is returned only if there is no other."""
        settlement_tag = None
        for index in self._unsupported_indexes if self._msg_type in ORDER_TERM_TYPES else ():
            value, no_effect_values = values[index].upper(), self._dialect.unsupported[self._tags[index]]
            if value not in no_effect_values and not ("0" in no_effect_values and not value.strip("0.")):
                if self._tags[index] not in SETTLEMENT_TAGS:
                    return self._tags[index]
                settlement_tag = settlement_tag or self._tags[index]
        return settlement_tag


_get_cached_validator = lru_cache(maxsize=512)(PortValidator)


def get_port_validator(
    dialect: Dialect, msg_type: str, tags: tuple[str, ...], tolerance: PortTolerance
) -> PortValidator:
    """Return the validator for `tags`, the tag sequence of a complete frame. The validator accepts the violations
    that `tolerance` allows. `msg_type` must be in `dialect`."""
    return (_get_cached_validator if len(tags) <= MAX_CACHED_TAGS else PortValidator)(
        dialect, msg_type, tags, tolerance
    )
