"""Compute from the venue's reports what a correct client's positions, open sizes and average prices are."""

from collections import defaultdict
from decimal import Decimal

from bulkport.check.orders.quantities import TERMINAL_STATUS_NAMES, parse_decimal
from bulkport.fixlog.fields import OSI_SYMBOL
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, PLACEHOLDER_IDS
from bulkport.record.events import MessageEvent
from bulkport.record.venue.actions import Action, ActionType, Order, get_leg_series, get_series
from bulkport.record.venue.order_actions import REJECT_TYPES, is_leg_report, is_rejection
from bulkport.scenario.execution_book import SIGN_BY_SIDE, ExecutionBook, classify_execution, parse_open_size
from fixspec.field_values import ExecTransType, ExecType, MultiLegReportingType
from fixspec.message_types import MsgType

_INSTRUMENT_TAGS = (48, 200, 205, 541, 201, 202)


def _find_report_series(report: MessageEvent, order: Order | None) -> str | None:
    """Return the series in which `report` changes the position, or None if `report` is for the package of a spread.
    `order` is the report's order, if known."""
    if is_leg_report(report):
        legs = order.request.event.tree.groups.get(555, []) if order else []
        leg = next((leg for leg in legs if leg.fields.get(654, "") == report.fields.get(654)), None)
        report_legs = report.tree.groups.get(555, [])
        leg = leg or (report_legs[0] if len(report_legs) == 1 else None)
        return (leg and get_leg_series(leg)) or get_series(report.tree.fields)
    if report.fields.get(442) == MultiLegReportingType.MULTI_LEG_SECURITY or (order and order.is_multileg):
        return None
    return (order and get_series(order.request.event.fields)) or get_series(report.fields)


class Ledger:
    """One client's books. Where the reports allow more than one correct answer, it has none."""

    def __init__(self, is_drop_copy: bool) -> None:
        """`is_drop_copy` is True if the client sends no requests, and so books fills of orders that it does not
        know."""
        self._is_drop_copy = is_drop_copy
        self._book = ExecutionBook[Order]()
        self._ambiguous_series: set[str] = set()
        self._instruments: dict[str, tuple[str | None, ...]] = {}
        self._sizes_by_report: dict[tuple[object, ...], tuple[Decimal | None, ...]] = {}  # LastShares and CumQty
        self._filled_quantities: dict[object, Decimal] = defaultdict(Decimal)  # by order, and by OrderID
        self._spreads_with_leg_fills: set[Order] = set()
        self._amended_orders: set[Order] = set()  # that have a bust or a correction
        self._ambiguous_orders: set[Order] = set()
        self._open_sizes: dict[Order, Decimal | None] = {}
        self._pending_replaces: dict[Order, set[str | None]] = defaultdict(set)
        self.series_to_verify: dict[str, None] = {}  # a report since the last query was easy to book wrongly

    def _mark_ambiguous(self, action: Action, series: str | None, reason: str) -> None:
        if action.order:
            self._ambiguous_orders.add(action.order)
        if series and series not in self._ambiguous_series:
            self._ambiguous_series.add(series)
            action.notes.append(f"{reason}, so the position in {series} is not checked from here on")

    def add_request(self, action: Action) -> None:
        order, fields = action.order, action.event.fields
        if order and BASE_REQUEST_TYPES.get(action.event.msg_type) == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
            self._pending_replaces[order].add(fields.get(11))
        if order and action is order.request and not order.is_multileg and (series := get_series(fields)):
            self._book.positions[series] += 0
            instrument = () if OSI_SYMBOL.fullmatch(series) else tuple(map(fields.get, _INSTRUMENT_TAGS))
            if self._instruments.setdefault(series, instrument) != instrument:
                self._mark_ambiguous(action, series, "two instruments have this Symbol(55)")

    def _add_fill(self, action: Action, series: str | None, is_expected: bool) -> None:
        """Book the fill `action` in `series`. `is_expected` is False if the client does not know the fill's order."""
        order, fields = action.order, action.event.fields
        side = fields.get(54) or (order and not order.is_multileg and order.request.event.fields.get(54))
        quantity, sign = parse_decimal(fields.get(32)), SIGN_BY_SIDE.get(side or "", 0)
        if quantity is None or (series and not (sign and is_expected)):
            reason = "this fill lacks its size or side" if is_expected else "a client may refuse this fill"
            self._mark_ambiguous(action, series, reason)
            return
        is_leg = is_leg_report(action.event)
        self._book.add_fill(action.event.log_message.fields, None if is_leg else order, series, sign)
        if order and is_leg:
            self._spreads_with_leg_fills.add(order)
        elif order:
            for key in (order, (order, fields.get(37))):
                self._filled_quantities[key] += quantity

    def _check_cum_qty(self, action: Action, order: Order, series: str | None, is_fill: bool) -> None:
        """Mark `order` and `series` as ambiguous if CumQty(14) of the report `action` contradicts the fills so far. If
        `is_fill` is False, only a CumQty that is too high does."""
        fields = action.event.fields
        # A venue may leave busts in CumQty, or restart it when a replace changes the OrderID.
        valid_totals = {self._filled_quantities[key] for key in (order, (order, fields.get(37)))}
        valid_totals.add(self._book.compute_filled_quantity(order))
        cum_qty = parse_decimal(fields.get(14))
        if cum_qty is not None and (cum_qty not in valid_totals if is_fill else cum_qty > max(valid_totals)):
            self._mark_ambiguous(action, series, f"CumQty(14) {cum_qty} is not the sum of the order's fills")

    def _apply_amendment(self, action: Action, series: str | None) -> None:
        """Apply the bust or correction `action` to its fill in `series`."""
        if (execution := self._book.amend_execution(action.event.log_message.fields, series)) is None:
            self._mark_ambiguous(action, series, "ExecRefID(19) names no fill in the log, or the new size is missing")
        elif execution.order:
            self._amended_orders.add(execution.order)

    def _update_open_size(self, action: Action, order: Order) -> None:
        event, fields = action.event, action.event.fields
        request = action.referenced if action.type is not ActionType.DUPLICATE else None
        if fields.get(150) != ExecType.PENDING_REPLACE and (
            is_rejection(event) or fields.get(150) == ExecType.REPLACED
        ):
            self._pending_replaces[order].discard((request.event if request else event).fields.get(11))
        if request and request is not order.request:  # a cancel or a replace was rejected
            if fields.get(39) in TERMINAL_STATUS_NAMES and self._open_sizes.get(order):
                self._open_sizes[order] = None
        elif event.msg_type in REJECT_TYPES:
            self._open_sizes[order] = Decimal(0)
        elif (open_size := parse_open_size(event.log_message.fields)) is not None or (
            event.msg_type == MsgType.EXECUTION_REPORT
        ):
            self._open_sizes[order] = open_size

    def add_venue_message(self, action: Action) -> None:
        """Apply the venue's message `action`, unless it repeats an earlier one."""
        event, fields, order = action.event, action.event.fields, action.order
        event_type = classify_execution(event.log_message.fields)
        series, exec_id = _find_report_series(event, order), fields.get(17, "")
        is_trade = event_type is not None
        report_key = (
            exec_id,
            fields.get(20) == ExecTransType.STATUS,
            event_type,
            fields.get(150),
            order or fields.get(37),
            series,
            fields.get(54),
        )
        is_repeated, sizes = report_key in self._sizes_by_report, tuple(map(parse_decimal, map(fields.get, (32, 14))))
        if is_trade and series and (is_repeated or event_type != "fill" or action.type is not ActionType.DELIVER):
            self.series_to_verify[series] = None
        # A venue may build a resend from the order's current state, so only its LastShares must be the same.
        compared_count = 1 if "Y" in (fields.get(43), fields.get(97)) else 2
        if is_repeated and is_trade and self._sizes_by_report[report_key][:compared_count] != sizes[:compared_count]:
            self._mark_ambiguous(action, series, f"the venue gave two trades the ExecID(17) {exec_id}")
        elif is_repeated or action.type is ActionType.DUPLICATE:
            return
        if exec_id not in PLACEHOLDER_IDS:
            self._sizes_by_report[report_key] = sizes
        if event_type == "fill":
            self._add_fill(action, series, self._is_drop_copy or not action.is_unsolicited)
        elif is_trade:
            self._apply_amendment(action, series)
        if order and not is_leg_report(event):
            self._check_cum_qty(action, order, series, event_type == "fill")
            self._update_open_size(action, order)

    def list_positions(self) -> dict[str, Decimal]:
        """Return the net position in each series that has a single correct one."""
        unreported_legs = {
            get_leg_series(leg)
            for order in self._book.executions_by_order
            if order not in self._spreads_with_leg_fills
            for leg in order.request.event.tree.groups.get(555, [])
        }
        excluded_series = self._ambiguous_series | unreported_legs
        return {series: size for series, size in self._book.positions.items() if series not in excluded_series}

    def list_open_sizes(self) -> dict[Order, Decimal]:
        """Return the open size of each order whose size the venue has reported, unless a replace is pending."""
        return {
            order: size
            for order, size in self._open_sizes.items()
            if size is not None and not (size and self._pending_replaces[order]) and order not in self._ambiguous_orders
        }

    def list_average_prices(self) -> dict[Order, Decimal]:
        """Return the average price of each single-series order that has a bust or a correction, and a remaining
        fill."""
        return {
            order: round(self._book.compute_average_price(order), 4)
            for order in self._book.executions_by_order
            if order in self._amended_orders and not order.is_multileg and order not in self._ambiguous_orders
            if self._book.compute_filled_quantity(order)
        }
