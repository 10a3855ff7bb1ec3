"""Build the step that expects a client's request. It requires the request's terms, and not the client's own
conventions, such as its account or its custom tags."""

import re
from typing import Any

from bulkport.check.orders.quantities import parse_decimal
from bulkport.fixlog.fields import OSI_SYMBOL, FieldTree, get_field_role
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES
from bulkport.record.send_steps import NAME_PREFIXES, format_msg_type
from bulkport.record.symbol_table import SymbolTable, get_field_key, is_valid_token
from bulkport.record.venue.actions import Action, get_leg_series, get_series
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.execution_book import SIGN_BY_SIDE
from bulkport.scenario.steps.message_builder import ID_TAG_BY_MSG_TYPE
from fixspec.builder.defaults import get_root
from fixspec.builder.orders import infer_ord_type
from fixspec.field_values import OrdType, Side, TimeInForce
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS

_INSTRUMENT_TAGS = (*SERIES_TAGS, 48, 22)
_INSTRUCTION_TAGS = (40, 59, 99, 18, 110, 111)  # OrdType, TimeInForce, StopPx, ExecInst, MinQty and MaxFloor
_LEG_TAGS = (555, 600, 602, 608, 610, 611, 612, 623, 624, 1358)
_QUOTE_TAGS = (296, 295, 132, 133, 134, 135, 298)
# The terms of a request that has no sentence of its own.
_TERM_TAGS = frozenset(
    {*_INSTRUMENT_TAGS, *_INSTRUCTION_TAGS, *_LEG_TAGS, *_QUOTE_TAGS, 54, 38, 44, 146, 263, 530, 552}
)


def _format_number(text: str | None) -> str | None:
    """Return `text` if a step's sentence can have it as a size or a price, and otherwise None."""
    return text if is_valid_token("SIZE", text) else None


class RequestStepBuilder:
    def __init__(self, symbols: SymbolTable) -> None:
        self._symbols = symbols
        self.names: dict[Action, str] = {}
        self.strategies: dict[tuple[str, ...], str] = {}  # names, by legs
        self.unchecked_tags: dict[int, None] = {}
        self._series_references: dict[str, str] = {}

    def _format_series(self, series: str) -> str:
        """Return `series`, or a reference to a value if a sentence cannot have `series` as written."""
        if re.fullmatch("[A-Z0-9]{1,21}", series):
            return series
        if series not in self._series_references:
            self._symbols.values[name := self._symbols.generate_name("symbol")] = series
            self._series_references[series] = f"${name}"
        return self._series_references[series]

    def format_series_clause(self, series: str) -> str:
        """Return ` in SERIES` for `series`, or an empty string if it is the scenario's default series."""
        return "" if series == self._symbols.series else f" in {self._format_series(series)}"

    def _find_series(self, fields: dict[int, str]) -> str | None:
        series = get_series(fields)
        return series if series and self._symbols.is_printable_value(series) else None

    def _format_fields(self, fields: dict[int, str], tags: tuple[int, ...]) -> dict[str, Any]:
        return {
            get_field_key(tag): self._symbols.format_value(tag, fields[tag], "send")
            for tag in tags
            if self._symbols.is_printable_value(fields.get(tag, ""))
        }

    def _format_terms(self, node: FieldTree) -> dict[str, Any]:
        """Return the details for the terms in `node`, which is a message or an entry of a repeating group."""
        terms = self._format_fields(
            node.fields, tuple(tag for tag in node.fields if tag in _TERM_TAGS and tag not in node.groups)
        )
        for tag in _TERM_TAGS.intersection(node.groups):
            entries = list(map(self._format_terms, node.groups[tag]))
            terms |= {get_field_key(tag): entries} if entries and all(entries) else {}
        return terms

    def _find_strategy(self, legs: list[FieldTree]) -> str | None:
        """Return the name of the strategy that has `legs`, or None if a strategy cannot express them."""
        leg_texts, symbols = [], (get_leg_series(leg) or "" for leg in legs)
        roots = {get_root(symbol) for symbol in symbols if OSI_SYMBOL.fullmatch(symbol)}  # a stock leg's symbol is one
        for leg in legs:
            series, sign = get_leg_series(leg) or "", SIGN_BY_SIDE.get(leg.fields.get(624, ""))
            ratio = parse_decimal(leg.fields.get(623, "1"))
            is_plain_leg = OSI_SYMBOL.fullmatch(series) or (
                series in roots and leg.fields.get(624) in (Side.BUY, Side.SELL)
            )
            if not (is_plain_leg and sign and ratio and ratio % 1 == 0 and 0 < ratio < 10**9):
                return None
            leg_texts.append(f"{'buy' if sign > 0 else 'sell'} {f'{int(ratio)} ' if ratio > 1 else ''}{series}")
        if leg_texts and tuple(leg_texts) not in self.strategies:
            self.strategies[tuple(leg_texts)] = self._symbols.generate_name("strategy")
        return self.strategies.get(tuple(leg_texts))

    def _describe_order(self, action: Action) -> tuple[str, dict[str, Any]] | None:
        """Return the predicate and the details for the new order `action`, or None if `buys` and `sells` cannot
        express it."""
        tree = action.event.tree
        fields, is_multileg = tree.fields, bool(action.order and action.order.is_multileg)
        size, sign = _format_number(fields.get(38)), SIGN_BY_SIDE.get(fields.get(54, ""))
        series = self._find_strategy(tree.groups.get(555, [])) if is_multileg else self._find_series(fields)
        if not (size and sign and series):
            return None
        price = None if fields.get(40) == OrdType.MARKET else _format_number(fields.get(44))
        defaults = {40: infer_ord_type(price is not None, 99 in fields), 59: TimeInForce.DAY}
        tags = tuple(tag for tag in _INSTRUCTION_TAGS if fields.get(tag) != defaults.get(tag))
        tags += () if fields[54] in (Side.BUY, Side.SELL) else (54,)
        if not (is_multileg or OSI_SYMBOL.fullmatch(series)):
            tags += tuple(tag for tag in (200, 205, 541, 201, 202, 48) if fields.get(tag) != series)
        location = f" in {series}" if is_multileg else self.format_series_clause(series)
        predicate = f"{'buys' if sign > 0 else 'sells'} {size}{f' @ {price}' if price else ''}{location}"
        return predicate, self._format_fields(fields, tags)

    def _describe_replace(self, action: Action, target: Action) -> tuple[str, dict[str, Any]]:
        fields, earlier_fields = action.event.tree.fields, target.event.tree.fields
        size, price = _format_number(fields.get(38)), _format_number(fields.get(44))
        has_clause = size and price and fields.get(40) != OrdType.MARKET
        changed_tags = tuple(
            tag
            for tag in (*(() if has_clause else (38,)), *_INSTRUCTION_TAGS)
            if fields.get(tag) != earlier_fields.get(tag, TimeInForce.DAY if tag == 59 else None)
        )
        clause = f" with {size} @ {price}" if has_clause else ""
        return f"replaces {self.names[target]}{clause}", self._format_fields(fields, changed_tags)

    def _describe_mass_quote(self, action: Action, party_name: str) -> tuple[str, dict[str, Any]] | None:
        """Return the predicate and the details for the MassQuote `action` of `party_name`, or None if `quotes` cannot
        express it."""
        texts: list[tuple[str, str]] = []
        for quote_set in action.event.tree.groups.get(296, []):
            for entry in quote_set.groups.get(295, []):
                fields, sides = entry.fields, []
                for size, price in ((fields.get(134), fields.get(132)), (fields.get(135), fields.get(133))):
                    is_cancel = parse_decimal(size) == 0
                    sides.append("0" if is_cancel else f"{size} @ {price}" if size or price else "-")
                series = self._find_series({55: quote_set.fields.get(311, "")} | fields)
                if not (series and all(is_valid_token("BID", side) for side in sides)):
                    return None
                texts.append((fields.get(299, ""), f"{' / '.join(sides)}{self.format_series_clause(series)}"))
        entries = [
            f"{text} as {self._symbols.bind_name(party_name, 299, entry_id, self._symbols.generate_name('entry'))}"
            for entry_id, text in texts
        ]
        return ("quotes", {"entries": entries}) if entries else None

    def _describe_request(self, action: Action, party_name: str) -> tuple[str, dict[str, Any]]:
        event, target = action.event, action.referenced if action.referenced in self.names else None
        base_type, description = BASE_REQUEST_TYPES.get(event.msg_type), None
        if base_type == MsgType.NEW_ORDER_SINGLE:
            description = self._describe_order(action)
        elif base_type == MsgType.ORDER_CANCEL_REQUEST and target:
            description = f"cancels {self.names[target]}", {}
        elif base_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST and target:
            description = self._describe_replace(action, target)
        elif event.msg_type == MsgType.MASS_QUOTE:
            description = self._describe_mass_quote(action, party_name)
        if description:
            return description
        original = self._symbols.find_party_id_name(party_name, 41, event.fields[41]) if 41 in event.fields else None
        references = {"OrigClOrdID": f"${original}"} if original else {}
        return f"sends {format_msg_type(event.msg_type)}", references | self._format_terms(event.tree)

    def build_step(self, action: Action, party_name: str) -> DraftStep:
        """Return the step in which the party `party_name` sends the request `action`, and bind the request's name."""
        event = action.event
        predicate, details = self._describe_request(action, party_name)
        name = self._symbols.generate_name(NAME_PREFIXES.get(event.msg_type, "request"))
        if not action.is_omitted:
            self.names[action], id_tag = name, ID_TAG_BY_MSG_TYPE.get(event.msg_type)
            if id_tag and id_tag in event.fields:
                self._symbols.bind_name(party_name, id_tag, event.fields[id_tag], name)
            self.unchecked_tags |= {
                tag: None
                for tag in event.fields
                if tag not in _TERM_TAGS and get_field_role(tag) not in ("session", "id", "time")
            }
        return DraftStep(f"{party_name} {predicate} as {name}", details)
