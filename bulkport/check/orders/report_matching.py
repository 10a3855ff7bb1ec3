"""Match an ExecutionReport to the request that it responds to, and advance that request's ClOrdID chain."""

from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.quantities import (
    DUPLICATE_ORDER,
    ReportEvent,
)
from bulkport.check.orders.request_checks import RequestChecker
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import ReportedState, RequestRecord
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from fixspec.field_values import (
    ExecType,
    OrdStatus,
    TimeInForce,
)
from fixspec.message_types import MsgType


def _get_order_id_sort_key(order_id: str) -> tuple[int, str]:
    """Return a sort key for `order_id`, assuming that OrderIDs increase numerically."""
    return len(order_id), order_id


class ReportMatcher:
    def __init__(self, session: OrderSessionState, requests: RequestChecker) -> None:
        self._session, self._findings, self._requests = session, session.findings, requests

    def match_request(
        self, entry: LogEntry, event: ReportEvent, order_state: ReportedState | None
    ) -> RequestRecord | None:
        """Return the request that the report `entry` responds to, given the report's `event` and the previous
        `order_state`, or None if the match is ambiguous."""
        fields = entry.fields
        cl_ord_id, order_id = fields.get("11", ""), fields.get("37", "")
        if "117" in fields or not cl_ord_id:
            return None
        request = self._session.orders.find_link(cl_ord_id)
        if request is None:
            if fields.get("39") != OrdStatus.REJECTED or event != "status":
                self._check_unknown_order(entry, event, order_state)
                self._session.register_cl_ord_id(cl_ord_id, entry)
            return None
        if not request.msg_type or request.is_ambiguous or request.reset_count != self._session.reset_count:
            return None
        if event == "rejected" and fields.get("103") == DUPLICATE_ORDER and not request.has_response:
            detail = f"the exchange says that ClOrdID(11) {format_value(cl_ord_id)} is in use"
            self._findings.add_finding("reused-id", request.message_ref, detail, entry)
            request.is_ambiguous = True
            return None
        request.has_response = True
        if request.msg_type != MsgType.NEW_ORDER_SINGLE and not request.is_confirmed:
            self._track_confirmation(entry, event, request)
        if request.pending_reductions and event == "replaced" and fields.get("41", cl_ord_id) == cl_ord_id:
            request.order_qty, request.pending_reductions, request.was_reduced = (
                request.pending_reductions[0],
                request.pending_reductions[1:],
                True,
            )
            return request
        self._requests.resolve_request_from_report(cl_ord_id, entry)
        if (
            event == "replaced"
            and (replaced_request := self._session.orders.find_link(request.orig_cl_ord_id))
            and not replaced_request.is_ambiguous
            and replaced_request is not request
        ):
            replaced_request.invalidation = (entry.line, f"was replaced by {format_value(cl_ord_id)}")
        if (
            event == "replaced"
            and request.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST
            and request.terms
            and request.order_id is None
        ):
            request.terms.resolve_replace(request.limit_price)
        if event in ("new", "replaced") and order_id not in PLACEHOLDER_IDS:
            request.order_id = order_id
            if event == "new" and self._session.first_order_id is None:
                self._session.first_order_id = order_id
        elif event == "fill" and request.order_id not in (None, order_id):
            detail = (
                f"ClOrdID(11) {format_value(cl_ord_id)} is order "
                f"{format_value(request.order_id or '')}, not {format_value(order_id)}"
            )
            self._findings.add_finding("unknown-order", entry, detail, request.message_ref)
        return request

    def _track_confirmation(self, entry: LogEntry, event: ReportEvent, request: RequestRecord) -> None:
        """Update the confirmation state of `request`, a cancel or a replace, from the report `entry`. Until `request`
        is confirmed, fills must have the order's previous ClOrdID."""
        fields = entry.fields
        if event != "fill":
            is_pending = fields.get("150", fields.get("39")) in (ExecType.PENDING_CANCEL, ExecType.PENDING_REPLACE)
            request.is_confirmed = event != "status" and not is_pending
            request.is_pending |= is_pending
            return
        is_cancel = request.msg_type == MsgType.ORDER_CANCEL_REQUEST
        # A venue may confirm a replace that trades at once only with its fill.
        is_unconfirmed = (
            is_cancel or request.is_pending or request.invalidation or fields.get("39") == OrdStatus.PENDING_REPLACE
        )
        request.is_confirmed = True  # one error gives one finding
        if (
            is_unconfirmed
            and request.orig_cl_ord_id not in (None, fields["11"])
            and request.epoch == self._session.epoch
        ):
            detail = (
                f"the fill has ClOrdID(11) {format_value(fields['11'])}, of a {'cancel' if is_cancel else 'replace'} "
                f"that is not confirmed; the order is {format_value(request.orig_cl_ord_id or '')}"
            )
            self._findings.add_finding("unconfirmed-id", entry, detail, request.message_ref)

    def _is_order_entered_in_log(self, order_id: str) -> bool:
        """Return True if `order_id` was assigned within this log. An order can persist after the session that entered
        the order ends."""
        return self._session.first_order_id is not None and _get_order_id_sort_key(order_id) >= _get_order_id_sort_key(
            self._session.first_order_id
        )

    def _check_unknown_order(self, entry: LogEntry, event: ReportEvent, order_state: ReportedState | None) -> None:
        fields = entry.fields
        if event in ("new", "rejected"):
            needs_request = "115" not in fields and not entry.is_resent  # a drop copy has OnBehalfOfCompID(115)
        else:
            is_multi_day = order_state is None and fields.get("59") in (
                TimeInForce.GOOD_TILL_CANCEL,
                TimeInForce.GOOD_TILL_DATE,
            )
            needs_request = self._is_order_entered_in_log(fields.get("37", "")) and not (
                is_multi_day or self._session.orders.has_evicted_cl_ord_id
            )
        if needs_request and not self._session.consume_missing_request():
            detail = f"no request of this session had ClOrdID(11) {format_value(fields['11'])}"
            self._findings.add_finding("unknown-order", entry, detail, order_state.last_report if order_state else None)
