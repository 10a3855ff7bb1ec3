"""Encodes order events as ExecutionReports."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from engine import events
from engine.events import OrderEvent, Reason
from engine.order import Order, ShortSale, TimeInForce
from engine.prices import Price, Side, format_price
from engine.quantities import Quantity, format_quantity
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.field_values import ExecTransType, ExecType, OrdStatus, OrdType
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.codes import ExecInst, OrdRejReason
from gateway.fix.encoders import multileg
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import Fields
from gateway.fix.short_sales import SHORT_SALE_CODES, get_side_code
from gateway.fix.venue import Venue

_REJECT_ECHO_TAGS = (tags.Side, tags.OrderQty, tags.OrdType, tags.Price, tags.StopPx, tags.TimeInForce, tags.Capacity)
_ON_CLOSE_ORD_TYPES = {OrdType.MARKET: OrdType.MARKET_ON_CLOSE, OrdType.LIMIT: OrdType.LIMIT_ON_CLOSE}
# ExecRestatementReason. The last is Bulkport's own code for a repricing, in the dialects that have WorkingPrice.
_GT_RENEWAL, _REPRICING, _PARTIAL_DECLINE, _WORKING_PRICE_CHANGE = "1356"
_PENDING_NEW_EXEC_ID_SUFFIX = "P"
ReportVariant = tuple[str, str, str]  # ExecTransType, ExecType, and the fields specific to this type of report


def get_ord_status(order: Order, pending_status: str | None = None) -> str:
    """Return the OrdStatus(39) of `order`. `pending_status`, which is Pending Cancel or Pending Replace, takes
    precedence over every other status, including Filled (FIX 4.2 order state matrices D4 and D5)."""
    status = order.status
    return pending_status if pending_status and status not in ("cancelled", "rejected") else codes.STATUS_CODES[status]


class ExecutionReportEncoder:
    """Encodes one dialect's ExecutionReports. It precompiles format strings, as this is the most frequent message."""

    def __init__(self, writer: MessageWriter, venue: Venue) -> None:
        self._writer, self._venue, self._exec_id_prefix = writer, venue, venue.exec_id_prefix
        # FIX 4.2 marks a bust, a correction or a status in ExecTransType, and its ExecType is the order's status.
        self._uses_exec_trans_type = not writer.dialect.can_send_value(tags.ExecType, ExecType.TRADE)
        self._report_format = "".join(
            [
                f"35={MsgType.EXECUTION_REPORT}\x01%s",
                writer.build_format(MsgType.EXECUTION_REPORT, tags.OrderID, tags.ClOrdID),
                f"{tags.ExecID}=%s\x01",
                writer.build_format(MsgType.EXECUTION_REPORT, tags.ExecTransType)
                if self._uses_exec_trans_type
                else "%.0s",
                writer.build_format(
                    MsgType.EXECUTION_REPORT, tags.ExecType, tags.OrdStatus, tags.LeavesQty, tags.CumQty, tags.AvgPx
                ),
                writer.build_format(MsgType.EXECUTION_REPORT, tags.TransactTime),
                "%s%s",
            ]
        )
        self._terms_format = writer.build_format(
            MsgType.EXECUTION_REPORT, tags.Side, tags.OrderQty, tags.OrdType, tags.TimeInForce
        )
        echoed = writer.dialect.echoed_tags  # these are echoed as sent, in the order's echo fields
        self._terms_format += (
            "%.0s" if tags.Capacity in echoed else writer.build_format(MsgType.EXECUTION_REPORT, tags.Capacity)
        )
        self._cached_common_terms = lru_cache(maxsize=4096)(self._encode_base_order_fields)
        self._cached_prices = lru_cache(maxsize=4096)(self._encode_working_and_display_prices)
        self._reject_echo_tags = [tag for tag in _REJECT_ECHO_TAGS if tag not in echoed]
        self._fill_format = writer.build_format(MsgType.EXECUTION_REPORT, tags.LastShares, tags.LastPx) + "%s"
        self._liquidity_fields = {
            liquidity: writer.encode_fields(
                MsgType.EXECUTION_REPORT,
                {tags.TradeLiquidityIndicator: code, tags.LastLiquidityInd: codes.STANDARD_LIQUIDITY_CODES[liquidity]},
            )
            for liquidity, code in codes.LIQUIDITY_CODES.items()
        }
        self._reports_post_only = writer.dialect.can_send_value(tags.ExecInst, ExecInst.POST_ONLY)
        self._uses_on_close_ord_type = not writer.dialect.can_send_value(
            tags.TimeInForce, codes.TIME_IN_FORCE_CODES["close"]
        )
        self._repricing_reason_code = (
            _WORKING_PRICE_CHANGE if writer.has_tag(MsgType.EXECUTION_REPORT, tags.WorkingPrice) else _REPRICING
        )
        self._contra_format, self._quote_id_format = (
            writer.build_format(MsgType.EXECUTION_REPORT, tags.ContraCapacity),
            writer.build_format(MsgType.EXECUTION_REPORT, tags.QuoteID),
        )
        self._working_price_format, self._display_price_format = (
            writer.build_format(MsgType.EXECUTION_REPORT, tags.WorkingPrice),
            writer.build_format(MsgType.EXECUTION_REPORT, tags.InitialDisplayPrice),
        )
        self._zero_fill_fields = writer.encode_fields(MsgType.EXECUTION_REPORT, {tags.LastShares: 0, tags.LastPx: 0})
        self.encoders_by_event_type: dict[type, Callable[[Any], ReportVariant]] = {
            events.Accepted: self._encode_accepted_event,
            events.Rejected: self._encode_rejected_event,
            events.Replaced: self._encode_replaced_event,
            events.Cancelled: self._encode_cancelled_event,
            events.Pending: self._encode_pending_event,
            events.Filled: self._encode_filled_event,
            events.Amended: self._encode_amended_event,
            events.Repriced: self._encode_repriced_event,
            events.Decremented: lambda event: self._encode_restatement(_PARTIAL_DECLINE, ""),
            events.Restated: lambda event: self._encode_restatement(
                _GT_RENEWAL, self._encode_entry_repricing(event.order)
            ),
            events.StatusReported: self._encode_order_status,
        }

    def format_order_id(self, order_id: int) -> str:
        return str(order_id or "NONE")

    def format_exec_id(self, event_id: int) -> str:
        return f"{self._exec_id_prefix}{event_id}"

    def format_pending_new_exec_id(self, event_id: int) -> str:
        """Return the ExecID(17) of the PendingNew that precedes the acknowledgement with `event_id`. No event has the
        same ExecID."""
        return self.format_exec_id(event_id) + _PENDING_NEW_EXEC_ID_SUFFIX

    def format_status_exec_id(self, event_id: int) -> str:
        return self.format_exec_id(event_id)

    def select_orig_cl_ord_id(self, event: events.Refused) -> str:
        """Return the OrigClOrdID(41) of the OrderCancelReject for `event`."""
        return event.original_id

    def select_rejected_order(self, event: events.Rejected) -> Order:
        """Return the order whose state is reported for `event`. This method is called when `event` is published."""
        return event.order

    def encode_drop_copy_fields(self, event: OrderEvent) -> str:
        """Return the encoded fields that a drop copy appends to the report of `event`."""
        return ""

    def _encode_status_reference(self, order: Order, request: Fields) -> str:
        """Return the encoded fields that correlate a status report of `order` with `request`."""
        return ""

    def format_strategy_symbol(self, symbol: str) -> str:
        return symbol

    def map_reason(self, reason: Reason) -> Reason:
        return reason

    def _encode_reason(self, reason: Reason) -> str:
        return f"{tags.Text}={self.map_reason(reason)}\x01"

    def _encode_dialect_amendment(self, event: events.Amended, echo_fields: str) -> str | None:
        """Return the dialect-specific message for the trade bust or correction `event`, or None to use an
        ExecutionReport. `echo_fields` are the order's encoded echo fields."""
        return None

    def _encode_working_price(self, order: Order) -> str:
        assert order.price is not None
        return self._cached_prices(order.price, order.display)

    def _encode_working_and_display_prices(self, working_price: Price, display_price: Price | None) -> str:
        working_price_field = self._working_price_format % format_price(working_price)
        return (
            working_price_field
            if display_price is None
            else working_price_field + self._display_price_format % format_price(display_price)
        )

    def _encode_entry_repricing(self, order: Order) -> str:
        """Return the encoded working and display prices of `order` if `order` was repriced on entry, or else an empty
        string."""
        at_limit = order.price == order.requested_limit and (order.display == order.price or order.all_or_none)
        return "" if at_limit else self._encode_working_price(order)

    def _encode_last_fill(self, event: events.Filled, last_qty: Quantity) -> str:
        fill = self._fill_format % (
            format_quantity(last_qty),
            format_price(event.price),
            self._liquidity_fields[event.liquidity],
        )
        return fill + self._contra_format % event.contra_capacity if event.contra_capacity else fill

    def _encode_orig_cl_ord_id(self, orig_cl_ord_id: str | None) -> str:
        return (
            f"{self._zero_fill_fields}{tags.OrigClOrdID}={orig_cl_ord_id}\x01"
            if orig_cl_ord_id
            else self._zero_fill_fields
        )

    def _encode_accepted_event(self, event: events.Accepted) -> ReportVariant:
        return ExecTransType.NEW, ExecType.NEW, self._zero_fill_fields + self._encode_entry_repricing(event.order)

    def _encode_rejected_event(self, event: events.Rejected) -> ReportVariant:
        assert event.reason
        code = self._writer.select_code(tags.OrdRejReason, *codes.list_ord_rej_reasons(event.reason))
        return ExecTransType.NEW, ExecType.REJECTED, f"{self._zero_fill_fields}{tags.OrdRejReason}={code}\x01"

    def _encode_replaced_event(self, event: events.Replaced) -> ReportVariant:
        return (
            ExecTransType.NEW,
            ExecType.REPLACED,
            self._encode_orig_cl_ord_id(event.original_id) + self._encode_entry_repricing(event.order),
        )

    def _encode_cancelled_event(self, event: events.Cancelled) -> ReportVariant:
        return ExecTransType.NEW, ExecType.CANCELED, self._encode_orig_cl_ord_id(event.original_id)

    def _encode_pending_event(self, event: events.Pending) -> ReportVariant:
        exec_type = ExecType.PENDING_REPLACE if event.replace else ExecType.PENDING_CANCEL
        return ExecTransType.NEW, exec_type, self._encode_orig_cl_ord_id(event.original_id)

    def _encode_filled_event(self, event: events.Filled) -> ReportVariant:
        exec_type: str = ExecType.TRADE
        if self._uses_exec_trans_type:
            exec_type = ExecType.PARTIAL_FILL if event.order.open else ExecType.FILL
        return ExecTransType.NEW, exec_type, self._encode_last_fill(event, event.size)

    def _encode_amended_event(self, event: events.Amended) -> ReportVariant:
        if self._uses_exec_trans_type:
            exec_type = get_ord_status(event.order)
        else:
            exec_type = ExecType.TRADE_CORRECT if event.size else ExecType.TRADE_CANCEL
        return (
            ExecTransType.CORRECT if event.size else ExecTransType.CANCEL,
            exec_type,
            self._encode_last_fill(event, event.size or event.old_size),
        )

    def _encode_repriced_event(self, event: events.Repriced) -> ReportVariant:
        return self._encode_restatement(self._repricing_reason_code, self._encode_working_price(event.order))

    def _encode_restatement(self, restatement_reason: str, extra_fields: str) -> ReportVariant:
        return (
            ExecTransType.NEW,
            ExecType.RESTATED,
            f"{self._zero_fill_fields}{tags.ExecRestatementReason}={restatement_reason}\x01{extra_fields}",
        )

    def _encode_order_status(self, event: events.StatusReported) -> ReportVariant:
        order = event.order
        extra_fields = (
            f"{tags.OrdRejReason}={OrdRejReason.UNKNOWN_ORDER}\x01"
            if not order.id
            else self._encode_entry_repricing(order)
            if order.open
            else ""
        )
        exec_type = get_ord_status(order) if self._uses_exec_trans_type else ExecType.ORDER_STATUS
        return ExecTransType.STATUS, exec_type, extra_fields

    def _encode_base_order_fields(
        self,
        side: Side,
        short_sale: ShortSale | None,
        order_qty: Quantity,
        limit_price: Price | None,
        is_stop: bool,
        time_in_force: TimeInForce,
        capacity: str,
        is_leg: bool,
    ) -> str:
        if limit_price is None:
            ord_type = OrdType.STOP if is_stop else OrdType.MARKET
        else:
            ord_type = OrdType.STOP_LIMIT if is_stop else OrdType.LIMIT
        price = "" if limit_price is None or is_leg else f"{tags.Price}={format_price(limit_price)}\x01"
        if self._uses_on_close_ord_type and time_in_force == "close":
            ord_type, time_in_force = _ON_CLOSE_ORD_TYPES.get(ord_type, ord_type), "day"
        side_code = SHORT_SALE_CODES[short_sale] if short_sale else codes.SIDE_CODES[side]
        return (
            self._terms_format
            % (side_code, format_quantity(order_qty), ord_type, codes.TIME_IN_FORCE_CODES[time_in_force], capacity)
            + price
        )

    def _encode_order_terms(self, order: Order, is_leg: bool) -> str:
        text = self._cached_common_terms(
            order.side,
            order.short_sale,
            order.size + order.decremented,
            order.drill.limit if order.drill else order.limit,
            order.stop is not None,
            order.time_in_force,
            order.capacity,
            is_leg,
        )
        if order.quote_id is not None:
            return text + self._quote_id_format % order.quote_id
        if (
            order.stop
            or order.expires
            or order.min_size
            or order.max_floor
            or order.all_or_none
            or order.sweep
            or order.auction
            or (self._reports_post_only and order.routing == "post")
        ):
            text += self._encode_optional_order_fields(order)
        return text

    def _encode_optional_order_fields(self, order: Order) -> str:
        """Encode the StopPx(99), ExpireTime(126), MinQty(110), MaxFloor(111), ExecInst(18) and AuctionID of `order`,
        omitting each field that is unset or that the dialect does not allow."""
        exec_inst_codes = (
            ExecInst.INTERMARKET_SWEEP * order.sweep
            + ExecInst.ALL_OR_NONE * order.all_or_none
            + ExecInst.POST_ONLY * (order.routing == "post")
        )
        terms = {
            tags.StopPx: order.stop and format_price(order.stop),
            tags.ExpireTime: order.expires and format_timestamp(order.expires),
            tags.MinQty: order.min_size and format_quantity(order.min_size),
            tags.MaxFloor: order.max_floor and format_quantity(order.max_floor),
            tags.ExecInst: " ".join(
                code for code in exec_inst_codes if self._writer.dialect.can_send_value(tags.ExecInst, code)
            ),
            tags.AuctionID: order.auction,
        }
        return "".join(
            f"{tag}={value}\x01"
            for tag, value in terms.items()
            if value and self._writer.has_tag(MsgType.EXECUTION_REPORT, tag)
        )

    def _encode_request_terms(self, request: Fields) -> str:
        """Return the encoded terms of the rejected order `request`, omitting any code that is not in this dialect's
        dictionary."""
        terms = {tag: request.get(tag) for tag in self._reject_echo_tags}
        if not self._writer.dialect.uses_all_fields and not self._writer.can_write_field(
            MsgType.EXECUTION_REPORT, tags.Side, terms[tags.Side]
        ):
            terms[tags.Side] = codes.UNDISCLOSED_SIDE
        return self._writer.encode_fields(MsgType.EXECUTION_REPORT, terms)

    def encode_report(
        self,
        event: OrderEvent,
        echo_fields: str,
        request: Fields | None,
        pending_status: str | None,
        is_drop_copy: bool = False,
    ) -> str:
        """Return the report body for `event`, with the order's encoded `echo_fields`.

        `request` is the message that caused `event`, if any. `pending_status` is the OrdStatus(39) while a cancel or
        replace of the order is pending, or Pending New for the report that precedes the acknowledgement `event`.
        `is_drop_copy` is True if the report is for a drop port."""
        order, writer = event.order, self._writer
        if order.spread is None and order.cross is None:
            return self._format_report(event, echo_fields, request, pending_status, "")
        extra_fields = multileg.encode_cross_fields(writer, order) if order.cross else ""
        if order.spread:
            fill = event if isinstance(event, events.Filled) else None
            extra_fields += multileg.encode_multileg_fields(
                writer, event, self.format_exec_id(fill.package or fill.id) if fill else ""
            )
            if fill and fill.leg is not None:
                echo_fields = multileg.build_leg_echo_fields(
                    writer, echo_fields, order.spread.legs[fill.leg], is_drop_copy
                )
        return self._format_report(
            multileg.convert_to_sender_orientation(event), echo_fields, request, pending_status, extra_fields
        )

    def _format_report(
        self,
        event: OrderEvent,
        echo_fields: str,
        request: Fields | None,
        pending_status: str | None,
        trailing_fields: str,
    ) -> str:
        order, cl_ord_id = event.order, event.order.client_id
        exec_id = self.format_exec_id(event.id)
        exec_trans_type, exec_type, extra_fields = self.encoders_by_event_type[type(event)](event)
        status = get_ord_status(order, pending_status) if pending_status or exec_type != ExecType.NEW else OrdStatus.NEW
        if pending_status == OrdStatus.PENDING_NEW:
            exec_id, exec_type = self.format_pending_new_exec_id(event.id), ExecType.PENDING_NEW
            extra_fields = self._zero_fill_fields
        elif exec_type == ExecType.REPLACED and status == OrdStatus.NEW and self._uses_exec_trans_type:
            status = exec_type
        elif type(event) is events.Pending:
            status, cl_ord_id = pending_status or exec_type, event.request_id
        elif type(event) is events.Amended:
            if message := self._encode_dialect_amendment(event, echo_fields):
                return message
            extra_fields += f"{tags.ExecRefID}={self.format_exec_id(event.amends)}\x01"
        elif exec_trans_type == ExecTransType.STATUS:
            exec_id, exec_type = (
                self.format_status_exec_id(event.id),
                status if self._uses_exec_trans_type else exec_type,
            )
            extra_fields += self._encode_status_reference(order, request) if request else ""
        if order.location != "rejected" or order.cross:
            terms = self._encode_order_terms(
                order, order.spread is not None and getattr(event, "leg", None) is not None
            )
        elif request is not None and (exec_trans_type != ExecTransType.STATUS or not order.id):
            terms = self._encode_request_terms(request)
        else:
            terms = f"{tags.Side}={get_side_code(order)}\x01"
        if event.reason and pending_status != OrdStatus.PENDING_NEW:
            extra_fields += self._encode_reason(event.reason)
        return self._report_format % (
            echo_fields,
            self.format_order_id(order.id),
            cl_ord_id,
            exec_id,
            exec_trans_type,
            exec_type,
            status,
            format_quantity(order.open),
            format_quantity(order.filled),
            format_price(order.average_price) if order.filled else "0",
            format_timestamp(event.time),
            terms,
            extra_fields + trailing_fields,
        )
