"""Encodes the responses that change no order: rejects, and the acknowledgements of mass cancels and risk resets."""

from engine.events import MassCancelled, Reason
from fixspec.binary.boe import BOE, MATCHING_UNIT
from fixspec.binary.codec import BinaryMessage
from gateway.boe import codes
from gateway.boe.encoder import encode_message

QUOTE_UPDATE_NAMES = ("QuoteUpdate", "QuoteUpdateShort")
NEW_ORDER_NAMES = ("NewOrder", "NewOrderShort")
PER_UNIT_ACK_STYLE = "I"  # the second character of MassCancelInst
# The reject of each request, and its field for the reason code.
_REJECTS = {
    **dict.fromkeys(NEW_ORDER_NAMES, ("OrderRejected", "OrderRejectReason")),
    **dict.fromkeys(QUOTE_UPDATE_NAMES, ("QuoteUpdateRejected", "QuoteRejectReason")),
    "CancelOrder": ("CancelRejected", "CancelRejectReason"),
    "ModifyOrder": ("ModifyRejected", "ModifyRejectReason"),
    "MassCancelOrder": ("MassCancelRejected", "MassCancelRejectReason"),
    "PurgeOrders": ("PurgeRejected", "PurgeRejectReason"),
}
_ID_FIELDS = ("ClOrdID", "OrigClOrdID", "QuoteUpdateID", "MassCancelID", "RiskStatusID")


def describe_request(request: BinaryMessage) -> str:
    return f"{request.name} {next(request[name] for name in _ID_FIELDS if name in request.values)}".rstrip()


def encode_risk_reset_ack(request: BinaryMessage, result: str, now: int) -> bytes:
    return encode_message(
        "ResetRiskAcknowledgement",
        RiskStatusID=request["RiskStatusID"],
        RiskResetResult=result,
        RequestReceivedTime=now,
    )


def encode_reject(request: BinaryMessage, reason: Reason, now: int, default_efid: str) -> bytes:
    """Return the message that rejects `request` for `reason` at the time `now`, and repeats the request's ids.
    `default_efid` stands for a blank ClearingFirm."""
    if request.name == "ResetRisk":
        return encode_risk_reset_ack(request, codes.get_risk_reset_result(reason), now)
    message_name, code_name = _REJECTS[request.name]
    values = {
        "ClOrdID": request.values.get("OrigClOrdID"),  # a cancel has no id of its own
        **{name: request[name] for name in (*_ID_FIELDS, "RoutingFirmID") if name in request.values},
        "ClearingFirm": request["ClearingFirm"] or default_efid,
        "TransactionTime": now,
        "Text": codes.format_reason_text(reason),
        code_name: codes.get_quote_reject_reason(reason) if request.name in QUOTE_UPDATE_NAMES else reason.letter,
    }
    field_names = BOE.layouts[message_name].fields_by_name
    return encode_message(message_name, **{name: value for name, value in values.items() if name in field_names})


def encode_mass_cancel_acks(request: BinaryMessage, event: MassCancelled) -> list[bytes]:
    """Return the acknowledgements of the mass cancel or purge `request`, whose outcome is `event`."""
    values = {
        "TransactionTime": event.time,
        "MassCancelID": event.mass_cancel_id,
        "CancelledOrderCount": event.count,
        "RequestReceivedTime": event.time,
    }
    if request.name == "MassCancelOrder":
        return [encode_message("MassCancelAcknowledgement", 0, **values)]
    has_unit_ack = request["MassCancelInst"][1:2] == PER_UNIT_ACK_STYLE and event.count
    units = (MATCHING_UNIT, 0) if has_unit_ack else (0,)
    return [encode_message("PurgeAcknowledgement", 0, SourceMatchingUnit=unit, **values) for unit in units]
