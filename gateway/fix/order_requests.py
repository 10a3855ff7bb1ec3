"""Handles one port's simple, complex and cross order requests: decodes each, adds history lookups, and applies it."""

from engine.commands import Cancel, Command, MarkPending, MassCancel, NewOrder, Replace, StatusRequest
from engine.events import Event, Reason, Refused, StatusReported, StrategyResponse
from engine.order import Order
from engine.quantities import Quantity
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.core.port import PendingRequest
from gateway.fix.codes import MassCancelAckStyle, ReasonCode
from gateway.fix.decoders import crosses, orders, spreads
from gateway.fix.decoders.order_cache import OrderTemplateCache
from gateway.fix.decoders.request_decoder import RequestDecoder
from gateway.fix.dialects.registry import get_report_encoder
from gateway.fix.encoders import multileg, notices
from gateway.fix.fields import DecodeError, Fields
from gateway.fix.reporter import ResponsePublisher
from gateway.fix.request import Request
from gateway.fix.throttle import Throttle

_MAX_HISTORY_EVENTS = 1000
_MAX_REJECTED_REQUESTS = 1000


class OrderRequestHandler:
    def __init__(self, decoder: RequestDecoder, responses: ResponsePublisher, throttle: Throttle) -> None:
        self._decoder, self._core, self._responses, self._throttle = decoder, decoder.venue.core, responses, throttle
        self._outbound_port, self._port_name = decoder.outbound_port, decoder.port_name
        self._order_ids_by_rejected_request: dict[str, int] = {}  # by the ClOrdID of a rejected replace
        self.order_cache = OrderTemplateCache(decoder)

    def _submit_command(self, command: Command, fields: Fields | None, correlation_fields: str = "") -> None:
        self._responses.publish_events(self._core.apply_command(command), self._port_name, fields, correlation_fields)

    def handle_purge(self, request: Request) -> None:
        command = orders.decode_purge(self._core.advance_time(), self._decoder, request)
        if isinstance(command, MassCancel):
            command = self._decoder.rate_limit_mass_cancel(command)
        events = self._core.apply_command(command)
        self._responses.publish_events(events, self._port_name, request.fields)
        if (
            isinstance(command, MassCancel)
            and request.fields[tags.MassCancelInst][1:2] == MassCancelAckStyle.NOTIFY_PORTS
        ):
            self._core.router.route_purge_notices(command, events)

    def find_target_cl_ord_id(self, fields: Fields) -> str | None:
        """Return OrigClOrdID(41) from the cancel or replace `fields`, or else the ClOrdID(11) of this port's live order
        with the given OrderID(37), or None."""
        if tags.OrigClOrdID in fields:
            return fields[tags.OrigClOrdID]
        order = self._find_live_order(fields)
        return order.client_id if order and order.port == self._port_name else None

    def report_pending_status(self, cl_ord_id: str, orig_cl_ord_id: str, pending_request: PendingRequest) -> None:
        """Report Pending Cancel or Pending Replace, according to `pending_request`, for the order `orig_cl_ord_id`.
        `cl_ord_id` identifies the request, which a fault has delayed."""
        now, is_replace = self._core.advance_time(), pending_request == "replace"
        self._core.submit_command(MarkPending(now, self._port_name, cl_ord_id, orig_cl_ord_id, is_replace))

    def report_pending_new(self, request: Fields, order_fields: Fields) -> bool:
        """Respond to the OrderStatusRequest `request` with Pending New, for a delayed order with `order_fields`, and
        return True. Return False, and send nothing, if a live order has the same ClOrdID(11)."""
        core, writer = self._core, self._outbound_port.writer
        if request[tags.ClOrdID] in core.exchange.state.accounts[self._port_name].orders:
            return False
        *earlier_events, event = core.apply_command(StatusRequest(core.advance_time(), self._port_name, ""))
        assert isinstance(event, StatusReported)
        core.publish_events(earlier_events)
        report_encoder = get_report_encoder(writer, self._decoder.venue)
        self._outbound_port.send_body(
            notices.encode_pending_new_report(writer, report_encoder, event, request, order_fields)
        )
        return True

    def _find_closed_order(self, cl_ord_id: str, fields: Fields) -> Order | None:
        """Return the order with `cl_ord_id`, or else with the OrderID(37) in `fields`, from the journal. Return None if
        the order is unknown or still live."""
        if cl_ord_id in self._core.exchange.state.accounts[self._port_name].orders:
            return None
        if cl_ord_id:
            return self._core.history.find_order(self._port_name, cl_ord_id)
        order = self._core.history.get_final_order_state(self._decoder.parse_order_id(fields.get(tags.OrderID)) or 0)
        return order if order and order.port == self._port_name and order.quote_id is None else None

    def handle_order_request(self, request: Request, decoded_order: NewOrder | None = None) -> None:
        """Handle `request`, which is a new order, a cancel or a replace. `decoded_order` is the command of a new order,
        if it is already decoded."""
        core, now, msg_type, fields = self._core, self._core.advance_time(), request.msg_type, request.fields
        command: NewOrder | Replace | Cancel | MassCancel | StatusRequest
        duplicate_status = None
        if tags.PossResend in fields or tags.PossDupFlag in fields:
            duplicate_status = self._build_duplicate_status_request(now, fields)
            if self._try_drop_resent_request(fields, duplicate_status is not None):
                return
        if duplicate_status:
            command = duplicate_status
        elif msg_type == MsgType.NEW_ORDER_SINGLE:
            command = decoded_order or self.order_cache.decode_and_cache_order(request)
            command.time = now
            if core.before_order:
                core.before_order(command)
        elif msg_type == MsgType.ORDER_CANCEL_REQUEST:
            command = orders.decode_cancel(now, self._decoder, request, live_order := self._find_live_order(fields))
            if isinstance(command, Cancel):
                command.final_order = self._find_closed_order(command.original_id, fields)
                if (
                    live_order
                    and command.expected_fields
                    and self._matches_quantity_history(live_order, command.expected_fields.size)
                ):
                    command.expected_fields.size = None
            else:
                command = self._decoder.rate_limit_mass_cancel(command)
        elif msg_type == MsgType.NEW_ORDER_MULTILEG:
            command = spreads.decode_new_complex_order(now, self._decoder, request)
        else:
            is_simple = msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST
            decode_replace = orders.decode_replace if is_simple else spreads.decode_complex_order_replace
            command = decode_replace(now, self._decoder, request, self._find_live_order(fields))
            command.final_order = self._find_closed_order(command.original_id, fields)
        if (
            self._throttle.rate
            and isinstance(command, (NewOrder, Replace))
            and (reason := self._throttle.consume_token())
        ):
            command = self._decoder.throttle_command(command, reason)
        if isinstance(command, NewOrder) and command.risk_reset:
            self._decoder.rate_limit_risk_reset(command)
        if self._order_ids_by_rejected_request and isinstance(command, Cancel | Replace):
            self._reject_invalid_orig_cl_ord_id(command)
        events = core.apply_command(command)
        if type(command) is Replace:
            self._record_rejected_replaces(events)
        self._responses.publish_events(events, self._port_name, fields)

    def _record_rejected_replaces(self, events: list[Event]) -> None:
        order_ids = self._order_ids_by_rejected_request
        for event in events:
            if type(event) is Refused and event.order.open:
                order_ids[event.request_id] = event.order.id
                if len(order_ids) > _MAX_REJECTED_REQUESTS:
                    del order_ids[next(iter(order_ids))]

    def _reject_invalid_orig_cl_ord_id(self, command: Cancel | Replace) -> None:
        """ORD-9: if the OrigClOrdID(41) of `command` is the ClOrdID(11) of a rejected replace, set
        `command.reject_reason` and make `command` reference the live order. The OrderCancelReject then reports the
        order's state instead of Unknown Order."""
        state, rejected_cl_ord_id = self._core.exchange.state, command.original_id
        order = state.orders.get(self._order_ids_by_rejected_request.get(rejected_cl_ord_id, 0))
        if order and command.final_order is None and rejected_cl_ord_id not in state.accounts[self._port_name].orders:
            text = f"request {rejected_cl_ord_id} was rejected, and the order is still {order.client_id}"
            command.original_id, command.reject_reason = (
                order.client_id,
                Reason(ReasonCode.UNKNOWN_ORDER, text, "ORD-9"),
            )
            if isinstance(command, Replace):
                command.cancel_on_reject = False

    def _matches_quantity_history(self, order: Order, order_qty: Quantity | None) -> bool:
        """Return True if `order_qty` is None, or equals a current or previous OrderQty(38) or LeavesQty(151) of
        `order`.

        A cancel may race with a fill or a decrement, and some clients send LeavesQty as OrderQty."""
        if order_qty in (None, order.size, order.open):
            return True
        return any(
            order_qty in (event.order.size, event.order.open)
            for event in self._core.history.get_order_history(order.id, _MAX_HISTORY_EVENTS)
        )

    def handle_status_request(self, fields: Fields) -> None:
        """Handle the OrderStatusRequest with `fields`. In FIX 5.0 and later, OrderID(37) alone may identify the
        order."""
        now, cl_ord_id = self._core.advance_time(), fields.get(tags.ClOrdID, "")
        closed_order = self._find_closed_order(cl_ord_id, fields)
        cl_ord_id = cl_ord_id or (closed_order.client_id if closed_order else "NONE")
        command = StatusRequest(
            now,
            self._port_name,
            cl_ord_id,
            "".join(self._decoder.echo_codec.extract_echo_and_series_fields(fields)),
            closed_order,
        )
        correlation_fields = self._outbound_port.writer.encode_fields(
            MsgType.EXECUTION_REPORT, {tags.OrdStatusReqID: fields.get(tags.OrdStatusReqID)}
        )
        self._submit_command(command, fields, correlation_fields)

    def _find_live_order(self, fields: Fields) -> Order | None:
        state = self._core.exchange.state
        if tags.OrigClOrdID in fields:
            return state.accounts[self._port_name].orders.get(fields[tags.OrigClOrdID])
        return state.orders.get(self._decoder.parse_order_id(fields.get(tags.OrderID)) or 0)

    def _build_duplicate_status_request(self, now: int, fields: Fields) -> StatusRequest | None:
        """FIX-3: if the ClOrdID(11) in `fields` is already in use, return a StatusRequest with timestamp `now` to apply
        instead of the resent request. Otherwise return None."""
        if "Y" not in (fields.get(tags.PossResend), fields.get(tags.PossDupFlag)):
            return None
        known_order = self._core.history.find_order(self._port_name, fields[tags.ClOrdID])
        reason = Reason(
            ReasonCode.DUPLICATE_ID, "this request was received before, and is not carried out again", "FIX-3"
        )
        return (
            StatusRequest(now, self._port_name, fields[tags.ClOrdID], "", known_order, reason) if known_order else None
        )

    def handle_strategy_request(self, request: Request) -> None:
        command, writer = (
            spreads.decode_strategy_request(self._core.advance_time(), self._decoder, request),
            self._outbound_port.writer,
        )
        events = self._core.apply_command(command)
        strategy_event = next(event for event in events if isinstance(event, StrategyResponse))
        symbol = strategy_event.symbol and get_report_encoder(writer, self._decoder.venue).format_strategy_symbol(
            strategy_event.symbol
        )
        self._outbound_port.send_body(
            multileg.encode_strategy_definition(writer, request.fields, command.legs, strategy_event, symbol),
            has_groups=True,
        )
        self._core.publish_events(events)

    def handle_cross(self, request: Request) -> None:
        now = self._core.advance_time()
        try:
            parties = crosses.list_cross_order_fields(self._decoder, request)
        except DecodeError as error:
            self._outbound_port.send_body(
                notices.encode_business_reject(
                    self._outbound_port.writer, request.fields, notices.FIELD_MISSING, error.reason
                )
            )
            return
        duplicate_statuses = [
            duplicate_status
            for party in parties
            if (duplicate_status := self._build_duplicate_status_request(now, party))
        ]
        if self._try_drop_resent_request(request.fields, bool(duplicate_statuses)):
            return
        command = crosses.decode_new_cross(now, self._decoder, request, parties)
        command.reject_reason = self._throttle.consume_token() or command.reject_reason
        if command.orders[0].risk_reset and not (command.reject_reason or duplicate_statuses):
            self._decoder.rate_limit_risk_reset(agency_order := command.orders[0])
            for order in command.orders:
                order.risk_reset = agency_order.risk_reset
        for next_command in duplicate_statuses or (command,):
            self._submit_command(next_command, None)

    def _try_drop_resent_request(self, fields: Fields, is_duplicate: bool) -> bool:
        """If the dialect discards the resent request with `fields` without a response, log a warning and return True.
        `is_duplicate` is True if the request's ClOrdID(11) is already used."""
        if drop_reason := self._decoder.get_drop_reason(fields, is_duplicate):
            self._outbound_port.log_warning(
                f"Dropped message {fields[tags.MsgSeqNum]} without an answer, as {drop_reason}"
            )
        return drop_reason is not None
