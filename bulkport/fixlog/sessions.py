"""Assign messages to sessions, identify the client side, and detect duplicates by MsgSeqNum."""

from typing import Final

from bulkport.fixlog.reader import LogMessage
from fixspec.message_types import MsgType
from fixspec.session.observer import SeqNumStatus, SequenceGap, SequenceObserver
from fixspec.shared.text_file import InputError

ROUTINE_ADMIN_TYPES: Final = frozenset(
    {MsgType.HEARTBEAT, MsgType.TEST_REQUEST, MsgType.RESEND_REQUEST, MsgType.SEQUENCE_RESET}
)
MAX_SESSIONS: Final = 1000
_REQUEST_TYPES = frozenset(
    {
        MsgType.NEW_ORDER_SINGLE,
        MsgType.NEW_ORDER_LIST,
        MsgType.ORDER_CANCEL_REQUEST,
        MsgType.ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.ORDER_STATUS_REQUEST,
        MsgType.LIST_CANCEL_REQUEST,
        MsgType.DONT_KNOW_TRADE,
        MsgType.QUOTE_REQUEST,
        MsgType.MARKET_DATA_REQUEST,
        MsgType.QUOTE_CANCEL,
        MsgType.QUOTE_STATUS_REQUEST,
        MsgType.SECURITY_DEFINITION_REQUEST,
        MsgType.SECURITY_STATUS_REQUEST,
        MsgType.TRADING_SESSION_STATUS_REQUEST,
        MsgType.MASS_QUOTE,
        MsgType.ORDER_MASS_CANCEL_REQUEST,
        MsgType.NEW_ORDER_CROSS,
        MsgType.CROSS_ORDER_CANCEL_REPLACE_REQUEST,
        MsgType.CROSS_ORDER_CANCEL_REQUEST,
        MsgType.SECURITY_LIST_REQUEST,
        MsgType.NEW_ORDER_MULTILEG,
        MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
        MsgType.TRADE_CAPTURE_REPORT_REQUEST,
        MsgType.ORDER_MASS_STATUS_REQUEST,
        MsgType.REQUEST_FOR_POSITIONS,
        MsgType.NEW_ORDER_CROSS_MULTILEG,
        MsgType.USER_REQUEST,
        MsgType.ORDER_MASS_ACTION_REQUEST,
    }
)
_RESPONSE_TYPES = frozenset(
    {
        MsgType.IOI,
        MsgType.EXECUTION_REPORT,
        MsgType.ORDER_CANCEL_REJECT,
        MsgType.LIST_STATUS,
        MsgType.MARKET_DATA_SNAPSHOT,
        MsgType.MARKET_DATA_INCREMENT,
        MsgType.MARKET_DATA_REQUEST_REJECT,
        MsgType.MASS_QUOTE_ACK,
        MsgType.SECURITY_DEFINITION,
        MsgType.SECURITY_STATUS,
        MsgType.TRADING_SESSION_STATUS,
        MsgType.ORDER_MASS_CANCEL_REPORT,
        MsgType.SECURITY_LIST,
        MsgType.QUOTE_STATUS_REPORT,
        MsgType.TRADE_CAPTURE_REPORT_REQUEST_ACK,
        MsgType.USER_RESPONSE,
        MsgType.ORDER_MASS_ACTION_REPORT,
    }
)


class LogSession:
    def __init__(self, sender_comp_id: str, target_comp_id: str, begin_string: str) -> None:
        self.client, self.exchange, self.begin_string = sender_comp_id, target_comp_id, begin_string
        self._is_client_known = False  # until the first request or response, the first sender counts as the client
        self._observers = {sender_comp_id: SequenceObserver(SequenceGap), target_comp_id: SequenceObserver(SequenceGap)}

    def infer_client_comp_id(self, message: LogMessage) -> None:
        """Store the client's CompID, inferred from `message`, if `message` is the session's first request or
        response."""
        msg_type = message.type
        if not self._is_client_known and (msg_type in _REQUEST_TYPES or msg_type in _RESPONSE_TYPES):
            self._is_client_known = True
            if self.is_from_client(message) != (msg_type in _REQUEST_TYPES):
                self.client, self.exchange = self.exchange, self.client

    def is_from_client(self, message: LogMessage) -> bool:
        return message.text_by_tag.get(49, "") == self.client

    def assign_sort_key(self, message: LogMessage) -> tuple[int, int] | None:
        """Record the MsgSeqNum(34) of `message` and return the sort key (sequence reset count, MsgSeqNum), or None if
        `message` is a duplicate. Call this once per message."""
        fields, seq_num = message.text_by_tag, message.seq
        observer, is_poss_dup = self._observers[fields.get(49, "")], fields.get(43) == "Y"
        if message.type == MsgType.SEQUENCE_RESET and (is_poss_dup or fields.get(123) == "Y"):
            return None  # a gap fill only replaces other messages
        if observer.is_dequeued_copy(seq_num, message.frame):
            return None
        if message.type == MsgType.LOGON and not is_poss_dup and seq_num < (observer.next_seq_num or 0):
            observer.reset_sequence()  # a Logon never fills a gap
        status = observer.observe_seq_num_or_reset(seq_num, is_poss_dup)
        return None if status is SeqNumStatus.DUPLICATE else (observer.reset_count, seq_num)


class LogSessionTable:
    def __init__(self, log_name: str) -> None:
        self._log_name = log_name
        self.sessions_by_key: dict[tuple[str, ...], LogSession] = {}

    def get_session(self, message: LogMessage) -> LogSession:
        sender, target, begin_string = (message.text_by_tag.get(tag, "") for tag in (49, 56, 8))
        key = (begin_string, *sorted((sender, target)))
        if key not in self.sessions_by_key:
            if len(self.sessions_by_key) == MAX_SESSIONS:
                raise InputError(
                    f"{self._log_name}:{message.position}: the log has more than {MAX_SESSIONS:,} sessions"
                )
            self.sessions_by_key[key] = LogSession(sender, target, begin_string)
        self.sessions_by_key[key].infer_client_comp_id(message)
        return self.sessions_by_key[key]
