"""Responds to a RequestForPositions with an acknowledgement, and a PositionReport for each EFID and series."""

from collections.abc import Iterator
from copy import copy

from msgspec.structs import replace

from engine.prices import format_price
from engine.quantities import format_quantity
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.core.accounting.valuation import PositionValue, format_amount, list_position_values
from gateway.fix.fields import DecodeError
from gateway.fix.reconciliation.scope import NotAuthorizedError, ReconciliationHandler, build_parties
from gateway.fix.request import Request

_POSITIONS = "0"  # PosReqType(724)
_VALID, _INVALID, _NOT_FOUND, _NOT_AUTHORIZED, _NOT_SUPPORTED = "01234"  # PosReqResult(728)
_COMPLETED, _REJECTED = "02"  # PosReqStatus(729)
_THEORETICAL = "2"  # SettlPriceType(731)
_NON_CUSTOMER = "2"  # AccountType(581)
_TOTAL_QUANTITY = "TOT"  # PosType(703)
_PREMIUM, _TRADE_VARIATION, _MARK_TO_MARKET = "PREM", "TVAR", "IMTM"  # PosAmtType(707)


class PositionHandler(ReconciliationHandler):
    def iter_response_pages(self, request: Request) -> Iterator[None]:
        """Send the positions that `request` selects, and yield between pages."""
        yield from self._iter_ledger_updates()
        if request.fields[tags.PosReqType] != _POSITIONS:
            text = "PosReqType(724) must be 0, positions; a TradeCaptureReportRequest lists trades"
            yield from self._iter_sends([self._encode_ack(request, _NOT_SUPPORTED, 0, text)])
            return
        try:
            scope = self._decode_scope(request)
        except DecodeError as error:
            result = _NOT_AUTHORIZED if isinstance(error, NotAuthorizedError) else _INVALID
            yield from self._iter_sends([self._encode_ack(request, result, 0, str(error.reason))])
            return
        values = [  # copied, since the ledger may advance between pages
            value._replace(position=replace(value.position, lot=copy(value.position.lot)))
            for value in list_position_values(self._core.ledger.tables, self._core.exchange.state, scope.efids)
            if scope.is_selected(value.efid, value.series)
        ]
        yield from self._iter_sends([self._encode_ack(request, _VALID if values else _NOT_FOUND, len(values), None)])
        yield from self._iter_sends(
            self._encode_report(request, value, number, len(values)) for number, value in enumerate(values, 1)
        )

    def _encode_common_fields(self, msg_type: str, request: Request, efid: str, fields: dict[str, object]) -> str:
        """Return a `msg_type` response to `request` about `efid`, with `fields`."""
        common_fields = {
            tags.PosReqID: request.fields[tags.PosReqID],
            tags.Account: request.fields.get(tags.Account, efid),
            tags.AccountType: request.fields.get(tags.AccountType, _NON_CUSTOMER),
        }
        body = self._writer.encode_response(msg_type, request.fields, common_fields | fields)
        return body + self._writer.encode_group(msg_type, tags.NoPartyIDs, build_parties(efid))

    def _format_report_id(self, request: Request, report_number: int) -> str:
        return f"{request.fields[tags.PosReqID]}-{request.fields[tags.MsgSeqNum]}-{report_number}"

    def _encode_ack(self, request: Request, result: str, report_count: int, text: str | None) -> str:
        fields: dict[str, object] = {
            tags.PosMaintRptID: self._format_report_id(request, 0),
            tags.TotalNumPosReports: report_count,
            tags.PosReqResult: result,
            tags.PosReqStatus: _COMPLETED if result in (_VALID, _NOT_FOUND) else _REJECTED,
            tags.Text: text,
        }
        return self._encode_common_fields(
            MsgType.REQUEST_FOR_POSITIONS_ACK, request, self._outbound_port.port.efid, fields
        )

    def _encode_report(self, request: Request, value: PositionValue, report_number: int, report_count: int) -> str:
        msg_type, writer, quantity = MsgType.POSITION_REPORT, self._writer, value.position.quantity
        fields: dict[str, object] = {
            tags.PosMaintRptID: self._format_report_id(request, report_number),
            tags.PosReqType: _POSITIONS,
            tags.TotalNumPosReports: report_count,
            tags.LastRptRequested: "Y" if report_number == report_count else "N",
            tags.PosReqResult: _VALID,
            tags.ClearingBusinessDate: f"{self._core.exchange.state.today:%Y%m%d}",
            tags.Currency: value.currency if len(value.currency) == 3 else None,
            tags.SettlPrice: format_amount(value.mark),
            tags.SettlPriceType: _THEORETICAL,
            tags.PriorSettlPrice: format_price(value.average_price or 0),
        }
        net_position = {
            tags.PosType: _TOTAL_QUANTITY,
            tags.LongQty: format_quantity(max(quantity, 0)),
            tags.ShortQty: format_quantity(max(-quantity, 0)),
        }
        amounts = {
            _PREMIUM: value.position.cash,
            _TRADE_VARIATION: value.realized_pnl,
            _MARK_TO_MARKET: value.total_pnl - value.realized_pnl,
        }
        amount_entries = [
            {tags.PosAmtType: name, tags.PosAmt: format_amount(amount)} for name, amount in amounts.items()
        ]
        return (
            self._encode_common_fields(msg_type, request, value.efid, fields)
            + self._encode_series(msg_type, request, value.series)
            + writer.encode_group(msg_type, tags.NoPositions, [net_position])
            + writer.encode_group(msg_type, tags.NoPosAmt, amount_entries)
        )
