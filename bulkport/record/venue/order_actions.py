"""Link each action to its order, and reduce the client's requests to those that a correct client would send.

A request that is the client's own error is omitted, with the venue's response. A request that the log lacks is
inferred from the venue's reports."""

from decimal import Decimal

from bulkport.check.orders.quantities import TERMINAL_STATUS_NAMES, classify_report, parse_decimal
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, PLACEHOLDER_IDS, OrderIndex
from bulkport.fixlog.sessions import LogSession
from bulkport.record.events import MessageEvent
from bulkport.record.venue.actions import (
    CONNECTION_ACTIONS,
    VENUE_MESSAGE_ACTIONS,
    Action,
    ActionType,
    Order,
    RequestLink,
    build_inferred_action,
    get_series,
    measure_seconds_between,
)
from fixspec.field_values import LEG_REPORTING_TYPES, ExecTransType, ExecType, OrdStatus
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS

REJECT_TYPES = (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT)
_MAX_CROSSING_SECONDS = 0.5  # a request that follows a report by at most this long was sent without knowledge of it
_MAX_RESPONSE_SECONDS = 5  # in which a party is expected to have acted on a message
_ORDER_TERM_TAGS = (*SERIES_TAGS, 48, 22, 54, 38, 40, 44, 59, 99)
_UNKNOWN_ORDER = "1"  # CxlRejReason(102)
_RESPONSE_TO_REPLACE = "2"  # CxlRejResponseTo(434)


def is_rejection(event: MessageEvent) -> bool:
    """Return True if the venue's `event` rejects a request, at the session or the application level."""
    if event.msg_type == MsgType.EXECUTION_REPORT:
        return classify_report(event.log_message.fields) == "rejected"
    return event.msg_type in (*REJECT_TYPES, MsgType.ORDER_CANCEL_REJECT)


def is_leg_report(event: MessageEvent) -> bool:
    return event.fields.get(442) in LEG_REPORTING_TYPES


def _is_fill(event: MessageEvent) -> bool:
    return event.msg_type == MsgType.EXECUTION_REPORT and classify_report(event.log_message.fields) == "fill"


def _get_answered_id(response: MessageEvent) -> str | None:
    return response.fields.get(379 if response.msg_type == MsgType.BUSINESS_MESSAGE_REJECT else 11)


def _find_rejections(actions: list[Action]) -> dict[Action, Action]:
    """Return the venue's rejection of each rejected request among `actions`."""
    rejections: dict[Action, Action] = {}
    requests: dict[tuple[LogSession, str | None], Action] = {}  # the latest with each ClOrdID
    for action in actions:
        event = action.event
        if action.type is ActionType.REQUEST and event.msg_type in BASE_REQUEST_TYPES and 11 in event.fields:
            requests[event.session, event.fields[11]] = action
        elif action.type in VENUE_MESSAGE_ACTIONS and is_rejection(event):
            request = action.referenced if event.msg_type in REJECT_TYPES else None
            if request := request or requests.get((event.session, _get_answered_id(event))):
                rejections.setdefault(request, action)
    return rejections


def _infer_amendment_type(response: MessageEvent) -> str | None:
    """Return the MsgType(35) of the cancel or replace request that `response` answers, or None if it answers none."""
    fields = response.fields
    if fields.get(150) in (ExecType.REPLACED, ExecType.PENDING_REPLACE) or fields.get(434) == _RESPONSE_TO_REPLACE:
        return MsgType.ORDER_CANCEL_REPLACE_REQUEST
    is_cancel = fields.get(150) in (ExecType.CANCELED, ExecType.PENDING_CANCEL)
    return MsgType.ORDER_CANCEL_REQUEST if is_cancel or response.msg_type == MsgType.ORDER_CANCEL_REJECT else None


class _OrderLinker:
    def __init__(self, output: list[Action], rejections: dict[Action, Action], has_every_request: bool) -> None:
        """Create the linker of one session, which appends to the `output` of all sessions. `rejections` has the
        rejection of each rejected request. `has_every_request` is True if the log has the client's messages from
        MsgSeqNum(34) 1."""
        self._output, self._rejections, self._has_every_request = output, rejections, has_every_request
        self._orders = OrderIndex[RequestLink, Order]()
        self._other_request_ids: set[str] = set()  # such as those of quotes and crosses
        self._omitted_requests: dict[str | None, Action] = {}  # by ClOrdID
        self._omitted_rejections: set[Action] = set()
        self._unanswered_requests: set[Action] = set()
        self._unknown_order_ids: set[str | None] = set()
        self.clock_offset_seconds = 0.0  # by which the venue's clock is ahead of the client's

    def _omit_request(self, action: Action, reason: str) -> None:
        action.is_omitted = True
        action.notes.append(f"{reason}. The scenario does not expect this request, and omits the response")
        if rejection := self._rejections.get(action):
            self._omitted_rejections.add(rejection)
        self._omitted_requests[action.event.fields.get(11)] = action

    def _register_request(self, action: Action, order: Order) -> Order:
        action.order, cl_ord_id = order, action.event.fields.get(11, "")
        self._orders.add_link(cl_ord_id, RequestLink(order, action))
        self._omitted_requests.pop(cl_ord_id, None)
        self._unanswered_requests.add(action)
        return order

    def _add_inferred(self, action_type: ActionType, source: Action, msg_type: str, fields: dict[int, str]) -> Action:
        """Add and return an action of `action_type` for a message with `msg_type` and `fields`, which `source` implies.
        It is inserted before the session's disconnect if the client is not logged on at `source`."""
        event = source.event
        action, index = build_inferred_action(action_type, event.session, event.position, msg_type, fields), None
        if source.type is ActionType.QUEUE:
            index = next(
                (
                    index
                    for index, earlier in reversed(list(enumerate(self._output)))
                    if earlier.event.session is event.session and earlier.type in CONNECTION_ACTIONS
                ),
                None,
            )
        self._output.insert(len(self._output) if index is None else index, action)
        return action

    def _infer_order(self, source: Action) -> Order | None:
        """Add and return the order that `source` refers to, with the reports that must have preceded `source`. Return
        None if `source` lacks the order's terms."""
        fields, is_report = source.event.fields, source.event.msg_type == MsgType.EXECUTION_REPORT
        terms = {tag: fields[tag] for tag in _ORDER_TERM_TAGS if tag in fields}
        cl_ord_id = fields.get(41) if fields.get(41, "") not in PLACEHOLDER_IDS else is_report and fields.get(11)
        order_qty, is_multileg = parse_decimal(fields.get(38)), fields.get(442, "1") != "1" or 555 in fields
        if not (cl_ord_id and order_qty and 54 in terms and get_series(terms)) or is_multileg:
            return None
        request = self._add_inferred(ActionType.REQUEST, source, MsgType.NEW_ORDER_SINGLE, {11: cl_ord_id} | terms)
        request.notes.append(f"the log lacks the order {cl_ord_id}, so it is inferred from this message")
        order = self._register_request(request, Order(request, request))
        event_type = classify_report(source.event.log_message.fields) if is_report else "other"
        if event_type in ("new", "rejected") and cl_ord_id == fields.get(11):
            return order

        def add_report(exec_type: str, ord_status: str, cum_qty: Decimal, price: str) -> None:
            report = {37: fields.get(37, cl_ord_id), 11: cl_ord_id, 17: f"I{len(self._output)}"}
            report |= {20: ExecTransType.NEW} if is_fix_42 else {}
            report |= {150: exec_type, 39: ord_status} | terms | ({32: str(cum_qty), 31: price} if cum_qty else {})
            report |= {14: str(cum_qty), 151: str(order_qty - cum_qty), 6: price}
            self._link_report(self._add_inferred(ActionType.DELIVER, source, MsgType.EXECUTION_REPORT, report))

        is_fix_42 = source.event.session.begin_string <= "FIX.4.2"
        add_report(ExecType.NEW, OrdStatus.NEW, Decimal(0), "0")
        last_qty = parse_decimal(fields.get(32)) if event_type == "fill" else None
        earlier_qty = (parse_decimal(fields.get(14)) or Decimal(0)) - (last_qty or 0)
        if 0 < earlier_qty < order_qty and event_type not in ("bust", "correct"):
            exec_type = ExecType.PARTIAL_FILL if is_fix_42 else ExecType.TRADE
            add_report(exec_type, OrdStatus.PARTIALLY_FILLED, earlier_qty, fields.get(6) or fields.get(44, "0"))
        return order

    def _add_late_amendment(self, action: Action, order: Order, report: Action) -> None:
        """Add the cancel or replace request `action`, which the log has after `report` ended `order`. By its delay, it
        crossed `report` in transit, or may have been sent before the client applied `report`, or is an error."""
        delay_seconds = measure_seconds_between(report.event, action.event) + self.clock_offset_seconds
        index, position = len(self._output), report.event.position
        if delay_seconds > _MAX_RESPONSE_SECONDS:
            self._omit_request(action, f"client error: the order had ended at {position}")
            self._output.append(action)
            return
        report_index = self._output.index(report)
        is_same_connection = all(later.type not in CONNECTION_ACTIONS for later in self._output[report_index:])
        if is_same_connection and delay_seconds <= _MAX_CROSSING_SECONDS:
            action.notes.append(f"this request crossed the report at {position}, so it is expected first")
            index = report_index
        else:
            action.notes.append(
                f"possible client error: the order had ended at {position}. If your client no longer sends this "
                "request, delete its step and the response"
            )
        self._register_request(action, order)
        self._output.insert(index, action)

    def _add_amendment(self, action: Action) -> None:
        """Add the cancel or replace request `action`, or omit it if it is the client's error."""
        fields, rejection = action.event.fields, self._rejections.get(action)
        link, order = (
            self._orders.find_link(fields.get(41)),
            self._orders.find_referenced_order(fields.get(41), fields.get(37)),
        )
        is_unknown = bool(rejection and (self._has_every_request or rejection.event.fields.get(102) == _UNKNOWN_ORDER))
        is_quote_or_purge = fields.get(41) in self._other_request_ids or not fields.keys() & {41, 37}
        if order is None and not (is_unknown or is_quote_or_purge):
            order = self._infer_order(action)
        if order is None:
            if is_unknown and not is_quote_or_purge:
                self._omit_request(action, "client error: OrigClOrdID(41) names no order in the log")
            elif not is_quote_or_purge:
                self._omit_request(action, "the log has neither the order of this request nor its terms")
            self._other_request_ids.add(fields.get(11, ""))
            self._output.append(action)
            return
        action.referenced = link.request if link and not link.is_stale else order.current_request
        if link and link.is_stale and rejection:
            self._omit_request(action, "client error: OrigClOrdID(41) is not the order's current ClOrdID")
        elif report := order.terminal_report:
            self._add_late_amendment(action, order, report)
            return
        else:
            self._register_request(action, order)
        self._output.append(action)

    def add_request(self, action: Action) -> None:
        event, fields = action.event, action.event.fields
        base_type, link = BASE_REQUEST_TYPES.get(event.msg_type), self._orders.find_link(fields.get(11))
        earlier_order = link.order if link and 11 in fields and fields[11] != fields.get(41) else None
        if event.msg_type in (*REJECT_TYPES, MsgType.DONT_KNOW_TRADE):
            action.type, text = ActionType.NOTE, f" ({fields[58]})" if 58 in fields else ""
            if fields.get(37, "") not in self._unknown_order_ids:
                action.notes.append(f"the client sent a {event.log_message.name}{text}, which fails the scenario")
        elif event.msg_type == MsgType.ORDER_STATUS_REQUEST:
            action.type = ActionType.NOTE
            action.notes.append("the client's OrderStatusRequest is not required. The response is sent without it")
        elif base_type is None:
            self._other_request_ids |= {value for _, value in event.list_ids() if not self._orders.find_link(value)}
        elif earlier_order and "Y" in (fields.get(97), fields.get(43)):
            self._omit_request(action, "the client retransmitted an earlier request, which a scenario cannot cause")
        elif earlier_order and (action in self._rejections or not earlier_order.terminal_report):
            self._omit_request(action, f"client error: ClOrdID(11) {fields[11]} was already in use")
        elif base_type == MsgType.NEW_ORDER_SINGLE:
            self._register_request(action, Order(action, action))
        else:
            self._add_amendment(action)
            return
        self._output.append(action)

    def _is_response_to_omitted_request(self, action: Action) -> bool:
        event, fields = action.event, action.event.fields
        if action in self._omitted_rejections or (action.referenced and action.referenced.is_omitted):
            return True
        if fields.get(11) is None or fields[11] not in self._omitted_requests:
            return False
        if order := self._orders.find_order_by_cl_ord_id(fields[11]):  # the ClOrdID was used twice
            return order.order_id is not None and fields.get(37, "") not in (order.order_id, *PLACEHOLDER_IDS)
        return not _is_fill(event)

    def _is_for_other_request(self, report: MessageEvent) -> bool:
        """Return True if `report` has the id of a request that is no order, such as a quote or a cross."""
        return not self._other_request_ids.isdisjoint(map(report.fields.get, (11, 117, 299)))

    def _find_or_infer_order(self, action: Action) -> Order | None:
        event, fields, orders = action.event, action.event.fields, self._orders
        order = orders.find_order_by_cl_ord_id(fields.get(11)) or orders.find_referenced_order(
            fields.get(41), fields.get(37)
        )
        if self._has_every_request or self._is_for_other_request(event):
            return order
        if order is None and event.msg_type == MsgType.EXECUTION_REPORT:
            order = self._infer_order(action)
        amendment_type = _infer_amendment_type(event) if 41 in fields and 11 in fields else None
        if order and amendment_type and not orders.find_link(fields[11]) and not order.terminal_report:
            terms = {tag: fields.get(tag) or order.current_request.event.fields.get(tag) for tag in _ORDER_TERM_TAGS}
            request_fields = {11: fields[11], 41: fields[41]} | {tag: value for tag, value in terms.items() if value}
            request = self._add_inferred(ActionType.REQUEST, action, amendment_type, request_fields)
            request.referenced = order.current_request
            request.notes.append(f"the log lacks the request {fields[11]}, so it is inferred from this response")
            self._register_request(request, order)
        return order

    def _link_report(self, action: Action) -> None:
        """Set the order of the venue's ExecutionReport, OrderCancelReject or TradeCancelCorrect `action`, and update
        that order's state."""
        event, fields = action.event, action.event.fields
        action.order = order = self._find_or_infer_order(action)
        if order is None:
            action.is_unsolicited = not self._is_for_other_request(event)
            if action.is_unsolicited and fields.get(37) not in self._unknown_order_ids:
                action.notes.append("no request in the log has this report's order, so the client will not know it")
                self._unknown_order_ids.add(fields.get(37))
            return
        link = self._orders.find_link(fields.get(11))
        request = link.request if link else None
        if request and request in self._unanswered_requests:
            self._unanswered_requests.remove(request)
            seconds = measure_seconds_between(request.event, event) - self.clock_offset_seconds
            if seconds > _MAX_RESPONSE_SECONDS and action.type is ActionType.DELIVER and not request.is_inferred:
                action.notes.append(f"the venue responded after {seconds:.0f} s. To delay it, add a `wait` step")
        if fields.get(37, "") not in PLACEHOLDER_IDS:
            order.order_id = fields[37]
            self._orders.add_order_id(order.order_id, order)
        if link and is_rejection(event) and request is not order.request:
            link.is_stale, action.referenced = request is not order.current_request, action.referenced or request
        elif event.msg_type == MsgType.EXECUTION_REPORT and not is_leg_report(event):
            if request and fields.get(150) == ExecType.REPLACED:
                if previous_link := self._orders.find_link(order.current_request.event.fields.get(11)):
                    previous_link.is_stale = previous_link is not link
                order.current_request = request
            if fields.get(39) in TERMINAL_STATUS_NAMES:
                order.terminal_report = order.terminal_report or action
            elif action.type is not ActionType.DUPLICATE and fields.get(97) != "Y":
                order.terminal_report = None  # a bust may reopen an order

    def add_venue_message(self, action: Action) -> None:
        event = action.event
        if self._is_response_to_omitted_request(action):
            action.is_omitted = True
        elif event.msg_type in REJECT_TYPES and action.type is not ActionType.DUPLICATE:
            link = self._orders.find_link(event.fields.get(379))
            action.referenced = request = action.referenced or (link.request if link else None)
            action.order = request.order if request else None
            if request is None and event.msg_type == MsgType.REJECT:
                action.is_omitted = True
                action.notes.append("this Reject refers to no request in the log, and is not reproduced")
            elif request and event.msg_type == MsgType.REJECT:
                action.notes.append(
                    "the venue found the request malformed, which may be a client error. The replay rejects it whatever"
                    " its fields; delete this step to test the corrected request"
                )
        elif event.msg_type in (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT, MsgType.TRADE_CANCEL_CORRECT):
            self._link_report(action)
        self._output.append(action)


def link_orders(actions: list[Action], complete_sessions: set[LogSession]) -> list[Action]:
    """Return `actions` with their orders set, the client's errors omitted, and missing requests inferred. The log has
    every request of the sessions in `complete_sessions`, so nothing is inferred from their reports."""
    output: list[Action] = []
    rejections, linkers = _find_rejections(actions), dict[LogSession, _OrderLinker]()
    for action in actions:
        if (session := action.event.session) not in linkers:
            linkers[session] = _OrderLinker(output, rejections, session in complete_sessions)
        if action.type is ActionType.REQUEST:
            linkers[session].add_request(action)
        elif action.type in VENUE_MESSAGE_ACTIONS:
            linkers[session].add_venue_message(action)
        else:
            output.append(action)
            if action.type is ActionType.LOG_ON and action.referenced:
                linkers[session].clock_offset_seconds = measure_seconds_between(action.referenced.event, action.event)
    return output
