"""A party's positions and order states, computed from the reports that it has received."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from bulkport.check.orders.quantities import parse_decimal
from bulkport.fixlog.fields import parse_leg_osi_symbol, parse_osi_symbol
from bulkport.fixlog.order_index import ChainLink, OrderIndex
from bulkport.scenario.execution_book import SIGN_BY_SIDE, ExecutionBook, classify_execution, parse_open_size
from fixspec.field_values import MultiLegReportingType, Side
from fixspec.message import Message
from fixspec.message_types import MsgType

_SIGN_BY_SIDE = SIGN_BY_SIDE | {Side.AS_DEFINED: 1, Side.OPPOSITE: -1}


@dataclass(eq=False)
class ReportedOrder:
    cl_ord_id: str  # the last that the exchange accepted
    order_id: str | None = None
    last_report: Message | None = None
    leaves_qty: Decimal = Decimal(0)
    cum_qty: Decimal = Decimal(0)


def _parse_series(report: Message) -> str | None:
    return parse_osi_symbol(fields := report.text_by_tag) or parse_leg_osi_symbol(fields) or report.get(55)


class ReportLedger:
    def __init__(self, messages: Iterable[Message]) -> None:
        """Apply the reports among `messages` in order. A repeated ExecID(17) is applied once."""
        self._orders = OrderIndex[ChainLink[ReportedOrder], ReportedOrder]()
        self._book = ExecutionBook[ReportedOrder]()
        self._answered_cl_ord_ids: set[str | None] = set()
        self._applied_keys: set[tuple[str | None, str | None]] = set()  # ExecID and ClOrdID
        self.message_count = 0
        self.add_messages(messages)

    def add_messages(self, messages: Iterable[Message]) -> None:
        """Apply the reports among `messages`, which follow those that were added before."""
        for message in messages:
            self.message_count += 1
            if message.type == MsgType.ORDER_CANCEL_REJECT:
                self._answered_cl_ord_ids.add(message.get(11))
                if order := self._orders.find_order_by_cl_ord_id(message.get(41)):
                    self._orders.add_link(message.get(11) or "", ChainLink(order))
            elif message.type in (MsgType.EXECUTION_REPORT, MsgType.TRADE_CANCEL_CORRECT):
                if (key := (message.get(17), message.get(11))) not in self._applied_keys or 17 not in message:
                    self._apply_report(message)
                self._applied_keys.add(key)

    def _apply_report(self, report: Message) -> None:
        cl_ord_id, is_leg = report.get(11) or "", report.get(442) == MultiLegReportingType.INDIVIDUAL_LEG
        order = self._orders.find_reported_order(report.get(37), report.get(41) or cl_ord_id) or ReportedOrder(
            cl_ord_id
        )
        self._orders.add_link(cl_ord_id, ChainLink(order))
        self._orders.add_order_id(report.get(37), order)
        fields, is_package = report.fields, report.get(442) == MultiLegReportingType.MULTI_LEG_SECURITY
        if event_type := classify_execution(fields):
            series = None if is_package else _parse_series(report)
            if event_type == "fill":
                self._book.add_fill(
                    fields, None if is_leg else order, series, _SIGN_BY_SIDE.get(report.get(54) or "", 0)
                )
            else:  # a TradeCancelCorrect has no CumQty(14)
                order.cum_qty -= self._book.compute_filled_quantity(order)
                self._book.amend_execution(fields, series)
                order.cum_qty += self._book.compute_filled_quantity(order)
        if report.type == MsgType.EXECUTION_REPORT and not is_leg:
            order.order_id, order.last_report = report.get(37), report
            open_size = parse_open_size(fields)
            order.leaves_qty = (parse_decimal(report.get(151)) if open_size is None else open_size) or Decimal(0)
            order.cum_qty = parse_decimal(report.get(14)) or Decimal(0)
            if report.has(150, "Replaced"):
                order.cl_ord_id = cl_ord_id
                self._answered_cl_ord_ids.add(cl_ord_id)

    def find_order(self, cl_ord_id: str, order_id: str | None = None) -> ReportedOrder:
        """Return the order with `cl_ord_id` in its chain, or with `order_id`. An order that has had no report has
        nothing open or filled."""
        return self._orders.find_referenced_order(cl_ord_id, order_id) or ReportedOrder(cl_ord_id)

    def is_pending(self, request_cl_ord_id: str) -> bool:
        """Return True if the request `request_cl_ord_id` has had neither a Replaced report nor a rejection."""
        return request_cl_ord_id not in self._answered_cl_ord_ids

    def get_position(self, series: str) -> Decimal:
        return self._book.positions[series]

    def compute_average_price(self, cl_ord_id: str) -> Decimal:
        """Return the average price of the unbusted fills of the order `cl_ord_id`, or 0 if it has none."""
        return self._book.compute_average_price(self.find_order(cl_ord_id))
