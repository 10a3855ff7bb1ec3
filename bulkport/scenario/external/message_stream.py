"""Sorts an external party's transcript into the client's requests and the messages that have reached it in sequence."""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from bulkport.external.transcript import TranscriptMessage
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES
from bulkport.scenario.party import SESSION_TYPES
from bulkport.scenario.steps.message_builder import get_id_tag
from fixspec import codec
from fixspec.dialect import Dialect
from fixspec.field_values import ExecType
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS, resolve_msg_type, resolve_value_code

# Requests that change nothing. A client may send them at any time, unless a step sends the same MsgType.
_QUERY_TYPES = (
    MsgType.ORDER_STATUS_REQUEST,
    MsgType.ORDER_MASS_STATUS_REQUEST,
    MsgType.MARKET_DATA_REQUEST,
    MsgType.SECURITY_DEFINITION_REQUEST,
    MsgType.SECURITY_LIST_REQUEST,
    MsgType.SECURITY_STATUS_REQUEST,
    MsgType.TRADING_SESSION_STATUS_REQUEST,
)
_ORDER_QUERY_TYPES = _QUERY_TYPES[:2]
_PENDING_EXEC_TYPES = (ExecType.PENDING_NEW, ExecType.PENDING_CANCEL, ExecType.PENDING_REPLACE)
type FieldEdits = Mapping[str, Mapping[str, str | None]]  # a fault's `fields` and `append`, each by tag


class _Outbound(NamedTuple):
    seq_num: int
    cursor: int
    message: TranscriptMessage | None  # None for a MsgSeqNum(34) that the exchange skipped


def _resolve_edit(tag: int, value: str | None) -> str | None:
    return value and codec.to_wire(resolve_msg_type(value) if tag == 35 else resolve_value_code(tag, value))


def _apply_edits(message: Message, edits: FieldEdits) -> Message:
    """Return the message that a rewrite or insert fault with `edits` made of `message`. The history has only the
    original."""
    fields, appended = (
        {int(tag): _resolve_edit(int(tag), value) for tag, value in edits.get(key, {}).items()}
        for key in ("fields", "append")
    )
    original = [pair for pair in message.pairs[2:-1] if 35 not in fields or pair[0] == 35 or pair[0] in HEADER_TAGS]
    pairs = [(tag, fields.get(tag, value)) for tag, value in original]
    pairs += [*((tag, value) for tag, value in fields.items() if tag not in dict(original)), *appended.items()]
    return Message(codec.encode(message[8], [(tag, value) for tag, value in pairs if value is not None]))


class MessageStream:
    gap_repair_action = "send a ResendRequest for the gap at MsgSeqNum"  # completes "the client to"

    def __init__(
        self, dialect: Dialect, scripted_types: Collection[str], is_ignored: Callable[[Message], bool]
    ) -> None:
        """`scripted_types` are the MsgTypes that the party's steps send in `dialect`. A message for which `is_ignored`
        returns True needs no step."""
        self._dialect, self._scripted_types, self._is_ignored = dialect, scripted_types, is_ignored
        # From the client. A step removes the message that it matches.
        self.requests: deque[TranscriptMessage] = deque()
        self.session_requests: list[TranscriptMessage] = []
        self.logouts: deque[TranscriptMessage] = deque()  # only those that the client initiated
        self.last_logon: TranscriptMessage | None = None
        # To the client, in MsgSeqNum(34) order.
        self.inbox: list[Message] = []
        self.session_messages: list[Message] = []
        self.reports: list[Message] = []  # every application message, including the ignored and the matched
        self.logon_rejections: deque[TranscriptMessage] = deque()
        self.rewrites_by_fault_id: dict[int | None, FieldEdits] = {}
        self.inserts_by_fault_id: dict[int | None, FieldEdits] = {}
        self.last_report_cursor = 0  # the history id of the last message that the client has to process
        self.is_logging_out = False
        self.has_lost_request = False  # a fault discarded a message of the client, and no resend has followed
        self.gap_filled_request: TranscriptMessage | None = None  # a lost one that the client chose not to resend
        self._lost_requests: list[TranscriptMessage] = []  # neither resent nor gap-filled so far
        self._unanswered_requests: dict[str | None, TranscriptMessage] = {}  # by ClOrdID(11)
        self._is_awaiting_logon_response = False
        self._seen_request_ids: set[tuple[str, str | None]] = set()
        self._query_ids: set[tuple[int, str | None]] = set()  # (tag, value) of each query that no step expects
        self._has_order_query = False
        self._outbound: list[_Outbound] = []  # since the sequence numbers were last reset
        self._delivered_count = 0  # of `_outbound`
        self._cut_off: list[_Outbound] = []  # delivered to the inbox, and then found never to have been sent
        self._resent: list[TranscriptMessage] = []
        self._cursor_by_message: dict[Message, int] = {}

    def add_message(self, message: TranscriptMessage) -> None:
        if message.direction == "in":
            self._add_client_message(message)
        elif message.direction != "resent":
            self._add_exchange_message(message)
        elif message.was_delivered:
            self._resent.append(message)
        self._deliver_messages()

    def _add_client_message(self, message: TranscriptMessage) -> None:
        self.has_lost_request = not message.was_delivered or (self.has_lost_request and not message.is_poss_dup)
        self._track_lost_requests(message)
        if message.type == MsgType.LOGON:
            self.last_logon, self._is_awaiting_logon_response = message, True
            if message.delivery_note and message.was_delivered:  # rejected with no Logout
                self.logon_rejections.append(message)
        elif message.type == MsgType.LOGOUT:
            if not self.is_logging_out:
                self.logouts.append(message)
            self.is_logging_out = True
        elif message.type in SESSION_TYPES:
            self.session_requests.append(message)
        else:
            self._add_request(message)

    def _track_lost_requests(self, message: TranscriptMessage) -> None:
        if not message.was_delivered:
            self._lost_requests += [message] if message.type not in SESSION_TYPES else []
        elif message.type == MsgType.SEQUENCE_RESET:
            new_seq_num = codec.parse_unsigned_int(message.get(36)) or 0
            skipped_requests = (lost for lost in self._lost_requests if message.seq <= lost.seq < new_seq_num)
            self.gap_filled_request = self.gap_filled_request or next(skipped_requests, None)
        elif message.is_poss_dup:
            self._lost_requests = [lost for lost in self._lost_requests if lost.seq != message.seq]

    def _add_request(self, request: TranscriptMessage) -> None:
        id_tag = get_id_tag(request.type, self._dialect)
        key = request.type, request.get(id_tag) or request.get(548) or request.get(7695)
        if (request.is_poss_dup or request.get(97) == "Y") and key in self._seen_request_ids:
            return
        self._seen_request_ids.add(key)
        if request.type in BASE_REQUEST_TYPES and 7700 not in request:  # a mass cancel need not be acknowledged
            self._unanswered_requests[request.get(11)] = request
        if request.type in self._scripted_types:
            self.requests.append(request)
        elif request.type in _ORDER_QUERY_TYPES:
            self._has_order_query = True
        elif request.type in _QUERY_TYPES:
            self._query_ids.add((id_tag, request.get(id_tag) or ""))
        elif not self._is_ignored(request):
            self.requests.append(request)

    def _add_outbound_message(self, message: TranscriptMessage) -> None:
        next_seq_num = self._outbound[-1].seq_num + 1 if self._outbound else message.seq
        if message.seq < next_seq_num:  # after a reset, queued reports are sent as new messages
            self._outbound, self._delivered_count, self._resent, self._cut_off = [], 0, [], []
        elif message.seq > next_seq_num and message.type != MsgType.LOGON:
            self._outbound.append(_Outbound(next_seq_num, message.id, None))
        self._outbound.append(_Outbound(message.seq, message.id, message))

    def _add_exchange_message(self, message: TranscriptMessage) -> None:
        if message.type == MsgType.LOGOUT and self._is_awaiting_logon_response:
            self.logon_rejections.append(message)
            self._is_awaiting_logon_response, self.is_logging_out = False, True
            return
        self._add_outbound_message(message)
        if message.type == MsgType.LOGON:
            self._is_awaiting_logon_response = self.is_logging_out = False
            self._cut_off = [
                outbound
                for outbound in self._outbound[: self._delivered_count]
                if self._find_delivered_copy(outbound) is None
            ]
        elif message.type == MsgType.LOGOUT and message.was_delivered:
            if not self.is_logging_out:  # an engine processes a Logout even while a gap is open
                self.inbox.append(message)
                self._cursor_by_message[message] = message.id
            self.is_logging_out = True
        if message.type not in SESSION_TYPES:
            self.last_report_cursor = message.id

    def _find_delivered_copy(self, outbound: _Outbound) -> TranscriptMessage | None:
        """Return the message of `outbound`, its resent copy or the gap fill that covers it, whichever reached the
        client."""
        if outbound.message and outbound.message.was_delivered:
            return outbound.message

        def is_resend_or_gap_fill(resent: TranscriptMessage) -> bool:
            end_seq_num = int(resent[36]) if resent.type == MsgType.SEQUENCE_RESET else resent.seq + 1
            return resent.id > outbound.cursor and resent.seq <= outbound.seq_num < end_seq_num

        return next(filter(is_resend_or_gap_fill, reversed(self._resent)), None)

    def _deliver_messages(self) -> None:
        while self._delivered_count < len(self._outbound):
            if (copy := self._find_delivered_copy(self._outbound[self._delivered_count])) is None:
                return
            cursor = self._outbound[self._delivered_count].cursor
            self._delivered_count += 1
            if edits := self.inserts_by_fault_id.get(copy.fault_id):
                inserted = _apply_edits(copy, edits)
                if inserted.type in SESSION_TYPES or inserted.seq == copy.seq:  # else it never reaches the application
                    self._deliver_message(inserted, cursor)
            edits = self.rewrites_by_fault_id.get(copy.fault_id)
            self._deliver_message(_apply_edits(copy, edits) if edits else copy, cursor)

    def _deliver_message(self, message: Message, cursor: int) -> None:
        """Make `message`, which was first sent at the history id `cursor`, available to the steps."""
        if message.type in SESSION_TYPES:
            self.session_messages.append(message)
        elif message.type not in (MsgType.LOGON, MsgType.LOGOUT):
            self.reports.append(message)
            self._cursor_by_message[message] = cursor
            self._record_response(message)
            if not (self._is_ignored(message) or self._is_query_response(message)):
                self.inbox.append(message)

    def _record_response(self, message: Message) -> None:
        if message.type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT):
            self._unanswered_requests = {
                cl_ord_id: request
                for cl_ord_id, request in self._unanswered_requests.items()
                if str(request.seq) != message.get(45)
            }
        elif message.get(150) not in _PENDING_EXEC_TYPES:
            self._unanswered_requests.pop(message.get(11), None)

    @property
    def has_unanswered_request(self) -> bool:
        """True if an order, a cancel or a replace has had no response, or only a pending status."""
        return bool(self._unanswered_requests)

    def _is_query_response(self, message: Message) -> bool:
        if message.type == MsgType.EXECUTION_REPORT:
            return self._has_order_query and message.has(150, "OrderStatus")
        return any((tag, message.get(tag)) in self._query_ids for tag in {tag for tag, _ in self._query_ids})

    def get_cursor(self, message: Message) -> int:
        """Return the history id at which `message`, a report or a Logout, was first sent."""
        return self._cursor_by_message[message]

    def list_due_messages(self) -> list[Message]:
        """Return the inbox without the messages that may respond to a request whose step has not been reached."""
        return [
            message for message in self.inbox if not self.requests or self.get_cursor(message) < self.requests[0].id
        ]

    def find_missing_seq_num(self) -> int | None:
        """Return the first MsgSeqNum(34) that has not reached the client, or None. A delayed message that was already
        delivered to the inbox counts too, if the connection has since closed before it was sent."""
        candidates = (*self._cut_off, *self._outbound[self._delivered_count : self._delivered_count + 1])
        missing = (outbound for outbound in candidates if self._find_delivered_copy(outbound) is None)
        return next((outbound.seq_num for outbound in missing), None)
