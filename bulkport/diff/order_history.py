"""Group a log's messages into order histories: an order or other request, with every message about it.

The messages are stored in a temporary database, so memory grows only with the number of IDs."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Final, NamedTuple

import msgspec

from bulkport.diff.normalization import FlatFields, IgnoreList, flatten_message
from bulkport.diff.strategy_labels import StrategyLabels
from bulkport.fixlog.fields import TEXT_TAGS, normalize_number, parse_osi_symbol, tokenize_text
from bulkport.fixlog.lru_cache import LruCache
from bulkport.fixlog.order_index import PLACEHOLDER_IDS, ChainLink, OrderIndex
from bulkport.fixlog.reader import LogMessage, LogReader
from bulkport.fixlog.sessions import ROUTINE_ADMIN_TYPES, LogSession, LogSessionTable
from fixspec.field_values import LEG_REPORTING_TYPES, MultiLegReportingType, OrdStatus
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.shared.text_file import InputError

MAX_IDS: Final = 1_000_000  # in one log
_FOLLOW_UP_LABELS = {
    MsgType.ORDER_CANCEL_REQUEST: "cancel",
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: "replace",
    MsgType.ORDER_STATUS_REQUEST: "status request",
    MsgType.MULTILEG_ORDER_CANCEL_REPLACE: "replace",
    MsgType.DONT_KNOW_TRADE: "refusal",
}
_OTHER_REQUEST_ID_TAGS = (117, 584, 262, 320, 324, 335, 548)  # these identify a request that is not an order
_REQUEST_ID_TAGS = (11, *_OTHER_REQUEST_ID_TAGS)
_LEG_IDENTITY_TAGS = (600, 602, 608, 611, 612, 624)  # series and side
_TERMINAL_STATUSES = (
    OrdStatus.FILLED,
    OrdStatus.DONE_FOR_DAY,
    OrdStatus.CANCELED,
    OrdStatus.REJECTED,
    OrdStatus.EXPIRED,
)
_FIRST_ID_LABEL, _OTHER_ID_LABEL = "the order", "another id"
_LOGON_KEY = f"35 {MsgType.LOGON}"  # of the history that has every Logon and Logout
_BATCH_SIZE = 2000
_MAX_SEARCHED_SESSIONS = 10  # for an ID that a Text contains


@dataclass(slots=True, eq=False)
class OrderHistory:
    index: int
    line: int
    msg_type: str  # of its first message, as are the next three
    request_id: str
    first_digest: int
    instrument_digest: int  # of the MsgType, series and side
    requests_digest: int = 0
    responses_digest: int = 0
    message_count: int = 0
    is_terminal: bool = False
    follow_up_counts: Counter[str] | None = None


class StoredMessage(NamedTuple):
    line: int
    message: Message
    flat_fields: FlatFields


@dataclass(slots=True, eq=False)
class _LabelledRequest(ChainLink[OrderHistory]):
    label: str  # identifies the request within its history, as "replace 2"


@dataclass
class _SessionIndex:
    """One session's order histories, and their lookup tables."""

    histories: list[OrderHistory] = field(default_factory=list)
    orders: OrderIndex[_LabelledRequest, OrderHistory] = field(default_factory=OrderIndex)
    by_other_id: dict[str, OrderHistory] = field(default_factory=dict)  # by a tag, a space and the ID
    by_seq_num: LruCache[str, OrderHistory] = field(default_factory=lambda: LruCache(10_000))
    # By ExecID: the history's index, and a label for the trade.
    executions: LruCache[str, tuple[int, str]] = field(default_factory=lambda: LruCache(MAX_IDS))

    @property
    def id_count(self) -> int:
        return len(self.orders) + len(self.by_other_id)

    def find_request_history(self, msg_type: str, fields: dict[int, str]) -> OrderHistory | None:
        earlier = self.orders.find_order_by_cl_ord_id(fields.get(11))
        if msg_type in _FOLLOW_UP_LABELS:
            return self.orders.find_referenced_order(fields.get(41), fields.get(37)) or earlier
        is_id_in_use = earlier and not earlier.is_terminal and msg_type != MsgType.BUSINESS_MESSAGE_REJECT
        return earlier if is_id_in_use else None

    def find_response_history(self, msg_type: str, fields: dict[int, str]) -> OrderHistory | None:
        if msg_type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT) and (
            history := self.by_seq_num.get(fields.get(45, ""))
        ):
            return history
        if fields.keys().isdisjoint((37, 41, 379, *_REQUEST_ID_TAGS)):
            return self.by_other_id.get(f"35 {msg_type}")
        return (
            self._find_history_by_secondary_id({584: fields.get(584)})
            or self.orders.find_reported_order(fields.get(37), fields.get(11))
            or self._find_history_by_secondary_id({tag: fields.get(tag) for tag in _OTHER_REQUEST_ID_TAGS})
            or self.orders.find_order_by_cl_ord_id(fields.get(379))
            or self._find_history_by_secondary_id(dict.fromkeys(_OTHER_REQUEST_ID_TAGS, fields.get(379)))
            or self.orders.find_order_by_cl_ord_id(fields.get(41))
        )

    def _find_history_by_secondary_id(self, ids_by_tag: dict[int, str | None]) -> OrderHistory | None:
        keys = (f"{tag} {request_id}" for tag, request_id in ids_by_tag.items() if request_id is not None)
        return next(filter(None, map(self.by_other_id.get, keys)), None)

    def register_ids(
        self, history: OrderHistory, message: LogMessage, is_from_client: bool, is_first_message: bool
    ) -> None:
        """Index `history` by the IDs that `message` introduces. `is_from_client` is True if the client sent `message`.
        `is_first_message` is True if `message` starts `history`."""
        fields, orders, id_count = message.text_by_tag, self.orders, self.id_count
        if not is_from_client and 584 not in fields:
            orders.add_order_id(fields.get(37), history)
        if not (is_from_client or is_first_message):
            return
        self.by_other_id |= {f"{tag} {fields[tag]}": history for tag in _OTHER_REQUEST_ID_TAGS if tag in fields}
        if 11 in fields and is_first_message:
            orders.add_link(fields[11], _LabelledRequest(history, _FIRST_ID_LABEL))
        elif 11 in fields and orders.find_order_by_cl_ord_id(fields[11]) is not history:
            history.follow_up_counts = history.follow_up_counts or Counter()
            history.follow_up_counts[label := _FOLLOW_UP_LABELS.get(message.type, "request")] += 1
            orders.add_link(fields[11], _LabelledRequest(history, f"{label} {history.follow_up_counts[label]}"))
        if is_from_client and message.type != MsgType.NEW_ORDER_SINGLE:
            for entry_id in (*message.all(299), *message.all(11)[1:]):  # quote entries, and the sides of a cross
                orders.add_link(entry_id, _LabelledRequest(history, _FIRST_ID_LABEL))
        if not is_from_client and self.id_count == id_count:  # unsolicited messages without IDs share one history
            self.by_other_id[f"35 {message.type}"] = history

    def get_cl_ord_id_label(self, cl_ord_id: str) -> str:
        link = self.orders.find_link(cl_ord_id)
        return link.label if link else _OTHER_ID_LABEL

    def is_order_identifier(self, token: str) -> bool:
        return bool(self.orders.find_reported_order(token, token))


def compute_digest(msg_type: str, flat_fields: FlatFields) -> int:
    return hash((msg_type, frozenset((key, field_value.normalized) for key, field_value in flat_fields.items())))


class HistoryStore:
    def __init__(self, log: LogReader, ignore_list: IgnoreList, comp_ids: list[str]) -> None:
        self.name, self.message_count, self._ignored = log.name, 0, ignore_list
        self.position_unit, self.capture = log.position_unit, log.scanner.capture
        self._session_indexes: dict[LogSession, _SessionIndex] = {}
        self._history_count = self._id_count = 0
        self._strategies = StrategyLabels()
        self._database = sqlite3.connect("")  # a temporary file, deleted on close
        self._database.execute(
            "CREATE TABLE messages (history_index, from_client, reset_count, seq_num, line, frame, labels)"
        )
        self._rows: list[tuple[object, ...]] = []
        sessions = LogSessionTable(log.name)
        for log_message in log:
            if isinstance(log_message, LogMessage) and not log_message.is_undelivered:
                session, msg_type = sessions.get_session(log_message), log_message.type
                sort_key = session.assign_sort_key(log_message)
                is_selected = not comp_ids or session.client in comp_ids
                if (
                    sort_key
                    and is_selected
                    and msg_type not in ROUTINE_ADMIN_TYPES
                    and msg_type not in ignore_list.msg_types
                ):
                    self._add_message(log_message, session, sort_key)
        self._flush_rows()
        self._database.execute("CREATE INDEX by_history ON messages (history_index, from_client, reset_count, seq_num)")
        self.clients = [session.client for session in sessions.sessions_by_key.values()]
        self.by_session = {session: session_index.histories for session, session_index in self._session_indexes.items()}
        self._session_indexes.clear()

    def close(self) -> None:
        self._database.close()

    def _flush_rows(self) -> None:
        self._database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)", self._rows)
        self._rows.clear()

    def _increment_id_count(self, new_id_count: int, log_position: int) -> None:
        """Add `new_id_count` to the ID count. Raise InputError, citing `log_position`, if the total exceeds MAX_IDS."""
        self._id_count += new_id_count
        if self._id_count > MAX_IDS:
            raise InputError(f"{self.name}:{log_position}: more than {MAX_IDS:,} ids; compare one --comp-id at a time")

    def _label_executions(
        self, session_index: _SessionIndex, history: OrderHistory, fields: dict[int, str], is_from_client: bool
    ) -> dict[str, str]:
        """Return labels for the ExecID(17) and ExecRefID(19) in `fields`. Each label identifies the trade of `history`
        that an ExecRefID, a repeated ExecID or a DontKnowTrade references. `is_from_client` is True if the client sent
        the message."""
        labels = {}
        for tag in (17, 19):
            if tag in fields and (execution := session_index.executions.get(fields[tag])):
                history_index, label = execution
                labels[f"{tag}\x01"] = label if history_index == history.index else "another order's"
        is_trade_report = (
            not is_from_client and fields.get(32, "").strip("0.") and fields.get(17, "") not in PLACEHOLDER_IDS
        )
        if is_trade_report and "17\x01" not in labels:
            # Unlike a count of reports, this does not depend on the order in which a resend delivers them.
            leg = f" in {parse_osi_symbol(fields)}" if fields.get(442) == MultiLegReportingType.INDIVIDUAL_LEG else ""
            label = f"the trade to CumQty {normalize_number(fields.get(14, ''))}{leg}"
            session_index.executions.put(fields[17], (history.index, label))
        return labels

    def _add_message(self, log_message: LogMessage, session: LogSession, sort_key: tuple[int, int]) -> None:
        session_index = self._session_indexes.get(session) or self._session_indexes.setdefault(session, _SessionIndex())
        fields, msg_type, from_client = (
            log_message.text_by_tag,
            log_message.type,
            session.is_from_client(log_message),
        )
        if msg_type in (MsgType.LOGON, MsgType.LOGOUT):
            history = session_index.by_other_id.get(_LOGON_KEY)
        else:
            find_history = session_index.find_request_history if from_client else session_index.find_response_history
            history = find_history(msg_type, fields)
        strategy_labels = self._strategies.label_symbols(log_message)
        if is_first := history is None:
            request_id = next((fields[tag] for tag in _REQUEST_ID_TAGS if tag in fields), "")
            legs = (tuple(log_message.all(tag)) for tag in _LEG_IDENTITY_TAGS) if 555 in fields else ()
            instrument_digest = hash(
                (msg_type, strategy_labels.get(symbol := fields.get(55, ""), symbol), fields.get(54), *legs)
            )
            history = OrderHistory(
                self._history_count,
                log_message.position,
                MsgType.LOGON if msg_type == MsgType.LOGOUT else msg_type,
                request_id[:100],
                0,
                instrument_digest,
            )
            self._history_count += 1
            session_index.histories.append(history)
            session_index.by_other_id |= {_LOGON_KEY: history} if history.msg_type == MsgType.LOGON else {}
        assert history
        previous_id_count = session_index.id_count
        session_index.register_ids(history, log_message, from_client, is_first)
        self._increment_id_count(max(session_index.id_count - previous_id_count, is_first), log_message.position)
        labels = {fields[tag]: session_index.get_cl_ord_id_label(fields[tag]) for tag in (11, 41) if tag in fields}
        tokens = {
            token
            for tag in TEXT_TAGS
            if tag in fields
            for text in log_message.all(tag)
            for token in tokenize_text(text)
        }
        session_indexes = (
            [*islice(self._session_indexes.values(), _MAX_SEARCHED_SESSIONS), session_index] if tokens else []
        )
        quoted_ids = (
            token for token in tokens if any(searched.is_order_identifier(token) for searched in session_indexes)
        )
        labels = (
            dict.fromkeys([*quoted_ids, *strategy_labels], _OTHER_ID_LABEL)
            | {f"55\x01{symbol}": label for symbol, label in strategy_labels.items()}
            | labels
            | self._label_executions(session_index, history, fields, from_client)
        )
        message_digest = compute_digest(msg_type, flatten_message(log_message, self._ignored.tags, labels))
        history.first_digest = message_digest if is_first else history.first_digest
        if from_client:
            history.requests_digest = hash((history.requests_digest, message_digest))
            session_index.by_seq_num.put(fields.get(34, ""), history)
        else:
            history.responses_digest = hash((history.responses_digest, message_digest))
            rejects_duplicate = fields.get(39) == OrdStatus.REJECTED and history.message_count > 1
            if (
                msg_type == MsgType.EXECUTION_REPORT
                and 39 in fields
                and not rejects_duplicate
                and fields.get(442) not in LEG_REPORTING_TYPES
            ):
                history.is_terminal = fields[39] in _TERMINAL_STATUSES
        history.message_count += 1
        self.message_count += 1
        frame = log_message.frame.encode("latin-1")
        self._rows.append(
            (history.index, from_client, *sort_key, log_message.position, frame, msgspec.msgpack.encode(labels))
        )
        if len(self._rows) >= _BATCH_SIZE:
            self._flush_rows()

    def read_messages(self, history: OrderHistory, is_from_client: bool) -> Iterator[StoredMessage]:
        """Yield the messages of `history` in MsgSeqNum(34) order: the client's if `is_from_client`, or else the
        exchange's."""
        sql = (
            "SELECT line, frame, labels FROM messages WHERE history_index = ? AND from_client = ? "
            "ORDER BY reset_count, seq_num"
        )
        for line, frame, packed in self._database.execute(sql, (history.index, is_from_client)):
            message, labels = Message(frame.decode("latin-1")), msgspec.msgpack.decode(packed)
            yield StoredMessage(line, message, flatten_message(message, self._ignored.tags, labels))
