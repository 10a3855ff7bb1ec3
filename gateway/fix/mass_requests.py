"""Handles OrderMassStatusRequest and OrderMassCancelRequest, which an OMS sends at start-up and for clean-up."""

from collections.abc import Container
from operator import attrgetter

from msgspec.structs import replace

from engine.commands import MassCancel, StatusRequest
from engine.events import MassCancelled, Reason, Refused, StatusReported
from engine.order import Order
from engine.orders.order_filter import OrderFilter
from engine.series import get_root, is_osi_symbol
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.message_types import MsgType
from fixspec.names import format_tag
from gateway.fix.codes import ReasonCode, SecurityType
from gateway.fix.dialects.registry import get_report_encoder
from gateway.fix.encoders import notices
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError, lookup_code
from gateway.fix.outbound_port import OutboundPort, create_paginated_task
from gateway.fix.reporter import ResponsePublisher
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS, decode_symbol
from gateway.fix.short_sales import INSTRUMENT_SIDES
from gateway.fix.venue import Venue

_SERIES, _ROOT, _SECURITY_TYPE, _SESSION, _ALL, _PARTY = "125678"  # MassStatusReqType and MassCancelRequestType


def _decode_order_filter(
    fields: Fields, request_type_tag: str, unfiltered_request_types: tuple[str, ...], instruments: Container[str]
) -> OrderFilter:
    """Return the OrderFilter of the mass request with `fields`, whose request type is in `request_type_tag`.
    `unfiltered_request_types` are the request types that select every order. A symbol that is both a root and one of
    `instruments` selects the instrument in a request for one security, and both in a request for an underlying."""
    request_type, side = fields[request_type_tag], lookup_code(fields, tags.Side, INSTRUMENT_SIDES)
    if request_type in unfiltered_request_types:
        return OrderFilter(None, None, side)
    if request_type == _SECURITY_TYPE and fields.get(tags.SecurityType) == SecurityType.OPTION:
        return OrderFilter(None, None, side, is_options_only=True)
    if request_type not in (_SERIES, _ROOT):
        raise DecodeError(
            f"{format_tag(request_type_tag)} {request_type[:20]} is not supported; "
            "use 1 (a series), 2 (a root) or 7 (all)"
        )
    symbol_or_root = (request_type == _ROOT and fields.get(tags.UnderlyingSymbol)) or decode_symbol(fields)
    if symbol_or_root in ("", NO_SYMBOL):
        required_tag = tags.Symbol if request_type == _SERIES else tags.UnderlyingSymbol
        raise UnknownSeriesError(f"{format_tag(request_type_tag)} {request_type} needs {format_tag(required_tag)}")
    if is_osi_symbol(symbol_or_root):
        return (
            OrderFilter(symbol_or_root, None, side)
            if request_type == _SERIES
            else OrderFilter(None, get_root(symbol_or_root), side)
        )
    is_options_only = request_type == _SERIES and fields.get(tags.SecurityType) == SecurityType.OPTION
    if request_type == _SERIES and symbol_or_root in instruments and not is_options_only:
        return OrderFilter(symbol_or_root, None, side)
    return OrderFilter(None, symbol_or_root, side, is_options_only=is_options_only)


class MassRequestHandler:
    def __init__(self, outbound_port: OutboundPort, venue: Venue, responses: ResponsePublisher) -> None:
        self._outbound_port, self._core, self._responses = outbound_port, venue.core, responses
        self._report_encoder = get_report_encoder(outbound_port.writer, venue)

    def handle_mass_status(self, fields: Fields) -> None:
        """Send a status report for each open order that the OrderMassStatusRequest with `fields` selects, oldest first,
        with LastRptRequested(912)=Y on the last report."""
        outbound_port, core, now = self._outbound_port, self._core, self._core.advance_time()
        try:
            scope = _decode_order_filter(
                fields, tags.MassStatusReqType, (_SESSION, _ALL, _PARTY), core.exchange.state.instruments
            )
        except DecodeError as error:
            code = notices.UNKNOWN_SECURITY if isinstance(error, UnknownSeriesError) else notices.OTHER
            outbound_port.send_body(notices.encode_business_reject(outbound_port.writer, fields, code, error.reason))
            return
        orders = scope.select_orders(
            sorted(core.exchange.state.accounts[outbound_port.name].orders.values(), key=attrgetter("id"))
        )
        if account := fields.get(tags.Account):
            field = f"\x01{tags.Account}={account}\x01"
            orders = [order for order in orders if field in f"\x01{order.echoed_fields}"]

        def encode_mass_status_fields(report_number: int) -> str:
            last_rpt_requested = "Y" if report_number == len(orders) else "N"
            correlation_fields = {tags.MassStatusReqID: fields[tags.MassStatusReqID], tags.TotNumReports: len(orders)}
            return outbound_port.writer.encode_fields(
                MsgType.EXECUTION_REPORT, correlation_fields | {tags.LastRptRequested: last_rpt_requested}
            )

        def send_page(page: list[tuple[int, Order]]) -> None:
            now = core.advance_time()
            for report_number, order in page:
                closed_order = None if order.id in core.exchange.state.orders else replace(order, open=0)
                command = StatusRequest(now, outbound_port.name, order.client_id, final_order=closed_order)
                self._responses.publish_events(
                    core.apply_command(command), outbound_port.name, None, encode_mass_status_fields(report_number)
                )

        if orders:
            outbound_port.start_task(create_paginated_task(enumerate(orders, 1), send_page))
        else:
            *earlier_events, event = core.apply_command(StatusRequest(now, outbound_port.name, ""))
            assert isinstance(event, StatusReported)
            core.publish_events(earlier_events)
            outbound_port.send_body(
                notices.encode_empty_mass_status(outbound_port.writer, self._report_encoder, event, fields)
                + encode_mass_status_fields(0)
            )

    def handle_mass_cancel(self, fields: Fields) -> None:
        """Cancel the orders that the OrderMassCancelRequest with `fields` selects. The OrderMassCancelReport is sent
        before the ExecutionReport of each order."""
        outbound_port, now = self._outbound_port, self._core.advance_time()
        try:
            scope = _decode_order_filter(
                fields, tags.MassCancelRequestType, (_SESSION, _ALL), self._core.exchange.state.instruments
            )
        except DecodeError as error:
            outbound_port.send_body(self._encode_mass_cancel_report(fields, now, error.reason))
            return
        command = MassCancel(now, outbound_port.name, fields[tags.ClOrdID], None, scope.root, acknowledge=True)
        command.symbol, command.side, command.is_options_only = scope.symbol, scope.side, scope.is_options_only
        *events, outcome = self._core.apply_command(command)
        assert isinstance(outcome, MassCancelled | Refused)
        outbound_port.send_body(
            self._encode_mass_cancel_report(
                fields, now, outcome if isinstance(outcome, MassCancelled) else outcome.reason
            )
        )
        self._core.publish_events(events)

    def _encode_mass_cancel_report(self, request: Fields, now: int, outcome: MassCancelled | Reason | None) -> str:
        writer, request_type = self._outbound_port.writer, request[tags.MassCancelRequestType]
        echoed = (tags.ClOrdID, tags.SecondaryClOrdID, *SERIES_TAGS, tags.UnderlyingSymbol, tags.Side)
        fields: dict[str, object] = {tag: request.get(tag) for tag in echoed}
        if isinstance(outcome, MassCancelled):
            report_id = self._report_encoder.format_exec_id(outcome.id)
            fields |= {tags.MassCancelResponse: request_type, tags.TotalAffectedOrders: outcome.count}
        else:
            assert outcome
            report_id, is_unknown_security = (
                "NONE",
                outcome.letter == ReasonCode.UNKNOWN_SYMBOL and request_type in (_SERIES, _ROOT),
            )
            fields |= {
                tags.MassCancelResponse: 0,
                tags.MassCancelRejectReason: request_type if is_unknown_security else 0,
            }
            fields[tags.Text] = outcome
        fields |= {
            tags.OrderID: report_id,
            tags.MassActionReportID: report_id,
            tags.MassCancelRequestType: request_type,
        }
        return writer.encode_response(
            MsgType.ORDER_MASS_CANCEL_REPORT, request, fields | {tags.TransactTime: format_timestamp(now)}
        )
