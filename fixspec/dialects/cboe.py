"""FIX-4: the rules of Cboe's dialect that no layout expresses. The server and the log checker both apply them."""

import re
from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

from fixspec import tags
from fixspec.dialects import load_dialect

DIALECT: Final = load_dialect("cboe", "4.2")
SERIES_FORMAT_HINT: Final = "give a root in Symbol(55) with 200, 205, 201 and 202, or the six-character symbol alone"
CL_ORD_ID_PATTERN = re.compile(r'(?!~)(?:(?![,;|@"])[!-~]){1,20}')
_MAX_ACCOUNT_LENGTH, _MAX_SYMBOL_LENGTH = 16, 6
_LEG_REF_ID_PATTERN = re.compile("[A-Za-z0-9 ]{1,5}")
_LEG_SERIES_TAGS = (tags.LegCFICode, tags.LegMaturityDate, tags.LegStrikePrice)
_ROUTING_INST_PATTERN = re.compile("[BPRSX][SL]?")
_OSI_PATTERN = re.compile("[A-Z0-9]{1,6}[0-9]{6}[CP][0-9]{8}")
_SERIES_COMPONENT_TAGS = (tags.MaturityMonthYear, tags.MaturityDay, tags.PutOrCall, tags.StrikePrice)


class Rejection(NamedTuple):
    """FIX-4: the reason that Cboe rejects a request that conforms to its layout."""

    message: str
    tag: str
    letter: str = "A"


def check_request(fields: Mapping[str, str]) -> Rejection | None:
    """Return a rejection if the request's `fields` violate a Cboe dialect rule, or None. This check applies to every
    request except a bulk message. For a cross, call this function once per order, with the fields of that order."""
    if tags.ClOrdID in fields and not CL_ORD_ID_PATTERN.fullmatch(fields[tags.ClOrdID]):
        message = 'ClOrdID(11) is 1 to 20 printable ASCII characters, with no space or , ; | @ " and no ~ first'
        return Rejection(message, tags.ClOrdID)
    if len(fields.get(tags.Account, "")) > _MAX_ACCOUNT_LENGTH:
        return Rejection(f"Account(1) is at most {_MAX_ACCOUNT_LENGTH} characters", tags.Account)
    if fields.get(tags.MassCancelInst, "")[:3:2] == "AL":
        message = "a lockout is for one EFID, so the first letter of MassCancelInst(7700) is F"
        return Rejection(message, tags.MassCancelInst)
    return _check_order(fields) if fields[tags.MsgType] in ("D", "AB", "s", "As") else None


def _check_order(fields: Mapping[str, str]) -> Rejection | None:
    if fields.get(tags.PossDupFlag) == "Y":
        message = "an order with PossDupFlag(43) is rejected; gap fill it, and send a new one"
        return Rejection(message, tags.PossDupFlag, "y")
    msg_type = fields[tags.MsgType]
    for tag in (tags.Capacity, tags.GiveUpFirmID) if msg_type in ("s", "As") else ():
        if tag not in fields:
            return Rejection(f"each order of a cross needs {_format_tag(tag)}", tag)
    if msg_type in ("D", "s") and not _is_valid_position_effect(fields, fields.get(tags.OpenClose)):
        return Rejection("OpenClose(77) must be O or C, unless Capacity(47) is M or N", tags.OpenClose)
    if msg_type == "D" and not _ROUTING_INST_PATTERN.fullmatch(fields.get(tags.RoutingInst, "R")):
        return Rejection("RoutingInst(9303) is B, P, R, S or X, and then perhaps S or L", tags.RoutingInst)
    return None


def _format_tag(tag: str) -> str:
    return f"{DIALECT.fields[int(tag)].name}({tag})"


def _is_valid_position_effect(fields: Mapping[str, str], effect: str | None) -> bool:
    return effect not in (None, "N") or fields.get(tags.Capacity) in ("M", "N")


def check_complex_order(fields: Mapping[str, str], legs: Sequence[Mapping[str, str]]) -> Rejection | None:
    if fields.get(tags.SecurityType, "MLEG") != "MLEG" or len(fields.get(tags.Symbol, "")) > _MAX_SYMBOL_LENGTH:
        message = "a complex order has SecurityType(167) MLEG, and a root or a strategy's symbol in Symbol(55)"
        return Rejection(message, tags.Symbol)
    if fields.get(tags.RoutingInst, "B")[0] == "D" and fields.get(tags.Capacity) != "M":
        return Rejection("RoutingInst(9303) D is for Capacity(47) M", tags.RoutingInst)
    if not all(_is_valid_position_effect(fields, leg.get(tags.LegPositionEffect)) for leg in legs or [{}]):
        return Rejection(
            "each leg's position effect must be O or C, unless Capacity(47) is M or N", tags.LegPositionEffect
        )
    if fields[tags.MsgType] == "AB" and not all(
        _LEG_REF_ID_PATTERN.fullmatch(leg.get(tags.LegRefID, "")) for leg in legs
    ):
        return Rejection("each leg needs a LegRefID(654) of at most five letters, digits or spaces", tags.LegRefID)
    return None


def is_stock_leg(leg: Mapping[str, str]) -> bool:
    return leg.get(tags.LegCFICode) == "E"


def check_leg(leg: Mapping[str, str]) -> Rejection | None:
    if is_stock_leg(leg):
        return None
    is_present = [tag in leg for tag in _LEG_SERIES_TAGS]
    if _OSI_PATTERN.fullmatch(leg.get(tags.LegSymbol, "").replace(" ", "")) or any(is_present) != all(is_present):
        return Rejection(
            "a leg is a root in LegSymbol(600) with 608, 611 and 612, or a six-character symbol alone",
            tags.LegSymbol,
            "Y",
        )
    return None


def has_series_components(fields: Mapping[str, str]) -> bool:
    return any(tag in fields for tag in _SERIES_COMPONENT_TAGS)


def check_series(fields: Mapping[str, str]) -> Rejection | None:
    if _OSI_PATTERN.fullmatch(fields.get(tags.Symbol, "").replace(" ", "")):
        return Rejection(f"Symbol(55) takes no OSI symbol; {SERIES_FORMAT_HINT}", tags.Symbol, "Y")
    if has_series_components(fields) and (
        missing := next((tag for tag in _SERIES_COMPONENT_TAGS if tag not in fields), None)
    ):
        return Rejection(f"the series needs {_format_tag(missing)}; {SERIES_FORMAT_HINT}", missing, "Y")
    return None
