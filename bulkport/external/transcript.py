"""One port's messages during one case, read from the exchange's message history."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import islice

from bulkport.boe.message import get_wire_text
from bulkport.exchange import Exchange, Json
from bulkport.report.model import Evidence
from fixspec.codec import format_printable, to_wire
from fixspec.dictionary.equivalents import WITHHELD_PREFIX
from fixspec.message import Message
from fixspec.message_types import MsgType

_MAX_EVIDENCE = 200  # the most recent messages; decisive messages are always included
# A client that floods the exchange must not exhaust this process's memory.
MAX_CLIENT_MESSAGES, MAX_CLIENT_BYTES = 10_000, 32 << 20
_PAGE_SIZE = 250
_FAULT_FIRED_PATTERN = re.compile(r"Fault (\d+) fired: (\w+) on 35=(\S+) #(\d+)")
_RELEASED_PATTERN = re.compile(r"Fault \d+ released 35=(\S+) #(\d+)")
_NOT_SENT_PATTERN = re.compile(r"Not sent, as the connection closed first: 35=(\S+) #(\d+)")
_ERROR_NOTE_PATTERN = re.compile(r"[Gg]arbled|Refused|Rejected|too low|Timed out|Closed the connection")
_UNANSWERED_LOGON_PATTERN = re.compile(r"Refused a logon .* with no Logout, as .* has missed")
_DELIVERY_NOTE_BY_FAULT = {
    "drop": "dropped on the way",
    "silent": "dropped on the way",
    "lose": "lost on the way",
    "disconnect": "cut off on the way",
    "bad_checksum": "delivered with a wrong CheckSum",
    "duplicate": "delivered twice",
    "reorder": "delivered after the next",
    "hold": "held back from the book",
}
_QUEUED_NOTE = "held for the next logon"
_UNDELIVERED_NOTES = frozenset(
    {_QUEUED_NOTE, *(_DELIVERY_NOTE_BY_FAULT[kind] for kind in ("drop", "lose", "disconnect", "bad_checksum"))}
)


class TranscriptMessage(Message):
    def __init__(self, history_item: Json) -> None:
        super().__init__(history_item["raw"])
        self.id: int = history_item["id"]
        self.direction: str = history_item["direction"]
        self.time = datetime.fromisoformat(history_item["time"]).timestamp()
        self.is_decisive = False
        self.release_cursor: int | None = None  # when a fault that withheld it sent it
        self.delivery_note = {"held": _QUEUED_NOTE, "resent": "resent"}.get(self.direction)
        self.fault_id: int | None = None  # of the fault that it triggered

    @property
    def was_delivered(self) -> bool:
        return self.delivery_note not in _UNDELIVERED_NOTES

    @property
    def history_type(self) -> str:
        """The message's type as the history's notes give it."""
        return self.type

    @property
    def is_poss_dup(self) -> bool:
        return self.get(43) == "Y"


class Transcript:
    def __init__(self, exchange: Exchange, comp_id: str, sender_comp_id: str, target_comp_id: str) -> None:
        """Create a transcript of the messages of the port named `comp_id` on `exchange`. `sender_comp_id` and
        `target_comp_id` are SenderCompID(49) and TargetCompID(56) of the client's Logon."""
        self._exchange, self._comp_id, self.sender_comp_id, self.target_comp_id = (
            exchange,
            comp_id,
            sender_comp_id,
            target_comp_id,
        )
        self.messages: list[TranscriptMessage] = []
        self.garbled_notes: list[str] = []  # the exchange's notes about input that it could not parse
        self._client_item_count = self._client_byte_count = 0
        self.last_note_cursor = 0  # the id of the newest history item that is not a message
        self.withheld_reason = ""  # why the exchange last withheld a message that the port's dictionary lacks
        self.last_error = ""  # the latest error that either side reported
        self.cursor: int = exchange.request("GET", "/messages", order="newest", limit=1)["newest"]

    def fetch_page(self) -> bool:
        """Fetch one page of new history items, unless `has_overflowed`. Return True if there are more."""
        if self.has_overflowed:
            return False
        page = self._exchange.request("GET", "/messages", port=self._comp_id, after=self.cursor, limit=_PAGE_SIZE)
        for item in page["items"]:
            self._add_history_item(item)
        self.cursor = int(page["next"] or page["newest"])
        return page["next"] is not None

    def refresh(self) -> int:
        """Fetch new history items and return the cursor, an id that is lower than the id of every later history
        item."""
        while self.fetch_page():
            pass
        return self.cursor

    @property
    def has_overflowed(self) -> bool:
        """True if the client has sent more than a transcript stores."""
        return self._client_item_count > MAX_CLIENT_MESSAGES or self._client_byte_count > MAX_CLIENT_BYTES

    def discard_messages(self) -> None:
        self.messages.clear()
        self.garbled_notes.clear()
        self._client_item_count = self._client_byte_count = 0

    def _find_latest_message(
        self, msg_type: str, seq_num: int, direction: str | None = None
    ) -> TranscriptMessage | None:
        matches = (
            message
            for message in reversed(self.messages)
            if (message.history_type, message.seq) == (msg_type, seq_num) and direction in (None, message.direction)
        )
        return next(matches, None)

    def _create_message(self, history_item: Json) -> TranscriptMessage:
        return TranscriptMessage(history_item)

    def _add_history_item(self, history_item: Json) -> None:
        self.cursor = history_item["id"]
        if history_item["direction"] not in ("out", "held"):  # resends and notes also follow from the client's input
            self._client_item_count += 1
            self._client_byte_count += len(history_item["raw"])
        if history_item["type"] is None:
            self.last_note_cursor = history_item["id"]
        if history_item["type"] is not None:
            self.messages.append(new_message := self._create_message(history_item))
            if (new_message.direction, new_message.type) == ("in", MsgType.LOGOUT) and new_message.get(58):
                self.last_error = f"the client's Logout said: {format_printable(to_wire(new_message[58][:300]))}"
        elif history_item["raw"].startswith(WITHHELD_PREFIX):
            self.withheld_reason = history_item["raw"].removeprefix(WITHHELD_PREFIX)
        elif fault_match := _FAULT_FIRED_PATTERN.fullmatch(history_item["raw"]):
            if message := self._find_latest_message(fault_match[3], int(fault_match[4])):
                message.delivery_note = _DELIVERY_NOTE_BY_FAULT.get(fault_match[2])
                message.fault_id = int(fault_match[1])
        elif release_match := _RELEASED_PATTERN.fullmatch(history_item["raw"]):
            if message := self._find_latest_message(release_match[1], int(release_match[2]), "out"):
                message.release_cursor = history_item["id"]
        elif not_sent_match := _NOT_SENT_PATTERN.fullmatch(history_item["raw"]):
            if message := self._find_latest_message(not_sent_match[1], int(not_sent_match[2]), "out"):
                message.delivery_note = _DELIVERY_NOTE_BY_FAULT["disconnect"]
        elif _ERROR_NOTE_PATTERN.search(history_item["raw"]) and not history_item["raw"].startswith(
            "The client's Logout"
        ):
            self.last_error = f"the exchange noted: {format_printable(history_item['raw'][:300])}"
            if "garbled" in history_item["raw"].lower():
                self.garbled_notes.append(format_printable(history_item["raw"][:300]))
            if _UNANSWERED_LOGON_PATTERN.match(history_item["raw"]):
                self._add_unanswered_logon(history_item["id"])

    def _add_unanswered_logon(self, note_id: int) -> None:
        """Add the rejected Logon that precedes the history item `note_id`. The history stores such a Logon with the
        messages of connections that never established a session, not with the port's messages."""
        query = {"port": "", "direction": "in", "type": MsgType.LOGON, "order": "newest", "limit": 100}
        for item in self._exchange.request("GET", "/messages", **query)["items"]:
            message = TranscriptMessage(item | {"id": note_id})
            if item["id"] < note_id and (message.get(49), message.get(56)) == (
                self.sender_comp_id,
                self.target_comp_id,
            ):
                message.delivery_note = "refused with no Logout"
                self.messages.append(message)
                return

    def add_rewritten_frame(self, frame: str) -> None:
        """Add `frame`, which a `rewrite` fault modified, to the evidence only. Insert `frame` after the exchange's
        message with the same SendingTime(52)."""
        message = TranscriptMessage(
            {"raw": frame, "id": 0, "direction": "rewritten", "time": datetime.now(UTC).isoformat()}
        )
        message.delivery_note, message.is_decisive = "as a fault rewrote it", True
        indexes = [
            index
            for index, candidate in enumerate(self.messages, 1)
            if candidate.direction == "out" and candidate.get(52) == message.get(52)
        ]
        self.messages.insert(indexes[-1] if indexes else len(self.messages), message)

    @property
    def error_suffix(self) -> str:
        """The suffix for a failure message: `last_error` in parentheses, or an empty string if there is no error."""
        return f" ({self.last_error})" if self.last_error else ""

    def iter_messages(
        self, direction: str, msg_types: str | Iterable[str], after_cursor: int = 0
    ) -> Iterator[TranscriptMessage]:
        """Yield the messages in `direction` after `after_cursor`. `msg_types` is one MsgType or several."""
        msg_type_set = {msg_types} if isinstance(msg_types, str) else set(msg_types)
        start_index = len(self.messages)
        while start_index and not 0 < self.messages[start_index - 1].id <= after_cursor:  # a rewritten frame has id 0
            start_index -= 1
        return (
            message
            for message in islice(self.messages, start_index, None)
            if message.id > after_cursor and message.direction == direction and message.type in msg_type_set
        )

    def find_current_logon(self) -> TranscriptMessage | None:
        """Return the client's last Logon that precedes the exchange's last Logon, or None. The returned Logon may
        predate the case."""
        logon, before = None, None
        for direction in ("out", "in"):
            query = {
                "port": self._comp_id,
                "direction": direction,
                "type": MsgType.LOGON,
                "order": "newest",
                "limit": 1,
            }
            while not (page := self._exchange.request("GET", "/messages", before=before, **query))["items"]:
                if (before := page["next"]) is None:
                    return None
            logon = TranscriptMessage(page["items"][0])
            before = logon.id
        assert logon
        self.refresh()
        if existing := next((message for message in self.messages if message.id == logon.id), None):
            return existing
        self.messages.insert(0, logon)
        return logon

    def add_evidence_message(self, message: TranscriptMessage) -> None:
        """Mark `message` as decisive evidence, and insert `message` in this transcript if absent. `message` is from
        another transcript and may predate the case."""
        existing = next((candidate for candidate in self.messages if candidate.id == message.id), None)
        if existing is None:
            self.messages.insert(
                next(
                    (index for index, candidate in enumerate(self.messages) if candidate.id > message.id),
                    len(self.messages),
                ),
                message,
            )
        (existing or message).is_decisive = True

    def build_evidence(self) -> list[Evidence]:
        exchange_comp_id, client_comp_id, first_index = (
            self.target_comp_id,
            self.sender_comp_id,
            len(self.messages) - _MAX_EVIDENCE,
        )
        return [
            Evidence(
                (
                    f"{client_comp_id} to {exchange_comp_id}"
                    if message.direction == "in"
                    else f"{exchange_comp_id} to {client_comp_id}"
                )
                + (f", {message.delivery_note}" if message.delivery_note else ""),
                get_wire_text(message),
                message.is_decisive,
            )
            for index, message in enumerate(self.messages)
            if message.is_decisive or index >= first_index
        ]
