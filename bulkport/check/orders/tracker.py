"""Route one session's order messages to their checks, which report only what the log proves."""

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry
from bulkport.check.orders.complex_tracker import ComplexOrderTracker
from bulkport.check.orders.executions import apply_trade_cancel_correct
from bulkport.check.orders.quotes import QuoteTracker
from bulkport.check.orders.report_checks import ReportChecker
from bulkport.check.orders.report_matching import ReportMatcher
from bulkport.check.orders.request_checks import RequestChecker
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import OrderStore
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES
from fixspec.field_values import (
    LEG_REPORTING_TYPES,
)
from fixspec.message_types import MsgType

_MULTILEG_AND_CROSS_TYPES = (MsgType.NEW_ORDER_MULTILEG, MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG)
_OTHER_CL_ORD_ID_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_LIST,
        MsgType.CROSS_ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.CROSS_ORDER_CANCEL_REQUEST,
        MsgType.ORDER_MASS_CANCEL_REQUEST,
        MsgType.QUOTE_RESPONSE,
        MsgType.QUOTE,
        MsgType.ORDER_MASS_ACTION_REQUEST,
    }
)  # other MsgTypes whose ClOrdIDs may appear in reports


class OrderTracker:
    def __init__(self, session_number: int, store: OrderStore, findings: FindingCollector) -> None:
        self.session = session = OrderSessionState(session_number, store, findings)
        self._complex_orders, self._quotes = ComplexOrderTracker(session), QuoteTracker(session)
        self._requests = RequestChecker(session, self._complex_orders)
        matcher = ReportMatcher(session, self._requests)
        self._reports = ReportChecker(session, matcher, self._complex_orders, self._quotes)

    def set_dialect(self, is_other_venue: bool, is_cboe: bool) -> None:
        self.session.is_other_venue, self.session.is_cboe = is_other_venue, is_cboe

    def handle_sequence_reset(self) -> None:
        self._complex_orders.flush_open_fills()
        self.session.reset_count += 1
        self.session.epoch += 1
        self.session.first_order_id = None

    def record_missing_messages(self, sender_side: int, missing_count: int) -> None:
        session = self.session
        if missing_count:
            session.missing_counts[sender_side] += missing_count
            session.has_missing_messages[sender_side] = True
            if sender_side != session.client_side:
                session.epoch += 1
                self._complex_orders.discard_open_fills()

    def process_entry(self, sender_side: int, entry: LogEntry, is_logged_from_start: bool) -> None:
        session, msg_type = self.session, entry.type
        session.is_logged_from_start = is_logged_from_start
        is_leg = msg_type == MsgType.EXECUTION_REPORT and entry.fields.get("442") in LEG_REPORTING_TYPES
        if (
            not is_leg
            and sender_side != session.client_side
            and (session.client_side is not None or msg_type in (MsgType.EXECUTION_REPORT, MsgType.LOGOUT))
        ):
            self._complex_orders.last_non_leg_line = entry.line
        if is_leg:
            self._reports.handle_leg_report(entry)
        elif msg_type == MsgType.EXECUTION_REPORT:
            self._reports.handle_order_report(entry)
        elif msg_type == MsgType.TRADE_CANCEL_CORRECT:
            apply_trade_cancel_correct(session, self._complex_orders, entry)
        elif msg_type in _MULTILEG_AND_CROSS_TYPES:
            session.client_side = sender_side
            self._requests.handle_multileg_or_cross(entry)
        elif msg_type in BASE_REQUEST_TYPES:
            session.client_side = sender_side
            self._requests.handle_request(entry, BASE_REQUEST_TYPES[msg_type], entry.fields)
        elif msg_type == MsgType.SECURITY_DEFINITION_REQUEST:
            self._complex_orders.resolve_requested_legs(entry)
        elif msg_type == MsgType.SECURITY_DEFINITION:
            self._complex_orders.register_strategy(entry)
        elif msg_type in _OTHER_CL_ORD_ID_TYPES:
            self._register_non_order_cl_ord_ids(entry)
            if msg_type == MsgType.QUOTE:
                self._quotes.register_single_quote(entry)
        elif msg_type == MsgType.ORDER_CANCEL_REJECT:
            self._requests.handle_cancel_reject(entry)
        elif msg_type == MsgType.MASS_QUOTE:
            session.client_side = sender_side
            self._quotes.register_mass_quote(entry)
        elif msg_type == MsgType.QUOTE_CANCEL:
            self._quotes.register_cancel(entry)
        elif msg_type == MsgType.MASS_QUOTE_ACK:
            self._quotes.handle_acknowledgement(entry)
        elif msg_type == MsgType.ORDER_STATUS_REQUEST:
            self._requests.check_status_request(entry)
        else:
            if msg_type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
                session.last_reject_line = entry.line
            return
        session.store.examined_counts["orders"] += 1

    def _register_non_order_cl_ord_ids(self, entry: LogEntry) -> None:
        for tag, value in zip(entry.tags, entry.values, strict=True):
            is_cl_ord_id = tag == "11" or (tag == "117" and entry.type == MsgType.QUOTE)
            if is_cl_ord_id and not self.session.orders.find_link(value):
                self.session.register_cl_ord_id(value, entry)

    @property
    def unresolved_item_count(self) -> int:
        return self._requests.unresolved_item_count + self._complex_orders.open_fill_count

    def flush_unresolved_items(self) -> None:
        self._complex_orders.flush_open_fills()
        self._requests.flush_unresolved_items()
