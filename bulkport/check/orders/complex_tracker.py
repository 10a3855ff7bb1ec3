"""Track one session's complex orders: their strategies, package reports and leg reports."""

from decimal import Decimal

from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.complex_fills import ComplexFill, ComplexOrderState, LegState
from bulkport.check.orders.quantities import (
    DUPLICATE_ORDER,
    TERMINAL_STATUS_NAMES,
    Mismatch,
    OrderTotals,
    ReportEvent,
    Trade,
    compute_totals,
    parse_decimal,
)
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import ExecutionRecord, ReportedState
from bulkport.check.orders.strategies import (
    DIRECTION_BY_SIDE,
    MAX_TRACKED_LEGS,
    Leg,
    describe_strategy_violation,
    find_leg_index,
    is_unknown_leg,
    parse_legs,
    parse_series,
)
from bulkport.check.orders.terms import OrderTerms
from bulkport.fixlog.order_index import ChainLink
from bulkport.fixlog.positions import format_position
from fixspec.field_values import OrdStatus
from fixspec.message_types import MsgType

_MAX_OPEN_FILLS = 1000  # fills whose reports do not reconcile yet
_ENDED_STATUSES = (OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED)
_QUANTITY_TAGS = ("38", "14", "151")


class ComplexOrderTracker:
    def __init__(self, session: OrderSessionState) -> None:
        self._session, self._store, self._findings = session, session.store, session.findings
        self._key_prefix = session.key_prefix
        self._orders_with_open_fill: dict[ComplexOrderState, None] = {}
        self.last_non_leg_line = 0  # of the venue's last message that was not a leg report

    @property
    def open_fill_count(self) -> int:
        return len(self._orders_with_open_fill)

    def resolve_requested_legs(self, entry: LogEntry) -> tuple[Leg, ...]:
        """Return the legs of `entry`, an order or a strategy request, or an empty tuple if the legs are unknown or
        invalid."""
        legs = parse_legs(entry)
        if detail := describe_strategy_violation(
            legs, self._session.uses_bulkport_rules, entry.type != MsgType.SECURITY_DEFINITION_REQUEST
        ):
            self._findings.add_finding("bad-strategy", entry, detail)
            return ()
        if not legs:
            return self._store.strategies.get(self._key_prefix + entry.fields.get("55", "")) or ()
        return legs if len(legs) <= MAX_TRACKED_LEGS else ()

    def register_strategy(self, entry: LogEntry) -> None:
        legs, symbol = parse_legs(entry), entry.fields.get("55")
        if (
            symbol
            and 1 < len(legs) <= MAX_TRACKED_LEGS
            and all(symbol != (leg.series or (leg.symbol,))[0] for leg in legs)
        ):
            self._store.strategies.put(self._key_prefix + symbol, legs)

    def find_order(self, fields: dict[str, str]) -> ComplexOrderState | None:
        """Return the order with the OrderID in `fields`, or else with the ClOrdID, as a venue may assign each leg a
        separate OrderID."""
        return self._session.complex_orders.find_reported_order(fields.get("37"), fields.get("11"))

    def _get_or_create_order(
        self, entry: LogEntry, terms: OrderTerms | None, is_first_report: bool, is_leg: bool
    ) -> ComplexOrderState:
        fields, epoch = entry.fields, self._session.epoch
        order = self.find_order(fields)
        if order is None or (
            is_first_report and (order.has_leg_fills or order.has_package_fills or order.terms is not terms)
        ):
            side = terms.side if terms else None if is_leg else fields.get("54")
            direction = DIRECTION_BY_SIDE.get(side or "", 0) if side or not terms else 1
            is_first = terms is not None and is_leg and terms.epoch == epoch
            order = ComplexOrderState(
                (terms and terms.legs) or (), direction, terms, epoch, is_first_report or is_first
            )
        if (
            not (order.legs or is_leg)
            and 1 < len(legs := parse_legs(entry)) <= MAX_TRACKED_LEGS
            and not order.open_fill
        ):
            order.legs, order.direction = legs, DIRECTION_BY_SIDE.get(fields.get("54", ""), 0)
        if order.epoch != epoch:
            order.epoch, order.has_all_reports, order.open_fill = epoch, False, None
            order.leg_states.clear()
            self._orders_with_open_fill.pop(order, None)
        self._session.complex_orders.add_order_id(fields.get("37"), order)
        if terms and "11" in fields:  # on a drop copy, several ports' orders may share a ClOrdID
            self._session.complex_orders.add_link(fields["11"], ChainLink(order))
        return order

    def handle_package_report(
        self, entry: LogEntry, event: ReportEvent, terms: OrderTerms | None, trade: Trade | None
    ) -> bool:
        """Apply the package-level ExecutionReport `entry`, which reports `event` and `trade` for an order with `terms`.
        Return True if the order has only leg fills, so the package totals are unknown."""
        fields = entry.fields
        is_first_report = event == "new" or (
            event == "fill" and trade is not None and trade.quantity == parse_decimal(fields.get("14"))
        )
        known_order = self.find_order(fields) if event == "fill" else None
        order = self._get_or_create_order(entry, terms, is_first_report and not known_order, False)
        order.quantities = tuple(parse_decimal(fields.get(tag)) for tag in _QUANTITY_TAGS)
        order.avg_px = parse_decimal(fields.get("6"))
        if event == "fill" and trade and trade.quantity:
            secondary_exec_id = fields.get("527", fields.get("17"))
            if (
                (open_fill := order.open_fill)
                and open_fill.package_report
                and open_fill.secondary_exec_id
                and open_fill.secondary_exec_id != secondary_exec_id
                and open_fill.has_legs
            ):
                self._close_fill(order)
            if order.has_all_reports or "527" in fields:
                fill = self._get_or_open_fill(order, entry, secondary_exec_id)
                fill.package_report, fill.direction = (
                    entry.message_ref,
                    DIRECTION_BY_SIDE.get(fields.get("54", ""), order.direction),
                )
                fill.units, fill.package_value = (
                    fill.units + trade.quantity,
                    fill.package_value + fill.direction * trade.quantity * trade.price,
                )
            order.has_package_fills = True
            self._close_fill_if_complete(order)
        return order.has_leg_fills and not order.has_package_fills

    def mark_fill_unreliable(self, entry: LogEntry) -> None:
        """Exclude the open fill from the leg checks, because the fill's package report `entry` has a finding."""
        if (order := self.find_order(entry.fields)) and order.open_fill:
            order.open_fill.is_unreliable = True

    def handle_leg_report(
        self,
        entry: LogEntry,
        event: ReportEvent,
        terms: OrderTerms | None,
        trade: Trade | None,
        package_state: ReportedState | None,
    ) -> None:
        """Apply the leg ExecutionReport `entry`, which reports `event` and `trade` for an order with `terms`.
        `package_state` is the state from the last package report, or None if the venue sends no package reports."""
        fields, is_trade_event = entry.fields, event in ("fill", "bust", "correct")
        if not is_trade_event and (
            event == "status" or fields.get("39") not in _ENDED_STATUSES or fields.get("103") == DUPLICATE_ORDER
        ):
            return
        order = self._get_or_create_order(entry, terms, False, True)
        leg_index = find_leg_index(order.legs, fields)
        leg_key = (parse_series(fields), *map(fields.get, ("55", "48", "654"))) if leg_index is None else leg_index
        if len(order.leg_states) > MAX_TRACKED_LEGS:
            order.leg_states.clear()
            order.has_all_reports = False
        leg_state = order.leg_states.setdefault(leg_key, LegState(OrderTotals(None) if order.has_all_reports else None))
        if not is_trade_event:
            leg_state.terminal_report = TERMINAL_STATUS_NAMES[fields["39"]], entry.message_ref
            return
        if not self._register_leg_execution(entry, order, leg_state, trade):
            return
        if event != "fill":  # a new fill may take the place of the amended trade
            leg_state.terminal_report, order.has_amended_trade = None, True
        elif self._report_late_leg_fill(entry, order, leg_state, package_state):
            return
        self._store.examined_counts["quantities"] += 1
        is_valid = event != "fill" or not trade or self._apply_leg_fill(entry, order, leg_index, trade)
        if is_valid:
            self._update_leg_totals(
                entry, event, order, leg_state, trade, order.legs[leg_index].ratio if leg_index is not None else None
            )
        else:
            order.checks_leg_totals = False

    def _report_late_leg_fill(
        self, entry: LogEntry, order: ComplexOrderState, leg_state: LegState, package_state: ReportedState | None
    ) -> bool:
        """Add a finding for the leg fill `entry` if `leg_state` is terminal, or if `package_state` is terminal with no
        leg reports missing. Return True if a finding was added."""
        terminal_report = leg_state.terminal_report
        if (
            package_state
            and package_state.terminal_status not in (None, "filled")
            and order.has_all_reports
            and not order.has_amended_trade
            and not (order.open_fill and order.open_fill.package_report)
            and (order.has_package_fills or not (package_state.totals and package_state.totals.cum_qty))
        ):
            terminal_report = package_state.terminal_status or "", package_state.last_report
        if terminal_report:
            status, report = terminal_report
            self._findings.add_finding(
                "late-fill", entry, f"the leg's order was {status} by {format_position(report.line)}", report
            )
            order.epoch = -1  # its totals are unknown from here
        return terminal_report is not None

    def _register_leg_execution(
        self, entry: LogEntry, order: ComplexOrderState, leg_state: LegState, trade: Trade | None
    ) -> bool:
        """Record the ExecID(17) of the leg report `entry`, and return False for a duplicate. A third-party venue may
        use the same ExecID for a package and its legs."""
        fields, executions, reset_count = entry.fields, self._store.executions, self._session.reset_count
        if "17" not in fields:
            return True
        key, day = self._key_prefix + fields["17"], fields.get("52", "")[:8]
        leg_key = "\x01".join(
            [
                key,
                *(
                    fields.get(tag, "")
                    for tag in ("55", "48", "654", "202", "201", "200", "205", "541", "54", "32", "31", "14")
                ),
            ]
        )
        first = executions.get(key)
        earlier = executions.get(leg_key) if self._session.is_other_venue else first
        if earlier and entry.is_resent:
            return False
        if earlier and (earlier.reset_count, earlier.day) == (reset_count, day):
            detail = (
                f"ExecID(17) {format_value(fields['17'])} was already used "
                f"at {format_position(earlier.message_ref.line)}"
            )
            self._findings.add_finding("repeated-exec-id", entry, detail, earlier.message_ref)
            if earlier.leg_state is not leg_state or earlier.trade != trade or not self._session.is_other_venue:
                order.epoch = -1  # it may have been another trade
            return False
        execution = ExecutionRecord(entry.message_ref, reset_count, day, trade, leg_state=leg_state)
        if self._session.is_other_venue:
            executions.put(leg_key, execution)
        if first and (first.reset_count, first.day) == (reset_count, day):
            first.trade = None  # an amendment with this ExecRefID would be ambiguous
        else:
            executions.put(key, execution)
        return True

    def _apply_leg_fill(self, entry: LogEntry, order: ComplexOrderState, leg_index: int | None, trade: Trade) -> bool:
        fields, error_detail = entry.fields, ""
        direction, secondary_exec_id = DIRECTION_BY_SIDE.get(fields.get("54", ""), 0), fields.get("527")
        if (
            leg_index is not None
            and direction * (expected_direction := order.legs[leg_index].direction * order.direction) < 0
        ):
            detail = f"and the order {'buys' if expected_direction > 0 else 'sells'} the leg {order.legs[leg_index]}"
            error_detail = f"Side(54) is {fields['54']}, {detail}"
        elif is_unknown_leg(order.legs, fields):
            error_detail = f"the report is about {parse_series(fields)}, which is no leg of the order"
        if error_detail:
            self._findings.add_finding(
                "wrong-leg", entry, error_detail, order.open_fill.package_report if order.open_fill else None
            )
        if order.has_all_reports or (
            order.open_fill and secondary_exec_id and order.open_fill.secondary_exec_id == secondary_exec_id
        ):
            order.has_leg_fills = True
            fill = self._get_or_open_fill(order, entry, secondary_exec_id)
            fill.has_legs, fill.legs_value = True, fill.legs_value + direction * trade.quantity * trade.price
            fill.has_prices &= bool(
                direction
                and (trade.price or self._session.uses_bulkport_rules)
                and (fields.get("167") == "OPT" or parse_series(fields))
            )
            fill.is_unreliable |= bool(error_detail) or (leg_index is None and bool(order.legs))
            if leg_index is not None:
                fill.leg_quantities[leg_index] += trade.quantity
            self._close_fill_if_complete(order)
        elif not order.has_package_fills:
            order.has_leg_fills = True
        elif order.open_fill:
            order.open_fill.is_unreliable = True
        return not error_detail

    def _update_leg_totals(
        self,
        entry: LogEntry,
        event: ReportEvent,
        order: ComplexOrderState,
        leg_state: LegState,
        trade: Trade | None,
        ratio: Decimal | None,
    ) -> None:
        fields, avg_px = entry.fields, parse_decimal(entry.fields.get("6"))
        if avg_px == 0 or (self._session.is_other_venue and avg_px == order.avg_px):
            fields = {tag: value for tag, value in fields.items() if tag != "6"}
        amended = self._store.executions.get(self._key_prefix + fields["19"]) if "19" in fields else None
        reversed_trade = amended.trade if amended and amended.leg_state is leg_state else None
        if leg_state.totals:
            leg_state.totals.order_qty = None  # a replace changes it with no report on the leg
        totals = compute_totals(leg_state.totals, event, fields, trade, reversed_trade)
        if amended and reversed_trade and event == "correct":
            amended.trade = trade
        leg_state.totals = None if isinstance(totals, Mismatch) else totals
        if not (isinstance(totals, Mismatch) and order.checks_leg_totals):
            return
        reported_quantities = tuple(parse_decimal(fields.get(tag)) for tag in _QUANTITY_TAGS)
        matches_package = reported_quantities == order.quantities or (
            ratio != 1 and reported_quantities[:1] == order.quantities[:1]
        )
        # At other venues a leg report may have the package's quantities, or none. Report each error once.
        order.checks_leg_totals = False
        if not (
            self._session.is_other_venue and totals.kind != "avg-px" and (matches_package or not reported_quantities[1])
        ):
            self._findings.add_finding(totals.kind, entry, f"of this leg, {totals.detail}")
            if order.open_fill and totals.kind in ("cum-qty", "avg-px"):
                order.open_fill.is_unreliable = True

    def _get_or_open_fill(
        self, order: ComplexOrderState, entry: LogEntry, secondary_exec_id: str | None
    ) -> ComplexFill:
        if order.open_fill is None:
            order.open_fill, self._orders_with_open_fill[order] = (
                ComplexFill(entry.message_ref, entry.message_ref, secondary_exec_id),
                None,
            )
            if len(self._orders_with_open_fill) > _MAX_OPEN_FILLS:
                self._expire_fill(next(iter(self._orders_with_open_fill)))
        fill = order.open_fill
        fill.last_report, fill.secondary_exec_id = (
            entry.message_ref,
            secondary_exec_id if secondary_exec_id == fill.secondary_exec_id else None,
        )
        return fill

    def _close_fill_if_complete(self, order: ComplexOrderState) -> None:
        if order.open_fill and order.is_fill_complete(order.open_fill):
            self._close_fill(order)

    def _close_fill(self, order: ComplexOrderState) -> None:
        fill, order.open_fill = order.open_fill, None
        del self._orders_with_open_fill[order]
        if fill and (mismatch := order.check_fill(fill)):
            message_ref = fill.package_report or fill.first_report
            self._findings.add_finding(
                mismatch.kind,
                message_ref,
                mismatch.detail,
                None if fill.last_report is message_ref else fill.last_report,
            )
            order.checks_leg_totals = False

    def _expire_fill(self, order: ComplexOrderState) -> None:
        """Close or discard the incomplete fill of `order`, as a log may end between the reports of a fill."""
        fill = order.open_fill
        if fill and (self.last_non_leg_line > fill.last_report.line or order.has_last_leg(fill)):
            self._close_fill(order)
        else:
            del self._orders_with_open_fill[order]
            order.open_fill = None
        order.has_all_reports = False

    def discard_open_fills(self) -> None:
        """Discard every incomplete fill, because the ExecutionReports missing from the log may belong to any such
        fill."""
        for order in self._orders_with_open_fill:
            order.open_fill = None
        self._orders_with_open_fill.clear()

    def flush_open_fills(self) -> None:
        while self._orders_with_open_fill:
            self._expire_fill(next(iter(self._orders_with_open_fill)))
