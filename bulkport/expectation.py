"""Compares messages with an expectation, for the kit and for scenarios."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from fixspec import codec, report_names
from fixspec.builder.fields import Value, format_field_value
from fixspec.dialect import Dialect
from fixspec.field_values import ExecTransType, ExecType
from fixspec.message import Message, format_value
from fixspec.message_types import MsgType
from fixspec.names import get_field_name, get_msg_type_name, resolve_msg_type, resolve_tag, resolve_value_code
from fixspec.patterns import parse_msg_type, validate_pattern, validate_value
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY

_FIRST_USER_DEFINED_TAG = 5000
_REASON_TEXT_TAGS = (58, 6803, 6804)


@cache
def load_rule_ids() -> tuple[str, ...]:
    return tuple(tomllib.loads((BUNDLED_CONFIG_DIRECTORY / "rules.toml").read_text(encoding="utf-8")))


def _validate_rule_id(rule: str) -> None:
    if rule not in load_rule_ids():
        same_prefix_ids = [
            rule_id for rule_id in load_rule_ids() if rule_id.partition("-")[0] == rule.upper().partition("-")[0]
        ]
        raise ValueError(f"{rule[:40]!r} is no rule; the choices are {', '.join(same_prefix_ids or load_rule_ids())}")


def _format_expected_value(tag: int, value: Value) -> str:
    """Return `value` formatted for `tag`. An event name is returned unchanged, because the event's code depends on the
    FIX version."""
    return (
        value if isinstance(value, str) and report_names.is_event_name(tag, value) else format_field_value(tag, value)
    )


class Contains(NamedTuple):
    """An expected value that matches any field value containing `substring`. `label` names it in a mismatch."""

    substring: str
    label: str


class Expectation:
    """The expected content of a message, or of one repeating group entry.

    A value of None in `fields` requires the field to be absent. `rule` is a rule id, and `reason` a reason letter, that
    the message's text must give. `groups` has the expectation of each entry, by NumInGroup tag."""

    def __init__(
        self,
        msg_type: str | None,
        fields: Mapping[int, Value | Contains] | Mapping[str, Value],
        rule: str | None = None,
        reason: str | None = None,
        groups: Mapping[int, Sequence[Expectation]] | None = None,
    ) -> None:
        """Expect a message of `msg_type` with `fields`. `rule` is a rule id, and `reason` a reason letter, that the
        message's text must contain. `groups` maps a NumInGroup tag to the expectations of its entries."""
        self.msg_type = msg_type and resolve_msg_type(msg_type)
        self.rule, self._reason, self._groups = rule, reason, groups or {}
        values_by_tag = {resolve_tag(name): value for name, value in fields.items()}
        self.fields = {
            tag: None if value is None else _format_expected_value(tag, value)
            for tag, value in values_by_tag.items()
            if not isinstance(value, Contains)
        }
        self._required_values = {tag: value for tag, value in self.fields.items() if value is not None}
        self._substrings = {tag: value for tag, value in values_by_tag.items() if isinstance(value, Contains)}
        self._numeric_key_tags = {resolve_tag(name) for name in fields if str(name).isdigit()}

    def validate(self, dialect: Dialect | None) -> None:
        """Raise ValueError if no message of `dialect` could match this expectation. A `dialect` of None means a
        third-party acceptor, which may have custom message types, tags and codes."""
        if self.rule:
            _validate_rule_id(self.rule)
        if self.msg_type and (dialect or not re.fullmatch("[0-9A-Za-z]{1,2}|[0-9A-Z]{3}", self.msg_type)):
            parse_msg_type(self.msg_type)
        if (
            dialect
            and self.msg_type == MsgType.EXECUTION_REPORT
            and self._is_bust_or_correction()
            and MsgType.TRADE_CANCEL_CORRECT in dialect.outbound_types
        ):
            raise ValueError(f"in {dialect} a bust or a correction is a TradeCancelCorrect, and no ExecutionReport")
        if dialect:
            validate_pattern(
                ({35: self.msg_type} if self.msg_type else {}) | self._required_values,
                dialect,
                dialect.outbound_types,
                "exchange",
            )
            return
        for tag, value in self._required_values.items():
            if tag < _FIRST_USER_DEFINED_TAG or tag not in self._numeric_key_tags:
                validate_value(tag, value)

    def _is_bust_or_correction(self) -> bool:
        exec_type = resolve_value_code(150, self._required_values.get(150, ""))
        exec_trans_type = resolve_value_code(20, self._required_values.get(20, ""))
        return exec_type in (ExecType.TRADE_CORRECT, ExecType.TRADE_CANCEL) or exec_trans_type in (
            ExecTransType.CANCEL,
            ExecTransType.CORRECT,
        )

    def is_match(self, message: Message) -> bool:
        """Return True if `message` matches this expectation. A mismatched type or value is detected without formatting
        the differences."""
        if (self.msg_type and message.type != self.msg_type) or message.list_mismatched_tags(self._required_values):
            return False
        return not self.list_differences(message)

    def list_differences(self, message: Message) -> list[tuple[str, str, str]]:
        """Return a (field name, expected, received) tuple for each mismatch with `message`."""
        differences, mismatched_tags = [], message.list_mismatched_tags(self._required_values)
        if self.msg_type and message.type != self.msg_type:
            differences.append(("MsgType", get_msg_type_name(self.msg_type), message.name))
        for tag, value in self.fields.items():
            if tag in message if value is None else tag in mismatched_tags:
                received = ", ".join(
                    format_value(tag, field_value) for field_tag, field_value in message.pairs if field_tag == tag
                )
                differences.append((get_field_name(tag), _describe_expected_value(tag, value), received or "(absent)"))
        if self.rule and self.rule not in message.rules:
            differences.append(("rule", self.rule, ", ".join(message.rules) or "(none)"))
        for tag, (substring, label) in self._substrings.items():
            if not any(substring in value for value in message.all(tag)):
                differences.append((get_field_name(tag), label, ", ".join(message.all(tag)) or "(absent)"))
        return differences + self._compare_reason(message) + self._compare_groups(message)

    def _compare_reason(self, message: Message) -> list[tuple[str, str, str]]:
        """Return the (field, expected, received) difference if no reason text in `message` has the expected reason
        code, or else an empty list."""
        if not self._reason:
            return []
        texts = [text for tag in _REASON_TEXT_TAGS for text in message.all(tag)]
        # for compatibility, a lowercase letter also matches its uppercase form
        if any(re.search(rf"(?:^|\]; )[{self._reason}{self._reason.upper()}]:", text) for text in texts):
            return []
        return [("reason", self._reason, "; ".join(texts) or "(absent)")]

    def _compare_groups(self, message: Message) -> list[tuple[str, str, str]]:
        """Return the (field, expected, received) differences between the expected repeating groups and the groups in
        `message`."""
        differences = []
        for tag, expected_entries in self._groups.items():
            entries = message.entries(tag)
            if len(entries) != len(expected_entries):
                differences.append((get_field_name(tag), str(len(expected_entries)), str(len(entries))))
            for number, (expectation, entry) in enumerate(zip(expected_entries, entries, strict=False), 1):
                differences += [
                    (f"entry {number} {name}", expected, received)
                    for name, expected, received in expectation.list_differences(entry)
                ]
        return differences

    def find_closest_message(self, messages: Iterable[Message]) -> Message | None:
        def get_mismatch_sort_key(message: Message) -> tuple[bool, int]:
            """Return the sort key of `message`: whether its MsgType differs, and its number of differing fields."""
            return bool(self.msg_type) and message.type != self.msg_type, len(self.list_differences(message))

        return min(messages, key=get_mismatch_sort_key, default=None)

    def describe_closest_message(self, messages: Iterable[Message]) -> str:
        closest = self.find_closest_message(messages)
        if closest is None:
            return "No message is waiting."
        lines = [
            f"  {name}: expected {expected}, received {received}"
            for name, expected, received in self.list_differences(closest)
        ]
        return "\n".join([f"The nearest is {closest}", *lines])

    def __str__(self) -> str:
        fields = [f"{get_field_name(tag)}={_describe_expected_value(tag, value)}" for tag, value in self.fields.items()]
        return " ".join(
            [
                get_msg_type_name(self.msg_type) if self.msg_type else "a message",
                *fields,
                *([f"[{self.rule}]"] if self.rule else []),
            ]
        )


def _describe_expected_value(tag: int, value: str | None) -> str:
    return "(absent)" if value is None else format_value(tag, codec.to_wire(resolve_value_code(tag, value)))
