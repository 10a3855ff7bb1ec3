"""Build the step that replays a logged request: the shortest sentence, plus overrides for the fields that differ."""

import re
from collections import Counter
from typing import Any

from bulkport.fixlog.fields import FieldTree, get_field_role, parse_field_tree
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.legs import is_strategy
from bulkport.record.events import MessageEvent
from bulkport.record.parties import SUB_ID_SETTINGS, Party
from bulkport.record.symbol_table import SYNTHETIC_NODE, SymbolTable, get_field_key, is_valid_token
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import ABSENT, STEP_SYNTAXES
from bulkport.scenario.model import Step, StepDetails
from bulkport.scenario.steps.message_builder import build_step_message, get_id_tag
from fixspec import codec
from fixspec.builder.defaults import get_root, is_tag_required
from fixspec.field_values import Side
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name, resolve_msg_type

MSG_TYPE_PATTERN = re.compile("[A-Za-z0-9]{1,2}|U[A-Z0-9]{1,39}")  # the MsgTypes that a step can express
NAME_PREFIXES = {
    MsgType.NEW_ORDER_SINGLE: "order",
    MsgType.ORDER_CANCEL_REQUEST: "cancel",
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: "replace",
    MsgType.MASS_QUOTE: "quote",
    MsgType.NEW_ORDER_MULTILEG: "spread",
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: "replace",
}
_VALID_ID = re.compile(r"[A-Za-z0-9_.:/#+-]{1,20}")  # any other ID may itself have caused a reject
_TIMESTAMP = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{3,9})?")
_REPLAYED_HEADER_TAGS = (97, 142, 143, 347)
_DEFAULTED_TAGS = (21, 60)  # HandlInst and TransactTime
_NOW = "$now"


def format_msg_type(msg_type: str) -> str:
    return (
        name
        if resolve_msg_type(name := get_msg_type_name(msg_type)) == msg_type and is_valid_token("MESSAGE", name)
        else msg_type
    )


def get_unsupported_reason(event: MessageEvent, symbols: SymbolTable) -> str | None:
    if not MSG_TYPE_PATTERN.fullmatch(event.msg_type):
        return "its MsgType cannot be written in a step"
    for node in event.tree.list_nodes():
        if node.duplicate_fields:
            return f"tag {node.duplicate_fields[0][0]} is repeated outside any known group"
        for tag, value in node.fields.items():
            if get_field_role(tag) not in ("session", "secret") and (tag <= 0 or not symbols.is_printable_value(value)):
                return f"tag {tag} is empty, or contains a control character"
            if tag in node.groups and codec.parse_unsigned_int(value) != len(node.groups[tag]):
                return f"tag {tag} does not match its group's entry count"
    return None


class SendStepBuilder:
    def __init__(
        self,
        event: MessageEvent,
        party: Party,
        symbols: SymbolTable,
        was_rejected: bool,
        should_add_required_fields: bool,
    ) -> None:
        self._event, self._party, self._symbols, self._was_rejected = event, party, symbols, was_rejected
        self._msg_type, self._top_fields, self._adds_required = (
            event.msg_type,
            event.tree.fields,
            should_add_required_fields,
        )
        self._id_tag = get_id_tag(event.msg_type, party.dialect)
        self._entry_names: dict[str, str] = {}  # by QuoteEntryID. A step cannot use the names that it defines
        # An id that one message holds twice is sent as it was logged.
        self._duplicate_ids = {value for value, count in Counter(event.log_message.all(299)).items() if count > 1}

    def _should_send_field(self, tag: int, value: str) -> bool:
        if tag in SUB_ID_SETTINGS:
            return value != self._party.settings.get(SUB_ID_SETTINGS[tag]) and self._symbols.is_printable_value(value)
        if get_field_role(tag) == "session":
            return tag in _REPLAYED_HEADER_TAGS and self._symbols.is_printable_value(value)
        return not self._symbols.is_secret(tag, value)

    def _should_send_default_value(self, tag: int) -> bool:
        """Return True if the replay should send the default value of `tag`, although the logged request was accepted
        without that field. This applies if the field has no effect or Bulkport requires it."""
        return (
            self._adds_required
            and not self._was_rejected
            and (tag in _DEFAULTED_TAGS or is_tag_required(self._party.dialect, self._msg_type, tag))
        )

    def _can_generate_id(self, tag: int, value: str | None) -> bool:
        """Return True if the replay may generate a new ID for field `tag` instead of sending the logged `value`."""
        if (
            value is None
            or value in self._duplicate_ids
            or self._symbols.find_party_id_name(self._party.name, tag, value)
        ):
            return False
        return not self._was_rejected or bool(_VALID_ID.fullmatch(value))

    def _format_value(self, tag: int, value: str) -> str:
        symbols, party = self._symbols, self._party.name
        if get_field_role(tag) == "time" and _TIMESTAMP.fullmatch(value):
            return _NOW
        if get_field_role(tag) == "id" and (
            value not in PLACEHOLDER_IDS or tag == self._id_tag or symbols.find_party_id_name(party, tag, value)
        ):
            name = (
                symbols.find_party_id_name(party, tag, value)
                or symbols.save_exchange_id(tag, value)
                or symbols.find_any_id_name(tag, value)
            )
            return f"${name or symbols.bind_literal_id(party, tag, value)}"
        if tag == 55 and (symbol := symbols.save_exchange_id(tag, value)):  # a strategy's
            return f"${symbol}"
        return symbols.format_value(tag, value, "send")

    def _format_group_entry(self, entry: FieldTree, default_tags: tuple[int, ...] = ()) -> dict[str, Any]:
        formatted: dict[str, Any] = {}
        for tag, value in entry.fields.items():
            if entry.groups.get(tag):
                formatted[get_field_key(tag)] = self._format_group(tag, entry.groups[tag])
            elif (self._msg_type, tag) == (MsgType.MASS_QUOTE, 299) and self._can_generate_id(tag, value):
                self._entry_names[value] = formatted["as"] = self._symbols.generate_name("entry")
            elif self._should_send_field(tag, value):
                formatted[get_field_key(tag)] = self._format_value(tag, value)
        return formatted | {get_field_key(tag): ABSENT for tag in default_tags if tag not in entry.fields}

    def _format_group(self, tag: int, entries: list[FieldTree]) -> list[dict[str, Any]]:
        underlying = (311,) if is_tag_required(self._party.dialect, MsgType.MASS_QUOTE, 296, 311) else ()
        defaults = (
            {296: (302, 304, *underlying), 295: (299, 55)}.get(tag, ()) if self._msg_type == MsgType.MASS_QUOTE else ()
        )
        return [self._format_group_entry(entry, defaults) for entry in entries]

    def _format_series_clause(self, symbol: str | None) -> str:
        if is_strategy(symbol or "", self._party.dialect):  # the sentence would send a NewOrderMultileg
            return ""
        return f" in {symbol}" if symbol and symbol != self._symbols.series and is_valid_token("SERIES", symbol) else ""

    def _format_quote_shorthand(self, entry: FieldTree) -> str | None:
        """Return the quote `entry` formatted as `BID / OFFER [in SERIES]`, or None if that syntax cannot express every
        field of `entry`."""
        fields, sides = entry.fields, []
        if fields.keys() - {299, 55, 132, 133, 134, 135} or not is_valid_token("SERIES", fields.get(55, "")):
            return None
        for price, size in ((132, 134), (133, 135)):
            side = " @ ".join(fields[tag] for tag in (size, price) if tag in fields)
            if (price in fields or size in fields) and not (
                size in fields and side != "-" and is_valid_token("BID", side)
            ):
                return None
            sides.append(side or "-")
        return (
            " / ".join(sides) + self._format_series_clause(fields[55])
            if self._can_generate_id(299, fields.get(299))
            else None
        )

    def _get_default_quote_set_entries(self) -> list[FieldTree]:
        """Return the quote entries of the MassQuote if the message has exactly one quote set, and the set's fields
        equal the step's default values. Otherwise return an empty list."""
        sets = self._event.tree.groups.get(296, [])
        if self._msg_type != MsgType.MASS_QUOTE or len(sets) != 1 or not (entries := sets[0].groups.get(295)):
            return []
        count = str(len(entries))
        default_fields = {302: "1", 304: count, 295: count}
        if is_tag_required(self._party.dialect, MsgType.MASS_QUOTE, 296, 311):
            default_fields[311] = " ".join({get_root(entry.fields.get(55, "")) for entry in entries})
        return entries if {304: count} | sets[0].fields == default_fields else []

    def _build_sentence(self, should_generate_id: bool, entries: list[FieldTree]) -> str:
        top_fields, msg_type = self._top_fields, self._msg_type
        size, price = (top_fields[tag] if is_valid_token("SIZE", top_fields.get(tag)) else None for tag in (38, 44))
        target = self._symbols.find_party_id_name(self._party.name, 41, top_fields[41]) if 41 in top_fields else None
        if msg_type == MsgType.NEW_ORDER_SINGLE and size and top_fields.get(54) in (Side.BUY, Side.SELL):
            verb = "buys" if top_fields[54] == Side.BUY else "sells"
            return f"{verb} {size}" + (f" @ {price}" if price else "") + self._format_series_clause(top_fields.get(55))
        if msg_type == MsgType.ORDER_CANCEL_REQUEST and target:
            return f"cancels {target}"
        if msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST and target:
            return f"replaces {target}" + (f" with {size} @ {price}" if size and price else "")
        if entries:
            shorthand = self._format_quote_shorthand(entries[0]) if len(entries) == 1 and should_generate_id else None
            return f"quotes {shorthand}" if shorthand else "quotes"
        return f"sends {format_msg_type(msg_type)}"

    def _compute_field_overrides(self, sentence: str, should_generate_id: bool) -> dict[int, str]:
        syntax, arguments = next(
            (syntax, arguments)
            for syntax in STEP_SYNTAXES
            if (arguments := syntax.parse_sentence(sentence)) is not None
        )
        arguments |= {"message": self._msg_type} if "message" in arguments else {}
        groups: dict[int, list[StepDetails]] = {tag: [] for tag, entries in self._event.tree.groups.items() if entries}
        expected_fields = {
            tag: value
            for tag, value in self._top_fields.items()
            if tag not in groups and self._should_send_field(tag, value)
        }
        exempt_tags = {*groups, 8, 35, *([self._id_tag] if should_generate_id else [])}
        fields: dict[int, str] = {}
        while True:  # a step's default fields depend on its explicit fields
            step = Step(syntax, SYNTHETIC_NODE, sentence, arguments, StepDetails(fields=fields, groups=groups))
            pairs = build_step_message(step, self._symbols.names, self._party.dialect)[1]
            header = [(8, self._party.dialect.version.begin_string), (35, self._msg_type)]
            composed_fields = parse_field_tree(Message(codec.join_fields([*header, *pairs]))).fields
            new_overrides = {
                tag: ABSENT
                for tag in composed_fields
                if tag not in expected_fields and not self._should_send_default_value(tag)
            }
            for tag, value in expected_fields.items():
                is_timestamp = tag in composed_fields and get_field_role(tag) == "time" and _TIMESTAMP.fullmatch(value)
                if (
                    tag not in exempt_tags
                    and tag not in fields
                    and composed_fields.get(tag) != value
                    and not (is_timestamp and tag == 60)
                ):
                    new_overrides[tag] = self._format_value(tag, value)
            new_overrides = {
                tag: text for tag, text in new_overrides.items() if tag not in fields and tag not in exempt_tags
            }
            if not new_overrides:
                return fields
            fields |= new_overrides

    def build_step(self, is_submitted_by_api: bool = False) -> DraftStep:
        """Return the scenario step that sends the recorded request. `is_submitted_by_api` is True if a control call
        sent the request on the client's behalf."""
        symbols, party, request_id = self._symbols, self._party.name, self._top_fields.get(self._id_tag)
        should_generate_id, entries = (
            self._can_generate_id(self._id_tag, request_id),
            [] if is_submitted_by_api else self._get_default_quote_set_entries(),
        )
        name = symbols.generate_name(NAME_PREFIXES.get(self._msg_type, "request")) if should_generate_id else None
        predicate = (
            f"submits {format_msg_type(self._msg_type)} for {party}"
            if is_submitted_by_api
            else self._build_sentence(should_generate_id, entries)
        )
        sentence = f"{'exchange' if is_submitted_by_api else party} {predicate}" + (f" as {name}" if name else "")
        details: dict[str, Any] = {
            get_field_key(tag): text
            for tag, text in self._compute_field_overrides(sentence, should_generate_id).items()
        }
        if predicate == "quotes":
            details["entries"] = [self._format_quote_entry(entry) for entry in entries]
        elif entries and name:
            self._entry_names[entries[0].fields[299]] = name
        groups = {
            tag: group for tag, group in self._event.tree.groups.items() if group and not (entries and tag == 296)
        }
        details |= {get_field_key(tag): self._format_group(tag, group) for tag, group in groups.items()}
        for value, entry_name in self._entry_names.items():
            symbols.bind_name(party, 299, value, entry_name)
        if name and request_id is not None:
            symbols.bind_name(party, self._id_tag, request_id, name)
            symbols.names.requests[name] = self._event.log_message
        return DraftStep(sentence, details)

    def build_exchange_send_step(self) -> DraftStep | None:
        """Build the step for a message that a control call sent to the client. Return None if the scenario grammar
        cannot express the message."""
        session = {tag for tag in self._top_fields if get_field_role(tag) == "session"} - {8, 9, 10, 35}
        if session or self._msg_type == MsgType.MASS_QUOTE or get_unsupported_reason(self._event, self._symbols):
            return None
        return DraftStep(
            f"exchange sends {format_msg_type(self._msg_type)} to {self._party.name}",
            self._format_group_entry(self._event.tree),
        )

    def _format_quote_entry(self, entry: FieldTree) -> str | dict[str, Any]:
        if (shorthand := self._format_quote_shorthand(entry)) is None:
            return self._format_group_entry(entry, (299, 55))
        self._entry_names[entry.fields[299]] = name = self._symbols.generate_name("entry")
        return f"{shorthand} as {name}"
