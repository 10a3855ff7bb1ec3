"""Validates a message against a dictionary, including its repeating groups.

Whatever depends only on the tags is computed once for each tag sequence, because a sender uses few distinct ones."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

from fixspec import codec
from fixspec.data_dictionary import DataDictionary
from fixspec.formats import FORMATS
from fixspec.groups import GroupLayout, RepeatingGroup, parse_message
from fixspec.layout import collect_tags
from fixspec.masking import SECRET_TAGS
from fixspec.names import HEADER_TAGS, format_tag, get_msg_type_name
from fixspec.validation.policy import ValidationPolicy, build_value_check
from fixspec.validation.violation import SessionRejectReason, Violation

_BODY_LENGTH, _MSG_TYPE = 9, 35
_FRAMING_TAGS = (8, _BODY_LENGTH, _MSG_TYPE)  # the caller has validated their values to select the dictionary
_MAX_DISPLAYED_LENGTH = 60
HEADER_AFTER_BODY_TEXT = "is a header field, and follows a body field"
MAX_CACHED_TAGS = 1000  # a longer tag sequence is validated without being cached


@lru_cache(maxsize=512)
def _get_full_layout(dictionary: DataDictionary, msg_type: str | None) -> tuple[GroupLayout, set[int]]:
    """Return the combined layout of the header, the body of `msg_type` (omitted if None) and the trailer. Also return
    the set of tags in that layout, at any depth."""
    members = (*dictionary.header, *(dictionary.messages[msg_type].members if msg_type else ()), *dictionary.trailer)
    return GroupLayout(members), collect_tags(members)


class TagSequenceValidator:
    """Validates the messages of type `msg_type` that have exactly `tags`, in that order."""

    def __init__(
        self, dictionary: DataDictionary, policy: ValidationPolicy, msg_type: str, tags: tuple[str, ...]
    ) -> None:
        has_layout = msg_type in dictionary.messages
        self._dictionary, self._tags = dictionary, [int(tag) for tag in tags]
        self._message_name = dictionary.messages[msg_type].name if has_layout else get_msg_type_name(msg_type)
        self.has_full_layout = has_layout and not dictionary.is_partial  # the dictionary lists every allowed tag
        layout, self._layout_tags = _get_full_layout(dictionary, msg_type if has_layout else None)
        ignored_tag_counts = Counter(
            tag for tag in self._tags if tag not in self._layout_tags and tag in policy.ignored_tags
        )
        self.ignored_tags = frozenset(ignored_tag_counts)
        self._has_custom_group = policy.infers_custom_groups and any(count > 1 for count in ignored_tag_counts.values())
        distinct_tags = dictionary.fields.keys() & self._tags
        check_by_tag = {
            tag: build_value_check(dictionary.fields[tag], dictionary, policy)
            for tag in distinct_tags - {*_FRAMING_TAGS, *self.ignored_tags}
        }
        self._value_checks = [
            (index, check.is_valid, check.description)
            for index, tag in enumerate(self._tags)
            if (check := check_by_tag.get(tag))
        ]
        self._entry_counts: list[tuple[int, int]] = []  # (index of a NumInGroup field, actual entry count)
        self._structure_violations: dict[Violation, None] = {}
        self._root = parse_message(self._tags, layout, ignored_tags=set(self._tags) - self._layout_tags)
        self._record_top_level_violations(layout, policy.allows_header_after_body)

    def _format_tag(self, tag: int) -> str:
        return self._dictionary.format_tag(tag) or format_tag(tag)

    def _add_violation(self, reject_reason: SessionRejectReason, tag: int, description: str) -> None:
        self._structure_violations[Violation(reject_reason, tag, f"{self._format_tag(tag)} {description}")] = None

    def _record_top_level_violations(self, layout: GroupLayout, allows_header_after_body: bool) -> None:
        header_tags = HEADER_TAGS if self._dictionary.has_lenient_syntax else self._dictionary.header_tags
        present_tags, is_in_body = set[int](), False
        if _BODY_LENGTH in self._tags[:2] and self._tags[2:3] != [_MSG_TYPE]:
            self._add_violation(SessionRejectReason.TAG_OUT_OF_ORDER, _MSG_TYPE, "must be the third field")
        for index in self._root.indexes:
            tag = self._tags[index]
            if tag not in layout.tags:
                self._record_unexpected_tag_violation(tag)
            elif tag in present_tags:
                if tag in header_tags or not self._has_custom_group:
                    self._add_violation(SessionRejectReason.REPEATED_TAG, tag, "appears more than once")
            elif tag in header_tags and is_in_body and tag != _MSG_TYPE and not allows_header_after_body:
                self._add_violation(SessionRejectReason.TAG_OUT_OF_ORDER, tag, HEADER_AFTER_BODY_TEXT)
            # A venue's dictionary may list a standard header field in a message body.
            is_in_body |= tag in layout.tags and tag not in header_tags and tag not in HEADER_TAGS
            present_tags.add(tag)
            if group := self._root.groups.get(index):
                for inner_tag in self._tags[index + 1 : group.end_index]:
                    if inner_tag not in self._layout_tags:
                        self._record_unexpected_tag_violation(inner_tag)
                self._record_group_violations(index, group)
        # Some loggers omit BodyLength.
        self._record_missing_tag_violations(layout, present_tags | {_BODY_LENGTH}, self._message_name)

    def _record_group_violations(self, count_index: int, group: RepeatingGroup) -> None:
        """Record the violations in the entries of `group`, whose NumInGroup field is at `count_index`, and in its
        nested groups."""
        group_name, delimiter_tag = self._format_tag(self._tags[count_index]), group.layout.members[0].tag
        for entry in group.entries:
            first_tag, present_tags = self._tags[entry.indexes[0]], {self._tags[index] for index in entry.indexes}
            if first_tag != delimiter_tag and (
                group.layout.members[0].required or not self._dictionary.has_lenient_syntax
            ):
                problem = f"starts an entry of {group_name}, which must start with {self._format_tag(delimiter_tag)}"
                self._add_violation(SessionRejectReason.GROUP_OUT_OF_ORDER, first_tag, problem)
                present_tags.add(delimiter_tag)
            for nested_index, nested_group in entry.groups.items():
                self._record_group_violations(nested_index, nested_group)
            self._record_missing_tag_violations(group.layout, present_tags, f"an entry of {group_name}")
        self._entry_counts.append((count_index, len(group.entries)))

    def _record_unexpected_tag_violation(self, tag: int) -> None:
        dictionary = self._dictionary
        if tag in self.ignored_tags or dictionary.is_partial:
            return
        if tag not in dictionary.fields:
            self._add_violation(SessionRejectReason.INVALID_TAG, tag, f"is not in {dictionary}")
        elif self.has_full_layout and not self._has_custom_group:
            if tag in self._layout_tags:
                self._add_violation(SessionRejectReason.GROUP_OUT_OF_ORDER, tag, "is outside its repeating group")
            else:
                self._add_violation(
                    SessionRejectReason.TAG_NOT_FOR_THIS_MESSAGE, tag, f"is not in {self._message_name}"
                )

    def _record_missing_tag_violations(self, layout: GroupLayout, present_tags: set[int], container_name: str) -> None:
        for tag in layout.required_tags:
            if tag not in present_tags:
                message = f"{container_name} has no {self._format_tag(tag)}"
                self._structure_violations[Violation(SessionRejectReason.REQUIRED_TAG_MISSING, tag, message)] = None

    def list_violations(self, values: Sequence[str]) -> list[Violation]:
        """Return every violation in the message that has this validator's tag sequence and `values`. Structural
        violations are listed first."""
        violations = [*self._structure_violations]
        if "" in values:
            violations += self._iter_empty_value_violations(values)
        for index, is_valid, description in self._value_checks:
            if not is_valid(values[index]) and values[index]:
                violations.append(self._build_value_violation(self._tags[index], values[index], description))
        for index, entry_count in self._entry_counts:
            if codec.parse_unsigned_int(values[index]) not in (entry_count, None):
                tag = self._tags[index]
                message = f"{self._format_tag(tag)} is {values[index]}, and the number of entries is {entry_count}"
                violations.append(Violation(SessionRejectReason.WRONG_GROUP_COUNT, tag, message))
        return violations

    def _iter_empty_value_violations(self, values: Sequence[str]) -> Iterable[Violation]:
        empty_tags = dict.fromkeys(tag for tag, value in zip(self._tags, values, strict=True) if not value)
        return (
            Violation(SessionRejectReason.NO_VALUE, tag, f"{self._format_tag(tag)} has no value") for tag in empty_tags
        )

    def _build_value_violation(self, tag: int, value: str, description: str) -> Violation:
        field_type = self._dictionary.fields[tag].type
        has_format = field_type not in FORMATS or FORMATS[field_type][0](value)
        truncated_value = value[:_MAX_DISPLAYED_LENGTH] + "..." * (len(value) > _MAX_DISPLAYED_LENGTH)
        displayed_value = "***" if tag in SECRET_TAGS else truncated_value
        return Violation(
            SessionRejectReason.WRONG_VALUE if has_format else SessionRejectReason.WRONG_FORMAT,
            tag,
            f"{self._format_tag(tag)} is {displayed_value}, and must be {description}",
        )
