"""The arithmetic of fills, busts and corrections, for a scenario's queries and for those that `record` writes."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from bulkport.check.orders.quantities import TERMINAL_STATUS_NAMES, classify_report, parse_decimal
from fixspec.field_values import ExecTransType, OrdStatus
from fixspec.message_types import MsgType

# By Side(54): Buy, BuyMinus, Sell, SellPlus, SellShort and SellShortExempt.
SIGN_BY_SIDE = {"1": 1, "3": 1, "2": -1, "4": -1, "5": -1, "6": -1}
type TextByTag = dict[str, str]


def classify_execution(fields: TextByTag) -> str | None:
    """Return "fill", "bust" or "correct" for the message `fields`, or None if it changes no trade."""
    if fields.get("35") == MsgType.TRADE_CANCEL_CORRECT:
        return "bust" if fields.get("20") == ExecTransType.CANCEL else "correct"
    event_type = classify_report(fields) if fields.get("35") == MsgType.EXECUTION_REPORT else None
    return event_type if event_type in ("fill", "bust", "correct") else None


def parse_open_size(fields: TextByTag) -> Decimal | None:
    """Return the open size after the ExecutionReport `fields`, or None if OrdStatus(39) and LeavesQty(151) do not
    determine it. Some venues report the cancelled size in LeavesQty."""
    status, leaves_qty = fields.get("39"), parse_decimal(fields.get("151"))
    if status == OrdStatus.DONE_FOR_DAY:  # with a LeavesQty, the order may be carried over
        return None if leaves_qty else Decimal(0)
    return Decimal(0) if status in TERMINAL_STATUS_NAMES else leaves_qty or None


@dataclass(eq=False)
class Execution[Order]:
    order: Order | None  # None for a leg's fill, which is not part of its order's quantities
    series: str | None  # None for the package of a spread
    sign: int
    quantity: Decimal
    price: Decimal


class ExecutionBook[Order]:
    """One client's executions. The caller filters out repeated reports."""

    def __init__(self) -> None:
        self.positions: dict[str, Decimal] = defaultdict(Decimal)  # by series
        self.executions_by_order: dict[Order, list[Execution[Order]]] = {}
        self._executions_by_id: dict[tuple[str | None, ...], Execution[Order]] = {}

    def _update_execution(self, execution: Execution[Order], quantity: Decimal, fields: TextByTag) -> None:
        """Set the quantity of `execution`, and index it by the ExecID(17) in `fields`: a later bust may refer to the
        fill or to its correction. Some venues give one ExecID to every leg, or to both sides."""
        if execution.series:
            self.positions[execution.series] += execution.sign * (quantity - execution.quantity)
        execution.quantity, exec_id = quantity, fields.get("17", "")
        self._executions_by_id |= dict.fromkeys([(exec_id,), (exec_id, execution.series, fields.get("54"))], execution)

    def add_fill(self, fields: TextByTag, order: Order | None, series: str | None, sign: int) -> Execution[Order]:
        """Book the fill `fields` of `order` in `series`, and return its execution. `sign` is 1 for a buy and -1 for a
        sell."""
        execution = Execution(order, series, sign, Decimal(0), parse_decimal(fields.get("31")) or Decimal(0))
        self._update_execution(execution, parse_decimal(fields.get("32")) or Decimal(0), fields)
        if order:
            self.executions_by_order.setdefault(order, []).append(execution)
        return execution

    def amend_execution(self, fields: TextByTag, series: str | None) -> Execution[Order] | None:
        """Apply the bust or correction `fields` to its fill in `series`. Return that fill's execution, or None if
        ExecRefID(19) is unknown or the new size is missing."""
        executions, exec_ref_id = self._executions_by_id, fields.get("19")
        execution = executions.get((exec_ref_id, series, fields.get("54"))) or executions.get((exec_ref_id,))
        corrected_fields = fields if fields.get("35") == MsgType.TRADE_CANCEL_CORRECT else {}
        is_bust = classify_execution(fields) == "bust"
        quantity = Decimal(0) if is_bust else parse_decimal(corrected_fields.get("6655") or fields.get("32"))
        if execution is None or quantity is None:
            return None
        self._update_execution(execution, quantity, fields)
        execution.price = parse_decimal(corrected_fields.get("9620") or fields.get("31")) or execution.price
        return execution

    def compute_filled_quantity(self, order: Order) -> Decimal:
        """Return the filled quantity of `order` after its busts and corrections."""
        return sum((execution.quantity for execution in self.executions_by_order.get(order, ())), Decimal(0))

    def compute_average_price(self, order: Order) -> Decimal:
        """Return the average price of `order` after its busts and corrections, or 0 if it has no fill."""
        notionals = (execution.quantity * execution.price for execution in self.executions_by_order.get(order, ()))
        return sum(notionals, Decimal(0)) / (self.compute_filled_quantity(order) or 1)
