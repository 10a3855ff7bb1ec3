"""Translates the `match` of a fault from FIX fields into the BOE fields that a BOE port compares."""

from collections.abc import Mapping

from bulkport.boe.equivalents import EXEC_TYPE_BY_NAME, MSG_TYPE_BY_NAME, find_field_name, find_message_name
from fixspec.binary.boe import BOE
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from fixspec.names import format_tag, resolve_msg_type, resolve_tag, resolve_value_code

_MSG_TYPE, _POSS_DUP_FLAG, _EXEC_TYPE = 35, 43, 150
_TRADE_AMENDMENTS = (ExecType.TRADE_CANCEL, ExecType.TRADE_CORRECT)


def _list_message_names(tag: int, value: str) -> list[str]:
    """Return the BOE messages whose equivalents have `value` in `tag`, which is MsgType(35) or ExecType(150)."""
    if tag == _EXEC_TYPE:
        code = resolve_value_code(tag, value)
        names = [name for name, exec_type in EXEC_TYPE_BY_NAME.items() if exec_type == code]
        return ["TradeCancelCorrect"] if code in _TRADE_AMENDMENTS else names
    if (msg_type := resolve_msg_type(value)) == MsgType.HEARTBEAT:
        return ["ClientHeartbeat", "ServerHeartbeat"]
    return [name for name, equivalent_type in MSG_TYPE_BY_NAME.items() if equivalent_type == msg_type]


def translate_fault_match(match: Mapping[str, str], is_inbound: bool) -> dict[str, str]:
    """Return `match` with each FIX field replaced by its BOE equivalent in the messages from the client if
    `is_inbound`, or else in those to it. Raise ValueError if there is none."""
    translated: dict[str, str] = {}
    message_names = [name for name, layout in BOE.layouts.items() if (layout.sender == "client") == is_inbound]
    for name, value in match.items():
        if find_field_name(name) or find_message_name(str(value).partition("|")[0]):
            translated[name] = value
        elif (tag := resolve_tag(name)) in (_MSG_TYPE, _EXEC_TYPE):
            message_names = [name for name in _list_message_names(tag, value) if name in message_names]
            if not message_names:
                raise ValueError(f"no BOE message has the equivalent of {format_tag(tag)} {value[:40]}")
            translated["MessageType"] = "|".join(message_names)
        elif field_name := next((field.name for field in BOE.fields.values() if field.tag == tag), None):
            translated[field_name] = resolve_value_code(tag, value)
        elif tag == _POSS_DUP_FLAG:
            translated["PossDupFlag"] = value
        else:
            raise ValueError(f"BOE has no equivalent of {format_tag(tag)}")
    return translated
