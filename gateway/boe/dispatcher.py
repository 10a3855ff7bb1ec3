"""Turns one BOE port's application messages into commands, through the cboe dialect's decoder and order handler."""

from engine.commands import Cancel, NewOrder, ResetRisk
from engine.events import BulkAcknowledged, BulkRejected, Event, Reason, Refused, Rejected
from engine.orders.request_handlers import CANCEL_ON_REJECT_REASON
from engine.risk.resets import check_reset_request
from fixspec.binary.boe import BOE, MATCHING_UNIT
from fixspec.binary.codec import BinaryMessage
from gateway.boe import requests, responses
from gateway.boe.codes import RiskResetResult
from gateway.boe.frames import decode_frame
from gateway.boe.order_cache import OrderCache
from gateway.boe.outbound import BoeOutbound
from gateway.boe.quotes import QuoteUpdateDecoder
from gateway.boe.responses import NEW_ORDER_NAMES, QUOTE_UPDATE_NAMES
from gateway.fix.codes import ReasonCode
from gateway.fix.decoders import orders
from gateway.fix.dialects.cboe_ids import get_or_create_symbol_table
from gateway.fix.fields import DecodeError
from gateway.fix.request import Request
from gateway.fix.request_dispatcher import RequestDispatcher
from gateway.fix.session.port_session import SessionServices

_unpack_cancel = BOE.layouts["CancelOrder"].compile_struct("OrigClOrdID", "ClearingFirm", "RoutingFirmID").unpack
_BLANK_FIRM = bytes(4)


class BoeDispatcher(RequestDispatcher):
    def __init__(self, outbound: BoeOutbound, services: SessionServices) -> None:
        super().__init__(outbound, services.venue, services.responses, services.subscriptions)
        self._outbound, self._port, self._responses = outbound, outbound.port, services.responses
        symbol_table = get_or_create_symbol_table(self._core)
        self._order_cache = OrderCache(symbol_table)
        self._quote_decoder = QuoteUpdateDecoder(self._port_name, symbol_table)

    def parse_request(self, frame: str) -> Request:
        return requests.build_request(frame, self._port)[1]

    def handle_frame(self, message_name: str, frame: str) -> None:
        """Handle the application message `frame`, whose type is `message_name`, on a fast path if it has one."""
        if message_name in NEW_ORDER_NAMES:
            if command := self._order_cache.decode_cached_order(frame):
                self._submit_cached_order(command, frame)
                return
        elif message_name in QUOTE_UPDATE_NAMES and self._port.type == "bulk":
            self._handle_quote_update(message_name, frame)
            return
        elif message_name == "CancelOrder" and self._try_cancel_live_order(frame):
            return
        self._handle_message(*requests.build_request(frame, self._port))

    def handle_burst(self, message_names: list[str], frames: list[str]) -> None:
        """Handle `frames`, whose types are `message_names`, as `handle_frame` would one at a time. The cached orders
        are decoded first, and the reports encoded last."""
        decode_order, outbound = self._order_cache.decode_cached_order, self._outbound
        commands = [
            decode_order(frame) if name in NEW_ORDER_NAMES else None
            for name, frame in zip(message_names, frames, strict=True)
        ]
        outbound.defers_reports = True
        try:
            for name, frame, command in zip(message_names, frames, commands, strict=True):
                if command:
                    self._submit_cached_order(command, frame)
                else:
                    self.handle_frame(name, frame)
        finally:
            outbound.defers_reports = False
            outbound.send_deferred_reports()

    def handle_request(self, request: Request, decoded_order: NewOrder | None = None) -> None:
        self._handle_message(decode_frame(request.frame), request)

    def _publish_rejection(self, events: list[Event], frame: str) -> None:
        """Publish `events`, which include the engine's rejection of `frame` on a fast path."""
        self._outbound.request, request = requests.build_request(frame, self._port)
        self._responses.publish_events(events, self._port_name, request.fields)

    def _submit_cached_order(self, command: NewOrder, frame: str) -> None:
        core = self._core
        command.time = core.advance_time()
        if core.before_order:
            core.before_order(command)
        command.reject_reason = self.throttle.consume_token()
        events = core.apply_command(command)
        if Rejected in map(type, events):
            self._publish_rejection(events, frame)
        else:
            core.publish_events(events)

    def _try_cancel_live_order(self, frame: str) -> bool:
        """Apply the CancelOrder `frame` and return True, if it names a live order with that order's EFID."""
        core, (raw_id, raw_efid, routing_firm) = self._core, _unpack_cancel(frame.encode("latin-1"))
        now, efid = core.advance_time(), raw_efid.rstrip(b"\0").decode("latin-1") or self._port.efid
        order = core.exchange.state.accounts[self._port_name].orders.get(raw_id.rstrip(b"\0").decode("latin-1"))
        if order is None or order.efid != efid or routing_firm != _BLANK_FIRM:
            return False
        events = core.apply_command(Cancel(now, self._port_name, "", order.client_id))
        if Refused in map(type, events):
            self._publish_rejection(events, frame)
        else:
            core.publish_events(events)
        return True

    def _check_port_type(self, message_name: str) -> Reason | None:
        """PORT-1: return a reject reason unless this port's type takes `message_name`."""
        port_type = self._port.type
        if message_name in QUOTE_UPDATE_NAMES:
            is_allowed = port_type == "bulk"
        else:
            is_allowed = (message_name == "PurgeOrders") == (port_type == "purge")
        return None if is_allowed else Reason(ReasonCode.ADMIN, f"a {port_type} port takes no {message_name}", "PORT-1")

    def _check_clearing_firm(self, message: BinaryMessage) -> Reason | None:
        """BOE-2: return a reject reason if the cancel or modify `message` lacks the EFID of its live order."""
        live_orders = self._core.exchange.state.accounts[self._port_name].orders
        order = live_orders.get(message.values.get("OrigClOrdID", ""))
        if order and order.efid != (message["ClearingFirm"] or self._port.efid):
            return Reason(ReasonCode.ADMIN, f"ClearingFirm must be the order's, {order.efid}", "BOE-2")
        return None

    def _handle_message(self, message: BinaryMessage, request: Request) -> None:
        self._outbound.request = message
        if reason := self._check_port_type(message.name):
            self._outbound.send_reject(message, reason)
        elif message.name in QUOTE_UPDATE_NAMES:
            self._handle_quote_update(message.name, request.frame)
        elif message.name == "ResetRisk":
            self._handle_risk_reset(message, request)
        elif reason := requests.check_request(message, self._port) or self._check_clearing_firm(message):
            self._reject_order_request(message, reason)
        elif message.name == "PurgeOrders":
            self.order_handler.handle_purge(request)
        elif message.name in NEW_ORDER_NAMES:
            command = orders.decode_new_order(0, self._decoder, request)
            command.is_lock_only = message["DisplayIndicator"] == requests.LOCK_ONLY
            echo_fields = self._decoder.echo_codec.extract_echo_and_series_fields(request.fields)
            self._order_cache.add_order(request.frame, command, *echo_fields)
            self.order_handler.handle_order_request(request, command)
        else:
            self.order_handler.handle_order_request(request)

    def _reject_order_request(self, message: BinaryMessage, reason: Reason) -> None:
        """Reject `message` for `reason`, which the port found. ORD-6: a modify may ask to cancel its order then."""
        self._outbound.send_reject(message, reason)
        now, live_orders = self._core.advance_time(), self._core.exchange.state.accounts[self._port_name].orders
        if message.values.get("CancelOrigOnReject") == "Y" and message["OrigClOrdID"] in live_orders:
            self._core.submit_command(
                Cancel(now, self._port_name, "", message["OrigClOrdID"], reason=CANCEL_ON_REJECT_REASON)
            )

    def _handle_quote_update(self, message_name: str, frame: str) -> None:
        core, outbound = self._core, self._outbound
        try:
            command = self._quote_decoder.decode_quote_update(core.advance_time(), message_name, frame)
        except DecodeError as error:
            outbound.send_reject(decode_frame(frame), error.reason)
            return
        command.reject_reason = self.throttle.consume_token()
        events = core.apply_command(command)
        for event in events:
            if type(event) is BulkRejected:
                outbound.send_reject(decode_frame(frame), event.reason)
            elif type(event) is BulkAcknowledged:
                outbound.send_quote_update_ack(command, event)
        core.publish_events(events)

    def _decode_risk_reset(self, message: BinaryMessage, request: Request) -> ResetRisk:
        if message["TargetMatchingUnit"] not in ((0,) if message["RiskRoot"] else (0, MATCHING_UNIT)):
            text = f"TargetMatchingUnit is 0, or {MATCHING_UNIT} with a blank RiskRoot"
            raise DecodeError(text, "BOE-2", RiskResetResult.INVALID_UNIT)
        if not message["RiskReset"]:
            raise DecodeError("RiskReset is blank", "BOE-2", RiskResetResult.EMPTY)
        return ResetRisk(
            self._core.advance_time(),
            self._port_name,
            self._decoder.decode_risk_reset(request.fields),
            message["ClearingFirm"] or None,
            message["RiskRoot"],
            message["CustomGroupID"] or None,
        )

    def _handle_risk_reset(self, message: BinaryMessage, request: Request) -> None:
        try:
            command = self._decode_risk_reset(message, request)
        except DecodeError as error:
            self._outbound.send_reject(message, error.reason)
            return
        if reason := check_reset_request(self._core.exchange.state, command):
            self._outbound.send_reject(message, reason)
            return
        self._decoder.rate_limit_risk_reset(command)
        self._core.submit_command(command)
        result = RiskResetResult.SUCCESS if command.risk_reset else RiskResetResult.IGNORED
        self._outbound.send_message(responses.encode_risk_reset_ack(message, result, command.time))
