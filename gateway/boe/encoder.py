"""Encodes the engine's events as BOE messages. A sequenced message gets its number as an argument."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache, partial
from typing import Any

from engine import events
from engine.events import Reason
from engine.order import SLIDE_INSTRUCTIONS, Order
from engine.prices import BUY, SELL
from engine.series import get_expiry, get_strike, is_call
from fixspec import tags
from fixspec.binary.boe import BOE, MATCHING_UNIT, START_CODE
from fixspec.codec import parse_unsigned_int
from fixspec.field_values import MultiLegReportingType, OrdType
from gateway.configuration.schema import LOCK_BY_DISPLAY_INDICATOR
from gateway.fix import codes as fix_codes
from gateway.fix.codes import ExecInst
from gateway.fix.dialects import cboe_ids
from gateway.fix.dialects.cboe_encoder import CboeReportEncoder, get_contra_trader, get_subreason, is_booked
from gateway.fix.dialects.cboe_ids import FIRST_ORDER_NUMBER
from gateway.fix.fields import Fields, split_fields
from gateway.fix.venue import Venue

_SIDES = {BUY: b"1", SELL: b"2"}
_LIQUIDITY_CODES = {liquidity: code.encode() for liquidity, code in fix_codes.LIQUIDITY_CODES.items()}
_ROUTING_CODES = {routing: code for code, routing in fix_codes.ROUTINGS.items()}
_DISPLAY_INDICATORS = {lock: code for code, lock in LOCK_BY_DISPLAY_INDICATOR.items()}
_SIMPLE_FILL = MultiLegReportingType.SINGLE_SECURITY.encode()
_RESTATEMENT_REASONS: dict[type, str] = {events.Refilled: "L", events.Repriced: "P", events.Decremented: "W"}
_QUOTE_RESTATEMENT_REASONS: dict[type, str] = {events.Repriced: "K", events.Decremented: "W"}
_ROUTING_FIRM_PREFIX = f"{tags.RoutingFirmID}="


def compile_packer(message_name: str, field_names: str) -> Callable[..., bytes]:
    """Return a function that encodes `message_name` from its SequenceNumber and the space-separated `field_names`, in
    that order. Text is bytes, and a price is an integer. It serves the frequent messages, and `encode_message` the
    others."""
    layout = BOE.layouts[message_name]
    header_names = "StartOfMessage", "MessageLength", "MessageType", "MatchingUnit", "SequenceNumber"
    pack = layout.compile_struct(*header_names, *field_names.split()).pack
    return partial(pack, START_CODE, layout.size - 2, layout.type, MATCHING_UNIT * layout.is_sequenced)


def encode_message(message_name: str, seq_num: int = 0, **values: Any) -> bytes:
    """Return the message `message_name` with `values`, where a price is in the engine's units and None is blank.
    `seq_num` is ignored unless the message is sequenced."""
    layout = BOE.layouts[message_name]
    for name, value in values.items():
        field = layout.fields_by_name[name]
        if field.decimal_places and value:
            values[name] = Decimal(value).scaleb(-field.decimal_places)
        elif field.type == "Text" and value:
            values[name] = value[: field.length]  # an EFID of a FIX port, for one, may be longer
    header = {"MatchingUnit": MATCHING_UNIT, "SequenceNumber": seq_num} if layout.is_sequenced else {}
    return BOE.encode(message_name, header | values)


_pack_ack = compile_packer(
    "OrderAcknowledgement",
    """TransactionTime ClOrdID OrderID Side Price Symbol ClearingFirm LeavesQty DisplayPrice WorkingPrice
    BaseLiquidityIndicator RoutingFirmID RequestReceivedTime""",
)
_pack_modified = compile_packer(
    "OrderModified",
    """TransactionTime ClOrdID OrigClOrdID OrderID ClearingFirm RoutingFirmID Symbol OrderQty Price OrdType MaxFloor
    StopPx LeavesQty DisplayPrice WorkingPrice BaseLiquidityIndicator RequestReceivedTime""",
)
_pack_cancelled = compile_packer(
    "OrderCancelled",
    "TransactionTime ClOrdID CancelReason CancelSubReason ClearingFirm RoutingFirmID Symbol RequestReceivedTime",
)
_pack_execution = compile_packer(
    "OrderExecution",
    """TransactionTime ClOrdID ExecID LastShares LastPx LeavesQty BaseLiquidityIndicator ContraBroker Side Symbol
    ContraTrader ClearingFirm ContraCapacity FeeCode RoutingFirmID TradeDate MultilegReportingType""",
)
_pack_quote_execution = compile_packer(
    "QuoteExecution",
    """TransactionTime QuoteUpdateID OrderID ExecID QuoteSymbol ClearingFirm LastShares LastPx LeavesQty ContraTrader
    ContraCapacity Side BaseLiquidityIndicator FeeCode TradeDate""",
)
_pack_quote_cancelled = compile_packer(
    "QuoteCancelled", "TransactionTime QuoteUpdateID OrderID QuoteSymbol Side CancelReason CancelSubReason"
)


def _get_routing_firm(echoed_fields: str) -> bytes:
    return (
        split_fields(echoed_fields).get(tags.RoutingFirmID, "").encode()
        if _ROUTING_FIRM_PREFIX in echoed_fields
        else b""
    )


def _get_ord_type(order: Order) -> str:
    if order.requested_limit is None:
        return OrdType.MARKET if order.stop is None else OrdType.STOP
    return OrdType.LIMIT if order.stop is None else OrdType.STOP_LIMIT


def _get_booking(event: events.OrderEvent) -> tuple[int, int, bytes]:
    """Return the DisplayPrice, WorkingPrice and BaseLiquidityIndicator of `event.order`. The prices are 0 unless the
    order may rest, and the indicator is R if it reaches the exchange's best contra price."""
    order: Any = event.order
    if not is_booked(order):
        return 0, 0, b""
    contra_price = event.market[order.side == BUY]
    is_removing = contra_price is not None and (order.price - contra_price) * order.side >= 0
    return order.display or 0, order.price, b"R" if is_removing else b"A"


def _build_series_values(order: Order) -> dict[str, Any]:
    return {
        "MaturityDate": int(f"{get_expiry(order.symbol):%Y%m%d}"),
        "StrikePrice": get_strike(order.symbol),
        "PutOrCall": str(int(is_call(order.symbol))),
    }


def _build_echoed_values(message_name: str, order: Order) -> dict[str, Any]:
    """Return the fields of `message_name` that repeat what the request of `order` had, by name."""
    echoed_fields: Fields = split_fields(order.echoed_fields)
    return {
        field.name: text if field.type == "Text" else parse_unsigned_int(text)
        for field in BOE.layouts[message_name].fields
        if not field.decimal_places and (text := echoed_fields.get(str(field.tag)))
    }


class ReportEncoder:
    """`fix_encoder` is that of the cboe dialect, which has the fee codes, ids and reason codes."""

    def __init__(self, venue: Venue, fix_encoder: CboeReportEncoder) -> None:
        self._fix_encoder, self._history = fix_encoder, venue.core.history
        self._first_exec_number = cboe_ids.get_first_exec_number(venue.exec_id_prefix)
        symbol_table = cboe_ids.get_or_create_symbol_table(venue.core)
        self._get_symbol = cache(lambda series: (symbol_table.find_cboe_symbol(series) or "").encode())
        self._get_cancel_codes = lru_cache(maxsize=256)(self._encode_cancel_codes)
        self.map_reason = fix_encoder.map_reason
        # Each takes an event and a sequence number. An empty result means that BOE has no message for the event.
        self.encoders_by_event_type: dict[type, Callable[[Any, int], bytes]] = {
            events.Accepted: self._encode_accepted,
            events.Replaced: self._encode_replaced,
            events.Cancelled: self._encode_cancelled,
            events.Filled: self._encode_filled,
            events.Amended: self._encode_amended,
            events.Restated: self._encode_carried,
            **dict.fromkeys(_RESTATEMENT_REASONS, self._encode_restated),
        }

    def _encode_accepted(self, event: events.Accepted, seq_num: int) -> bytes:
        order, (display_price, working_price, liquidity) = event.order, _get_booking(event)
        return _pack_ack(
            seq_num,
            event.time,
            order.client_id.encode(),
            FIRST_ORDER_NUMBER + order.id,
            _SIDES[order.side],
            order.requested_limit or 0,
            self._get_symbol(order.symbol),
            order.efid.encode(),
            order.open,
            display_price,
            working_price,
            liquidity,
            _get_routing_firm(order.echoed_fields),
            event.time,
        )

    def _encode_replaced(self, event: events.Replaced, seq_num: int) -> bytes:
        order = event.order
        return _pack_modified(
            seq_num,
            event.time,
            order.client_id.encode(),
            event.original_id.encode(),
            FIRST_ORDER_NUMBER + order.id,
            order.efid.encode(),
            _get_routing_firm(order.echoed_fields),
            self._get_symbol(order.symbol),
            order.size + order.decremented,
            order.requested_limit or 0,
            _get_ord_type(order).encode(),
            order.max_floor or 0,
            order.stop or 0,
            order.open,
            *_get_booking(event),
            event.time,
        )

    def _encode_cancel_codes(self, reason: Reason) -> tuple[bytes, bytes]:
        return self.map_reason(reason).letter.encode(), (get_subreason(reason) or "")[:1].encode()

    def _encode_cancelled(self, event: events.Cancelled, seq_num: int) -> bytes:
        order, (reason, subreason) = event.order, self._get_cancel_codes(event.reason)
        symbol = self._get_symbol(order.symbol)
        if order.quote_id is not None:
            order_number, side = FIRST_ORDER_NUMBER + order.id, _SIDES[order.side]
            return _pack_quote_cancelled(
                0, event.time, order.quote_id.encode(), order_number, symbol, side, reason, subreason
            )
        return _pack_cancelled(
            seq_num,
            event.time,
            (event.original_id or order.client_id).encode(),
            reason,
            subreason,
            order.efid.encode(),
            _get_routing_firm(order.echoed_fields),
            symbol,
            event.time if event.original_id else 0,
        )

    def _encode_filled(self, event: events.Filled, seq_num: int) -> bytes:
        order, fix_encoder = event.order, self._fix_encoder
        exec_number, symbol = self._first_exec_number + event.id, self._get_symbol(order.symbol)
        contra_efid, contra_capacity = get_contra_trader(event).encode(), (event.contra_capacity or "").encode()
        liquidity, fee_code = _LIQUIDITY_CODES[event.liquidity], fix_encoder.get_fee_code(event).encode()
        trade_date = int(fix_encoder.format_trade_date(event))
        if order.quote_id is not None:
            return _pack_quote_execution(
                seq_num,
                event.time,
                order.quote_id.encode(),
                FIRST_ORDER_NUMBER + order.id,
                exec_number,
                symbol,
                order.efid.encode(),
                event.size,
                event.price,
                order.open,
                contra_efid,
                contra_capacity,
                _SIDES[order.side],
                liquidity,
                fee_code,
                trade_date,
            )
        return _pack_execution(
            seq_num,
            event.time,
            order.client_id.encode(),
            exec_number,
            event.size,
            event.price,
            order.open,
            liquidity,
            fix_encoder.get_contra_broker(event).encode(),
            _SIDES[order.side],
            symbol,
            contra_efid,
            order.efid.encode(),
            contra_capacity,
            fee_code,
            _get_routing_firm(order.echoed_fields),
            trade_date,
            _SIMPLE_FILL,
        )

    def _encode_order_message(self, message_name: str, event: events.OrderEvent, seq_num: int, **values: Any) -> bytes:
        """Return `message_name` with `values`, and with the fields that identify `event.order` or echo its request."""
        order = event.order
        order_values = {
            "TransactionTime": event.time,
            "ClOrdID": order.client_id,
            "OrderID": FIRST_ORDER_NUMBER + order.id,
            "ClearingFirm": order.efid,
            "Symbol": self._get_symbol(order.symbol).decode(),
        }
        return encode_message(
            message_name, seq_num, **_build_echoed_values(message_name, order) | order_values | values
        )

    def _encode_restated(self, event: events.OrderEvent, seq_num: int) -> bytes:
        order = event.order
        if order.quote_id is None:
            display_price, working_price, liquidity = _get_booking(event)
            return self._encode_order_message(
                "OrderRestated",
                event,
                seq_num,
                OrderRestatementReason=_RESTATEMENT_REASONS[type(event)],
                OrderQty=order.size + order.decremented,
                Price=order.requested_limit,
                LeavesQty=order.open,
                DisplayPrice=display_price,
                WorkingPrice=working_price,
                BaseLiquidityIndicator=liquidity.decode(),
                SecondaryOrderID=_get_secondary_order_number(event),
            )
        if type(event) is events.Repriced and order.lock not in SLIDE_INSTRUCTIONS:  # only BZX restates a price
            return b""
        return encode_message(
            "QuoteRestated",
            seq_num,
            TransactionTime=event.time,
            QuoteUpdateID=order.quote_id,
            OrderID=FIRST_ORDER_NUMBER + order.id,
            LeavesQty=order.open,
            WorkingPrice=order.price,
            QuoteSymbol=self._get_symbol(order.symbol).decode(),
            Side=fix_codes.SIDE_CODES[order.side],
            RestatementReason=_QUOTE_RESTATEMENT_REASONS[type(event)],
        )

    def _encode_amended(self, event: events.Amended, seq_num: int) -> bytes:
        """A correction has no ExecID of its own in BOE, so each one refers to the original fill."""
        order, fills = event.order, self._history.list_original_fills(event.trade)
        fill_id = next((fill.id for fill in fills if fill.order.id == order.id), event.amends)
        return self._encode_order_message(
            "TradeCancelCorrect",
            event,
            seq_num,
            ExecRefID=self._first_exec_number + fill_id,
            Side=fix_codes.SIDE_CODES[order.side],
            BaseLiquidityIndicator=fix_codes.LIQUIDITY_CODES[event.liquidity],
            LastShares=event.old_size,
            LastPx=event.old_price or event.price,
            CorrectedPrice=event.price if event.size else 0,
            CorrectedSize=event.size,
            OrigTime=event.traded_at or event.time,
            Capacity=order.capacity,
            TargetPartyID=order.directed_to,
            **_build_series_values(order),
        )

    def _encode_carried(self, event: events.Restated, seq_num: int) -> bytes:
        order, (display_price, working_price, _) = event.order, _get_booking(event)
        return self._encode_order_message(
            "CarriedRestatement",
            event,
            seq_num,
            Side=fix_codes.SIDE_CODES[order.side],
            Price=order.requested_limit,
            ExecInst=ExecInst.INTERMARKET_SWEEP * order.sweep + ExecInst.ALL_OR_NONE * order.all_or_none,
            OrdType=_get_ord_type(order),
            TimeInForce=fix_codes.TIME_IN_FORCE_CODES[order.time_in_force],
            Capacity=order.capacity,
            DisplayIndicator=_DISPLAY_INDICATORS[order.lock],
            MaxFloor=order.max_floor,
            OrderQty=order.size + order.decremented,
            PreventMatch=order.prevent_match,
            LeavesQty=order.open,
            DisplayPrice=display_price,
            WorkingPrice=working_price,
            ExpireTime=order.expires,
            AttributedQuote="Y" if order.attributed else "N",
            StopPx=order.stop,
            RoutingInst=_ROUTING_CODES[order.routing],
            TargetPartyID=order.directed_to,
            CumQty=order.filled,
            **_build_series_values(order),
        )


def _get_secondary_order_number(event: events.OrderEvent) -> int:
    """Return the SecondaryOrderID of `event`: a refill's id on the feed, or the contra order of a prevented match."""
    if type(event) is events.Refilled:
        return cboe_ids.FIRST_REFILL_NUMBER + event.id
    return FIRST_ORDER_NUMBER + event.reason.other_order if event.reason and event.reason.other_order else 0
