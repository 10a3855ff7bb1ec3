"""Parse a strategy's legs from a message, and validate them."""

import re
from collections.abc import Sequence
from decimal import Decimal
from math import gcd
from typing import Final, NamedTuple

from bulkport.check.groups import Fields, parse_leg_fields
from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.quantities import parse_decimal

# A short sale may be reported as a sale. B and C are a strategy as defined, and its opposite.
DIRECTION_BY_SIDE: Final = {**dict.fromkeys("13B", 1), **dict.fromkeys("2456C", -1)}
MAX_TRACKED_LEGS: Final = 100
_MAX_LEGS, _MAX_LEG_RATIO, _MAX_RATIO_SPREAD = 16, 999, 3  # CPX-1
_OSI_SYMBOL = re.compile(r"([A-Z0-9.]{1,6}) *([0-9]{6})([CP])([0-9]{8})")
_SERIES_TAG_BY_LEG_TAG = {
    "600": "55",
    "602": "48",
    "608": "461",
    "610": "200",
    "611": "541",
    "612": "202",
    "1358": "201",
}


class Series(NamedTuple):
    root: str
    expiry: str
    right: str
    strike: Decimal

    def __str__(self) -> str:
        return f"{format_value(self.root)}{format_value(self.expiry)}{self.right}{self.strike * 1000:08.0f}"


def parse_series(fields: Fields) -> Series | None:
    """Return the option series that `fields` fully specify, or None."""
    for tag in ("55", "48"):
        if osi := _OSI_SYMBOL.fullmatch(fields.get(tag, "")):
            return Series(osi[1], osi[2], osi[3], Decimal(osi[4]) / 1000)
    date = fields.get("541") or fields.get("200", "") + (fields["205"].zfill(2) if "205" in fields else "")
    right = {"0": "P", "1": "C"}.get(fields.get("201", "")) or fields.get("461", "")[1:2]
    strike = parse_decimal(fields.get("202"))
    if len(date) != 8 or right not in ("C", "P") or strike is None:
        return None
    return Series(fields.get("55", ""), date[2:], right, strike)


class Leg(NamedTuple):
    series: Series | None
    symbol: str | None
    security_id: str | None
    reference: str | None
    ratio: Decimal | None
    direction: int  # 0 if it is not given
    is_stock: bool

    def __str__(self) -> str:
        return str(self.series or format_value(self.security_id or self.symbol or self.reference or "?"))


def _parse_leg(fields: Fields, order_qty: Decimal | None) -> Leg:
    series = parse_series(
        {_SERIES_TAG_BY_LEG_TAG[tag]: value for tag, value in fields.items() if tag in _SERIES_TAG_BY_LEG_TAG}
    )
    ratio, leg_qty = parse_decimal(fields.get("623")), parse_decimal(fields.get("687", fields.get("685")))
    if ratio is None and leg_qty and order_qty:
        ratio = leg_qty / order_qty
    is_stock = fields.get("608", "").startswith("E") or fields.get("609") in ("CS", "EQ")
    direction = DIRECTION_BY_SIDE.get(fields.get("624", ""), 0)
    return Leg(series, fields.get("600"), fields.get("602"), fields.get("654"), ratio, direction, is_stock)


def parse_legs(entry: LogEntry) -> tuple[Leg, ...]:
    """Return the legs of `entry`, or an empty tuple for an order by strategy symbol, whose NoLegs(555) entries have
    only LegRefID(654) and a position effect."""
    legs = tuple(
        _parse_leg(leg_fields, parse_decimal(entry.fields.get("38")))
        for leg_fields in parse_leg_fields(entry)[: MAX_TRACKED_LEGS + 1]
    )
    roots = {leg.series.root for leg in legs if leg.series}  # a leg that has only a root is in the stock
    legs = tuple(leg._replace(is_stock=True) if leg.symbol in roots and not leg.series else leg for leg in legs)
    return legs if any(leg.symbol or leg.security_id for leg in legs) else ()


def find_leg_index(legs: Sequence[Leg], fields: Fields) -> int | None:
    """Return the index of the only leg in `legs` that matches the report `fields`, or None. A venue may use a different
    root symbol."""
    series = parse_series(fields)
    if series and all(leg.series for leg in legs):
        match_lists = [[leg.series is not None and leg.series[1:] == series[1:] for leg in legs]]
        match_lists.append([leg.series == series for leg in legs])
    else:
        match_lists = [
            [fields.get(tag, "") == getattr(leg, name) for leg in legs]
            for tag, name in (("48", "security_id"), ("55", "symbol"), ("654", "reference"))
        ]
    return next((matches.index(True) for matches in match_lists if sum(matches) == 1), None)


def is_unknown_leg(legs: Sequence[Leg], fields: Fields) -> bool:
    """Return True if the series in `fields` definitely matches none of `legs`."""
    series = parse_series(fields)
    return bool(legs and series and all(leg.series and leg.series[1:] != series[1:] for leg in legs))


def describe_changed_leg(order_legs: Sequence[Leg], request_legs: Sequence[Leg]) -> str:
    """Return a description of a leg of `request_legs` that is definitely not in `order_legs`, or else an empty
    string."""
    if not all(leg.series for leg in (*order_legs, *request_legs)):
        return ""
    leg_by_series = {leg.series: leg for leg in order_legs}
    for leg in request_legs:
        if (original := leg_by_series.get(leg.series)) is None:
            return f"{leg} is not a leg of the order"
        if leg.direction * original.direction < 0:
            return f"the leg {leg} has the opposite LegSide(624) in the order"
    return ""


def describe_strategy_violation(legs: Sequence[Leg], uses_bulkport_rules: bool, is_order: bool) -> str:
    """Return the reason that `legs` are invalid, or an empty string if they are valid. With `uses_bulkport_rules`,
    apply CPX-1 in addition to the checks common to all venues.

    The ratios must be in lowest terms only if `is_order`."""
    if len(legs) == 1:
        return "a strategy needs at least 2 legs, and this has 1"
    names = [
        leg.series
        or leg.security_id
        or (leg.symbol if uses_bulkport_rules and leg.symbol and len(leg.symbol) == 6 else None)
        for leg in legs
    ]
    for index, name in enumerate(names):
        if name and name in names[:index]:
            return f"{legs[index]} is in two legs"
    ratios = [leg.ratio for leg in legs if leg.ratio is not None]
    if ratios and min(ratios) <= 0:
        return f"LegRatioQty(623) is {min(ratios)}, and must be above 0"
    if not uses_bulkport_rules or any(leg.is_stock for leg in legs):
        return ""
    if len(legs) > _MAX_LEGS:
        return f"the strategy has more than {_MAX_LEGS} legs [CPX-1]"
    if len(roots := sorted({leg.series.root for leg in legs if leg.series})) > 1:
        return (
            f"a strategy has one underlying, and this has {format_value(roots[0])} and {format_value(roots[1])} [CPX-1]"
        )
    return _describe_ratio_violation(ratios, is_order) if ratios and len(ratios) == len(legs) else ""


def _describe_ratio_violation(ratios: list[Decimal], is_order: bool) -> str:
    divisor = gcd(*map(int, ratios))
    if any(ratio != int(ratio) for ratio in ratios) or max(ratios) > _MAX_LEG_RATIO * divisor:
        return f"a leg's ratio is a whole number from 1 to {_MAX_LEG_RATIO} [CPX-1]"
    if max(ratios) > _MAX_RATIO_SPREAD * min(ratios):
        return f"the ratio {min(ratios)}:{max(ratios)} is out of range; the widest is 1:{_MAX_RATIO_SPREAD} [CPX-1]"
    return f"the ratios are not reduced; divide each by {divisor} [CPX-1]" if is_order and divisor > 1 else ""
