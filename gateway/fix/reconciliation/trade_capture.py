"""Responds to a TradeCaptureReportRequest with an acknowledgement, and a TradeCaptureReport for each fill."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from engine.events import Reason
from engine.prices import format_price
from engine.quantities import format_quantity
from engine.trading_day.calendar import MILLISECOND, SECOND
from fixspec import tags
from fixspec.codec import format_timestamp, parse_timestamp
from fixspec.field_values import ExecType, MultiLegReportingType
from fixspec.message_types import MsgType
from gateway.core.accounting.records import Party, Trade
from gateway.fix import codes
from gateway.fix.codes import ReasonCode
from gateway.fix.dialects.registry import get_report_encoder
from gateway.fix.encoders import notices
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError, lookup_code, split_fields
from gateway.fix.reconciliation.scope import NotAuthorizedError, ReconciliationHandler, build_parties
from gateway.fix.request import Request
from gateway.fix.short_sales import INSTRUMENT_SIDES, SHORT_SALE_CODES, SHORT_SALES

_SUPPORTED_REQUEST_TYPES = ("0", "1")  # TradeRequestType(569): all trades, and matched trades
_SUCCESSFUL, _UNKNOWN_INSTRUMENT, _TYPE_NOT_SUPPORTED, _NOT_AUTHORIZED, _OTHER = "0", "1", "8", "9", "99"
_ACCEPTED, _COMPLETED, _REJECTED = "012"  # TradeRequestStatus(750)
# A report matches a request that has one of these fields only if it has the same value.
_CRITERIA_TAGS = (
    *(tags.TradeReportID, tags.TradeID, tags.TrdMatchID, tags.ExecID, tags.ExecType),
    *(tags.OrderID, tags.ClOrdID, tags.ClearingBusinessDate),
)


class _UnsupportedTypeError(DecodeError):
    pass


_RESULT_BY_ERROR_TYPE: dict[type, str] = {
    UnknownSeriesError: _UNKNOWN_INSTRUMENT,
    _UnsupportedTypeError: _TYPE_NOT_SUPPORTED,
    NotAuthorizedError: _NOT_AUTHORIZED,
}


class _DateRange:
    """The NoDates(580) group of a request. One entry selects its TradeDate(75), from its TransactTime(60) on. Two
    entries are the inclusive ends of a range."""

    def __init__(self, request: Request) -> None:
        entries = [entry.fields for entry in request.get_entries(tags.NoDates)] or [{}]
        if len(entries) > 2:
            raise DecodeError("NoDates(580) must be 1, or 2 for a range")
        self._first_date, self._last_date = entries[0].get(tags.TradeDate), entries[-1].get(tags.TradeDate)
        times = [parse_timestamp(entry[tags.TransactTime]) if tags.TransactTime in entry else None for entry in entries]
        self._first_time, self._last_time = times[0], times[1] if len(times) == 2 else None

    def is_in_range(self, trade_date: str, trade_time: int) -> bool:
        reported_time = trade_time - trade_time % MILLISECOND
        return (self._first_date or trade_date) <= trade_date <= (self._last_date or trade_date) and (
            self._first_time or reported_time
        ) <= reported_time <= (self._last_time or reported_time)


class TradeCaptureHandler(ReconciliationHandler):
    def iter_response_pages(self, request: Request) -> Iterator[None]:
        """Send the fills that `request` selects, oldest first, with their current terms, and yield between pages. A
        busted trade is omitted."""
        yield from self._iter_ledger_updates()
        fields = request.fields
        try:
            if fields[tags.TradeRequestType] not in _SUPPORTED_REQUEST_TYPES:
                raise _UnsupportedTypeError("TradeRequestType(569) must be 0 or 1, since every trade is matched")
            scope, dates = self._decode_scope(request), _DateRange(request)
            side = lookup_code(fields, tags.Side, INSTRUMENT_SIDES)
        except DecodeError as error:
            result = _RESULT_BY_ERROR_TYPE.get(type(error), _OTHER)
            yield from self._iter_sends(self._encode_acks(request, result, 0, error.reason))
            return
        short_sale = SHORT_SALES.get(fields.get(tags.Side, ""))  # Side(54)=2 selects short sales too
        criteria = {tag: fields[tag] for tag in _CRITERIA_TAGS if tag in fields}
        tables, bodies = self._core.ledger.tables, []
        for trades in tables.iter_trade_pages():
            for trade in trades:
                for party in trade.parties if trade.size else ():
                    if (
                        scope.is_selected(party.efid, trade.series)
                        and self._core.runtime.get_core(party.exchange) is self._core
                        and side in (None, party.side)
                        and short_sale in (None, party.short_sale)
                    ):
                        report_fields = self._build_report_fields(trade, party)
                        if criteria.items() <= report_fields.items() and dates.is_in_range(
                            report_fields[tags.TradeDate], trade.time
                        ):
                            bodies.append(self._encode_report(request, trade, party, report_fields))
            yield
        yield from self._iter_sends(self._encode_acks(request, _SUCCESSFUL, len(bodies), None))
        yield from self._iter_sends(
            body + self._encode_count_fields(number, len(bodies)) for number, body in enumerate(bodies, 1)
        )

    def _encode_count_fields(self, report_number: int, report_count: int) -> str:
        last_rpt_requested = "Y" if report_number == report_count else "N"
        fields = {tags.TotNumTradeReports: report_count, tags.LastRptRequested: last_rpt_requested}
        return self._writer.encode_fields(MsgType.TRADE_CAPTURE_REPORT, fields)

    def _encode_acks(self, request: Request, result: str, report_count: int, reason: Reason | None) -> list[str]:
        """Return the acknowledgement of `request`. FIX 4.3 has none, so there it is a BusinessMessageReject if no
        report follows, and otherwise nothing."""
        msg_type, writer = MsgType.TRADE_CAPTURE_REPORT_REQUEST_ACK, self._writer
        if msg_type not in writer.dialect.outbound_types:
            reason = reason or Reason(ReasonCode.ADMIN, "no trade matches the request", "FIX-1")
            return (
                [] if report_count else [notices.encode_business_reject(writer, request.fields, notices.OTHER, reason)]
            )
        fields = {
            tags.TradeRequestID: request.fields[tags.TradeRequestID],
            tags.TradeRequestType: request.fields[tags.TradeRequestType],
            tags.TotNumTradeReports: report_count,
            tags.TradeRequestResult: result,
            tags.TradeRequestStatus: _REJECTED if reason else _ACCEPTED if report_count else _COMPLETED,
            tags.Text: reason,
        }
        return [
            writer.encode_response(msg_type, request.fields, fields) + self._encode_echoed_series(msg_type, request)
        ]

    def _build_report_fields(self, trade: Trade, party: Party) -> Fields:
        """Return the fields of the report of `party` in `trade`, including those of its side. ExecID(17) is that of the
        latest ExecutionReport about the fill."""
        encoder, zone = get_report_encoder(self._writer, self._venue), ZoneInfo(self._venue.config.setup.timezone)
        trade_date = f"{datetime.fromtimestamp(trade.time // SECOND, zone):%Y%m%d}"
        side = SHORT_SALE_CODES[party.short_sale] if party.short_sale else codes.SIDE_CODES[party.side]
        return {
            tags.TradeReportID: f"{trade.id}-{side}",
            tags.TradeID: str(trade.id),
            tags.TrdMatchID: str(trade.id),
            tags.ExecID: encoder.format_exec_id(party.amendment_event_id or party.fill_event_id),
            tags.ExecType: ExecType.TRADE_CORRECT if trade.is_amended else ExecType.TRADE,
            tags.PreviouslyReported: "Y",
            tags.LastShares: format_quantity(trade.size),
            tags.LastPx: format_price(trade.price),
            tags.TradeDate: trade_date,
            tags.ClearingBusinessDate: trade_date,
            tags.TransactTime: format_timestamp(trade.time),
            tags.Side: side,
            tags.OrderID: encoder.format_order_id(party.order_id),
            tags.ClOrdID: party.client_id,
        }

    def _encode_report(self, request: Request, trade: Trade, party: Party, report_fields: Fields) -> str:
        msg_type, writer = MsgType.TRADE_CAPTURE_REPORT, self._writer
        side_entry: dict[str, object] = {tag: report_fields.pop(tag) for tag in (tags.Side, tags.OrderID, tags.ClOrdID)}
        side_entry[tags.Account] = split_fields(party.echoed_fields).get(tags.Account)
        side_entry[tags.NoPartyIDs] = build_parties(party.efid)
        report_fields[tags.TradeRequestID] = request.fields[tags.TradeRequestID]
        if party.strategy:
            is_in_side = writer.dialect.version.name == "4.3"
            (side_entry if is_in_side else report_fields)[tags.MultiLegReportingType] = (
                MultiLegReportingType.INDIVIDUAL_LEG
            )
        return (
            writer.encode_response(msg_type, request.fields, report_fields)
            + self._encode_series(msg_type, request, trade.series)
            + writer.encode_group(msg_type, tags.NoSides, [side_entry])
        )
