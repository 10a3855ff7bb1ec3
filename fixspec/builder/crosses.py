"""Builds a cross: its terms, its two sides, and the agency and contra orders on them."""

from collections.abc import Mapping, Sequence
from typing import Literal, cast

from fixspec.builder.defaults import build_open_close_field
from fixspec.builder.fields import GroupEntry, Value, format_field_value
from fixspec.dialect import Dialect
from fixspec.field_values import OrdType, Side
from fixspec.layout import collect_tags
from fixspec.message_types import MsgType

# The standard dialect's CrossType(549) for each of the default dialect's. It has no solicitation auction.
_STANDARD_CROSS_TYPES = {"1": "2", "2": "1"}
_STANDARD_CAPACITY_FIELDS: dict[str, GroupEntry] = {
    "C": {528: "A"},
    "F": {528: "P"},
    "B": {528: "W"},
    "M": {528: "P", 529: "5"},
}
_SIDE_LEVEL_TAGS = frozenset({54, 109, 1462, 7928, 9732})


def get_opposite_side(side: str) -> Literal["buy", "sell"]:
    return "sell" if format_field_value(54, side) == Side.BUY else "buy"


def build_cross_terms(
    cross_id: str,
    cross_type: str,
    agency_side: str,
    instrument: Mapping[int, Value],
    size: Value,
    price: Value,
    transact_time: Value,
) -> dict[int, Value]:
    """Return the fields, by tag, of the cross `cross_id` that are outside its repeating groups. `instrument` identifies
    the series or strategy."""
    return {
        548: cross_id,
        549: cross_type,
        550: agency_side,
        **instrument,
        38: size,
        40: OrdType.LIMIT,
        44: price,
        60: transact_time,
    }


def build_party_fields(cl_ord_id: str, size: Value, is_agency: bool) -> dict[int, Value]:
    """Return the fields of one order in a cross, with `cl_ord_id` and `size`. Capacity(47) is Customer if `is_agency`,
    and otherwise Firm."""
    return {80: size, 11: cl_ord_id, 47: "C" if is_agency else "F"}


def build_party_defaults(
    dialect: Dialect, capacity: str | None, efid: str | None, leg_count: int | None
) -> dict[int, str]:
    """Return the default fields that `dialect`, if it is Cboe's dialect, requires on each party of a cross, given the
    party's `capacity` and `efid`. `leg_count` is None for a simple cross."""
    if not dialect.series_by_parts:
        return {}
    position_fields = build_open_close_field(dialect, MsgType.NEW_ORDER_SINGLE, capacity)
    if position_fields and leg_count is not None:
        position_fields = {22019: "O" * leg_count} if leg_count else {}
    return position_fields | ({9946: efid} if efid else {})


def _build_side_entry(side: str, parties: Sequence[Mapping[int, Value]]) -> GroupEntry:
    """Return the NoSides(552) entry for `side`. Side-level fields may be set on any of `parties`."""
    side_fields: GroupEntry = {
        tag: value for party in parties for tag, value in party.items() if tag in _SIDE_LEVEL_TAGS
    }
    allocations: list[GroupEntry] = [
        {tag: value for tag, value in party.items() if tag not in side_fields} for party in parties
    ]
    return {54: side} | side_fields | {78: allocations}


def build_side_entries(agency_side: str, parties: Sequence[Mapping[int, Value]]) -> list[GroupEntry]:
    """Return the entries of NoSides(552) for a cross whose agency order is on `agency_side`. `parties` is the agency
    order, followed by the contra orders."""
    return [_build_side_entry(agency_side, parties[:1]), _build_side_entry(get_opposite_side(agency_side), parties[1:])]


def _build_standard_side(side_entry: GroupEntry) -> GroupEntry:
    allocations = side_entry[78]
    if not isinstance(allocations, list) or len(allocations) != 1:
        raise ValueError("a cross in the standard dialect has exactly one contra order")
    order = {tag: value for tag, value in (side_entry | allocations[0]).items() if tag != 78}
    capacity = format_field_value(47, cast(Value, order.pop(47)))
    if capacity not in _STANDARD_CAPACITY_FIELDS:
        raise ValueError(f"Capacity(47) of a cross in the standard dialect is C, F, B or M, not {capacity}")
    order.setdefault(38, order.pop(80))
    return _STANDARD_CAPACITY_FIELDS[capacity] | order


def adapt_cross(dialect: Dialect, msg_type: str, body: GroupEntry) -> GroupEntry:
    """Convert the cross `body` from the default dialect's layout to the layout of `dialect`. In the standard FIX
    layout, each side is one order. Raise ValueError if `dialect` cannot express the cross."""
    if msg_type not in dialect.inbound_types or 9946 in collect_tags(dialect.messages[msg_type].members):
        return body
    cross_type = format_field_value(549, cast(Value, body[549]))
    if cross_type not in _STANDARD_CROSS_TYPES:
        raise ValueError(f"{dialect} has only AIM and QCC crosses")
    sides = [_build_standard_side(side) for side in cast(list[GroupEntry], body[552])]
    return body | {38: None, 549: _STANDARD_CROSS_TYPES[cross_type], 552: sides}
