"""Gives a BOE request the fields of the cboe dialect's message, so that the dialect's decoder makes the command."""

import re

from engine.events import Reason
from fixspec import tags
from fixspec.binary.codec import BinaryMessage
from fixspec.binary.layouts import Field
from fixspec.codec import format_timestamp
from fixspec.field_values import OrdType
from fixspec.message_types import MsgType
from fixspec.validation.index_map import IndexMap
from gateway.boe.frames import decode_frame
from gateway.boe.responses import NEW_ORDER_NAMES, PER_UNIT_ACK_STYLE, QUOTE_UPDATE_NAMES
from gateway.configuration.schema import PortSection
from gateway.core.clock import MAX_CLOCK_TIME
from gateway.fix.codes import MassCancelAckStyle, ReasonCode
from gateway.fix.fields import Fields
from gateway.fix.request import Request

_MSG_TYPES = {
    **dict.fromkeys(NEW_ORDER_NAMES, MsgType.NEW_ORDER_SINGLE),
    **dict.fromkeys(("CancelOrder", "MassCancelOrder", "PurgeOrders"), MsgType.ORDER_CANCEL_REQUEST),
    **dict.fromkeys(QUOTE_UPDATE_NAMES, MsgType.MASS_QUOTE),
    "ModifyOrder": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    "ResetRisk": MsgType.NEW_ORDER_SINGLE,  # which carries RiskReset in FIX
}
_RESTATED_FIELDS = ("OrderQty", "Price", "MaxFloor")  # a modify sets them even to zero
_ATTRIBUTION_CODES = {"Z": "Y", "C": "N"}  # the feed attributes no ClientID
LOCK_ONLY = "L"  # DisplayIndicator
# N has no effect, as a routed IOC order never returns to the book here.
_DISPLAY_INDICATORS = {LOCK_ONLY: "S", "N": "V"}
_PRINTABLE_PATTERN = re.compile("[ -~]*")


def _format_value(field: Field, value: object) -> str:
    return format_timestamp(min(int(str(value)), MAX_CLOCK_TIME)) if field.type == "DateTime" else str(value)


def _complete_new_order(message: BinaryMessage, fields: Fields, port: PortSection) -> None:
    fields.setdefault(tags.Capacity, port.capacity)
    fields.setdefault(tags.Side, "")
    if maturity_date := message.values.get("MaturityDate"):
        fields[tags.MaturityMonthYear], fields[tags.MaturityDay] = (
            f"{maturity_date // 100}",
            f"{maturity_date % 100:02}",
        )
    if code := _ATTRIBUTION_CODES.get(message["AttributedQuote"]):
        fields[tags.AttributedQuote] = code
    if code := _DISPLAY_INDICATORS.get(message["DisplayIndicator"]):
        fields[tags.DisplayIndicator] = code


def build_request(frame: str, port: PortSection) -> tuple[BinaryMessage, Request]:
    """Return the application message `frame` from `port`, and its Request. A blank or zero field is an absent tag. Of
    the repeating groups, only a purge's is included."""
    message = decode_frame(frame)
    fields: Fields = {tags.MsgType: _MSG_TYPES[message.name]}
    for name, field in message.layout.fields_by_name.items():
        if field.tag and (message[name] or (message.name == "ModifyOrder" and name in _RESTATED_FIELDS)):
            fields[str(field.tag)] = _format_value(field, message[name])
    if "OrdType" in message.values:
        fields.setdefault(tags.OrdType, OrdType.LIMIT)
    if "OrigClOrdID" in message.values:
        fields.setdefault(tags.OrigClOrdID, "")
    values, index_map = [], IndexMap({}, {})
    if message.name in NEW_ORDER_NAMES:
        _complete_new_order(message, fields, port)
    elif (instruction := message.values.get("MassCancelInst")) is not None:
        is_per_unit = message.name == "PurgeOrders" and instruction[1:2] == PER_UNIT_ACK_STYLE
        fields[tags.MassCancelInst] = (
            instruction[0] + MassCancelAckStyle.SINGLE + instruction[2:] if is_per_unit else instruction
        )
        values = [str(entry["CustomGroupID"]) for entry in message.entries]
        entry_maps = [IndexMap({tags.CustomGroupID: index}, {}) for index in range(len(values))]
        index_map = IndexMap({}, {tags.CustomGroupIDCnt: entry_maps})
    return message, Request(frame, fields[tags.MsgType], fields, values, index_map)


def check_text_fields(message: BinaryMessage, reason_code: str = ReasonCode.ADMIN) -> Reason | None:
    """BOE-2: return a reason with `reason_code` if a text field of `message`, outside its repeating group, is not
    printable ASCII before its padding. Such text could not be repeated in a FIX drop copy."""
    for name, value in message.values.items():
        if isinstance(value, str) and not _PRINTABLE_PATTERN.fullmatch(value):
            return Reason(reason_code, f"{name} is not printable ASCII padded with NUL", "BOE-2")
    return None


def check_request(message: BinaryMessage, port: PortSection) -> Reason | None:
    """BOE-2: return a reject reason if the order, modify, cancel, mass cancel or purge `message` on `port` breaks a
    rule that BOE has and FIX lacks, or else None."""
    values, is_mass_cancel = message.values, "MassCancelInst" in message.values
    ack_style = values.get("MassCancelInst", "")[1:2] or MassCancelAckStyle.EACH_ORDER
    for is_violated, text in (
        (values.get("ClOrdID") == "", "ClOrdID is blank"),
        (
            values.get("OrdType") in (OrdType.STOP, OrdType.STOP_LIMIT) and not values.get("StopPx"),
            "a stop order needs a StopPx",
        ),
        (
            is_mass_cancel and port.type != "logical" and not values["SendTime"],
            "a request that may cancel quotes needs a SendTime",
        ),
        (values.get("MassCancelID", "").endswith(" "), "MassCancelID ends in a space"),
        (
            message.name == "MassCancelOrder" and ack_style == MassCancelAckStyle.EACH_ORDER and values["MassCancelID"],
            "acknowledgement style M takes no MassCancelID",
        ),
    ):
        if is_violated:
            return Reason(ReasonCode.ADMIN, text, "BOE-2")
    return check_text_fields(message)
