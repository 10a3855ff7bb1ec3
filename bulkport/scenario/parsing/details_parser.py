"""Parses the details after a step's colon: options, FIX fields and repeating groups."""

import re

from bulkport.expectation import load_rule_ids
from bulkport.scenario import grammar
from bulkport.scenario.grammar import ABSENT, ANY, CONTAINS_PATTERN, REFERENCE_PATTERN, TOKEN_TYPES, StepSyntax
from bulkport.scenario.model import Step, StepDetails
from bulkport.scenario.parsing.yaml_document import Node, format_suggestion
from fixspec import report_names, standard
from fixspec.dialects import cboe
from fixspec.formats import MULTI_VALUE_TYPES
from fixspec.message_types import MsgType
from fixspec.names import (
    DEFAULT_FIELDS,
    find_field,
    find_value_name,
    get_enum_values,
    get_field_name,
    normalize_name,
    resolve_tag,
    resolve_value_code,
)
from fixspec.patterns import validate_value
from fixspec.versions import VERSIONS, parse_version

_ENTRIES_TAG_BY_MSG_TYPE = {
    MsgType.MASS_QUOTE: 295,
    MsgType.MASS_QUOTE_ACK: 295,
    MsgType.QUOTE_CANCEL: 295,
    MsgType.NEW_ORDER_SINGLE: 555,
    MsgType.NEW_ORDER_MULTILEG: 555,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: 555,
    MsgType.SECURITY_DEFINITION_REQUEST: 555,
    MsgType.SECURITY_DEFINITION: 555,
    MsgType.MARKET_DATA_REQUEST: 146,
    MsgType.SECURITY_LIST: 146,
    MsgType.MARKET_DATA_SNAPSHOT: 268,
    MsgType.MARKET_DATA_INCREMENT: 268,
}
_NUMERIC_FIELD_TYPES = ("PRICE", "QTY", "INT", "NUMINGROUP")
_FRAMING_TAGS = (8, 9, 10, 35)


def parse_token(node: Node, token_type: str) -> str:
    if token_type == "RULE":
        return node.match_choice(load_rule_ids(), "rule")
    if token_type == "VERSION":
        try:
            return parse_version(node.get_text())
        except ValueError as error:
            raise node.make_error(f"{node.value[:60]!r} {error}") from None
    pattern, description = TOKEN_TYPES[token_type]
    if not re.fullmatch(
        pattern, node.get_untruncated_text() if token_type == "TEXT" else node.get_text(), re.IGNORECASE | re.ASCII
    ):
        raise node.make_error(f"{node.value[:60]!r} should be {description}")
    if token_type in (
        "TIMES",
        "DIRECTION",
        "CHANNEL",
        "SIDE",
        "DIALECT",
        "COUNTER",
        "CROSS",
        "ANSWER",
        "NEED",
        "PROTOCOL",
    ):
        return node.value.lower()
    return node.value.upper() if token_type == "LETTER" else node.value


_SEPARATOR_PATTERN = re.compile(r"((?<![\w$.])[0-9]*[A-Za-z][\w.:=^-]*(?:/[\w.:=^-]+)+)|[@/]")


def normalize_spacing(sentence: str) -> str:
    """Return `sentence` with single spaces, and with spaces around each `@` and `/` but the `/` within a symbol."""
    return " ".join(_SEPARATOR_PATTERN.sub(lambda match: match[1] or f" {match[0]} ", sentence).split())


def build_quote_fields(arguments: dict[str, str]) -> dict[int, str]:
    """Return the quote entry fields, by tag, for the `arguments` parsed from `BID / OFFER [in SERIES]`."""
    fields = {55: arguments["series"]} if "series" in arguments else {}
    for side, price_tag, size_tag in (("bid", 132, 134), ("offer", 133, 135)):
        size, _, price = arguments[side].partition(" @ ")
        fields |= {tag: value for tag, value in ((price_tag, price), (size_tag, size)) if value not in ("", "-")}
    return fields


class DetailsParser:
    """Parses a step's details, and records on the step every name that is used or defined."""

    def __init__(self, step: Step, message_type: str) -> None:
        self._step, self._msg_type = step, message_type
        self._is_expectation = step.syntax.action == "expect"

    def record_variable_names(self, node: Node, arguments: dict[str, str]) -> None:
        for placeholder, token in arguments.items():
            if placeholder in ("name", "contra"):
                self._step.defined_names.append(node.copy_node_with_text(token))
            elif (
                placeholder == "id"
                or (placeholder == "risk" and ":" not in token)
                or (placeholder == "reply" and not token.isdigit())
            ):
                self._step.used_names.append(node.copy_node_with_text(token))
            else:
                self._record_references(node.copy_node_with_text(token))

    def _record_references(self, node: Node) -> None:
        self._step.used_names += [
            node.copy_node_with_text(name) for name in REFERENCE_PATTERN.findall(node.value) if name != "$"
        ]

    def parse_details(self, node: Node, options: dict[str, str], allow_fields: bool) -> StepDetails:
        details, option_by_normalized = StepDetails(), {normalize_name(name): name for name in options}
        for key, value in node.get_pairs():
            if value.node_type == "text":
                # {Text: a, b} parses with a key b that has no value; raise the error that explains the comma
                value.get_text()
            if normalize_name(key.value) in option_by_normalized or not allow_fields:
                if not options:
                    raise key.make_error(f"`{self._step.syntax.template}` takes no details; end it without a colon")
                name = key.match_choice(options, "key")
                self._parse_option(details, name, options[name], value)
                continue
            tag = self._parse_tag(key, options)
            if tag in details.fields or tag in details.groups:
                raise key.make_error(f"{get_field_name(tag)}({tag}) is here twice; keep one of them")
            if tag in _FRAMING_TAGS and self._step.syntax.sends_fields:
                raise key.make_error(f"{get_field_name(tag)}({tag}) is set by the session; remove it")
            if value.node_type == "list" and (tag not in DEFAULT_FIELDS or DEFAULT_FIELDS[tag].type == "NUMINGROUP"):
                details.groups[tag] = self._parse_group_entries(value, tag)
            else:
                details.fields[tag] = self._parse_field_value(key, value, tag)
        return details

    def _parse_option(self, details: StepDetails, name: str, option_type: str, value_node: Node) -> None:
        if option_type == "entries":
            tag = _ENTRIES_TAG_BY_MSG_TYPE.get(self._msg_type)
            if tag is None or tag in details.groups:
                raise value_node.make_error(
                    "`entries` matches no repeating group here; use the field that counts the group"
                )
            details.groups[tag] = self._parse_group_entries(value_node, tag)
        elif option_type == "fields":
            details.fields = {
                (tag := self._parse_tag(key, {})): self._parse_field_value(key, item, tag)
                for key, item in value_node.get_pairs()
            }
        elif option_type == "edits":
            details.edits[name] = {
                (tag := self._parse_tag(key, {})): (
                    ABSENT
                    if (name, item.get_text().lower()) == ("fields", ABSENT)
                    else self._parse_field_value(key, item, tag)
                )
                for key, item in value_node.get_pairs()
            }
        elif option_type in ("texts", "groups"):
            tokens = [
                parse_token(item, "TEXT" if option_type == "texts" else "AMOUNT") for item in value_node.get_items()
            ]
            for item in value_node.get_items():
                self._record_references(item)
            if option_type == "texts":
                details.lists[name] = tokens
            else:
                details.groups[7698] = [StepDetails(fields={7699: token}) for token in tokens]
        elif option_type == "party":
            details.parties[name] = [self.parse_details(value_node, {}, True)]
        elif option_type == "parties":
            details.parties[name] = [self.parse_details(item, {"as": "NAME"}, True) for item in value_node.get_items()]
        elif option_type == "rows":
            details.rows[name] = [
                self._parse_syntax_arguments(row, grammar.BOOK_ROW_SYNTAX) for row in value_node.get_items()
            ]
        elif option_type == "save":
            details.saves = {
                parse_token(key, "NAME"): self._parse_tag(item, {}) for key, item in value_node.get_pairs()
            }
            self._step.defined_names += [key for key, _ in value_node.get_pairs()]
        else:
            details.options[name] = parse_token(value_node, option_type)
            self.record_variable_names(value_node, {"name" if option_type == "NAME" else name: value_node.value})

    def _parse_syntax_arguments(self, node: Node, syntax: StepSyntax) -> dict[str, str]:
        arguments = syntax.parse_sentence(normalize_spacing(node.get_text()))
        if arguments is None:
            raise node.make_error(f"{node.value[:60]!r} should read `{syntax.template}`")
        self.record_variable_names(node, arguments)
        return arguments | ({"hidden": "yes"} if re.search(r"(?i)(?<!for) hidden\b", node.value) else {})

    def _parse_group_entries(self, node: Node, tag: int) -> list[StepDetails]:
        entries = []
        for item in node.get_items():
            if (
                item.node_type == "text"
                and (self._msg_type, tag) == (MsgType.MASS_QUOTE, 295)
                and self._step.syntax.action != "inject_message"
            ):
                arguments = self._parse_syntax_arguments(item, grammar.QUOTE_ENTRY_SYNTAX)
                entries.append(
                    StepDetails({"as": arguments["name"]} if "name" in arguments else {}, build_quote_fields(arguments))
                )
                continue
            entry = self.parse_details(
                item, {"copies": "COPIES"} if self._is_expectation else grammar.ENTRY_OPTIONS, True
            )
            if "copies" in entry.options and (entry.groups or "as" in entry.options):
                raise item.make_error("an entry with `copies` can have no name and no group of its own")
            if "as" in entry.options and (
                (self._msg_type, tag) != (MsgType.MASS_QUOTE, 295) or self._step.syntax.action == "inject_message"
            ):
                raise item.make_error("only an entry of a MassQuote can have a name")
            entries += [entry] * int(entry.options.get("copies", 1))
            if len(entries) > 10_000:
                raise item.make_error("a group has at most 10,000 entries")
        return entries

    def _parse_tag(self, key_node: Node, options: dict[str, str]) -> int:
        try:
            tag = resolve_tag(key_node.get_text()[:40])
        except KeyError:
            tables = (DEFAULT_FIELDS, cboe.DIALECT.fields, *map(standard.load_fields, VERSIONS))
            suggestion = format_suggestion(
                key_node.value, [*options, *(field.name for table in tables for field in table.values())]
            )
            raise key_node.make_error(
                f"unknown field {key_node.value[:60]!r}{suggestion or '; give its tag number'}"
            ) from None
        if not 0 < tag < 10**9:
            raise key_node.make_error(f"{key_node.value[:40]} is not a tag; a tag is from 1 to 999999999")
        return tag

    def _parse_field_value(self, key_node: Node, value_node: Node, tag: int) -> str:
        """Return the value of field `tag` from `value_node`. A short value is accepted as an enum code even if the
        dialect does not define it, so that a scenario can send invalid values."""
        text, field_type = value_node.get_text(), DEFAULT_FIELDS[tag].type if tag in DEFAULT_FIELDS else ""
        if field_type not in _NUMERIC_FIELD_TYPES and not (field_type and get_enum_values(tag)):
            value_node.get_untruncated_text()
        self._record_references(value_node)
        if text.lower() in (ABSENT, ANY) or CONTAINS_PATTERN.fullmatch(text):
            allowed = self._is_expectation or (
                text.lower() == ABSENT and (self._step.syntax.role != "control" or self._step.syntax.sends_fields)
            )
            if not allowed:
                raise value_node.make_error(f"{text} is only for `expects`; give a value")
            return text if CONTAINS_PATTERN.fullmatch(text) else text.lower()
        if REFERENCE_PATTERN.search(text):
            return text
        if not field_type:  # a tag given by number may be another venue's custom field
            return text if key_node.value.isdigit() else self._parse_standard_value(value_node, tag)
        if report_names.is_event_name(tag, text):  # its code depends on the FIX version
            return text
        if field_type == "BOOLEAN" and len(text) > 1:
            raise value_node.make_error(f"{get_field_name(tag)} is Y or N, not {text[:40]!r}")
        if name_by_code := get_enum_values(tag):
            parts = text.split() if field_type == "MULTIPLEVALUESTRING" else [text]
            codes = [resolve_value_code(tag, part) for part in parts]
            for code in codes:
                if len(code) > 2 and not code.isdigit() and not find_value_name(tag, code):
                    suggestion, choices = (
                        format_suggestion(code, name_by_code.values()),
                        f"; the choices are {', '.join(name_by_code.values())}",
                    )
                    advice = suggestion if suggestion == choices else f"{choices}{suggestion}"
                    raise value_node.make_error(f"unknown value {code[:40]!r} of {get_field_name(tag)}{advice}")
            return " ".join(codes)
        return (
            parse_token(value_node, "NUMBER") if self._is_expectation and field_type in _NUMERIC_FIELD_TYPES else text
        )

    def _parse_standard_value(self, node: Node, tag: int) -> str:
        if get_enum_values(tag) or not self._step.syntax.sends_fields:
            try:
                validate_value(tag, node.value)
            except ValueError as error:
                raise node.make_error(str(error)) from None
        is_multi_value = (field := find_field(tag)) and field.type in MULTI_VALUE_TYPES
        return " ".join(resolve_value_code(tag, part) for part in node.value.split()) if is_multi_value else node.value
