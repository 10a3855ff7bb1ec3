"""Dispatches one port's application messages by MsgType(35), and handles MassQuote and QuoteCancel."""

from collections.abc import Iterator

from loguru import logger

from engine.commands import Disconnected, LoggedOn, NewOrder
from engine.events import BulkAcknowledged, BulkRejected, Reason
from engine.trading_day.transitions import list_carried_order_ids
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.fix.codes import ReasonCode
from gateway.fix.decoders import quotes, spreads
from gateway.fix.dialects.registry import create_request_decoder
from gateway.fix.encoders import notices
from gateway.fix.encoders.quote_acks import get_quote_ack_encoder
from gateway.fix.mass_requests import MassRequestHandler
from gateway.fix.order_requests import OrderRequestHandler
from gateway.fix.outbound_port import OutboundPort, create_paginated_task
from gateway.fix.reconciliation.positions import PositionHandler
from gateway.fix.reconciliation.quote_status import QuoteStatusHandler
from gateway.fix.reconciliation.trade_capture import TradeCaptureHandler
from gateway.fix.reporter import ResponsePublisher
from gateway.fix.request import Request
from gateway.fix.subscriptions import SubscriptionManager
from gateway.fix.throttle import Throttle
from gateway.fix.venue import Venue
from gateway.journal.database import JournalError

TRADING_MSG_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_SINGLE,
        MsgType.ORDER_CANCEL_REQUEST,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.ORDER_STATUS_REQUEST,
        MsgType.MASS_QUOTE,
        MsgType.QUOTE_CANCEL,
        MsgType.ORDER_MASS_STATUS_REQUEST,
        MsgType.ORDER_MASS_CANCEL_REQUEST,
        MsgType.NEW_ORDER_MULTILEG,
        MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
        MsgType.NEW_ORDER_CROSS,
        MsgType.NEW_ORDER_CROSS_MULTILEG,
    }
)
_SIMPLE_ORDER_MSG_TYPES = frozenset(
    {MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST}
)
_RECONCILIATION_HANDLERS: dict[str, type[QuoteStatusHandler | PositionHandler | TradeCaptureHandler]] = {
    MsgType.QUOTE_STATUS_REQUEST: QuoteStatusHandler,
    MsgType.REQUEST_FOR_POSITIONS: PositionHandler,
    MsgType.TRADE_CAPTURE_REPORT_REQUEST: TradeCaptureHandler,
}
_ACKNOWLEDGE_EACH_MESSAGE = "2"  # QuoteResponseLevel


class RequestDispatcher:
    def __init__(
        self,
        outbound_port: OutboundPort,
        venue: Venue,
        responses: ResponsePublisher,
        subscriptions: SubscriptionManager,
    ) -> None:
        self._outbound_port, self._core, self._port_name = outbound_port, venue.core, outbound_port.name
        self._subscriptions, self._decoder = subscriptions, create_request_decoder(outbound_port, venue)
        self._ack_encoder = get_quote_ack_encoder(outbound_port.writer)
        self._mass_handler = MassRequestHandler(outbound_port, venue, responses)
        self._venue, self._accepts_orders = venue, outbound_port.port.accepts_orders
        self.throttle = Throttle(outbound_port.port.max_messages_per_second)
        self.order_handler = OrderRequestHandler(self._decoder, responses, self.throttle)

    def handle_logon(self) -> None:
        if self._accepts_orders:
            self._outbound_port.start_task(self._restate_carried_orders())

    def handle_disconnect(self) -> None:
        self._subscriptions.end_subscriptions(self._outbound_port)
        if self._accepts_orders and self._port_name in self._core.exchange.state.accounts:
            self._core.submit_command(Disconnected(self._core.advance_time(), self._port_name))

    def _restate_carried_orders(self) -> Iterator[None]:
        """Return a paginated task that restates the port's orders carried over from the previous trading day."""
        core = self._core
        core.advance_time()  # the market close may be due
        carried = list_carried_order_ids(core.exchange.state, self._port_name)
        yield from create_paginated_task(
            carried, lambda page: core.submit_command(LoggedOn(core.advance_time(), self._port_name, page))
        )

    def handle_batch(self, requests: list[Request]) -> None:
        decoded_orders = list(map(self.order_handler.order_cache.decode_cached_order, requests))
        for request, decoded_order in zip(requests, decoded_orders, strict=True):
            self.handle_request(request, decoded_order)

    def handle_request(self, request: Request, decoded_order: NewOrder | None = None) -> None:
        """Handle `request`. `decoded_order` is the command of a NewOrderSingle, if it is already decoded."""
        try:
            if request.msg_type in _SIMPLE_ORDER_MSG_TYPES and self._accepts_orders:
                self.order_handler.handle_order_request(request, decoded_order)
            else:
                self._dispatch_request(request)
        except JournalError as error:
            self._core.report_failure(error)
        except Exception:
            logger.exception("{}: could not handle a message", self._port_name)
            self._send_business_reject(request, notices.OTHER, "internal error; see the exchange's log", "FIX-1")

    def _dispatch_request(self, request: Request) -> None:
        msg_type, dialect, port_type = request.msg_type, self._decoder.dialect, self._outbound_port.port.type
        is_strategy_request = msg_type == MsgType.SECURITY_DEFINITION_REQUEST and spreads.is_strategy_request(
            request.fields, dialect
        )
        if msg_type not in dialect.inbound_types:
            text = f"this venue does not take message type {msg_type}"
            self._send_business_reject(request, notices.UNSUPPORTED_MESSAGE_TYPE, text, "FIX-1")
        elif handler_class := _RECONCILIATION_HANDLERS.get(msg_type):
            self._outbound_port.start_task(handler_class(self._outbound_port, self._venue).iter_response_pages(request))
        elif msg_type not in TRADING_MSG_TYPES and not is_strategy_request:
            self._handle_non_trading_request(request)
        elif msg_type == MsgType.ORDER_CANCEL_REQUEST and port_type == "purge":
            self.order_handler.handle_purge(request)
        elif not self._accepts_orders:
            text = f"a {port_type} port takes no orders or quotes"
            self._send_business_reject(request, notices.UNSUPPORTED_MESSAGE_TYPE, text, "PORT-1")
        elif msg_type == MsgType.MASS_QUOTE:
            self._handle_mass_quote(request)
        elif msg_type == MsgType.QUOTE_CANCEL:
            self._handle_quote_cancel(request)
        elif msg_type == MsgType.ORDER_MASS_STATUS_REQUEST:
            self._mass_handler.handle_mass_status(request.fields)
        elif msg_type == MsgType.ORDER_MASS_CANCEL_REQUEST:
            self._mass_handler.handle_mass_cancel(request.fields)
        elif msg_type == MsgType.ORDER_STATUS_REQUEST:
            self.order_handler.handle_status_request(request.fields)
        elif is_strategy_request:
            self.order_handler.handle_strategy_request(request)
        elif msg_type in (MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG):
            self.order_handler.handle_cross(request)
        else:
            self.order_handler.handle_order_request(request)

    def _handle_non_trading_request(self, request: Request) -> None:
        if request.msg_type == MsgType.SECURITY_DEFINITION_REQUEST and not (
            tags.SecurityReqID in request.fields and tags.SecurityRequestType in request.fields
        ):
            text = "a request for a series needs SecurityReqID(320) and SecurityRequestType(321)"
            self._send_business_reject(request, notices.FIELD_MISSING, text, "FIX-2")
        elif request.msg_type != MsgType.BUSINESS_MESSAGE_REJECT:  # responding to a reject could start a reject loop
            self._subscriptions.handle_request(self._outbound_port, request)

    def _send_business_reject(self, request: Request, reject_code: int, text: str, rule_id: str) -> None:
        reason = Reason(ReasonCode.ADMIN, text, rule_id)
        self._outbound_port.send_body(
            notices.encode_business_reject(self._outbound_port.writer, request.fields, reject_code, reason)
        )

    def _handle_mass_quote(self, request: Request) -> None:
        mass_quote = quotes.decode_mass_quote(self._core.advance_time(), self._decoder, request)
        if request.fields.get(tags.PossResend) == "Y":
            mass_quote.command.reject_reason = Reason(
                ReasonCode.DUPLICATE_ID, "a PossResend bulk message is stale; send fresh quotes", "FIX-3"
            )
        else:
            mass_quote.command.reject_reason = self.throttle.consume_token() or mass_quote.command.reject_reason
        if mass_quote.command.risk_reset:
            self._decoder.rate_limit_risk_reset(mass_quote.command)
        events, response_level = (
            self._core.apply_command(mass_quote.command),
            int(request.fields.get(tags.QuoteResponseLevel, _ACKNOWLEDGE_EACH_MESSAGE)),
        )
        for event in events if response_level else ():
            if isinstance(event, BulkRejected):
                self._outbound_port.send_body(self._ack_encoder.encode_reject(request.fields, event.reason))
            elif isinstance(event, BulkAcknowledged) and (
                body := self._ack_encoder.encode_entry_acks(mass_quote, event, response_level)
            ):
                self._outbound_port.send_body(body, has_groups=True)
        self._core.publish_events(events)

    def _handle_quote_cancel(self, request: Request) -> None:
        command, fields = quotes.decode_quote_cancel(self._core.advance_time(), self._decoder, request), request.fields
        events, response_level = (
            self._core.apply_command(command),
            int(fields.get(tags.QuoteResponseLevel, _ACKNOWLEDGE_EACH_MESSAGE)),
        )
        rejection = next((event for event in events if isinstance(event, BulkRejected)), None)
        if rejection and response_level:
            self._outbound_port.send_body(self._ack_encoder.encode_reject(fields, rejection.reason))
        elif not rejection and response_level > 1:
            self._outbound_port.send_body(self._ack_encoder.encode_ack(fields, int(fields[tags.QuoteCancelType])))
        self._core.publish_events(events)
