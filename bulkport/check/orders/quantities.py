"""Check OrderQty, CumQty, LeavesQty and AvgPx across an order's ExecutionReports."""

from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

from fixspec.field_values import ExecTransType, ExecType, OrdStatus
from fixspec.formats import NUMBER_PATTERN

_MASS_CANCEL_COMPLETE, _PURGE_NOTICE = "M", "P"  # ExecTypes in the default and Cboe's dialects
ReportEvent = Literal["new", "rejected", "fill", "bust", "correct", "replaced", "restated", "status", "other"]
_EVENT_BY_EXEC_TRANS_TYPE: dict[str, ReportEvent] = {
    ExecTransType.CANCEL: "bust",
    ExecTransType.CORRECT: "correct",
    ExecTransType.STATUS: "status",
}
_EVENT_BY_EXEC_TYPE: dict[str, ReportEvent] = {
    **dict.fromkeys((ExecType.PARTIAL_FILL, ExecType.FILL, ExecType.TRADE), "fill"),
    **dict.fromkeys((ExecType.NEW, ExecType.PENDING_NEW), "new"),
    **dict.fromkeys((ExecType.ORDER_STATUS, _MASS_CANCEL_COMPLETE, _PURGE_NOTICE), "status"),
    ExecType.REPLACED: "replaced",
    ExecType.REJECTED: "rejected",
    ExecType.RESTATED: "restated",
    ExecType.TRADE_CORRECT: "correct",
    ExecType.TRADE_CANCEL: "bust",
}
_EVENT_BY_ORD_STATUS: dict[str, ReportEvent] = {
    OrdStatus.NEW: "new",
    OrdStatus.REPLACED: "replaced",
    OrdStatus.REJECTED: "rejected",
}  # FIX 4.0 has no ExecType
_ZERO_LEAVES_STATUSES = (
    OrdStatus.DONE_FOR_DAY,
    OrdStatus.CANCELED,
    OrdStatus.REJECTED,
    OrdStatus.PENDING_NEW,  # a venue may count nothing as open until it accepts the order
    OrdStatus.CALCULATED,
    OrdStatus.EXPIRED,
)
TERMINAL_STATUS_NAMES = {
    OrdStatus.FILLED: "filled",
    OrdStatus.CANCELED: "cancelled",
    OrdStatus.REJECTED: "rejected",
    OrdStatus.EXPIRED: "expired",
}
DUPLICATE_ORDER = "6"  # an OrdRejReason
CORPORATE_ACTION, _PARTIAL_DECLINE = "0", "5"  # values of ExecRestatementReason
_ZERO = Decimal(0)
_INFINITY = Decimal("Infinity")


def classify_report(fields: dict[str, str]) -> ReportEvent:
    """Return the event type of the ExecutionReport `fields`. FIX 4.2 marks a bust, correction or status in
    ExecTransType(20), which overrides ExecType(150)."""
    if event := _EVENT_BY_EXEC_TRANS_TYPE.get(fields.get("20", "")):
        return event
    if "150" in fields:
        return _EVENT_BY_EXEC_TYPE.get(fields["150"], "other")
    return "fill" if parse_decimal(fields.get("32")) else _EVENT_BY_ORD_STATUS.get(fields.get("39", ""), "other")


def parse_decimal(text: str | None) -> Decimal | None:
    return _parse_decimal_cached(text) if text and len(text) < 50 else None


@lru_cache(maxsize=4096)
def _parse_decimal_cached(text: str) -> Decimal | None:
    return Decimal(text) if NUMBER_PATTERN.fullmatch(text) else None


@lru_cache(maxsize=4096)
def _get_rounding_tolerance(price: str) -> Decimal:
    """Return the maximum rounding error of the decimal string `price`, assuming that `price` was rounded to the cent,
    or truncated if `price` has more decimal places."""
    decimal_count = len(price.partition(".")[2])
    return Decimal("0.005") if decimal_count <= 2 else Decimal(1).scaleb(-min(decimal_count, 6))


class Trade(Struct, frozen=True, gc=False):
    quantity: Decimal
    price: Decimal


def parse_trade(fields: dict[str, str], event: ReportEvent) -> Trade | None:
    """Return LastShares(32) and LastPx(31) from `fields` if `event` is a fill or a correction, or else None."""
    quantity, price = parse_decimal(fields.get("32")), parse_decimal(fields.get("31"))
    return (
        Trade(quantity, price) if quantity is not None and price is not None and event in ("fill", "correct") else None
    )


class OrderTotals(Struct):
    order_qty: Decimal | None  # None if a replace missing from the log could have changed it
    cum_qty: Decimal = _ZERO
    notional: Decimal = _ZERO
    tolerance: Decimal = _ZERO  # maximum error of `notional`, if it was derived from a rounded AvgPx
    decremented_qty: Decimal = _ZERO  # subtracted from LeavesQty by a decrement that left OrderQty unchanged


class Mismatch(NamedTuple):
    kind: str
    detail: str


def compute_totals(
    previous_totals: OrderTotals | None,
    event: ReportEvent,
    fields: dict[str, str],
    trade: Trade | None,
    reversed_trade: Trade | None,
    allows_hidden_decrement: bool = False,
) -> OrderTotals | Mismatch | None:
    """Return the order totals after applying the report `fields` to `previous_totals`, a Mismatch if the report is
    inconsistent, or None if the totals are unknown.

    `reversed_trade` is the trade that the report busts or corrects. With `allows_hidden_decrement`, a decrement missing
    from the log may have left OrderQty(38) unchanged."""
    order_qty, cum_qty, leaves_qty = (
        parse_decimal(fields.get("38")),
        parse_decimal(fields.get("14")),
        parse_decimal(fields.get("151")),
    )
    avg_px = parse_decimal(fields.get("6"))  # optional from FIX 5.0, and FIX 4.0 has no LeavesQty
    if cum_qty is None:
        return None
    is_amendment = event in ("bust", "correct")
    added_trade = trade if event in ("fill", "correct") else None
    if (is_amendment and reversed_trade is None) or (event in ("fill", "correct") and trade is None):
        previous_totals = None
    if event == "restated" and fields.get("378") == CORPORATE_ACTION:  # a split rescales every total
        previous_totals = None
    if previous_totals is None:
        if added_trade and cum_qty < added_trade.quantity:
            return Mismatch("cum-qty", f"CumQty(14) is {cum_qty}, less than this fill of {added_trade.quantity}")
        totals = OrderTotals(None, cum_qty, _ZERO, _INFINITY if cum_qty else _ZERO)
        if avg_px is not None:
            totals.notional, totals.tolerance = avg_px * cum_qty, _get_rounding_tolerance(fields["6"]) * cum_qty
        if added_trade and cum_qty == added_trade.quantity:
            totals.notional, totals.tolerance = added_trade.quantity * added_trade.price, _ZERO
    else:
        totals = OrderTotals(
            previous_totals.order_qty,
            previous_totals.cum_qty,
            previous_totals.notional,
            previous_totals.tolerance,
            previous_totals.decremented_qty,
        )
        if added_trade:
            totals.cum_qty, totals.notional = (
                totals.cum_qty + added_trade.quantity,
                totals.notional + added_trade.quantity * added_trade.price,
            )
        if is_amendment and reversed_trade:
            totals.cum_qty, totals.notional = (
                totals.cum_qty - reversed_trade.quantity,
                totals.notional - reversed_trade.quantity * reversed_trade.price,
            )
        if cum_qty != totals.cum_qty:
            return Mismatch("cum-qty", f"CumQty(14) is {cum_qty}, and the order's fills total {totals.cum_qty}")
    if order_qty is not None:
        if totals.order_qty is not None and order_qty != totals.order_qty:
            if not (is_amendment or event in ("replaced", "restated")):
                return Mismatch("order-qty", f"OrderQty(38) is {order_qty}, and the order is for {totals.order_qty}")
            totals.order_qty = order_qty
        # A replace to less than the decremented and filled quantity leaves at most one contract.
        is_replaced_below_used = event == "replaced" and totals.decremented_qty and leaves_qty in (0, 1)
        is_decrement = event == "restated" and fields.get("378") == _PARTIAL_DECLINE
        if leaves_qty is not None and (
            is_decrement or is_replaced_below_used or (allows_hidden_decrement and totals.order_qty is None)
        ):
            totals.decremented_qty = max(_ZERO, order_qty - cum_qty - leaves_qty)
        elif event == "replaced" and leaves_qty == order_qty - cum_qty:
            totals.decremented_qty = _ZERO
    if mismatch := _check_leaves_qty(
        fields.get("39", ""), order_qty and order_qty - totals.decremented_qty, cum_qty, leaves_qty
    ):
        return mismatch
    if (
        cum_qty
        and avg_px is not None
        and abs(avg_px * cum_qty - totals.notional) > _get_rounding_tolerance(fields["6"]) * cum_qty + totals.tolerance
    ):
        return Mismatch(
            "avg-px", f"AvgPx(6) is {avg_px}, and the order's fills average {totals.notional / cum_qty:.4f}"
        )
    return totals


def is_guarantee_report(fields: dict[str, str], previous_totals: OrderTotals | None) -> bool:
    """Return True if `fields` are a FIX 4.2 price guarantee: a report with LastShares(32), OrdStatus Stopped and the
    same CumQty as `previous_totals`."""
    cum_qty, last_qty = parse_decimal(fields.get("14")), parse_decimal(fields.get("32"))
    if fields.get("39") != OrdStatus.STOPPED or cum_qty is None or last_qty is None:
        return False
    return cum_qty == previous_totals.cum_qty if previous_totals else cum_qty < last_qty


def apply_trade_amendment(totals: OrderTotals, old_trade: Trade, new_trade: Trade) -> None:
    """Replace `old_trade` with `new_trade` in `totals`, for a message that has no totals. OrderQty changes by the same
    amount as CumQty (CTRL-2)."""
    totals.cum_qty += new_trade.quantity - old_trade.quantity
    totals.notional += new_trade.quantity * new_trade.price - old_trade.quantity * old_trade.price
    totals.order_qty = None if totals.order_qty is None else totals.order_qty + new_trade.quantity - old_trade.quantity


def _check_leaves_qty(
    status: str, order_qty: Decimal | None, cum_qty: Decimal, leaves_qty: Decimal | None
) -> Mismatch | None:
    if status == OrdStatus.FILLED and leaves_qty:
        return Mismatch(
            "leaves-qty", f"LeavesQty(151) is {leaves_qty}, and OrdStatus(39) says that the order is filled"
        )
    if order_qty is None:
        return None
    if cum_qty > order_qty:
        return Mismatch("cum-qty", f"CumQty(14) is {cum_qty}, more than the order's {order_qty}")
    if leaves_qty is None:
        return None
    if leaves_qty != order_qty - cum_qty and (leaves_qty or status not in _ZERO_LEAVES_STATUSES):
        return Mismatch(
            "leaves-qty",
            f"LeavesQty(151) is {leaves_qty}, and {order_qty} less {cum_qty} filled is {order_qty - cum_qty}",
        )
    if status == OrdStatus.PARTIALLY_FILLED and not leaves_qty:
        return Mismatch("leaves-qty", "LeavesQty(151) is 0, and OrdStatus(39) says that the order is partly filled")
    return None
