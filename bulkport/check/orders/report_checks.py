"""Check an ExecutionReport against its order's terms, status and totals."""

from decimal import Decimal

from bulkport.check.log_entry import LogEntry
from bulkport.check.orders.complex_tracker import ComplexOrderTracker
from bulkport.check.orders.executions import register_execution
from bulkport.check.orders.quantities import (
    TERMINAL_STATUS_NAMES,
    Mismatch,
    OrderTotals,
    ReportEvent,
    Trade,
    classify_report,
    compute_totals,
    is_guarantee_report,
    parse_decimal,
    parse_trade,
)
from bulkport.check.orders.quotes import QuoteTracker
from bulkport.check.orders.report_matching import ReportMatcher
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.states import describe_invalid_status_transition, describe_ord_status_mismatch
from bulkport.check.orders.store import OrderRecord, ReportedState, RequestRecord
from bulkport.check.orders.terms import check_terms
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.fixlog.positions import format_position
from fixspec.field_values import (
    ExecType,
    MultiLegReportingType,
    OrdStatus,
)
from fixspec.message_types import MsgType

_INFINITY = Decimal("Infinity")


def _compute_refill_limit(previous_state: ReportedState, event: ReportEvent) -> Decimal | None:
    """Return the maximum CumQty(14) that later fills may restore after a bust or correction `event`: the CumQty in
    `previous_state`, unless `previous_state` already has a limit."""
    if previous_state.refill_limit is not None or event not in ("bust", "correct"):
        return previous_state.refill_limit
    return previous_state.totals.cum_qty if previous_state.totals else _INFINITY


def _is_refill(state: ReportedState, fields: dict[str, str]) -> bool:
    """Return True if the fill in `fields` only restores quantity that was busted after the order's `state` became
    terminal."""
    is_same_status = TERMINAL_STATUS_NAMES.get(fields.get("39", "")) == state.terminal_status
    cum_qty = parse_decimal(fields.get("14")) or 0
    return is_same_status and state.refill_limit is not None and cum_qty <= state.refill_limit


def _is_requested_quantity(session: OrderSessionState, request: RequestRecord, order_qty: Decimal | None) -> bool:
    """Return True if the replace `request`, or the replace that OrigClOrdID(41) of `request` identifies in `session`,
    has `order_qty`."""
    earlier = session.orders.find_link(request.orig_cl_ord_id)
    return any(link and link.is_replace and link.order_qty == order_qty for link in (request, earlier))


def _remove_echoed_quantity(fields: dict[str, str], totals: OrderTotals) -> dict[str, str]:
    """Return `fields` without the OrderQty(38) echoed from the request. LeavesQty(151) may be derived from either that
    OrderQty or the OrderQty in `totals`."""
    other_fields = {tag: value for tag, value in fields.items() if tag != "38"}
    if (
        parse_decimal(fields.get("151")) == (parse_decimal(fields.get("38")) or 0) - totals.cum_qty
        or not totals.order_qty
    ):
        return other_fields
    return other_fields | {"38": f"{totals.order_qty:f}"}


class ReportChecker:
    def __init__(
        self,
        session: OrderSessionState,
        matcher: ReportMatcher,
        complex_orders: ComplexOrderTracker,
        quotes: QuoteTracker,
    ) -> None:
        self._session, self._findings = session, session.findings
        self._matcher, self._complex_orders, self._quotes = matcher, complex_orders, quotes

    def handle_leg_report(self, entry: LogEntry) -> None:
        fields, session = entry.fields, self._session
        event, request = classify_report(fields), session.find_current_request(fields.get("11"))
        terms = request.terms if request else None
        if terms and terms.legs is None:  # a strategy that was ordered as a single instrument
            terms = None
        order = session.orders.find_order_by_order_id(fields.get("37"))
        package_state = order.state if order and order.state and order.state.epoch == session.epoch else None
        self._complex_orders.handle_leg_report(entry, event, terms, parse_trade(fields, event), package_state)
        if order and order.state and session.is_other_venue and event in ("bust", "correct"):
            order.state.totals = None  # another venue may amend the package too

    def handle_order_report(self, entry: LogEntry) -> None:
        """Check the ExecutionReport `entry` for a simple order, or for the package of a complex order."""
        fields, session = entry.fields, self._session
        event, order_id = classify_report(fields), fields.get("37", "")
        order = session.orders.find_order_by_order_id(order_id)
        if order is None and order_id in PLACEHOLDER_IDS and fields.get("39") != OrdStatus.REJECTED:
            request = session.find_current_request(fields.get("11"))
            order = request.order if request else None
        state = order.state if order else None
        current_state = state if state and state.epoch == session.epoch else None
        if event == "fill" and fields.get("39") == OrdStatus.STOPPED:
            event = "other" if is_guarantee_report(fields, current_state.totals if current_state else None) else event
        trade = parse_trade(fields, event)
        has_exec_id = (
            event != "status" and (exec_id := fields.get("17")) and (exec_id not in PLACEHOLDER_IDS or event == "fill")
        )
        if has_exec_id and not register_execution(session, entry, trade):
            return
        if self._quotes.has_quotes and self._is_quote_report(fields):
            request, current_state = None, self._check_quote_report(entry, event, trade, current_state)
        else:
            request = self._matcher.match_request(entry, event, state)
        terms = request.terms if request else None
        complex_terms = terms if terms and terms.legs is not None else None
        is_package = complex_terms is not None or fields.get("442") == MultiLegReportingType.MULTI_LEG_SECURITY
        finding_count = self._findings.counts.total() if is_package else 0
        is_valid = self._check_terms_and_status(entry, event, current_state, request)
        if order is None and order_id in PLACEHOLDER_IDS:
            return
        if fields.get("39") == OrdStatus.REJECTED or event == "rejected":
            is_own_reject = (
                request
                and request.msg_type == MsgType.NEW_ORDER_SINGLE
                and request.order_id == order_id
                and fields.get("39") == OrdStatus.REJECTED
            )
            if order is None or (is_own_reject and is_valid and event == "rejected"):
                self._store_reported_state(
                    order_id, order, request, ReportedState(entry.message_ref, session.epoch, None, "rejected")
                )
            return
        if is_package and self._complex_orders.handle_package_report(entry, event, complex_terms, trade):
            current_state = None
        totals = self._update_totals(entry, event, current_state, request, trade) if is_valid else None
        if is_package and event == "fill" and self._findings.counts.total() > finding_count:
            self._complex_orders.mark_fill_unreliable(entry)
        terminal_status = TERMINAL_STATUS_NAMES.get(fields.get("39", ""))
        is_acknowledged = event == "new" or (state is not None and state.is_acknowledged)
        refill_limit = (
            _compute_refill_limit(current_state, event) if current_state and current_state.terminal_status else None
        )
        self._store_reported_state(
            order_id,
            order,
            request,
            ReportedState(entry.message_ref, session.epoch, totals, terminal_status, is_acknowledged, refill_limit),
        )

    def _is_quote_report(self, fields: dict[str, str]) -> bool:
        cl_ord_id = fields.get("11")
        if not cl_ord_id or self._session.orders.find_order_by_cl_ord_id(cl_ord_id):
            return False
        return "117" in fields or self._quotes.is_quote_id(cl_ord_id) or self._quotes.find_quote(fields) is not None

    def _check_quote_report(
        self, entry: LogEntry, event: ReportEvent, trade: Trade | None, state: ReportedState | None
    ) -> ReportedState | None:
        """Check `entry`, an ExecutionReport of `event` and `trade` for a quote. Return `state`, or None if a quote
        update may have reset the quote's totals."""
        record = self._quotes.find_quote(entry.fields)
        if record is None:
            self._quotes.check_unknown_quote_entry(entry)
        elif event == "fill" and trade:
            self._quotes.check_fill(entry, record, trade)
        return None if self._session.is_other_venue and record and len(record.updates) > 1 else state

    def _store_reported_state(
        self, order_id: str, order: OrderRecord | None, request: RequestRecord | None, state: ReportedState
    ) -> None:
        """Store `state` under `order_id`. `order` is the existing record with that OrderID(37), or None. `request` is
        the matched request, which supplies the order record for the first report of a ClOrdID chain."""
        if request and request.order and request.order.state is None:  # the chain's first report
            order = request.order
        elif order:
            order.state = state
            return
        order = order or OrderRecord(request.terms if request else None)
        order.state = state
        self._session.orders.add_order_id(order_id, order)

    def _is_drop_copy_without_cross_id(self, fields: dict[str, str]) -> bool:
        """Return True if `fields` are a report on a standard FIX 4.2 drop copy, which has no CrossID(548). On such a
        session, a cross's contra order has no ExecType=New report, and may auto-match at prices beyond its limit."""
        session = self._session
        return session.is_other_venue and not session.is_cboe and "115" in fields and fields.get("8") == "FIX.4.2"

    def _check_terms_and_status(
        self, entry: LogEntry, event: ReportEvent, order_state: ReportedState | None, request: RequestRecord | None
    ) -> bool:
        """Check the order terms and OrdStatus(39) of the report `entry` against `request` and `order_state`. Return
        False if OrdStatus is invalid, so that the caller skips the quantity checks."""
        fields = entry.fields
        if event == "rejected" and (link := self._session.orders.find_link(fields.get("11"))) and link.is_ambiguous:
            return True  # the reject of a reused ClOrdID has the first order's status, whatever its reason
        may_be_contra = (
            request is None
            and not (order_state and order_state.is_acknowledged)
            and self._is_drop_copy_without_cross_id(fields)
        )
        if event != "rejected" and fields.get("39") != OrdStatus.REJECTED and not may_be_contra:
            terms = request.terms if request else None
            is_unsolicited = (
                event == "replaced" and request is not None and not request.is_replace
            )  # as by the broker's desk
            if mismatch := check_terms(terms, "restated" if is_unsolicited else event, fields):
                self._findings.add_finding(
                    mismatch.kind, entry, mismatch.detail, request.message_ref if request else None
                )
        if detail := describe_ord_status_mismatch(event, fields):
            self._findings.add_finding("bad-status", entry, detail)
        elif order_state and (order_state.terminal_status or event == "rejected") and "117" not in fields:
            # A new request's first report may have an OrderID that was used before.
            if event in ("new", "rejected") and not (
                request
                and request.msg_type == MsgType.NEW_ORDER_SINGLE
                and request.message_ref.line < order_state.last_report.line
            ):
                return True
            if detail := describe_invalid_status_transition(
                order_state.terminal_status, bool(order_state.totals and order_state.totals.cum_qty), event, fields
            ):
                self._findings.add_finding("bad-status", entry, detail, order_state.last_report)
        return not detail

    def _update_totals(
        self,
        entry: LogEntry,
        event: ReportEvent,
        order_state: ReportedState | None,
        request: RequestRecord | None,
        trade: Trade | None,
    ) -> OrderTotals | None:
        fields = entry.fields
        self._session.store.examined_counts["quantities"] += 1
        if event == "fill" and order_state and order_state.terminal_status and not _is_refill(order_state, fields):
            self._findings.add_finding(
                "late-fill",
                entry,
                f"the order was {order_state.terminal_status} by {format_position(order_state.last_report.line)}",
                order_state.last_report,
            )
            return None
        previous_totals, related = (order_state.totals, order_state.last_report) if order_state else (None, None)
        quantity = parse_decimal(fields.get("38"))
        requested_qty = (
            request.order_qty
            if request and (request.msg_type == MsgType.NEW_ORDER_SINGLE if event == "new" else request.is_replace)
            else None
        )
        if event == "new":
            previous_totals, related = (
                OrderTotals(quantity if requested_qty is None else requested_qty),
                request.message_ref if request else None,
            )
        elif event == "replaced" and request and requested_qty is not None and quantity is not None:
            cum_qty = parse_decimal(fields.get("14")) or 0
            # a replace to at most CumQty ends the order
            if quantity != requested_qty and not requested_qty <= quantity == cum_qty:
                detail = f"OrderQty(38) is {quantity}, and the replace requested {requested_qty}"
                self._findings.add_finding("order-qty", entry, detail, request.message_ref)
                return None
        elif (
            request
            and previous_totals
            and fields.get("150") == ExecType.PENDING_REPLACE
            and quantity != previous_totals.order_qty
            and _is_requested_quantity(self._session, request, quantity)
        ):  # a venue may echo the requested OrderQty before it applies
            fields = _remove_echoed_quantity(fields, previous_totals)
        amended = (
            self._session.store.executions.get(self._session.key_prefix + fields["19"]) if "19" in fields else None
        )
        if (
            self._session.is_other_venue
            and parse_decimal(fields.get("6")) == 0
            and parse_decimal(fields.get("14"))
            and not (trade and not trade.price)
        ):
            fields = {tag: value for tag, value in fields.items() if tag != "6"}
            self._session.zero_avg_px_count += 1
        new_totals = compute_totals(
            previous_totals, event, fields, trade, amended.trade if amended else None, self._session.is_cboe
        )
        if amended and event == "correct":  # a later amendment may refer to either the fill or its correction
            amended.trade = trade
        if not isinstance(new_totals, Mismatch):
            return new_totals
        self._findings.add_finding(new_totals.kind, entry, new_totals.detail, related)
        if execution := self._session.store.executions.get(self._session.key_prefix + fields.get("17", "")):
            execution.trade = None
        return None  # resynchronize on the next report, so that one error gives one finding
