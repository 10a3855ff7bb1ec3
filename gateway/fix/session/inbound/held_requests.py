"""CTRL-1: requests that a `hold` fault delays before they reach the engine.

Requests for the same order, or for the port's quotes, reach it in the order in which they were received."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from engine.venue import Port
from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.masking import mask_frame
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.validation import PortTolerance, Violation
from gateway.core.port import PendingRequest
from gateway.fix.fields import Fields
from gateway.fix.request import Request
from gateway.fix.request_dispatcher import TRADING_MSG_TYPES, RequestDispatcher
from gateway.fix.session.inbound.parsing import build_request
from gateway.transport.faults import Fault, FaultInjector

_PENDING_REQUESTS_BY_MSG_TYPE: dict[str, PendingRequest] = {
    MsgType.ORDER_CANCEL_REQUEST: "cancel",
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: "replace",
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: "replace",
}
_NEW_ORDER_MSG_TYPES = frozenset(
    {MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_MULTILEG, MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG}
)
_QUOTE_MSG_TYPES = frozenset({MsgType.MASS_QUOTE, MsgType.QUOTE_CANCEL})
# A held request passed validation on receipt, and the port's settings may have changed across a restart.
_MAX_TOLERANCE = PortTolerance(ignores_unknown_tags=True, allows_header_after_body=True)


class _HeldRequest(NamedTuple):
    fault: Fault
    fields: Fields
    target_cl_ord_id: str | None  # of the order that it cancels or replaces


class HeldRequests:
    """A fault stores the frames of the requests that it holds, so that they survive a restart."""

    def __init__(
        self,
        faults: FaultInjector,
        dispatcher: RequestDispatcher,
        dialect: Dialect,
        parse_request: Callable[[str], Request] | None = None,
    ) -> None:
        """`parse_request` makes a Request of a held frame, if the port's protocol is not FIX."""
        self._parse_binary_request = parse_request
        self._faults, self._dispatcher, self._dialect = faults, dispatcher, dialect
        self._requests_by_cl_ord_id: dict[str, _HeldRequest] = {}  # by its own ClOrdID, and by its target's
        self._faults_by_msg_type: dict[str, Fault] = {}
        self.pending_requests: dict[str, PendingRequest] = {}  # by the target's ClOrdID
        self._rebuild_index()

    @property
    def may_hold_requests(self) -> bool:
        """True if the port has an active injected fault, which may delay inbound requests."""
        return bool(self._faults.active)

    def _read_fields(self, frame: str) -> Fields:
        return self._parse_binary_request(frame).fields if self._parse_binary_request else Message(frame).fields

    def _parse_request(self, frame: str) -> Request | Violation:
        if self._parse_binary_request:
            return self._parse_binary_request(frame)
        return build_request(Message(frame), self._dialect, _MAX_TOLERANCE)

    def _find_target_cl_ord_id(self, fields: Fields) -> str | None:
        is_amendment = fields[tags.MsgType] in _PENDING_REQUESTS_BY_MSG_TYPE
        return self._dispatcher.order_handler.find_target_cl_ord_id(fields) if is_amendment else None

    def _index_request(self, fault: Fault, fields: Fields) -> None:
        msg_type, target_cl_ord_id = fields[tags.MsgType], self._find_target_cl_ord_id(fields)
        self._faults_by_msg_type[msg_type] = fault
        if msg_type in _NEW_ORDER_MSG_TYPES or target_cl_ord_id:
            for cl_ord_id in filter(None, (fields.get(tags.ClOrdID), target_cl_ord_id)):
                self._requests_by_cl_ord_id.setdefault(cl_ord_id, _HeldRequest(fault, fields, target_cl_ord_id))
        if target_cl_ord_id and self.pending_requests.get(target_cl_ord_id) != "cancel":  # a cancel has precedence
            self.pending_requests[target_cl_ord_id] = _PENDING_REQUESTS_BY_MSG_TYPE[msg_type]

    def _rebuild_index(self) -> None:
        self._requests_by_cl_ord_id.clear()
        self._faults_by_msg_type.clear()
        self.pending_requests.clear()
        for fault in self._faults.active:
            for frame in fault.held:
                self._index_request(fault, self._read_fields(frame))

    def _find_blocking_fault(self, request: Request, target_cl_ord_id: str | None) -> Fault | None:
        """Return the fault that delays an earlier request which must be processed before `request`, or None.
        `target_cl_ord_id` identifies the order that `request` refers to."""
        if held_request := self._requests_by_cl_ord_id.get(target_cl_ord_id or ""):
            return held_request.fault
        is_mass_cancel = request.msg_type == MsgType.ORDER_MASS_CANCEL_REQUEST or tags.MassCancelInst in request.fields
        earlier_msg_types = (
            _QUOTE_MSG_TYPES if request.msg_type in _QUOTE_MSG_TYPES else _NEW_ORDER_MSG_TYPES if is_mass_cancel else ()
        )
        return next(
            (fault for msg_type, fault in self._faults_by_msg_type.items() if msg_type in earlier_msg_types), None
        )

    def intercept_request(self, request: Request) -> bool:
        """Return True if `request` must not be dispatched: either an injected fault delays `request`, or `request` is a
        status request for a delayed request and the response has been sent."""
        faults, frame = self._faults, request.frame
        if request.msg_type not in TRADING_MSG_TYPES or request.msg_type not in self._dialect.inbound_types:
            return False
        target_cl_ord_id = self._find_target_cl_ord_id(request.fields)
        matching_fault = faults.find_matching_fault(("hold",), frame, is_inbound=True)
        if (fault := self._find_blocking_fault(request, target_cl_ord_id) or matching_fault) is None:
            return request.msg_type == MsgType.ORDER_STATUS_REQUEST and self._report_delayed_request_status(request)
        if fault.ms and not fault.held:
            asyncio.get_running_loop().call_later(fault.ms / 1000, self.release_requests, fault)
        fault.held.append(frame if self._parse_binary_request else mask_frame(frame))
        self._index_request(fault, request.fields)
        if matching_fault is None:
            faults.on_change(f"Fault {fault.id} holds another request")
            return True
        faults.record_fault_trigger(matching_fault, frame)
        if target_cl_ord_id:
            pending_request = _PENDING_REQUESTS_BY_MSG_TYPE[request.msg_type]
            self._dispatcher.order_handler.report_pending_status(
                request.fields.get(tags.ClOrdID, target_cl_ord_id), target_cl_ord_id, pending_request
            )
        return True

    def _report_delayed_request_status(self, request: Request) -> bool:
        """If the ClOrdID(11) of the OrderStatusRequest `request` matches a delayed request, send the status report and
        return True. Otherwise return False."""
        cl_ord_id = request.fields.get(tags.ClOrdID, "")
        held_request = self._requests_by_cl_ord_id.get(cl_ord_id)
        if held_request is None or held_request.target_cl_ord_id == cl_ord_id:
            return False
        if held_request.target_cl_ord_id is None:
            return self._dispatcher.order_handler.report_pending_new(request.fields, held_request.fields)
        target_request = replace(request, fields=request.fields | {tags.ClOrdID: held_request.target_cl_ord_id})
        self._dispatcher.handle_request(target_request)
        return True

    def release_requests_on_disconnect(self, port: Port) -> None:
        """DAY-4: submit the delayed orders and quotes that are subject to cancel on disconnect on `port`, so that these
        requests cannot enter the book after the disconnect. Also submit the other requests that the same faults
        delay."""
        msg_types = {MsgType.MASS_QUOTE} if port.cancel_on_disconnect or port.open else set()
        if port.cancel_on_disconnect:
            msg_types |= _NEW_ORDER_MSG_TYPES | {
                MsgType.ORDER_CANCEL_REPLACE_REQUEST,
                MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
            }
        for fault in list(self._faults.active):
            if any(self._read_fields(frame)[tags.MsgType] in msg_types for frame in fault.held):
                self.release_requests(fault)

    def release_requests(self, fault: Fault) -> None:
        """Submit to the engine each request that `fault` has delayed."""
        frames, fault.held = fault.held, []
        if frames:
            if fault.times == 0 and fault in self._faults.active:
                self._faults.active.remove(fault)
            self._faults.on_change(f"Fault {fault.id} released {len(frames)} held")
            self._rebuild_index()
        for frame in frames:
            request = self._parse_request(frame)
            if isinstance(request, Violation):  # the port's dialect was changed across a restart
                self._faults.on_change(f"Fault {fault.id} discarded a request that is now invalid: {request.message}")
            else:
                self._dispatcher.handle_request(request)

    def clear_faults(self, faults: list[Fault]) -> None:
        for fault in faults:
            self._faults.remove_fault(fault)
        for fault in faults:
            self.release_requests(fault)

    def discard_pending_work(self) -> None:
        """Clear every fault, and discard the requests that the faults have delayed."""
        for fault in self._faults.active:
            fault.held.clear()
        self._rebuild_index()
        self.clear_faults(list(self._faults.active))
