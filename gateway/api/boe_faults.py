"""Validates a fault for a BOE port, whose `match` has the field names of the BOE layouts."""

from decimal import Decimal

from fixspec.binary.boe import BOE, SESSION_MESSAGE_NAMES
from fixspec.binary.layouts import Field, Layout
from fixspec.shared.faults import FaultKind
from gateway.api.common import ApiError

_FIX_ONLY_KINDS: tuple[FaultKind, ...] = ("bad_checksum", "rewrite", "insert", "reverse_fields")
_MESSAGE_NAMES = {name.lower(): name for name in BOE.layouts}
_REPLAY_KEYS = ("possdupflag", "43")  # they select replayed messages, as they select resent ones in FIX
_FIELD_NAMES = {name.lower(): name for name in BOE.fields} | {
    **dict.fromkeys(("msgtype", "35"), "MessageType"),
    **dict.fromkeys(("msgseqnum", "34"), "SequenceNumber"),
}


def _resolve_value(field: Field, text: str) -> str:
    """Return `text`, which may be the name of a value of `field`, in the canonical form that a fault compares."""
    if field.name == "MessageType":
        try:
            return "|".join(_MESSAGE_NAMES[name] for name in text.lower().split("|"))
        except KeyError:
            raise ValueError(f"{text[:80]} is not the name of a BOE message, such as OrderExecution") from None
    if field.type == "Text":
        code = next((code for code, name in field.values.items() if name.lower() == text.lower()), text)
        BOE.encode_field(field, code)
        return code
    number = int(text) if text.isdecimal() and not field.decimal_places else text
    BOE.encode_field(field, number)
    return f"{Decimal(number):.{field.decimal_places}f}"


def _can_match(layout: Layout, criteria: dict[str, str]) -> bool:
    return layout.name in criteria.get("MessageType", layout.name).split("|") and all(
        name in layout.fields_by_name or name in layout.entry_fields_by_name for name in criteria
    )


def resolve_boe_match(fault_kind: FaultKind, is_inbound: bool, match: dict[str, str]) -> dict[str, str]:
    """Return `match` with canonical names and values. Raise ApiError if a fault of `fault_kind`, on the client's
    messages if `is_inbound` is True, could never fire on a BOE port."""
    if fault_kind in _FIX_ONLY_KINDS:
        raise ApiError(422, "kind", f"`{fault_kind}` edits FIX fields, so a BOE port does not take it")
    criteria = {}
    replay_criteria = {}
    for key, text in match.items():
        if key.lower() in _REPLAY_KEYS:
            if is_inbound or text not in ("Y", "N"):
                raise ApiError(422, "match", "PossDupFlag is Y or N, and selects the messages of a replay")
            replay_criteria["PossDupFlag"] = text
            continue
        if (name := _FIELD_NAMES.get(key.lower())) in (None, "Password", "Reserved"):
            raise ApiError(422, "match", f"{key} is not the name of a BOE field that a fault can match")
        try:
            criteria[name or ""] = _resolve_value(BOE.fields[name or ""], text)
        except ValueError as error:
            raise ApiError(422, "match", str(error)) from None
    sender = "client" if is_inbound else "exchange"
    layouts = [layout for layout in BOE.layouts.values() if layout.sender == sender]
    if fault_kind == "refuse_logon":
        layouts = [BOE.layouts["LoginRequest"]]
    elif fault_kind == "hold" or "MessageType" not in criteria:
        layouts = [layout for layout in layouts if layout.name not in SESSION_MESSAGE_NAMES]
    if not any(_can_match(layout, criteria) for layout in layouts):
        raise ApiError(422, "match", f"no {sender} message that `{fault_kind}` applies to has {', '.join(criteria)}")
    return criteria | replay_criteria
