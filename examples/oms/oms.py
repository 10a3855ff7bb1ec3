"""A small order management system: it tracks its orders and its position from execution reports.

It uses Bulkport's client as its FIX engine. Yours would use its own, and be tested in just the same way.
"""

from collections import Counter
from dataclasses import dataclass

from bulkport import Client, Message

STATUS_BY_ORD_STATUS = {
    "0": "open",
    "1": "open",
    "5": "open",
    "2": "filled",
    "4": "cancelled",
    "6": "cancelling",
    "A": "sent",
    "8": "rejected",
}


@dataclass
class Order:
    id: str
    series: str
    size: int  # below zero to sell
    status: str = "sent"
    cum_qty: int = 0
    leaves_qty: int = 0
    text: str = ""


class Oms:
    def __init__(self, session: Client):
        self.session = session
        self.orders: dict[str, Order] = {}  # by each ClOrdID that names it
        self.executions: list[tuple[str, str, int]] = []  # each with its ExecID, series and size
        self.processed_exec_ids: set[str] = set()

    def send_order(self, series: str, size: int, price: str | None) -> Order:
        order_id = self.session.order("buy" if size > 0 else "sell", series, abs(size), price)
        order = self.orders[order_id] = Order(order_id, series, size)
        return order

    def cancel_order(self, order: Order) -> None:
        self.orders[self.session.cancel(order.id)] = order

    @property
    def positions(self) -> dict[str, int]:
        totals: Counter[str] = Counter()
        for _, series, size in self.executions:
            totals[series] += size
        return {series: size for series, size in totals.items() if size}

    def process_messages(self) -> None:
        """Handle every message that the exchange has sent, logging on again first if the connection was lost."""
        messages = self.session.drain()
        if not self.session.connected:
            self.session.logon(reset=False)
            messages += self.session.drain()
        for message in messages:
            self.handle_message(message)

    def is_duplicate(self, report: Message) -> bool:
        """Return True if `report` repeats an earlier one. Only the ExecID shows that, whatever the header has."""
        return report["ExecID"] in self.processed_exec_ids

    def handle_message(self, report: Message) -> None:
        is_execution_report = report.name == "ExecutionReport"
        if not (report.name == "OrderCancelReject" or (is_execution_report and not self.is_duplicate(report))):
            return
        order = self.orders[report["ClOrdID"]]
        order.status, order.text = STATUS_BY_ORD_STATUS[report["OrdStatus"]], report.get("Text") or ""
        if not is_execution_report:
            return
        self.processed_exec_ids.add(report["ExecID"])
        order.cum_qty, order.leaves_qty = int(report["CumQty"]), int(report["LeavesQty"])
        # A bust or a correction replaces an earlier execution.
        self.executions = [execution for execution in self.executions if execution[0] != report.get("ExecRefID")]
        if not report.has("ExecType", "TradeCancel") and (size := int(report.get("LastShares") or 0)):
            self.executions.append((report["ExecID"], order.series, size if order.size > 0 else -size))
