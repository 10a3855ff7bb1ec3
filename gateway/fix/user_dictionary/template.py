"""Rewrites one outbound message so that a user's dictionary accepts it.

The result is a template. A value that cannot affect the rewriting is given and returned as its index in the message, so
the template also serves every message that differs only in such values."""

from collections.abc import Callable, Iterator, Sequence
from typing import Final

from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.dictionary.equivalents import (
    EVENT_TAGS,
    GENERIC_REASON_CODES,
    list_equivalent_codes,
    translate_report_codes,
)
from fixspec.dictionary.placeholders import choose_placeholder, is_valid_value
from fixspec.formats import FORMATS, MULTI_VALUE_TYPES
from fixspec.groups import FieldBlock, GroupLayout, parse_message
from fixspec.layout import Field, Member, Members, collect_tags, merge_members
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, find_value_name, format_tag, get_msg_type_name
from fixspec.standard.data_fields import DATA_TAGS
from fixspec.validation import SessionRejectReason
from fixspec.validation.index_map import unpack_group
from gateway.configuration.constant_fields import SESSION_TAGS, ConstantFields

Value = str | int  # a literal, or the index of one of the message's values
Pairs = list[tuple[int, Value]]
type _Block = dict[int, Value | list[_Block]]  # a message or a group entry, by tag
CURRENT_TIME_INDEX: Final = -1
_UNSUPPORTED_MESSAGE_TYPE = "3"  # BusinessRejectReason
# For a required field that a message lacks: a field with the same meaning, or an evident value.
_SUBSTITUTE_TAGS = {
    tags.OrigClOrdID: tags.ClOrdID,
    tags.ClOrdID: tags.OrigClOrdID,
    tags.Symbol: tags.SecurityID,
    tags.SecurityID: tags.Symbol,
    tags.BusinessRejectRefID: tags.RefSeqNum,
    "198": tags.OrderID,  # SecondaryOrderID
}
_ZERO_TAGS = (
    *(tags.LastShares, tags.LastPx, tags.AvgPx, tags.CumQty, tags.LeavesQty),
    *(tags.OrderQty, tags.Price, tags.StopPx, tags.MinQty, tags.MaxFloor),
)
_PLACEHOLDER_CODES = {int(tags.SessionRejectReason): (str(SessionRejectReason.WRONG_VALUE.value),)}
_LENGTH_TAG_BY_DATA_TAG = {data_tag: length_tag for length_tag, data_tag in DATA_TAGS.items()}


class InexpressibleError(Exception):
    """The dictionary lacks a message's type, or any code for the event that the message reports."""


def _build_block(pairs: Sequence[tuple[int, Value]], field_block: FieldBlock) -> _Block:
    block: _Block = {}
    for index in field_block.indexes:
        (tag, value), group = pairs[index], field_block.groups.get(index)
        block.setdefault(tag, [_build_block(pairs, entry) for entry in group.entries] if group else value)
    return block


def _parse_block(pairs: Sequence[tuple[int, Value]], members: Members) -> _Block:
    """Return `pairs` as a block with the layout `members`. A repeated tag keeps its first value."""
    pair_tags = [tag for tag, _ in pairs]
    return _build_block(pairs, parse_message(pair_tags, GroupLayout(members), set(pair_tags) - collect_tags(members)))


class TemplateBuilder:
    def __init__(self, encoder_dialect: Dialect, constants: ConstantFields, constants_key: str) -> None:
        """`encoder_dialect` is the dialect in which the messages were written. `constants` are the port's constant
        fields, and `constants_key` is the configuration key that sets them."""
        assert encoder_dialect.user_dictionary
        self._dictionary, self._encoder_dialect = encoder_dialect.user_dictionary, encoder_dialect
        self._constants, self._constants_key = constants, constants_key
        self._evident_values = dict.fromkeys(_ZERO_TAGS, "0")
        self._evident_values |= dict.fromkeys((tags.PossDupFlag, tags.PossResend), "N")
        self._evident_values[tags.ApplVerID] = encoder_dialect.version.appl_ver_id or ""
        self._has_fills, self._msg_type = False, ""  # of the current message
        self._warn: Callable[[str], None]

    def build_template(self, pairs: Pairs, has_fills: bool, warn: Callable[[str], None]) -> Pairs:
        """Return the conforming fields of the message `pairs`, or raise InexpressibleError. `has_fills` is True if its
        CumQty(14) is positive. `warn` is called for each placeholder."""
        dictionary, msg_type = self._dictionary, str(pairs[0][1])
        if msg_type == MsgType.BUSINESS_MESSAGE_REJECT and msg_type not in dictionary.messages:
            msg_type = MsgType.REJECT
            if (int(tags.BusinessRejectReason), _UNSUPPORTED_MESSAGE_TYPE) in pairs:
                pairs = [*pairs, (int(tags.SessionRejectReason), str(SessionRejectReason.INVALID_MSG_TYPE.value))]
        if msg_type not in dictionary.messages:
            raise InexpressibleError(f"{dictionary} has no {get_msg_type_name(msg_type)} (35={msg_type})")
        body_members = dictionary.messages[msg_type].members
        header_members = tuple(member for member in body_members if member.tag in HEADER_TAGS)
        session_members = tuple(Member(tag, False) for tag in (34, 49, 52, 56))
        members = merge_members(session_members, dictionary.header, header_members, body_members, dictionary.trailer)
        block = self._parse_message(pairs, msg_type, members)
        if msg_type == MsgType.EXECUTION_REPORT:
            codes = {tag: str(block[int(tag)]) for tag in EVENT_TAGS if int(tag) in block}
            if (translated_codes := translate_report_codes(dictionary, codes)) is None:
                event_tag = tags.ExecTransType if codes.get(tags.ExecTransType, "0") != "0" else tags.ExecType
                code = codes.get(event_tag, "")
                event_text = f"{format_tag(event_tag)} {find_value_name(int(event_tag), code) or code}"
                raise InexpressibleError(f"{dictionary} cannot express a report with {event_text}")
            block |= {int(tag): code for tag, code in translated_codes.items()}
        self._has_fills, self._msg_type, self._warn = has_fills, msg_type, warn
        return [(int(tags.MsgType), msg_type), *self._iter_fields(block, members)]

    def _parse_message(self, pairs: Pairs, msg_type: str, members: Members) -> _Block:
        """Return the block of the message `pairs`, which has `msg_type` and is to be sent with the layout `members`. An
        echoed field, whose tag is negated, replaces a field that the exchange wrote."""
        encoder_layout = self._encoder_dialect.used_messages.get(msg_type)
        block = _parse_block(pairs, merge_members(encoder_layout.members if encoder_layout else (), members))
        for member in members:
            if (value := next((value for tag, value in pairs if tag == -member.tag), None)) is not None:
                block |= _parse_block(unpack_group(str(value)), (member,)) if member.group else {member.tag: value}
        return block

    def _iter_fields(self, block: _Block, members: Members) -> Iterator[tuple[int, Value]]:
        for member in members:
            value = block.get(member.tag)
            if member.tag in SESSION_TAGS:
                if isinstance(value, Value) and member.tag != int(tags.MsgType):
                    yield member.tag, value
            elif member.group:
                yield from self._iter_group_fields(member, value if isinstance(value, list) else [])
            elif member.tag in DATA_TAGS and DATA_TAGS[member.tag] in (other.tag for other in members):
                continue  # it is written with its data field
            elif (selected_value := self._select_value(member, block)) is not None:
                if length_tag := _LENGTH_TAG_BY_DATA_TAG.get(member.tag):
                    yield length_tag, str(len(str(selected_value)))
                yield member.tag, selected_value

    def _iter_group_fields(self, member: Member, entries: list[_Block]) -> Iterator[tuple[int, Value]]:
        if member.required and not entries:
            entries = [{}]
        if entries:
            yield member.tag, str(len(entries))
        delimiter, *other_members = member.group
        for entry in entries:
            yield from self._iter_fields(entry, (delimiter._replace(required=True), *other_members))

    def _select_value(self, member: Member, block: _Block) -> Value | None:
        """Return the value of the field `member` of `block`, or None to omit the field."""
        field, tag = self._dictionary.fields[member.tag], str(member.tag)
        if constant := self._constants.get(self._msg_type, {}).get(member.tag):
            return constant
        value = self._convert_value(field, block.get(member.tag))
        if value is not None or not member.required:
            return value
        substitute = block.get(int(_SUBSTITUTE_TAGS[tag])) if tag in _SUBSTITUTE_TAGS else None
        if isinstance(substitute, str) or not (field.values or field.type in FORMATS):
            value = self._convert_value(field, substitute)
        if value is None and member.tag not in block:
            value = self._convert_value(field, self._evident_values.get(tag))
        return self._choose_placeholder(field) if value is None else value

    def _convert_value(self, field: Field, value: Value | list[_Block] | None) -> Value | None:
        """Return `value` or an equivalent that is valid for `field`, or None if there is none."""
        if not isinstance(value, str):
            return value if isinstance(value, int) else None
        if field.type in MULTI_VALUE_TYPES:
            return " ".join(code for code in value.split() if is_valid_value(field, code)) or None
        candidates = (value, *list_equivalent_codes(str(field.tag), value, self._has_fills))
        return next((code for code in candidates if code and is_valid_value(field, code)), None)

    def _choose_placeholder(self, field: Field) -> Value:
        if field.tag == int(tags.TransactTime) and field.type == "UTCTIMESTAMP":
            return CURRENT_TIME_INDEX
        is_time = field.type == "UTCTIMESTAMP"
        value = choose_placeholder(
            field, *GENERIC_REASON_CODES.get(str(field.tag), ()), *_PLACEHOLDER_CODES.get(field.tag, ())
        )
        message_name = self._dictionary.messages[self._msg_type].name
        self._warn(
            f"{self._dictionary} requires {field.name}({field.tag}) in {message_name}, and where the exchange has no "
            f"value it sends {'the current time' if is_time else value}. "
            f"To set it, use {self._constants_key}.{message_name}.{field.name}"
        )
        return CURRENT_TIME_INDEX if is_time else value
