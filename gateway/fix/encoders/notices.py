"""Encodes the less frequent order messages: rejects, mass request responses and auction notices."""

from engine import events
from engine.commands import MassCancel
from engine.events import Reason
from engine.prices import BUY, format_price
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.field_values import ExecTransType, ExecType, OrdStatus
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.codes import ReasonCode, SecurityType
from gateway.fix.encoders.execution_reports import ExecutionReportEncoder, get_ord_status
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import Fields
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS

OTHER, UNKNOWN_SECURITY, UNSUPPORTED_MESSAGE_TYPE, FIELD_MISSING = 0, 2, 3, 5  # BusinessRejectReason
_MASS_CANCEL_COMPLETE, PURGE_NOTIFICATION = "M", "P"  # ExecType, in Cboe's extension
_NEW_IOI = "N"  # IOITransType
_AUCTION_RULES = {"step-up": "AUC-1", "complex": "CPX-6", "aim": "CROSS-2", "sam": "CROSS-5"}


def encode_cancel_reject(
    writer: MessageWriter,
    report_encoder: ExecutionReportEncoder,
    event: events.Refused,
    request: Fields,
    pending_status: str | None,
) -> str:
    assert event.reason
    fields = {
        tags.OrderID: report_encoder.format_order_id(event.order.id),
        tags.ClOrdID: event.request_id or request.get(tags.MassCancelID, "NONE"),
        tags.OrigClOrdID: report_encoder.select_orig_cl_ord_id(event) or "NONE",
        tags.OrdStatus: get_ord_status(event.order, pending_status),
        tags.CxlRejResponseTo: 2 if event.replace else 1,
        tags.CxlRejReason: writer.select_code(tags.CxlRejReason, *codes.list_cxl_rej_reasons(event)),
        tags.TransactTime: format_timestamp(event.time),
        tags.MassCancelID: request.get(tags.MassCancelID),
        tags.Text: report_encoder.map_reason(event.reason),
    }
    return writer.encode_response(MsgType.ORDER_CANCEL_REJECT, request, fields)


def _build_summary_fields(
    writer: MessageWriter, exec_type: str, exec_id: str, timestamp: int, cancelled_order_count: int
) -> dict[str, object]:
    """Return the fields of an ExecutionReport with ExecType(150) `exec_type` and ExecID(17) `exec_id` that summarizes
    `cancelled_order_count` cancelled orders."""
    has_exec_trans_type = not writer.dialect.can_send_value(tags.ExecType, ExecType.TRADE)
    return {
        tags.OrderID: "NONE",
        tags.ExecID: exec_id,
        tags.ExecTransType: ExecTransType.STATUS if has_exec_trans_type else None,
        tags.ExecType: exec_type,
        tags.OrdStatus: OrdStatus.CANCELED,
        **dict.fromkeys((tags.LeavesQty, tags.CumQty, tags.AvgPx), 0),
        tags.TransactTime: format_timestamp(timestamp),
        tags.CancelledOrderCount: cancelled_order_count,
    }


def encode_mass_cancel_ack(writer: MessageWriter, event: events.MassCancelled, exec_id: str, request: Fields) -> str:
    fields = _build_summary_fields(writer, _MASS_CANCEL_COMPLETE, exec_id, event.time, event.count)
    fields |= {tags.ClOrdID: event.client_id or None, tags.MassCancelID: event.mass_cancel_id}
    return writer.encode_response(MsgType.EXECUTION_REPORT, request, fields)


def encode_purge_notice(writer: MessageWriter, purge: MassCancel, exec_id: str, order_count: int) -> str:
    fields = _build_summary_fields(writer, PURGE_NOTIFICATION, exec_id, purge.time, order_count)
    fields |= {tags.MassCancelID: purge.mass_cancel_id, tags.Symbol: purge.root, tags.LockOut: "NY"[purge.lockout]}
    return writer.encode_message(MsgType.EXECUTION_REPORT, "", fields)


def _build_status_fields(
    writer: MessageWriter,
    report_encoder: ExecutionReportEncoder,
    event: events.StatusReported,
    request: Fields,
    ord_status: str,
) -> dict[str, object]:
    """Return the fields of the status report for `event` and `request`, with OrdStatus(39) `ord_status`, for an order
    that is unknown to the engine."""
    has_status_exec_type = writer.dialect.can_send_value(tags.ExecType, ExecType.ORDER_STATUS)
    return {
        tags.OrderID: "NONE",
        tags.ExecID: report_encoder.format_status_exec_id(event.id),
        tags.ExecTransType: None if has_status_exec_type else ExecTransType.STATUS,
        tags.ExecType: ExecType.ORDER_STATUS if has_status_exec_type else ord_status,
        tags.OrdStatus: ord_status,
        tags.Symbol: request.get(tags.Symbol, NO_SYMBOL),
        tags.Side: request.get(tags.Side, codes.UNDISCLOSED_SIDE),
        **dict.fromkeys((tags.LeavesQty, tags.CumQty, tags.AvgPx), 0),
        tags.TransactTime: format_timestamp(event.time),
    }


def encode_empty_mass_status(
    writer: MessageWriter, report_encoder: ExecutionReportEncoder, event: events.StatusReported, request: Fields
) -> str:
    """Return an encoded status report without an order for the OrderMassStatusRequest `request`, since FIX defines no
    empty response."""
    fields = _build_status_fields(writer, report_encoder, event, request, OrdStatus.REJECTED)
    fields[tags.Text] = Reason(ReasonCode.UNKNOWN_ORDER, "this port has no open order that the request covers", "ORD-9")
    return writer.encode_response(MsgType.EXECUTION_REPORT, request, fields)


def encode_pending_new_report(
    writer: MessageWriter,
    report_encoder: ExecutionReportEncoder,
    event: events.StatusReported,
    request: Fields,
    order_fields: Fields,
) -> str:
    """Return the encoded Pending New response to the OrderStatusRequest `request`, for an order with `order_fields`
    that an injected fault has delayed."""
    fields = _build_status_fields(writer, report_encoder, event, order_fields, OrdStatus.PENDING_NEW)
    fields |= {tag: order_fields[tag] for tag in (tags.ClOrdID, tags.OrderQty, *SERIES_TAGS) if tag in order_fields}
    fields[tags.LeavesQty] = order_fields.get(tags.OrderQty, 0)
    fields[tags.OrdStatusReqID] = request.get(tags.OrdStatusReqID)
    fields[tags.Text] = Reason(ReasonCode.ADMIN, "held at the tester's request", "CTRL-1")
    return writer.encode_response(MsgType.EXECUTION_REPORT, request, fields)


def encode_auction_notice(
    writer: MessageWriter, report_encoder: ExecutionReportEncoder, event: events.AuctionStarted, exec_id_prefix: str
) -> str:
    """Return the auction `event` encoded as an IOI message. A strategy's legs are listed in Text(58), if the dialect
    allows that field, so that the client needs no custom tag."""
    legs = ", ".join(f"{'buy' if leg.side == BUY else 'sell'} {leg.ratio} {leg.symbol}" for leg in event.legs)
    text = f"respond with AuctionID(9370) {event.auction}, for up to {event.size}" + (
        f"; the strategy is {legs}" if legs else ""
    )
    strategy = (
        {tags.Symbol: report_encoder.format_strategy_symbol(event.symbol), tags.SecurityType: SecurityType.MULTILEG}
        if legs
        else {}
    )
    fields = {
        tags.IOIid: f"{exec_id_prefix}A{event.auction}",
        tags.IOITransType: _NEW_IOI,
        tags.Side: codes.SIDE_CODES[event.side],
        tags.IOIShares: writer.select_code(tags.IOIShares, str(event.size), "SML"[min(len(str(event.size)), 3) - 1]),
        tags.OrderQty: event.size,
        tags.Price: None if event.price is None else format_price(event.price),
        tags.ValidUntilTime: format_timestamp(event.ends),
        tags.AuctionID: event.auction,
        tags.Text: Reason(ReasonCode.ADMIN, text, _AUCTION_RULES[event.kind]),
    }
    return writer.encode_message(MsgType.IOI, "" if legs else writer.encode_series(event.symbol), strategy | fields)


def encode_business_reject(writer: MessageWriter, request: Fields, reject_code: int, reason: Reason) -> str:
    references = (
        request.get(tag)
        for tag in (tags.TradeRequestID, tags.CrossID, tags.ClOrdID, tags.QuoteID, tags.MassStatusReqID)
    )
    fields = {
        tags.RefSeqNum: request[tags.MsgSeqNum],
        tags.RefMsgType: request[tags.MsgType],
        tags.BusinessRejectReason: reject_code,
        tags.BusinessRejectRefID: next(filter(None, references), None),
        tags.Text: reason,
    }
    return writer.encode_response(MsgType.BUSINESS_MESSAGE_REJECT, request, fields)
