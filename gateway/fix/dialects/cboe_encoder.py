"""FIX-4: encodes reports in Cboe's format."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from engine import events
from engine.events import Reason
from engine.order import RESTING_TIFS, Order
from engine.prices import format_price
from engine.quantities import Quantity, format_quantity
from engine.trading_day.calendar import SECOND
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.field_values import ExecTransType, MultiLegReportingType
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.codes import ReasonCode, RiskReset
from gateway.fix.dialects import cboe_ids
from gateway.fix.encoders.execution_reports import ExecutionReportEncoder, ReportVariant
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import split_fields
from gateway.fix.short_sales import get_side_code
from gateway.fix.venue import Venue

_AWAY_VENUE = "PHLX"  # the external quote represents every exchange that is not linked
_REPRICED, _STATE_CHANGED = "3", "4"  # ExecRestatementReason
_NO_CLEARING_NUMBER = "0000"
_SUBREASONS_BY_RULE = {"DAY-4": "J: the port disconnected", "CTRL-1": "T: the tester acted for the trade desk"}
_SUBREASONS_BY_LOCKOUT = {
    ReasonCode.EFID_LOCKOUT: "f: a risk limit of the EFID",
    ReasonCode.ROOT_LOCKOUT: "s: a risk limit of the root",
    ReasonCode.EFID_GROUP_LOCKOUT: "+: a risk limit of the EFID group",
}


def get_subreason(reason: Reason) -> str | None:
    """Return the SubreasonText(22058) of a cancel or reject, or None if `reason` has no subreason."""
    if reason.rule == "RISK-3":
        return _SUBREASONS_BY_LOCKOUT.get(reason.letter)
    if reason.rule not in ("RISK-1", "RISK-4") or reason.letter != ReasonCode.USER_REQUESTED:
        return _SUBREASONS_BY_RULE.get(reason.rule)
    if reason.message.endswith("custom group"):
        return "C: a purge by custom group"
    return (
        "B: a mass cancel or purge by root" if reason.message.endswith("root") else "A: a mass cancel or purge by EFID"
    )


def get_contra_trader(fill: events.Filled) -> str:
    """Return the contra EFID of `fill`, or an empty string if the fill was routed or has none."""
    return "" if fill.liquidity == "routed" else fill.contra_efid or ""


def is_booked(order: Order) -> bool:
    """Return True if `order` may rest in the book, so that its acknowledgement has a working price."""
    is_waiting = order.location == "auction" or order.auction or order.cross or (order.stop and not order.elected)
    return bool(order.open) and order.price is not None and order.time_in_force in RESTING_TIFS and not is_waiting


@lru_cache(maxsize=8)
def _format_local_date(zone: ZoneInfo, epoch_minute: int) -> str:
    return f"{datetime.fromtimestamp(epoch_minute * 60, zone):%Y%m%d}"


class CboeReportEncoder(ExecutionReportEncoder):
    def __init__(self, writer: MessageWriter, venue: Venue) -> None:
        super().__init__(writer, venue)
        self._first_exec_number = cboe_ids.get_first_exec_number(venue.exec_id_prefix)
        self.encoders_by_event_type[events.Refilled] = self._encode_refilled_event
        self._clearing_numbers = {
            efid: member.clearing_number for member in venue.config.file.members for efid in member.efids
        }

    def get_fee_code(self, fill: events.Filled) -> str:
        basis = fill.order.capacity, fill.contra_capacity, fill.liquidity
        return self._venue.config.fee_table.get_code(self._venue.core.exchange.state, fill.order.symbol, basis)

    def get_contra_broker(self, fill: events.Filled) -> str:
        if fill.liquidity == "routed":
            return fill.routed_to or _AWAY_VENUE
        return self._clearing_numbers.get(fill.contra_efid or "", _NO_CLEARING_NUMBER)

    def format_trade_date(self, fill: events.Filled) -> str:
        return _format_local_date(self._venue.core.exchange.state.calendar.zone, fill.time // (60 * SECOND))

    def format_order_id(self, order_id: int) -> str:
        return cboe_ids.format_order_id(order_id) if order_id else "NONE"

    def format_exec_id(self, event_id: int) -> str:
        return cboe_ids.format_exec_id(self._first_exec_number, event_id)

    def format_pending_new_exec_id(self, event_id: int) -> str:
        return cboe_ids.format_pending_new_exec_id(self._first_exec_number, event_id)

    def format_strategy_symbol(self, symbol: str) -> str:
        return cboe_ids.format_strategy_symbol(symbol)

    def map_reason(self, reason: Reason) -> Reason:
        """Return `reason` with the Cboe-specific reason code if `reason` is an open order limit or a lockout. The
        default dialect uses code A (Admin) for both."""
        if reason.rule == "LIMIT-1":
            return replace(reason, letter=ReasonCode.MAX_OPEN_ORDERS)
        if (reason.letter, reason.rule) == (ReasonCode.ADMIN, "RISK-2") and reason.message.startswith("locked out"):
            is_root_lockout = reason.message.endswith(RiskReset.ROOT)
            return replace(reason, letter=ReasonCode.ROOT_LOCKOUT if is_root_lockout else ReasonCode.EFID_LOCKOUT)
        return reason

    def _encode_reason(self, reason: Reason) -> str:
        secondary_order_id = (
            f"{tags.SecondaryOrderID}={self.format_order_id(reason.other_order)}\x01" if reason.other_order else ""
        )
        return super()._encode_reason(reason) + secondary_order_id

    def _append_subreason(self, variant: ReportVariant, reason: Reason | None) -> ReportVariant:
        exec_trans_type, exec_type, extra_fields = variant
        subreason = reason and get_subreason(reason)
        return exec_trans_type, exec_type, extra_fields + (f"{tags.SubreasonText}={subreason}\x01" if subreason else "")

    def _encode_cancelled_event(self, event: events.Cancelled) -> ReportVariant:
        return self._append_subreason(super()._encode_cancelled_event(event), event.reason)

    def _encode_rejected_event(self, event: events.Rejected) -> ReportVariant:
        return self._append_subreason(super()._encode_rejected_event(event), event.reason)

    def encode_drop_copy_fields(self, event: events.OrderEvent) -> str:
        """Return the TargetCompID(56) and TargetSubID(57) of the original report of `event`, encoded as OrigCompID and
        OrigSubID. A TradeCancelCorrect has neither field."""
        sub_id = split_fields(event.order.echoed_fields).get(tags.TargetSubID)
        fields = {} if type(event) is events.Amended else {tags.OrigCompID: event.order.port, tags.OrigSubID: sub_id}
        return self._writer.encode_fields(MsgType.EXECUTION_REPORT, fields)

    def _encode_entry_repricing(self, order: Order) -> str:
        return self._encode_working_price(order) if is_booked(order) else super()._encode_entry_repricing(order)

    def _encode_repriced_event(self, event: events.Repriced) -> ReportVariant:
        if event.reason and event.reason.rule in ("PROT-5", "PROT-6"):
            return self._encode_restatement(_REPRICED, self._encode_working_price(event.order))
        return super()._encode_repriced_event(event)

    def _encode_refilled_event(self, event: events.Refilled) -> ReportVariant:
        """Return the ReportVariant that restates a reserve order, with a new SecondaryOrderID(198), after its displayed
        quantity was replenished in `event`."""
        new_id = f"{tags.SecondaryOrderID}={cboe_ids.format_refill_id(event.id)}\x01"
        return self._encode_restatement(_STATE_CHANGED, new_id + self._encode_working_price(event.order))

    def _encode_last_fill(self, event: events.Filled, last_qty: Quantity) -> str:
        contra_efid, broker = get_contra_trader(event), self.get_contra_broker(event)
        trade_date = self.format_trade_date(event)
        return (
            super()._encode_last_fill(event, last_qty)
            + (
                f"{tags.MultiLegReportingType}={MultiLegReportingType.SINGLE_SECURITY}\x01"
                if event.order.spread is None
                else ""
            )
            + f"{tags.TradeDate}={trade_date}\x01{tags.FeeCode}={self.get_fee_code(event)}\x01"
            + f"{tags.NoContraBrokers}=1\x01{tags.ContraBroker}={broker}\x01"
            + (f"{tags.ContraTrader}={contra_efid}\x01" if contra_efid else "")
        )

    def _encode_dialect_amendment(self, event: events.Amended, echo_fields: str) -> str:
        order, price = event.order, event.old_price or event.price
        fields = {
            tags.ExecID: self.format_exec_id(event.id),
            tags.ExecRefID: self.format_exec_id(event.amends),
            tags.ExecTransType: ExecTransType.CORRECT if event.size else ExecTransType.CANCEL,
            tags.OrderID: self.format_order_id(order.id),
            tags.ClOrdID: order.client_id,
            tags.Side: get_side_code(order),
            tags.LastShares: format_quantity(event.old_size),
            tags.LastPx: format_price(price),
            tags.OrigTime: format_timestamp(event.traded_at or event.time),
            tags.CorrectedPrice: format_price(event.price) if event.size else 0,
            tags.CorrectedSize: format_quantity(event.size) if 0 < event.size < event.old_size else None,
            tags.TradeLiquidityIndicator: codes.LIQUIDITY_CODES[event.liquidity],
            tags.TransactTime: format_timestamp(event.time),
        }
        return self._writer.encode_message(MsgType.TRADE_CANCEL_CORRECT, echo_fields, fields)
