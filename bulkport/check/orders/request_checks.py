"""Check a client's orders, cancels and replaces against its earlier requests, and follow their rejects."""

from decimal import Decimal

from bulkport.check.groups import parse_cross_parties
from bulkport.check.log_entry import LogEntry, format_value
from bulkport.check.orders.complex_tracker import ComplexOrderTracker
from bulkport.check.orders.quantities import (
    parse_decimal,
)
from bulkport.check.orders.session_state import OrderSessionState
from bulkport.check.orders.store import OrderRecord, RequestRecord
from bulkport.check.orders.strategies import Leg, describe_changed_leg, parse_legs
from bulkport.check.orders.terms import OrderTerms, describe_identity_mismatch
from bulkport.fixlog.positions import format_position
from fixspec.field_values import (
    OrdType,
    Side,
)
from fixspec.message_types import MsgType

_MAX_UNRESOLVED_REQUESTS = 1000
_UNKNOWN_ORDER, _DUPLICATE_CL_ORD_ID = "1", "6"  # CxlRejReason


def _parse_reduced_quantity(order: RequestRecord, fields: dict[str, str]) -> Decimal | None:
    """Return the new OrderQty(38) if the replace request in `fields` only reduces the quantity of `order`, or else
    None. Cboe allows such a replace to reuse the ClOrdID(11)."""
    quantity, terms = parse_decimal(fields.get("38")), order.terms
    if (
        order.msg_type not in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
        or order.invalidation
        or fields.get("41", fields["11"]) != fields["11"]
    ):
        return None
    limit = (
        order.limit_price if order.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST else terms and terms.confirmed_price
    )
    if limit is not None and limit != parse_decimal(fields.get("44")):
        return None
    return quantity if quantity and (order.order_qty is None or quantity < order.order_qty) else None


class RequestChecker:
    def __init__(self, session: OrderSessionState, complex_orders: ComplexOrderTracker) -> None:
        self._session, self._findings, self._complex_orders = session, session.findings, complex_orders
        # Requests with an unknown OrigClOrdID, until their response.
        self._unresolved_requests: dict[str, RequestRecord] = {}

    @property
    def unresolved_item_count(self) -> int:
        return len(self._unresolved_requests)

    def flush_unresolved_items(self) -> None:
        while self._unresolved_requests:
            self._expire_oldest_unresolved_request()

    def resolve_request_from_report(self, cl_ord_id: str, report: LogEntry) -> None:
        """Resolve the request `cl_ord_id`, whose OrigClOrdID(41) is unknown. Add a finding if `report`, the response to
        the request, has a different OrigClOrdID."""
        request = self._unresolved_requests.pop(cl_ord_id, None)
        if request and (reported_id := report.fields.get("41")) not in (None, request.orig_cl_ord_id):
            reason = f"is not the {format_value(reported_id or '')} in the exchange's response"
            self._report_unknown_orig_cl_ord_id(request, reason, report)

    def handle_multileg_or_cross(self, entry: LogEntry) -> None:
        """Register the request `entry` as one order if `entry` is a multileg order, or as one order per party if
        `entry` is a cross."""
        orders = [entry.fields] if entry.type == MsgType.NEW_ORDER_MULTILEG else parse_cross_parties(entry)
        if entry.is_resent and any(self._session.orders.find_link(fields.get("11")) for fields in orders):
            return
        legs = None if entry.type == MsgType.NEW_ORDER_CROSS else self._complex_orders.resolve_requested_legs(entry)
        defaults = {"54": Side.BUY} if self._session.is_cboe or not self._session.is_other_venue else {}
        defaults |= {} if entry.type == MsgType.NEW_ORDER_MULTILEG else {"40": OrdType.LIMIT}
        agency_side = entry.fields.get("550") or (orders[0].get("54") if orders else None)
        for fields in orders:
            if fields.get("9040", "0") != "0" and fields.get("54") != agency_side:  # an auto-match contra order
                fields["44"] = fields.get("9044", "")
            self.handle_request(entry, MsgType.NEW_ORDER_SINGLE, defaults | fields, legs)

    def handle_request(
        self, entry: LogEntry, msg_type: str, fields: dict[str, str], legs: tuple[Leg, ...] | None = None
    ) -> None:
        """Index and check the request `entry`, which has the order `fields`. `msg_type` is the request's base
        MsgType(35), as in BASE_REQUEST_TYPES, and `legs` is None unless `entry` is for a complex order."""
        session, cl_ord_id, orig_cl_ord_id = self._session, fields.get("11"), fields.get("41")
        earlier_request = session.orders.find_link(cl_ord_id)
        if not cl_ord_id or (earlier_request and entry.is_resent):
            return
        is_new_order, is_replace = (
            msg_type == MsgType.NEW_ORDER_SINGLE,
            msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        )
        if session.is_cboe:
            if is_new_order and fields.get("97") == "Y":  # Cboe drops it, so its ClOrdID stays unused
                session.register_cl_ord_id(cl_ord_id, entry)
                return
            if is_replace and earlier_request and (quantity := _parse_reduced_quantity(earlier_request, fields)):
                earlier_request.pending_reductions += (quantity,)
                return
        day, order_qty = fields.get("52", "")[:8], parse_decimal(fields.get("38"))
        request = RequestRecord(
            None, entry.message_ref, msg_type, session.reset_count, day, order_qty, orig_cl_ord_id, session.epoch
        )
        if not is_new_order:
            self._link_to_original_request(cl_ord_id, request, entry)
        elif legs is None:
            request.order = OrderRecord(OrderTerms.from_fields(fields))
        else:
            request.order = OrderRecord(OrderTerms.from_complex_order(fields, legs, session.epoch))
        if earlier_request:
            self._check_reused_cl_ord_id(cl_ord_id, request, earlier_request, entry)
        session.orders.add_link(cl_ord_id, request)

    def _link_to_original_request(self, cl_ord_id: str, request: RequestRecord, entry: LogEntry) -> None:
        """Add `request`, a cancel or a replace with `cl_ord_id`, to the ClOrdID chain that OrigClOrdID(41) of `entry`
        identifies, or else that OrderID(37) identifies."""
        orders, fields = self._session.orders, entry.fields
        original_request = orders.find_link(request.orig_cl_ord_id)
        order = orders.find_referenced_order(request.orig_cl_ord_id, None if "41" in fields else fields.get("37"))
        if order and order.terms and not (original_request and original_request.is_ambiguous):
            request.order = order
            if original_request and "7700" not in fields:
                self._check_side_and_instrument(entry, order.terms, original_request)
            if request.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST:
                request.limit_price = order.terms.register_pending_replace(fields)
        if request.orig_cl_ord_id and "7700" not in entry.fields:
            self._check_orig_cl_ord_id(cl_ord_id, request, original_request, entry)

    def check_status_request(self, entry: LogEntry) -> None:
        request = self._session.find_current_request(entry.fields.get("11"))
        if request and request.terms:
            self._check_side_and_instrument(entry, request.terms, request)

    def _check_side_and_instrument(self, entry: LogEntry, terms: OrderTerms, original_request: RequestRecord) -> None:
        """Add a finding if the side, instrument or legs of the request `entry` differ from `terms`, the terms of the
        order that `entry` modifies."""
        detail = describe_identity_mismatch(terms, entry.fields)
        if not detail and terms.legs and "555" in entry.fields:
            detail = describe_changed_leg(terms.legs, parse_legs(entry))
        if detail and original_request.reset_count == self._session.reset_count:
            cause = "the request was built from another order; a side or an instrument cannot be changed"
            self._findings.add_finding("wrong-terms", entry, detail, original_request.message_ref, cause)

    def _check_reused_cl_ord_id(
        self, cl_ord_id: str, request: RequestRecord, previous_request: RequestRecord, entry: LogEntry
    ) -> None:
        was_rejected = (
            not previous_request.has_response and previous_request.message_ref.line < self._session.last_reject_line
        )
        is_same_day = (previous_request.reset_count, previous_request.day) == (request.reset_count, request.day)
        if previous_request.msg_type and is_same_day and not was_rejected:
            detail = (
                f"ClOrdID(11) {format_value(cl_ord_id)} was already used "
                f"at {format_position(previous_request.message_ref.line)}"
            )
            self._findings.add_finding("reused-id", entry, detail, previous_request.message_ref)
            request.is_ambiguous = True

    def _check_orig_cl_ord_id(
        self, cl_ord_id: str, request: RequestRecord, original_request: RequestRecord | None, entry: LogEntry
    ) -> None:
        if original_request is None:
            self._unresolved_requests[cl_ord_id] = request
            if len(self._unresolved_requests) > _MAX_UNRESOLVED_REQUESTS:
                self._expire_oldest_unresolved_request()
        elif original_request.invalidation and original_request.invalidation[0] < entry.line:
            detail = (
                f"OrigClOrdID(41) {format_value(request.orig_cl_ord_id or '')} "
                f"{original_request.invalidation[1]} at {format_position(original_request.invalidation[0])}"
            )
            self._findings.add_finding("stale-original", entry, detail, original_request.message_ref)
            request.orig_cl_ord_id = None

    def _report_unknown_orig_cl_ord_id(
        self, request: RequestRecord, reason: str, response: LogEntry | None = None
    ) -> None:
        detail = f"OrigClOrdID(41) {format_value(request.orig_cl_ord_id or '')} {reason}"
        self._findings.add_finding("unknown-original", request.message_ref, detail, response)

    def _expire_oldest_unresolved_request(self) -> None:
        request = self._unresolved_requests.pop(next(iter(self._unresolved_requests)))
        if not (
            self._session.orders.find_link(request.orig_cl_ord_id)
            or self._session.orders.has_evicted_cl_ord_id
            or self._session.consume_missing_request()
        ):
            self._report_unknown_orig_cl_ord_id(request, "is not a ClOrdID that this session has used")

    def handle_cancel_reject(self, entry: LogEntry) -> None:
        cl_ord_id, reason = entry.fields.get("11", ""), entry.fields.get("102")
        request = self._session.orders.find_link(cl_ord_id)
        if (
            (unresolved := self._unresolved_requests.pop(cl_ord_id, None))
            and reason == _UNKNOWN_ORDER
            and not self._session.orders.find_link(unresolved.orig_cl_ord_id)
        ):
            self._report_unknown_orig_cl_ord_id(unresolved, "is known neither to this log nor to the exchange", entry)
        if request and request.pending_reductions and entry.fields.get("41", cl_ord_id) in (cl_ord_id, "NONE"):
            request.pending_reductions = request.pending_reductions[1:]
        elif (
            request
            and request.msg_type in (MsgType.ORDER_CANCEL_REQUEST, MsgType.ORDER_CANCEL_REPLACE_REQUEST)
            and not request.is_ambiguous
        ):
            if (
                request.msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST
                and request.terms
                and request.order_id is None
                and not request.invalidation
            ):
                request.terms.resolve_replace(request.terms.confirmed_price)
            request.has_response = True
            if (
                request.order_id is None and reason != _DUPLICATE_CL_ORD_ID and request.orig_cl_ord_id != cl_ord_id
            ):  # otherwise the ClOrdID still identifies the earlier order
                request.invalidation = (entry.line, "belongs to a request that was rejected")
