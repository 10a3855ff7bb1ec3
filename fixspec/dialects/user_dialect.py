"""Builds the Dialect of a port that has a user's dictionary.

The dictionary gives the layouts and the valid values, and the standard dialect gives the meanings. A request field that
the exchange does not read is kept under its negated tag, so that it can be echoed but has no effect: a venue's tag 9303
need not mean what Bulkport's does."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Final

from fixspec import standard, tags
from fixspec.data_dictionary import UserDictionary
from fixspec.dialect import ADMIN_TYPES, ORDER_TERM_TYPES, Dialect
from fixspec.dialects.definition import load_definition
from fixspec.dialects.loader import build_dialect
from fixspec.layout import Field, Layout, Layouts, Member, Members, intersect_members, merge_members
from fixspec.message_types import MsgType
from fixspec.versions import Version

STANDARD_DIALECT: Final = "standard"
# The decoders of these accept any subset of their fields.
ORDER_REQUEST_TYPES: Final = (
    MsgType.NEW_ORDER_SINGLE,
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.NEW_ORDER_MULTILEG,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
    MsgType.ORDER_STATUS_REQUEST,
)
_FIRST_USER_DEFINED_TAG = 5000
_ABSENT_TAG = 0
# The session protocol cannot work without these, so a client may send them even if the dictionary lacks them.
_SESSION_HEADER = (
    *(Member(tag, True) for tag in (8, 9, 35, 34, 49, 52, 56)),
    *(Member(tag, False) for tag in (43, 122)),
)
_SESSION_BODY_TAGS: dict[str, tuple[int, ...]] = {
    MsgType.HEARTBEAT: (112,),
    MsgType.LOGON: (98, 108, 141, 383, 554),
    MsgType.SEQUENCE_RESET: (123,),
}
_COMP_ID_TAGS = (49, 56)  # the port's configuration validates these
# The exchange parses these, so they have the standard's format even if the dictionary allows any text.
_PARSED_TAGS = (7, 16, 34, 36, 45, 108, 126, 264, 298, 301, 432)
_SESSION_STATUS = 1409  # a dictionary has one Logon for both directions, and only the response has this field
# On another venue these only describe an order.
_DESCRIPTIVE_FIELD_NAMES = (
    *("Currency", "ContractMultiplier", "SettlCurrency", "SettlType", "TradingSessionID", "TradingSessionSubID"),
    *("LegCurrency", "LegStrikeCurrency", "LegSettlCurrency", "LegSettlType"),
)


@cache
def load_known_fields(version: Version) -> dict[int, Field]:
    """Return the fields of the standard dialect in `version`, and those that only other versions have. Venues often add
    the fields of another version to their own."""
    other_fields = standard.load_fields("4.2") | standard.load_fields("5.0sp2")
    return {**other_fields, **build_dialect(STANDARD_DIALECT, version).fields}


@cache
def _index_known_tags(version: Version) -> Mapping[str, int]:
    tables = (*map(standard.load_fields, ("5.0sp2", "4.4", "4.2")), load_known_fields(version))
    base_name = load_definition(STANDARD_DIALECT).extends or STANDARD_DIALECT
    tables += (dict(build_dialect(base_name, version).fields),)
    return defaultdict(lambda: _ABSENT_TAG, {field.name: tag for table in tables for tag, field in table.items()})


@cache
def load_used_layouts(version: Version) -> Layouts:
    """Return the fields that a standard port reads or writes in any FIX version."""
    return Layouts(load_definition(STANDARD_DIALECT).used_layouts or "", _index_known_tags(version))


def _list_unread_tags(dictionary: UserDictionary, version: Version) -> set[int]:
    """Return the tags of `dictionary` that a standard port reads and that a port with `dictionary` must not. A
    user-defined tag keeps Bulkport's meaning only if it has Bulkport's name and is optional."""
    tag_by_name = _index_known_tags(version)
    required_tags = {tag for msg_type in ORDER_TERM_TYPES for tag in dictionary.list_required_tags(msg_type)}
    return {tag_by_name[name] for name in _DESCRIPTIVE_FIELD_NAMES} | {
        tag
        for tag, field in dictionary.fields.items()
        if tag >= _FIRST_USER_DEFINED_TAG and (tag_by_name.get(field.name) != tag or tag in required_tags)
    }


def _map_unsupported_values(dictionary: UserDictionary, version: Version) -> dict[int, frozenset[str]]:
    """Return the `unsupported` table of a port with `dictionary`. A field that an order requires is never in it."""
    tag_by_name = _index_known_tags(version)
    exempt_tags = {tag for msg_type in ORDER_TERM_TYPES for tag in dictionary.list_required_tags(msg_type)}
    exempt_tags |= {tag_by_name[name] for name in _DESCRIPTIVE_FIELD_NAMES}
    return {
        tag: frozenset(values.split())
        for names, values in load_definition(STANDARD_DIALECT).unsupported_fields.items()
        for name in names.split()
        if (tag := tag_by_name[name]) in dictionary.fields and tag not in exempt_tags
    }


def _build_session_layout(layout: Layout, standard_layout: Layout) -> Layout:
    """Return the session message `layout`, with the fields that the session protocol needs. `standard_layout` is the
    same message in the standard dialect."""
    added_tags = _SESSION_BODY_TAGS.get(layout.type, ())
    added_members = (
        member._replace(required=member.required and member.tag != int(tags.EncryptMethod))
        for member in standard_layout.members
        if member.required or member.tag in added_tags
    )
    members = (
        member._replace(required=False) if member.tag == _SESSION_STATUS else member for member in layout.members
    )
    return layout._replace(members=merge_members(tuple(members), tuple(added_members)))


def _require_decoded_fields(members: Members, minimal_members: Members) -> Members | None:
    """Return the request layout `members`, in which each field that `minimal_members` requires is required. Return None
    if `members` lacks one, since the exchange could not decode the request."""
    needed_tags = {member.tag for member in minimal_members if member.required}
    if needed_tags - {member.tag for member in members}:
        return None
    return tuple(member._replace(required=member.required or member.tag in needed_tags) for member in members)


@cache
def build_user_dialect(dictionary: UserDictionary, version: Version) -> Dialect:
    """Return the dialect that validates a client against `dictionary` in FIX `version`."""
    definition, base = load_definition(STANDARD_DIALECT), build_dialect(STANDARD_DIALECT, version)
    minimal_messages = build_dialect(definition.extends or STANDARD_DIALECT, version).messages
    used_layouts, unread_tags = load_used_layouts(version), _list_unread_tags(dictionary, version)
    messages, inbound_types = dict(dictionary.messages), set(ADMIN_TYPES)
    for msg_type in ADMIN_TYPES:
        messages[msg_type] = _build_session_layout(messages[msg_type], base.messages[msg_type])
    for msg_type in messages.keys() & used_layouts.keys() & set(definition.inbound_types) & minimal_messages.keys():
        is_order_request = msg_type in ORDER_REQUEST_TYPES
        minimal_members = () if is_order_request else minimal_messages[msg_type].members
        if (members := _require_decoded_fields(messages[msg_type].members, minimal_members)) is not None:
            messages[msg_type] = messages[msg_type]._replace(members=members)
            inbound_types.add(msg_type)
    used_messages = dict(messages)
    for msg_type in inbound_types - ADMIN_TYPES - {MsgType.BUSINESS_MESSAGE_REJECT}:
        members = intersect_members(messages[msg_type].members, used_layouts[msg_type].members)
        members = tuple(member for member in members if member.tag not in unread_tags)
        used_messages[msg_type] = messages[msg_type]._replace(members=members)
    outbound_types = ADMIN_TYPES.union(definition.outbound_types) & messages.keys() & used_layouts.keys()
    fields = {**base.fields, **dictionary.fields}
    fields |= {tag: fields[tag]._replace(values={}) for tag in _COMP_ID_TAGS}
    fields |= {tag: fields[tag]._replace(type=base.fields[tag].type) for tag in _PARSED_TAGS}
    return replace(
        base,
        name=dictionary.name,
        user_dictionary=dictionary,
        fields=fields,
        header=merge_members(_SESSION_HEADER, dictionary.header),
        trailer=merge_members(dictionary.trailer, (Member(int(tags.CheckSum), True),)),
        messages=messages,
        used_messages=used_messages,
        inbound_types=frozenset(inbound_types),
        outbound_types=outbound_types,
        private_code_tags=frozenset(),
        inbound_only_values=frozenset(),
        unsupported=_map_unsupported_values(dictionary, version),
    )
