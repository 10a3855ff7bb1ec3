"""Classify tags by role (ID, time, secret, session), and parse a message's repeating groups into a tree."""

import re
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import islice
from typing import Final, Literal

from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from fixspec import standard
from fixspec.codec import FieldPairs, from_wire, parse_unsigned_int
from fixspec.dialects import DIALECTS, get_supported_versions, load_dialect
from fixspec.formats import MULTI_VALUE_TYPES, NUMERIC_TYPES
from fixspec.groups import FieldBlock, GroupLayout, parse_message
from fixspec.layout import Field, Member, Members
from fixspec.masking import SECRET_TAGS
from fixspec.message import Message
from fixspec.names import HEADER_TAGS, find_field
from fixspec.versions import VERSION_BY_BEGIN_STRING

FieldRole = Literal["session", "secret", "id", "time", "number", "several", "text", "unknown"]
TEXT_TAGS: Final = (58, 6803, 6804)
TIMESTAMP: Final = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}[-T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?Z?")
OSI_SYMBOL: Final = re.compile(r"[A-Z0-9]{1,6}[0-9]{6}[CP][0-9]{8}")
_SERIES_TAG_BY_LEG_TAG = {600: 55, 602: 48, 608: 461, 610: 200, 611: 541, 612: 202, 1358: 201}  # by the tag of a leg
_ROUTING_TAGS = {115, 116, 128, 129}  # OnBehalfOf and DeliverTo IDs, which change the meaning of a request
_SESSION_TAGS = (HEADER_TAGS - _ROUTING_TAGS) | {10, 45, 93, 95, 789, 1401, 1403}
_ID_FIELD_NAME = re.compile(
    "(ClOrd|Order|Exec|ExecRef|RejectRef|Quote|Entry|EntryRef|Req|Request|Resp|Response|Cross|Match|Trade|Report"
    "|ReportRef|Rpt|Auction|IOI|IOIRef|List|MassCancel|Alloc|Link)(ID|Id|id)$"
)
_TIME_TYPES = ("UTCTIMESTAMP", "UTCTIMEONLY", "UTCDATE", "UTCDATEONLY", "TZTIMESTAMP", "TZTIMEONLY")
_EXPIRE_TIME = 126  # an order term
_DAILY_TAGS = (75, 715)  # TradeDate and ClearingBusinessDate
_DECIMAL = re.compile(r"(-?)0*([0-9]*)(?:\.([0-9]*?)0*)?")
TOKEN: Final = re.compile(r"""[^\s,;()\[\]'"]{0,200}[^\s,;()\[\]'".:]""")
_MAX_INFERRED_FIELDS = 600  # inference takes quadratic time
_MAX_NUMBER_LENGTH, _MAX_TEXT_LENGTH = 60, 2000


@lru_cache(maxsize=20_000)
def find_field_definition(tag: int) -> Field | None:
    dialect_fields = (load_dialect(name, "4.2").fields.get(tag) for name in DIALECTS)
    return find_field(tag) or next(filter(None, dialect_fields), None)


@lru_cache(maxsize=20_000)
def get_field_role(tag: int) -> FieldRole:
    if tag in SECRET_TAGS:
        return "secret"
    if tag in _SESSION_TAGS:
        return "session"
    if (definition := find_field_definition(tag)) is None:
        return "unknown"
    if _ID_FIELD_NAME.search(definition.name):
        return "id"
    if (definition.type in _TIME_TYPES and tag != _EXPIRE_TIME) or tag in _DAILY_TAGS:
        return "time"
    return (
        "number" if definition.type in NUMERIC_TYPES else "several" if definition.type in MULTI_VALUE_TYPES else "text"
    )


def is_time_field(tag: int, value: str) -> bool:
    return (role := get_field_role(tag)) == "time" or (role == "unknown" and bool(TIMESTAMP.fullmatch(value)))


@lru_cache(maxsize=4096)
def _normalize_number_cached(text: str) -> str:
    match = _DECIMAL.fullmatch(text) if text.strip("-.") else None
    if match is None:
        return text
    digits = (match[2] or "0") + (f".{match[3]}" if match[3] else "")
    return digits if digits == "0" else match[1] + digits


def normalize_number(text: str) -> str:
    """Return one canonical form for 1.1, 1.10 and 01.1. Return non-numeric `text` unchanged."""
    return _normalize_number_cached(text) if len(text) < _MAX_NUMBER_LENGTH else text


def parse_osi_symbol(fields: dict[int, str]) -> str | None:
    """Return the unpadded OSI option symbol in `fields`, read from Symbol(55), SecurityID(48) or the series' component
    fields. Return None if `fields` has no such symbol."""
    for tag in (55, 48):
        if OSI_SYMBOL.fullmatch(symbol := fields.get(tag, "").replace(" ", "")):
            return symbol
    expiry = fields.get(541) or fields.get(200, "") + (fields[205].zfill(2) if 205 in fields else "")
    put_or_call = {"0": "P", "1": "C"}.get(fields.get(201, ""), fields.get(461, "")[1:2])
    integer_part, _, fraction = normalize_number(fields.get(202, "")).partition(".")
    symbol = f"{fields.get(55, '')}{expiry[2:]}{put_or_call}{integer_part:0>5}{fraction:0<3}"
    return symbol if OSI_SYMBOL.fullmatch(symbol) else None


def parse_leg_osi_symbol(leg: dict[int, str]) -> str | None:
    return parse_osi_symbol(
        {_SERIES_TAG_BY_LEG_TAG[tag]: value for tag, value in leg.items() if tag in _SERIES_TAG_BY_LEG_TAG}
    )


def tokenize_text(text: str) -> list[str]:
    """Return the tokens of `text` that could be identifiers, such as a ClOrdID(11)."""
    return TOKEN.findall(text[:_MAX_TEXT_LENGTH])


def split_text_around_ids(text: str, ids: list[str]) -> list[str]:
    """Return the Text(58) value `text`, split at every timestamp and at every identifier in `ids`."""
    longest_first = sorted({*ids} - {*PLACEHOLDER_IDS}, key=len, reverse=True)
    id_patterns = (
        rf"(?<![\w.-]){re.escape(identifier)}(?![\w-]|\.[0-9])" for identifier in longest_first if identifier in text
    )
    return re.split("|".join([TIMESTAMP.pattern, *id_patterns]), text)


@dataclass
class FieldTree:
    """The fields of a message, or of one entry of a repeating group."""

    fields: dict[int, str] = field(default_factory=dict)
    groups: dict[int, list[FieldTree]] = field(default_factory=dict)  # by NumInGroup tag
    duplicate_fields: FieldPairs = field(default_factory=list)  # repeated tags outside every known group

    def list_nodes(self) -> list[FieldTree]:
        return [self, *(node for group in self.groups.values() for entry in group for node in entry.list_nodes())]


@cache
def _list_candidate_layouts(begin_string: str, msg_type: str) -> list[GroupLayout]:
    version = VERSION_BY_BEGIN_STRING[begin_string].name
    dialect_names = [name for name in DIALECTS if version in get_supported_versions(name)]
    tables = [*(load_dialect(name, version).messages for name in dialect_names), standard.load_layouts(version)]
    return [
        GroupLayout(table[msg_type].members) for table in (*tables, standard.load_layouts("4.4")) if msg_type in table
    ]


def _build_tree(pairs: FieldPairs, block: FieldBlock) -> FieldTree:
    tree = FieldTree()
    for index in block.indexes:
        tag, value = pairs[index]
        group = block.groups.get(index)
        if tag not in tree.fields:
            tree.fields[tag] = from_wire(value)
            if group:
                tree.groups[tag] = [_build_tree(pairs, entry) for entry in group.entries]
        else:  # a repeated NumInGroup field makes its whole group a duplicate
            duplicates = pairs[index : group.end_index if group else index + 1]
            tree.duplicate_fields += [(duplicate_tag, from_wire(text)) for duplicate_tag, text in duplicates]
    return tree


def _infer_group_members(pairs: FieldPairs) -> Members:
    """Return the message members for the (tag, value) `pairs`, inferring the repeating groups that no dictionary
    defines. A group consists of the tags between the start of its first entry and the start of its last entry."""
    tags, groups, index = [tag for tag, _ in pairs], {}, 0
    while index < len(pairs) - 1:
        (tag, value), index = pairs[index], index + 1
        definition, count = find_field_definition(tag), parse_unsigned_int(value) or 0
        if count > 1 and (definition is None or definition.type == "NUMINGROUP" or definition.name.startswith("No")):
            starts = list(
                islice((candidate for candidate in range(index, len(tags)) if tags[candidate] == tags[index]), count)
            )
            if len(starts) == count:
                groups[tag], index = _infer_group_members(pairs[index : starts[-1]]), starts[-1]
    return tuple(Member(tag, False, groups.get(tag, ())) for tag in dict.fromkeys(tags))


def _score_layout_mismatch(tree: FieldTree) -> tuple[int, int]:
    """Return (error count, top-level field count) for `tree`, where an error is a duplicate field or a wrong NumInGroup
    value. The best group layout minimizes this pair."""
    nodes = tree.list_nodes()
    wrong_count = sum(
        parse_unsigned_int(node.fields[tag]) != len(entries) for node in nodes for tag, entries in node.groups.items()
    )
    return wrong_count + sum(len(node.duplicate_fields) for node in nodes), len(tree.fields)


def parse_field_tree(message: Message) -> FieldTree:
    """Return the field tree of `message`, parsed with the best-matching group layout of any dialect. NumInGroup tags
    are kept in `FieldTree.fields`."""
    begin_string = message.values[0] if message.values[0] in VERSION_BY_BEGIN_STRING else "FIX.4.4"
    layouts = _list_candidate_layouts(begin_string, message.type) if len(message.type) <= 3 else []
    pairs, tags = message.pairs, [tag for tag, _ in message.pairs]
    layouts = [layout for layout in layouts if not layout.groups.keys().isdisjoint(tags)] or [GroupLayout(())]
    best = min((_build_tree(pairs, parse_message(tags, layout)) for layout in layouts), key=_score_layout_mismatch)
    if _score_layout_mismatch(best)[0] and len(pairs) <= _MAX_INFERRED_FIELDS:
        inferred = _build_tree(pairs, parse_message(tags, GroupLayout(_infer_group_members(pairs))))
        return min(best, inferred, key=_score_layout_mismatch)
    return best
