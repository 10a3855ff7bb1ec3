"""Turns a request in the cboe dialect, as the request builder writes it, into the equivalent BOE messages."""

import time
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import NamedTuple

from bulkport.boe.equivalents import FIELDS_BY_POSTING_INSTRUCTION, TAG_BY_FIELD_NAME, parse_boe_value
from bulkport.external.series_symbols import list_series_symbols
from fixspec import codec
from fixspec.binary.boe import BOE
from fixspec.binary.codec import Values
from fixspec.binary.layouts import Field
from fixspec.field_values import Side, TimeInForce
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS, format_tag, get_msg_type_name

_NAME_BY_MSG_TYPE = {
    MsgType.LOGOUT: "LogoutRequest",
    MsgType.HEARTBEAT: "ClientHeartbeat",
    MsgType.NEW_ORDER_SINGLE: "NewOrder",
    MsgType.ORDER_CANCEL_REQUEST: "CancelOrder",
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: "ModifyOrder",
    MsgType.MASS_QUOTE: "QuoteUpdate",
}
_ENVELOPE_TAGS = (8, 9, 10, 21, 35, 60, 167)  # they do not change what a request does
# The fields that FIX repeats or requires, and whose values BOE takes from the order or does without.
_REDUNDANT_TAGS_BY_NAME = {
    "CancelOrder": (*SERIES_TAGS, 11, 38, 54),
    "ModifyOrder": (*SERIES_TAGS, 54),
    "MassCancelOrder": (11,),
    "PurgeOrders": (11, 7698, 7699),
    "QuoteUpdate": (*SERIES_TAGS, 77, 132, 133, 134, 135, 295, 296, 299, 302, 304, 311),
}
_QUOTE_TAGS_BY_SIDE = {Side.BUY: (132, 134), Side.SELL: (133, 135)}
_DEFAULT_CLEARING_ACCOUNT = "0001"  # a QuoteUpdate needs one
_ROOT_RESET_LETTERS = frozenset("ST")
_FIELD_NAME_BY_TAG = {tag: name for name, tag in TAG_BY_FIELD_NAME.items() if not BOE.fields[name].tag}
_risk_status_ids = (f"reset-{number}" for number in count(1))


class BoeRequest(NamedTuple):
    name: str
    values: Values
    entries: list[Values]


def _take_values(layout_fields: Iterable[Field], fields: dict[int, str]) -> Values:
    """Remove the values of `layout_fields` from `fields`, and return them by BOE name."""
    return {
        field.name: parse_boe_value(field, fields.pop(tag))
        for field in layout_fields
        if (tag := TAG_BY_FIELD_NAME[field.name]) in fields
    }


def _take_maturity_date(fields: dict[int, str]) -> Values:
    date = fields.pop(541, None) or fields.pop(200, "") + (fields.pop(205).zfill(2) if 205 in fields else "")
    return {"MaturityDate": parse_boe_value(BOE.fields["MaturityDate"], date)} if date else {}


def _take_posting_instruction(fields: dict[int, str]) -> str:
    if fields.get(59) == TimeInForce.DAY:
        del fields[59]
    instructions = {9303: "B" if 59 in fields else "P"} | {
        tag: fields.pop(tag) for tag in (9303, 9479, 59) if tag in fields
    }
    for code, equivalent_fields in FIELDS_BY_POSTING_INSTRUCTION.items():
        if equivalent_fields == instructions:
            return code
    text = " and ".join(f"{format_tag(tag)} {value}" for tag, value in instructions.items())
    raise ValueError(f"BOE has no PostingInstruction for {text}")


def _get_series(message: Message) -> str:
    return next(iter(list_series_symbols(message)), message.get(55) or "")


def _build_quotes(request: Message, get_symbol: Callable[[str], str]) -> list[Values]:
    quotes = []
    for entry in request.entries(295):
        for side, (price_tag, size_tag) in _QUOTE_TAGS_BY_SIDE.items():
            if price_tag in entry or size_tag in entry:
                if size_tag not in entry and not entry.has(price_tag, "0"):
                    raise ValueError(f"a BOE quote needs {format_tag(size_tag)}")
                size = parse_boe_value(BOE.fields["OrderQty"], entry.get(size_tag) or "0")
                terms = {"Side": side, "Price": entry.get(price_tag), "OrderQty": size}
                quotes.append(
                    {"QuoteSymbol": get_symbol(_get_series(entry)), "OpenClose": request.get(77) or "O"} | terms
                )
    return quotes


def _build_risk_reset(letters: str, request: Message) -> BoeRequest:
    series = _get_series(next(iter(request.entries(295)), request))
    root = (series[:-15] or series) if _ROOT_RESET_LETTERS & set(letters) else None
    values = {"RiskStatusID": next(_risk_status_ids), "RiskReset": letters, "RiskRoot": root}
    return BoeRequest("ResetRisk", values | {"ClearingFirm": request.get(115)}, [])


def _select_message_name(request: Message, is_purge_port: bool) -> str:
    if request.type == MsgType.ORDER_CANCEL_REQUEST and 7700 in request:
        return "PurgeOrders" if is_purge_port or 11 not in request else "MassCancelOrder"
    if name := _NAME_BY_MSG_TYPE.get(request.type):
        return name
    hint = "; send a MassCancelOrder, or quotes with size 0" * (request.type == MsgType.QUOTE_CANCEL)
    raise ValueError(f"BOE has no equivalent of {get_msg_type_name(request.type)}{hint}")


def build_equivalent_requests(
    msg_type: str, pairs: codec.FieldPairs, get_symbol: Callable[[str], str], is_purge_port: bool = False
) -> list[BoeRequest]:
    """Return the BOE messages for the FIX request of `msg_type` with `pairs`: one, after a ResetRisk if it has
    RiskReset(7692). `get_symbol` returns the six-character symbol of a series. Raise ValueError if BOE cannot express
    the request."""
    request = Message(codec.encode("FIX.4.2", [(35, msg_type), *pairs]))
    name = _select_message_name(request, is_purge_port)
    fields = {tag: value for tag, value in reversed(request.pairs) if tag not in _ENVELOPE_TAGS}
    resets = [_build_risk_reset(fields.pop(7692), request)] if 7692 in fields else []
    values: Values = {"SendTime": time.time_ns()} if "SendTime" in BOE.layouts[name].fields_by_name else {}
    entries: list[Values] = []
    if name == "NewOrder":
        values |= _take_maturity_date(fields)
    elif name == "QuoteUpdate":
        values |= {
            "ClearingAccount": _DEFAULT_CLEARING_ACCOUNT,
            "PostingInstruction": _take_posting_instruction(fields),
        }
        entries = _build_quotes(request, get_symbol)
    elif name == "PurgeOrders":
        entries = [{"CustomGroupID": parse_boe_value(BOE.fields["CustomGroupID"], text)} for text in request.all(7699)]
    values |= _take_values(BOE.layouts[name].fields, fields)
    if unexpressed_tags := fields.keys() - set(_REDUNDANT_TAGS_BY_NAME.get(name, ())):
        tag = min(unexpressed_tags)
        raise ValueError(f"BOE's {name} has no {_FIELD_NAME_BY_TAG.get(tag) or format_tag(tag)}")
    return [*resets, BoeRequest(name, values, entries)]


def build_named_request(name: str, fields: Iterable[tuple[str, str]]) -> BoeRequest:
    """Return the BOE message `name` with exactly `fields`, which are (BOE field name, text) pairs. A field of the
    repeating group starts a new entry if the last entry has it already. Raise ValueError for an unknown field."""
    layout = BOE.layouts[name]
    request = BoeRequest(name, {}, [])
    for field_name, text in fields:
        entry_field = layout.entry_fields_by_name.get(field_name)
        if entry_field and (request.entries or field_name not in layout.fields_by_name):
            if not request.entries or field_name in request.entries[-1]:
                request.entries.append({})
            request.entries[-1][field_name] = parse_boe_value(entry_field, text)
        elif field := layout.fields_by_name.get(field_name):
            request.values[field_name] = parse_boe_value(field, text)
        else:
            names: Mapping[str, Field] = layout.fields_by_name | layout.entry_fields_by_name
            raise ValueError(f"{name} has no field {field_name[:40]}; its fields are {', '.join(list(names)[5:])}")
    return request
