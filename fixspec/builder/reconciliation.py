"""Builds the bodies of a QuoteStatusRequest, a RequestForPositions and a TradeCaptureReportRequest."""

from datetime import UTC, datetime
from typing import Final

from fixspec import tags
from fixspec.builder.defaults import NO_SYMBOL, is_tag_required
from fixspec.builder.fields import GroupEntry
from fixspec.dialect import Dialect
from fixspec.message_types import MsgType
from fixspec.patterns import has_field

RESPONSE_TYPES: Final = frozenset(
    {
        *(MsgType.QUOTE_STATUS_REPORT, MsgType.MASS_QUOTE_ACK),
        *(MsgType.REQUEST_FOR_POSITIONS_ACK, MsgType.POSITION_REPORT),
        *(MsgType.TRADE_CAPTURE_REPORT_REQUEST_ACK, MsgType.TRADE_CAPTURE_REPORT),
        *(MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT),
    }
)
_REQUEST_ID_TAGS = {
    MsgType.QUOTE_STATUS_REQUEST: int(tags.QuoteStatusReqID),
    MsgType.REQUEST_FOR_POSITIONS: int(tags.PosReqID),
    MsgType.TRADE_CAPTURE_REPORT_REQUEST: int(tags.TradeRequestID),
}
_ALL = "0"  # PosReqType(724) and TradeRequestType(569)
_NON_CUSTOMER = "2"  # AccountType(581)
_PROPRIETARY_CODE = "D"  # PartyIDSource(447)
_EXECUTING_FIRM, _ENTERING_TRADER = "1", "36"  # PartyRole(452)


def build_reconciliation_request(
    dialect: Dialect, msg_type: str, request_id: str, series: str | None, efid: str | None
) -> GroupEntry:
    """Return the body of the request `msg_type` with `request_id`, for `series` and `efid`. None selects all."""
    body: GroupEntry = {}
    if has_field(dialect, msg_type, _REQUEST_ID_TAGS[msg_type]):  # FIX 4.2 has no QuoteStatusReqID
        body[_REQUEST_ID_TAGS[msg_type]] = request_id
    body[55] = series or (NO_SYMBOL if msg_type == MsgType.QUOTE_STATUS_REQUEST else None)
    if msg_type == MsgType.TRADE_CAPTURE_REPORT_REQUEST:
        body[569] = _ALL
    elif msg_type == MsgType.REQUEST_FOR_POSITIONS:
        now = datetime.now(UTC)
        body |= {724: _ALL, 715: f"{now:%Y%m%d}", 60: now}
        if is_tag_required(dialect, msg_type, 1):
            body |= {1: efid or "ALL", 581: _NON_CUSTOMER}
    if efid or msg_type == MsgType.REQUEST_FOR_POSITIONS:  # the standard requires a party there
        body[453] = [{448: efid or "KIT", 447: _PROPRIETARY_CODE, 452: _EXECUTING_FIRM if efid else _ENTERING_TRADER}]
    return body
