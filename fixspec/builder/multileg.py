"""Builds the legs of a complex order or a strategy definition request for each dialect."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from fixspec.builder.defaults import (
    build_open_close_field,
    build_series_fields,
    get_root,
    is_instrument_symbol,
    is_tag_required,
)
from fixspec.builder.fields import GroupEntry
from fixspec.dialect import Dialect
from fixspec.layout import collect_tags, iter_groups
from fixspec.message import Message
from fixspec.message_types import MsgType

_EQUITY_CFI_CODE = "E"  # LegCFICode(608) in Cboe's dialect


class Leg(NamedTuple):
    """One leg of a complex order. `name` is its LegRefID, and `position` its LegPositionEffect. The `ratio` of a stock
    leg is in shares."""

    series: str
    side: Literal["buy", "sell"]
    ratio: int = 1
    name: str | None = None
    position: Literal["O", "C", "N"] | None = None


def normalize_legs(legs: Iterable[Leg]) -> list[Leg]:
    """Return `legs` as a list of Leg. Plain tuples are accepted."""
    leg_list = list(legs)
    if any(isinstance(leg, str) for leg in leg_list):
        raise TypeError('legs should be a list such as [Leg(series, "buy"), Leg(other, "sell", 2)]')
    return [Leg(*leg) for leg in leg_list]


def require_msg_type(dialect: Dialect, msg_type: str) -> None:
    """Raise ValueError if `dialect` does not support `msg_type`, which is the MsgType(35) of a complex order or a
    cross."""
    if msg_type not in dialect.inbound_types or (
        msg_type == MsgType.SECURITY_DEFINITION_REQUEST and 555 not in collect_tags(dialect.messages[msg_type].members)
    ):
        cross_names = {MsgType.NEW_ORDER_CROSS: "crosses", MsgType.NEW_ORDER_CROSS_MULTILEG: "multi-leg crosses"}
        raise ValueError(f"{dialect} has no {cross_names.get(msg_type, 'complex orders')}")


def _build_leg_series_fields(dialect: Dialect, series: str) -> dict[int, str]:
    parts = build_series_fields(dialect, series)
    if 202 not in parts:
        return {600: series}
    return {600: parts[55], 608: "OC" if parts[201] == "1" else "OP", 611: parts[200] + parts[205], 612: parts[202]}


def build_leg_defaults(dialect: Dialect, msg_type: str, leg_number: int, capacity: str | None) -> dict[int, str]:
    """Return the default fields that `dialect`, if it is Cboe's dialect, requires on leg `leg_number` of a `msg_type`
    order with `capacity`. In a cross, position effects are per party instead of per leg."""
    if msg_type != MsgType.NEW_ORDER_MULTILEG or not dialect.series_by_parts:
        return {}
    return {654: str(leg_number)} | dict.fromkeys(
        [564] * len(build_open_close_field(dialect, MsgType.NEW_ORDER_SINGLE, capacity)), "O"
    )


def build_leg_entries(dialect: Dialect, msg_type: str, legs: Sequence[Leg], capacity: str | None) -> list[GroupEntry]:
    entries: list[GroupEntry] = []
    option_roots = {get_root(leg.series) for leg in legs if not is_instrument_symbol(leg.series)}
    for leg_number, leg in enumerate(legs, 1):
        entry: GroupEntry = {
            **build_leg_defaults(dialect, msg_type, leg_number, capacity),
            **_build_leg_series_fields(dialect, leg.series),
            **({608: _EQUITY_CFI_CODE} if dialect.series_by_parts and leg.series in option_roots else {}),
        }
        optional_fields = {654: leg.name, 564: leg.position} if msg_type != MsgType.SECURITY_DEFINITION_REQUEST else {}
        entries.append(
            entry | {623: leg.ratio, 624: leg.side} | {tag: value for tag, value in optional_fields.items() if value}
        )
    return entries


def build_leg_group(dialect: Dialect, msg_type: str, entries: list[GroupEntry]) -> GroupEntry:
    """Return NoLegs(555) with `entries`. An empty group is omitted unless `dialect` requires it."""
    return {555: entries} if entries or is_tag_required(dialect, msg_type, 555) else {}


def get_underlying(legs: Sequence[Leg]) -> str:
    """Return the Symbol(55) of an order for `legs`: the first leg's root, or "" if there are no legs."""
    return get_root(legs[0].series) if legs else ""


def parse_leg_entries(dialect: Dialect, order: Message) -> list[GroupEntry]:
    """Return the leg entries of `order`, for use in a replace request. The fields of `order` must be in the sequence
    that `flatten_entry` produces."""
    group = next(
        member.group
        for member in iter_groups(dialect.messages[MsgType.NEW_ORDER_MULTILEG].members)
        if member.tag == 555
    )
    group_tags = collect_tags(group)
    entries: list[GroupEntry] = []
    for tag, value in (pair for pair in order.pairs if pair[0] in group_tags):
        if not entries or tag in entries[-1] or tag == group[0].tag:
            entries.append({})
        entries[-1][tag] = value
    return entries
