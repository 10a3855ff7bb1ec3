"""Build the step that expects a logged response: every field except times, with IDs replaced by variables."""

import re
from functools import lru_cache
from typing import Any

from bulkport.expectation import load_rule_ids
from bulkport.fixlog.fields import (
    TEXT_TAGS,
    TOKEN,
    FieldTree,
    get_field_role,
    is_time_field,
    normalize_number,
    split_text_around_ids,
    tokenize_text,
)
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.legs import get_auction_id, is_strategy
from bulkport.record.events import MessageEvent
from bulkport.record.parties import Party
from bulkport.record.send_steps import format_msg_type
from bulkport.record.symbol_table import SymbolTable, escape_literal, get_field_key, is_valid_token
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import ANY, FIELDS_BY_REPORT_NAME
from bulkport.scenario.model import StepDetails
from bulkport.scenario.steps.expected_message import ExpectedMessage
from fixspec import report_names
from fixspec.dialect import Dialect
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS, find_value_name
from fixspec.patterns import has_field, validate_pattern

REQUEST_ID_TAGS = (11, 584, 117, 379, 262, 320, 324, 335)  # tags in which a response identifies its request
_REFERENCE_TAGS = (19, 26, 551)  # to an ID that the exchange assigned earlier
# Most specific first.
_REPORT_KINDS = sorted(
    FIELDS_BY_REPORT_NAME,
    key=lambda kind: (kind not in ("Busted", "Corrected", "Status"), -len(FIELDS_BY_REPORT_NAME[kind])),
)
_ORDER_TERM_TAGS = frozenset(
    {*SERIES_TAGS, 1, 18, 22, 38, 40, 44, 47, 48, 54, 59, 77, 99, 110, 111, 126, 204, 439, 440, 528}
)
# these identify the contra party or the reason
_CAUSE_DEPENDENT_TAGS = frozenset({30, 58, 337, 375, 378, 382, 851, 7694, 9730})
_LEG_PRICE_TAGS = (6, 31)  # these depend on the legs' markets
_MIN_SUBSTRING_LENGTH = 4
_UNAMBIGUOUS_ID = re.compile(r"(?=.*[0-9])(?=.*[A-Za-z]).+|[0-9]+[-_][0-9_-]+|[0-9]{7,}")
_NUMBERED_OBJECT = re.compile(r"\b(?:auction|standing reply) ([0-9]+)")
_LAST_FILL_TAGS = (31, 32)  # a report without a fill may have these as 0


@lru_cache(maxsize=10_000)
def _can_send_field(dialect: Dialect, msg_type: str, tag: int, value: str) -> bool:
    try:
        validate_pattern({35: msg_type, tag: value}, dialect, dialect.outbound_types, "exchange")
    except ValueError:
        return False
    return True


def find_unsupported_type_name(event: MessageEvent, dialect: Dialect) -> str | None:
    """Return the name of the MsgType(35) or ExecType(150) of `event` if `dialect` never sends that type, or else
    None."""
    if event.msg_type not in dialect.outbound_types:
        return format_msg_type(event.msg_type)
    if event.msg_type != MsgType.EXECUTION_REPORT or 150 not in event.fields:
        return None
    exec_type = _find_report_name(event)
    if exec_type == "PendingNew" and not event.is_before_acknowledgement:
        return "PendingNew without a New"
    implied_fields = FIELDS_BY_REPORT_NAME[exec_type] if exec_type else {150: event.fields[150]}
    if all(_can_send_field(dialect, event.msg_type, tag, value) for tag, value in implied_fields.items()):
        return None
    return exec_type or find_value_name(150, event.fields[150]) or f"ExecType={event.fields[150][:20]}"


def _find_report_name(event: MessageEvent) -> str | None:
    """Return the most specific report name of the scenario grammar that `event` matches, or None."""
    kinds = _REPORT_KINDS if event.msg_type == MsgType.EXECUTION_REPORT else ()
    return next(
        (kind for kind in kinds if not event.log_message.list_mismatched_tags(FIELDS_BY_REPORT_NAME[kind])), None
    )


class ExpectStepBuilder:
    """Builds the `expects` step for one logged response."""

    def __init__(
        self, event: MessageEvent, party: Party, id_owner_name: str, symbols: SymbolTable, is_strict: bool
    ) -> None:
        """Create a builder of the step in which `party` expects the message `event`. `id_owner_name` is the name of the
        party whose IDs are in `event`. If `is_strict` is True, the step also checks the fields that Bulkport never
        sends."""
        self._event, self._party, self._owner, self._symbols, self._strict = (
            event,
            party,
            id_owner_name,
            symbols,
            is_strict,
        )
        self._ids = [value for _, value in event.list_ids()]
        self._ids += [get_auction_id(event.log_message)] if event.msg_type == MsgType.IOI else []

    def _find_id_name(self, tag: int, value: str) -> str | None:
        return self._symbols.find_party_id_name(self._owner, tag, value) or self._symbols.find_any_id_name(tag, value)

    def _build_text_matcher(self, text_value: str) -> str | None:
        """Return a matcher for the Text(58) `text_value`, with variables in place of client IDs. Return None if
        `text_value` has no ID or timestamp.

        If `text_value` contains a timestamp, another ID or an ambiguous token, split it at those tokens and match only
        the longest part."""
        names_by_token = {token: name for token in tokenize_text(text_value) if (name := self._find_id_name(11, token))}
        certain_ids = {token: name for token, name in names_by_token.items() if _UNAMBIGUOUS_ID.fullmatch(token)}
        volatile_tokens = [
            *self._ids,
            *names_by_token,
            *_NUMBERED_OBJECT.findall(text_value),
            *filter(is_strategy, tokenize_text(text_value)),
            *filter(self._symbols.is_saved_order_id, tokenize_text(text_value)),
        ]
        parts = split_text_around_ids(text_value, [token for token in volatile_tokens if token not in certain_ids])
        if len(parts) == 1 and not certain_ids:
            return None
        longest = max((part.strip() for part in parts), key=len)
        text = TOKEN.sub(
            lambda token: f"${certain_ids[token[0]]}" if token[0] in certain_ids else escape_literal(token[0]), longest
        )
        return text if len(parts) == 1 else f"(contains {text})" if len(longest) >= _MIN_SUBSTRING_LENGTH else ANY

    def _format_expected_value(self, tag: int, value: str) -> str | None:
        event, symbols, dialect = self._event, self._symbols, self._party.dialect
        role = get_field_role(tag)
        if (
            role in ("session", "secret")
            or is_time_field(tag, value)
            or (event.has_synthetic_cause and tag in _CAUSE_DEPENDENT_TAGS)
            or tag <= 0
            or tag in event.rewritten_tags
        ):
            return None
        if (
            event.has_synthetic_cause
            and tag in _LEG_PRICE_TAGS
            and event.fields.get(442) == MultiLegReportingType.INDIVIDUAL_LEG
        ):
            return None
        if (
            not self._strict
            and event.msg_type in dialect.outbound_types
            and not has_field(dialect, event.msg_type, tag)
        ):
            self._party.unchecked_fields[get_field_key(tag)] = None
            return None
        if tag == 55 and is_strategy(value, dialect):  # the exchange assigns new strategy symbols in each run
            return None
        if role == "id":
            name = self._find_id_name(tag, value) or (
                symbols.save_exchange_id(tag, value) if tag in _REFERENCE_TAGS else None
            )
            return f"${name}" if name else value if value in PLACEHOLDER_IDS[:3] else None
        if symbols.is_secret(tag, value):
            return None
        if not symbols.is_printable_value(value):
            return ANY
        if tag in TEXT_TAGS and (matcher := self._build_text_matcher(value)):
            return matcher
        if not self._strict and not _can_send_field(dialect, event.msg_type, tag, value):
            self._party.unchecked_fields[f"{get_field_key(tag)}={value[:20]}"] = None
            return None
        name = find_value_name(tag, value)
        allow_enum_name = bool(name and _can_send_field(dialect, event.msg_type, tag, name))
        if allow_enum_name and name and tag in report_names.EVENT_TAGS:
            allow_enum_name = event.log_message.has(tag, name)
        return symbols.format_value(tag, value, "expect", allow_enum_name)

    def _format_fields(self, tree: FieldTree, skipped_tags: set[int]) -> dict[int, Any]:
        formatted: dict[int, Any] = {}
        for tag, value in tree.fields.items():
            if tag in skipped_tags or (text := self._format_expected_value(tag, value)) is None:
                continue
            entries = tree.groups.get(tag)
            # The scenario runner finds group entries only by the layouts that it knows.
            if entries and (tree is not self._event.tree or len(self._event.log_message.entries(tag)) == len(entries)):
                formatted_entries = (self._format_fields(entry, set()) for entry in entries)
                formatted[tag] = [
                    {get_field_key(inner_tag): inner_value for inner_tag, inner_value in entry_fields.items()}
                    for entry_fields in formatted_entries
                ]
            else:
                formatted[tag] = text
        return formatted

    def _build_sentence(self) -> tuple[str, set[int]]:
        """Return the step's text, and the tags that need no field entry because that text already asserts their
        values."""
        event, top_fields = self._event, self._event.tree.fields
        report_kind = _find_report_name(event)
        sentence, implied_tags = (
            report_kind or format_msg_type(event.msg_type),
            {*FIELDS_BY_REPORT_NAME[report_kind], 20} if report_kind else set(),
        )
        checks_price = not (event.has_synthetic_cause and top_fields.get(442) == MultiLegReportingType.INDIVIDUAL_LEG)
        if (
            checks_price
            and report_kind in ("PartiallyFilled", "Filled", "Trade")
            and all(is_valid_token("SIZE", top_fields.get(tag)) for tag in (32, 31))
        ):
            sentence, implied_tags = f"{sentence} {top_fields[32]} @ {top_fields[31]}", implied_tags | {32, 31}
        implied_tags |= {
            tag
            for tag in _LAST_FILL_TAGS
            if event.msg_type == MsgType.EXECUTION_REPORT and normalize_number(top_fields.get(tag, "")) == "0"
        }
        for tag in REQUEST_ID_TAGS:
            if tag in top_fields and (name := self._find_id_name(tag, top_fields[tag])):
                expectation = ExpectedMessage(
                    report_kind or event.msg_type, {"id": name}, StepDetails(), self._symbols.names
                )
                if expectation.details.fields.get(tag) == f"${name}":
                    return f"{sentence} for {name}", implied_tags | {tag}
        return sentence, implied_tags

    def build_step(self, should_check_fields: bool) -> DraftStep:
        """Return the `expects` step for the recorded message. If `should_check_fields` is False, the step asserts no
        field values and only synchronizes the replay."""
        sentence, implied_tags = self._build_sentence()
        step = DraftStep(f"{self._party.name} expects {sentence}")
        if should_check_fields:
            for tag, text in self._format_fields(self._event.tree, implied_tags).items():
                (
                    step.terms
                    if self._event.msg_type == MsgType.EXECUTION_REPORT and tag in _ORDER_TERM_TAGS
                    else step.details
                )[get_field_key(tag)] = text
            rules = self._event.log_message.rules
            if rules and str(step.details.get("Text")).startswith("(") and rules[-1] in load_rule_ids():
                step.details["rule"] = rules[-1]
        for tag, value in self._event.tree.fields.items():
            is_id = get_field_role(tag) == "id" and (
                self._strict or has_field(self._party.dialect, self._event.msg_type, tag)
            )
            if is_id or (tag == 55 and is_strategy(value, self._party.dialect)):
                self._symbols.register_exchange_id(tag, value, step)
        if self._event.msg_type == MsgType.IOI:
            self._symbols.register_exchange_id(9370, get_auction_id(self._event.log_message), step)
        return step
