"""Match a session's requests to their responses, measure response times, and report unanswered requests."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Final

from bulkport.check.findings import FindingCollector
from bulkport.check.log_entry import LogEntry, MessageRef, format_value
from bulkport.check.orders.quantities import classify_report
from bulkport.check.sessions.clocks import ClockChecker, format_duration
from bulkport.check.sessions.statistics import SessionStatistics
from bulkport.fixlog.lru_cache import LruCache
from fixspec.dialect import ADMIN_TYPES
from fixspec.field_values import ExecTransType, ExecType, OrdStatus
from fixspec.message_types import MsgType
from fixspec.names import format_tag, get_msg_type_name

RESPONSE_TIMEOUT: Final = 30  # seconds that the log must continue after a request
_MAX_PENDING = 50_000
_MAX_OPTIONAL = 5000
_UNSUBSCRIBE = "2"  # a SubscriptionRequestType
_ACK_ALL_QUOTES = "2"  # a QuoteResponseLevel
# (request MsgTypes, ID tag, response MsgTypes)
_REQUEST_TABLE: tuple[tuple[tuple[str, ...], str, tuple[str, ...]], ...] = (
    (
        (
            MsgType.NEW_ORDER_SINGLE,
            MsgType.ORDER_CANCEL_REQUEST,
            MsgType.ORDER_CANCEL_REPLACE_REQUEST,
            MsgType.NEW_ORDER_MULTILEG,
            MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
        ),
        "11",
        (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT),
    ),
    ((MsgType.ORDER_STATUS_REQUEST,), "11", (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT)),
    ((MsgType.ORDER_MASS_CANCEL_REQUEST,), "11", (MsgType.ORDER_MASS_CANCEL_REPORT, MsgType.EXECUTION_REPORT)),
    ((MsgType.NEW_ORDER_LIST,), "66", (MsgType.LIST_STATUS, MsgType.EXECUTION_REPORT)),
    ((MsgType.NEW_ORDER_CROSS, MsgType.NEW_ORDER_CROSS_MULTILEG), "548", (MsgType.EXECUTION_REPORT,)),
    ((MsgType.ORDER_MASS_STATUS_REQUEST,), "584", (MsgType.EXECUTION_REPORT,)),
    ((MsgType.TEST_REQUEST,), "112", (MsgType.HEARTBEAT,)),
    ((MsgType.RESEND_REQUEST,), "", (MsgType.SEQUENCE_RESET,)),
    (
        (MsgType.MARKET_DATA_REQUEST,),
        "262",
        (MsgType.MARKET_DATA_SNAPSHOT, MsgType.MARKET_DATA_INCREMENT, MsgType.MARKET_DATA_REQUEST_REJECT),
    ),
    (
        (MsgType.SECURITY_DEFINITION_REQUEST, MsgType.SECURITY_LIST_REQUEST, MsgType.SECURITY_TYPE_REQUEST),
        "320",
        (MsgType.SECURITY_DEFINITION, MsgType.SECURITY_LIST, MsgType.SECURITY_TYPES),
    ),
    ((MsgType.SECURITY_STATUS_REQUEST,), "324", (MsgType.SECURITY_STATUS,)),
    ((MsgType.TRADING_SESSION_STATUS_REQUEST,), "335", (MsgType.TRADING_SESSION_STATUS,)),
    (
        (MsgType.QUOTE_REQUEST,),
        "131",
        (
            MsgType.QUOTE,
            MsgType.QUOTE_REQUEST_REJECT,
            MsgType.MASS_QUOTE_ACK,
            MsgType.MASS_QUOTE,
            MsgType.QUOTE_STATUS_REPORT,
        ),
    ),
    (
        (MsgType.MASS_QUOTE, MsgType.QUOTE, MsgType.QUOTE_CANCEL),
        "117",
        (MsgType.MASS_QUOTE_ACK, MsgType.QUOTE_STATUS_REPORT),
    ),
    ((MsgType.QUOTE_STATUS_REQUEST,), "649", (MsgType.QUOTE_STATUS_REPORT, MsgType.MASS_QUOTE_ACK, MsgType.QUOTE)),
    ((MsgType.ALLOCATION_INSTRUCTION,), "70", (MsgType.ALLOCATION_INSTRUCTION_ACK,)),
    (
        (MsgType.TRADE_CAPTURE_REPORT_REQUEST,),
        "568",
        (MsgType.TRADE_CAPTURE_REPORT_REQUEST_ACK, MsgType.TRADE_CAPTURE_REPORT),
    ),
    ((MsgType.REQUEST_FOR_POSITIONS,), "710", (MsgType.REQUEST_FOR_POSITIONS_ACK, MsgType.POSITION_REPORT)),
    ((MsgType.COLLATERAL_INQUIRY,), "909", (MsgType.COLLATERAL_INQUIRY_ACK, MsgType.COLLATERAL_REPORT)),
    ((MsgType.USER_REQUEST,), "923", (MsgType.USER_RESPONSE,)),
)
_REQUEST_SPECS = {
    msg_type: (tag, response_types) for msg_types, tag, response_types in _REQUEST_TABLE for msg_type in msg_types
}
_ID_TAGS_BY_RESPONSE_TYPE = {
    response_type: tuple(
        dict.fromkeys(tag for tag, response_types in _REQUEST_SPECS.values() if response_type in response_types)
    )
    for _, response_types in _REQUEST_SPECS.values()
    for response_type in response_types
}
_ID_TAGS_BY_RESPONSE_TYPE[MsgType.SECURITY_DEFINITION] += ("11",)  # Cboe identifies a strategy request by ClOrdID
_CANCEL_REPLACE_TYPES = (
    MsgType.ORDER_CANCEL_REQUEST,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
)
_ORDER_REFERENCING_TYPES = (*_CANCEL_REPLACE_TYPES, MsgType.ORDER_STATUS_REQUEST)
# (the kind of alias, the tag that has it in a response)
_ALIAS_TAGS = (("41", "11"), ("41", "41"), ("37", "37"), ("status", "41"))
_UNANSWERED_CAUSES = {
    MsgType.TEST_REQUEST: "its engine is stalled, or its Heartbeat does not repeat the TestReqID",
    MsgType.RESEND_REQUEST: "its engine has lost its message store, or never sent those numbers",
    MsgType.MARKET_DATA_REQUEST: "the receiver has no data for the instrument and sends no reject, "
    "or its response has another MDReqID",
}
type _RequestKey = tuple[RequestTracker, int, str, str]  # (tracker, requesting side, ID tag, ID)


@dataclass(slots=True)
class _PendingRequest:
    sent: MessageRef
    has_pending_ack: bool = False  # the only response so far is Pending Cancel or Pending Replace


class PendingRequests:
    """The pending requests of all sessions, shared so that memory is independent of the session count."""

    def __init__(self) -> None:
        self.requests: OrderedDict[_RequestKey, _PendingRequest] = OrderedDict()
        # By the OrigClOrdID or OrderID that a request has.
        self.aliases: LruCache[_RequestKey, _RequestKey] = LruCache(_MAX_PENDING)
        # The line of each reject, by RefSeqNum or the request's ID.
        self.reject_lines: LruCache[_RequestKey, int] = LruCache(_MAX_PENDING)
        # Quotes that need no response. One that gets a response is still timed.
        self.optional_requests: LruCache[_RequestKey, MessageRef] = LruCache(_MAX_OPTIONAL)
        self.evicted_count = 0
        self.undecided_count = self.first_undecided_line = 0  # pending requests that are not reported as findings

    def record_inconclusive_request(self, line_number: int) -> None:
        self.undecided_count += 1
        self.first_undecided_line = self.first_undecided_line or line_number

    def check_remaining_requests(self) -> None:
        for key, request in self.requests.items():
            key[0].check_unanswered_request(key, request)


class RequestTracker:
    def __init__(
        self,
        comp_ids: tuple[str, str],
        pending_requests: PendingRequests,
        findings: FindingCollector,
        clocks: ClockChecker,
        statistics: SessionStatistics,
    ) -> None:
        self._comp_ids, self._pending, self._findings, self._clocks, self._statistics = (
            comp_ids,
            pending_requests,
            findings,
            clocks,
            statistics,
        )
        self.last_gap_lines = [0, 0]  # for each side, the last line that follows missing messages
        self._unidentified_response_lines: dict[
            tuple[int, str, str], int
        ] = {}  # the last response without an ID, by MsgType
        self.lacks_heartbeats = False  # the logger left them out
        self._logout_lines = [0, 0]  # of each side's last Logout
        self._last_logon_line = 0
        self._order_reference_count = 0  # pending requests that a response may identify by their order
        self._has_lists = False  # there are requests whose reports have an ID other than ClOrdID

    def process_entry(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        msg_type, fields = entry.type, entry.fields
        if msg_type == MsgType.EXECUTION_REPORT:  # the commonest by far
            self._handle_execution_report(sender_side, entry, message_ref)
        elif msg_type == MsgType.LOGON:
            self._last_logon_line = entry.line
        elif msg_type == MsgType.LOGOUT:
            self._logout_lines[sender_side] = entry.line
        elif msg_type in _ID_TAGS_BY_RESPONSE_TYPE:
            for tag in _ID_TAGS_BY_RESPONSE_TYPE[msg_type]:
                if tag in fields:
                    self._match_response((self, 1 - sender_side, tag, fields[tag]), entry, message_ref)
                elif msg_type != MsgType.HEARTBEAT:
                    self._unidentified_response_lines[sender_side, msg_type, tag] = entry.line
            if msg_type == MsgType.ORDER_CANCEL_REJECT:
                self._match_response_by_order(sender_side, entry, message_ref)
        if msg_type in _REQUEST_SPECS and not entry.is_resent:
            self._register_request(sender_side, entry, message_ref)

    def _handle_execution_report(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        fields, line = entry.fields, entry.line
        self._match_response((self, 1 - sender_side, "11", fields.get("11", "")), entry, message_ref)
        if self._order_reference_count:
            self._match_response_by_order(sender_side, entry, message_ref)
        if self._has_lists:
            for tag in _ID_TAGS_BY_RESPONSE_TYPE[MsgType.EXECUTION_REPORT][1:]:
                if tag in fields:
                    self._match_response((self, 1 - sender_side, tag, fields[tag]), entry, message_ref)
                elif tag != "584" or classify_report(fields) == "status":
                    self._unidentified_response_lines[sender_side, MsgType.EXECUTION_REPORT, tag] = line

    def handle_resend(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        """Match `entry`, a resent message or a SequenceReset from `sender_side`, as the response to a pending
        ResendRequest."""
        self._match_response((self, 1 - sender_side, "", ""), entry, message_ref)

    def handle_reject(self, sender_side: int, entry: LogEntry) -> None:
        for tag in ("45", "379"):
            if tag in entry.fields:
                self._pending.reject_lines.put((self, 1 - sender_side, tag, entry.fields[tag].lstrip("0")), entry.line)

    def _register_request(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        msg_type, fields, pending = entry.type, entry.fields, self._pending
        tag = (
            "11"
            if msg_type == MsgType.SECURITY_DEFINITION_REQUEST and "320" not in fields
            else _REQUEST_SPECS[msg_type][0]
        )
        if tag == "117" and fields.get("301") != _ACK_ALL_QUOTES:
            pending.optional_requests.put((self, sender_side, tag, fields.get(tag, "")), message_ref)
            return
        if msg_type != MsgType.NEW_ORDER_SINGLE and (fields.get("263") == _UNSUBSCRIBE or "7700" in fields):
            return  # no response is expected
        if (request_id := fields.get(tag) if tag else "") is None:
            return
        key = (self, sender_side, tag, request_id)
        if key in pending.requests:  # a repeated request; the timeout counts from the first
            return
        pending.requests[key] = _PendingRequest(message_ref)
        self._has_lists |= msg_type in (
            MsgType.NEW_ORDER_LIST,
            MsgType.NEW_ORDER_CROSS,
            MsgType.NEW_ORDER_CROSS_MULTILEG,
            MsgType.ORDER_MASS_STATUS_REQUEST,
        )
        if msg_type in _ORDER_REFERENCING_TYPES:
            self._order_reference_count += 1
            for alias in ("41", "37"):
                if alias in fields:
                    pending.aliases.put((self, sender_side, alias, fields[alias]), key)
            if msg_type == MsgType.ORDER_STATUS_REQUEST:  # after a replace, the response has this ID as OrigClOrdID
                pending.aliases.put((self, sender_side, "status", request_id), key)
        if len(pending.requests) > _MAX_PENDING:
            oldest, request = pending.requests.popitem(last=False)
            pending.evicted_count += not oldest[0].check_unanswered_request(oldest, request) and all(
                oldest[0]._statistics.sent_counts
            )

    def _match_response(self, key: _RequestKey, entry: LogEntry, message_ref: MessageRef) -> None:
        request = self._pending.requests.get(key)
        if request is None:
            if key[2] == "117" and (sent := self._pending.optional_requests.pop(key)) and not entry.is_resent:
                self._statistics.record_response_time(sent, message_ref)
            return
        if not request.has_pending_ack and (key[2] == "" or not entry.is_resent):
            self._clocks.check_response_time(1 - key[1], entry, request.sent)
            self._statistics.record_response_time(request.sent, message_ref)
        if (
            request.sent.msg_type in _CANCEL_REPLACE_TYPES
            and entry.type == MsgType.EXECUTION_REPORT
            and entry.fields.get("150") in (ExecType.PENDING_CANCEL, ExecType.PENDING_REPLACE)
        ):
            request.has_pending_ack = True
        else:
            self._order_reference_count -= request.sent.msg_type in _ORDER_REFERENCING_TYPES
            del self._pending.requests[key]

    def _match_response_by_order(self, sender_side: int, entry: LogEntry, message_ref: MessageRef) -> None:
        """Match the response `entry` to a pending request by the order's IDs. Some venues respond with the order's
        ClOrdID, and a terminal report completes the request."""
        fields = entry.fields
        if (
            entry.type == MsgType.EXECUTION_REPORT
            and fields.get("150", fields.get("39")) not in (ExecType.CANCELED, ExecType.REPLACED, ExecType.ORDER_STATUS)
            and fields.get("39") not in (OrdStatus.FILLED, OrdStatus.CANCELED, OrdStatus.EXPIRED)
            and fields.get("20") != ExecTransType.STATUS
        ):
            return
        for alias, tag in _ALIAS_TAGS:
            key = self._pending.aliases.get((self, 1 - sender_side, alias, fields.get(tag, "")))
            request = key and self._pending.requests.get(key)
            if (
                key
                and request
                and (
                    request.has_pending_ack
                    or request.sent.msg_type == MsgType.ORDER_STATUS_REQUEST
                    or fields.get("39") != OrdStatus.FILLED
                )
            ):
                self._match_response(key, entry, message_ref)

    def _has_logged_out_after(self, line_number: int, peer_side: int) -> bool:
        """Return True if `peer_side` sent a Logout after `line_number`, or sent an earlier Logout whose confirming
        Logout is after `line_number`."""
        peer_line, own_line = self._logout_lines[peer_side], self._logout_lines[1 - peer_side]
        return peer_line > line_number or self._last_logon_line < peer_line < line_number < own_line

    def check_unanswered_request(self, key: _RequestKey, request: _PendingRequest) -> bool:
        """Add a finding for `request`, stored under `key`, if the log proves that `request` had no response. Return
        False if the log is inconclusive, or else True."""
        _, side, tag, request_id = key
        sent, peer, reject_lines = request.sent, 1 - side, self._pending.reject_lines
        lines = [
            reject_lines.get((self, side, "45", str(sent.seq_num))),
            reject_lines.get((self, side, "379", request_id.lstrip("0"))),
        ]
        lines += [
            self._unidentified_response_lines.get((peer, response_type, tag))
            for response_type in _REQUEST_SPECS[sent.msg_type][1]
        ]
        if any(line and line > sent.line for line in lines):
            return True
        if not self._statistics.sent_counts[peer] or (sent.msg_type == MsgType.TEST_REQUEST and self.lacks_heartbeats):
            return False
        self._statistics.unanswered_count += 1
        elapsed = self._clocks.get_seconds_until_log_end(side, sent)
        # A TestRequest or a ResendRequest may cross a Logout, and is then void.
        needs_response = sent.msg_type not in ADMIN_TYPES
        is_logged_out = needs_response and self._has_logged_out_after(sent.line, peer)
        if (elapsed < RESPONSE_TIMEOUT and not is_logged_out) or self.last_gap_lines[peer] > sent.line:
            if needs_response:
                self._pending.record_inconclusive_request(sent.line)
            return False
        request_text = get_msg_type_name(sent.msg_type) + (
            f" with {format_tag(tag)} {format_value(request_id)}" if tag else ""
        )
        action = "left pending" if request.has_pending_ack else "did not answer"
        ending = (
            " before the Logout"
            if elapsed < RESPONSE_TIMEOUT
            else f", and the log goes on for {format_duration(elapsed)}"
        )
        detail = f"{self._comp_ids[peer]} {action} the {request_text}{ending}"
        self._findings.add_finding("unanswered", sent, detail, cause=_UNANSWERED_CAUSES.get(sent.msg_type, ""))
        return True
