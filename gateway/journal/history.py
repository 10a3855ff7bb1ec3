"""Queries on the journal's history. Only open orders are in memory, so all other lookups use this module."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from engine.events import Filled, OrderEvent, StoredEvent
from engine.order import Order
from engine.venue import HOUSE
from fixspec.codec import peek_field
from fixspec.shared.frames import peek_seq_num
from gateway.journal.pending_pages import HeldPage
from gateway.journal.reading import make_decoder
from gateway.journal.writer import Direction, Journal, Line, build_client_key, encode

MAX_ID = 2**62
_MAX_LINES_PER_ROW = 500
_ENCODED_HOUSE_OWNER = encode(HOUSE.efids[0]) + encode(HOUSE.name)  # an order's EFID and member, as they are stored
decode_event = make_decoder(StoredEvent)
decode_lines: Callable[[bytes], list[Line]] = make_decoder(list[Line])


class MessageRecord(NamedTuple):
    id: int
    time: int
    port: str
    direction: Direction
    text: str


class History:
    def __init__(self, journal: Journal) -> None:
        self.journal, self._query = journal, journal.execute

    def get_events(self, event_ids: list[int]) -> dict[int, OrderEvent]:
        rows = self._query(f"SELECT id, event FROM events WHERE id IN ({','.join('?' * len(event_ids))})", *event_ids)
        return {event_id: decode_event(event) for event_id, event in rows}

    def get_order_history(self, order_id: int, max_event_count: int, before_event_id: int = MAX_ID) -> list[OrderEvent]:
        """Return the latest `max_event_count` events of order `order_id` with ids below `before_event_id`, oldest
        first."""
        sql = "SELECT event FROM events WHERE order_id = ? AND id < ? ORDER BY id DESC LIMIT ?"
        return [decode_event(event) for (event,) in self._query(sql, order_id, before_event_id, max_event_count)][::-1]

    def get_final_order_state(self, order_id: int, before_event_id: int = MAX_ID) -> Order | None:
        """Return the last state of the closed order `order_id` before `before_event_id`, or None. The open quantity is
        set to 0, since a replaced quote has no terminal event."""
        for event in self.get_order_history(order_id, 1, before_event_id):
            event.order.open = 0
            return event.order
        return None

    def find_order(self, port_name: str, client_id: str) -> Order | None:
        """Return the latest order on `port_name` that has had ClOrdID(11) `client_id`."""
        sql = "SELECT order_id FROM events WHERE client = ? ORDER BY id DESC LIMIT 1"
        row = self._query(sql, build_client_key(port_name, client_id)).fetchone()
        return self.get_final_order_state(row[0]) if row else None

    def get_id_range(self, column: Literal["order_id", "trade"], before_id: int) -> range:
        """Return the range of the ids in `column` that are less than `before_id`."""
        sql = f"SELECT {column} FROM events WHERE {column} < ? ORDER BY {column} %s LIMIT 1"
        first, last = (self._query(sql % sort_order, before_id).fetchone() for sort_order in ("ASC", "DESC"))
        return range(first[0], last[0] + 1) if first else range(0)

    def get_line_range(self, after_line_number: int, before_line_number: int) -> range:
        first = self._query("SELECT coalesce(min(id), ?) FROM messages", MAX_ID).fetchone()[0]
        return range(
            max(after_line_number, first - _MAX_LINES_PER_ROW) + 1, min(before_line_number, self.journal.last_line + 1)
        )

    def search_ids(
        self,
        column: Literal["order_id", "trade"],
        after_id: int,
        before_id: int,
        search_strings: Sequence[str | None],
        include_house: bool,
    ) -> list[int]:
        """Return the ids in `column` between `after_id` and `before_id`, exclusive and newest first, that have an event
        containing each of `search_strings`. If `include_house` is True, the events of the simulated market maker are
        included.

        SQLite searches the stored bytes, which is far faster than decoding and needs no index. The caller must filter
        out false positives."""
        encoded_texts = [encode(text) for text in search_strings if text is not None]
        conditions = ["max(instr(event, ?))"] * len(encoded_texts) + (
            [] if include_house else ["min(instr(event, ?)) = 0"]
        )
        sql = f"SELECT {column} FROM events WHERE {column} > ? AND {column} < ? GROUP BY {column}"
        sql += f" HAVING {' AND '.join(conditions) or 1} ORDER BY {column} DESC"
        return [
            matching_id
            for (matching_id,) in self._query(
                sql, after_id, before_id, *encoded_texts, *[_ENCODED_HOUSE_OWNER] * (not include_house)
            )
        ]

    def iter_trades(self, before_trade_id: int) -> Iterator[list[Filled]]:
        """Yield the current Filled events, one per side, of each trade with an id less than `before_trade_id`, newest
        trade first."""
        rows = self._query(
            "SELECT trade, order_id, event FROM events WHERE trade < ? ORDER BY trade DESC", before_trade_id
        )
        for _, group in groupby(rows, lambda row: row[0]):
            sides: dict[int, Filled] = {}
            for order_id, event in sorted(((row[1], decode_event(row[2])) for row in group), key=lambda row: row[1].id):
                sides[order_id] = event
            yield list(sides.values())

    def list_original_fills(self, trade_id: int) -> list[Filled]:
        """Return the Filled events of trade `trade_id` without its amendments, oldest first."""
        rows = self._query("SELECT event FROM events WHERE trade = ? ORDER BY id", trade_id)
        return [fill for (blob,) in rows if type(fill := decode_event(blob)) is Filled]

    def iter_original_fills(self) -> Iterator[Filled]:
        """Yield the first Filled event of each trade, newest trade first."""
        sql = "SELECT min(id), event FROM events WHERE trade IS NOT NULL GROUP BY trade ORDER BY trade DESC"
        return (decode_event(blob) for _, blob in self._query(sql))

    def read_fill_page(self, after_event_id: int, event_count: int) -> tuple[list[Filled], int, int | None]:
        """Read up to `event_count` events after `after_event_id`. Return the fills and amendments of trades among them,
        the id of the last event, and the time of that event, or None if the history has no more."""
        sql = "SELECT id, event FROM events WHERE id > ? ORDER BY id LIMIT 1 OFFSET ?"
        if row := self._query(sql, after_event_id, event_count - 1).fetchone():
            last_event_id, end_time = row[0], decode_event(row[1]).time
        else:
            sql = "SELECT max(coalesce(max(id), 0), ?) FROM events"
            last_event_id, end_time = self._query(sql, after_event_id).fetchone()[0], None
        sql = "SELECT event FROM events WHERE id > ? AND id <= ? AND +trade IS NOT NULL ORDER BY id"
        fills = [decode_event(blob) for (blob,) in self._query(sql, after_event_id, last_event_id)]
        return fills, last_event_id, end_time

    def iter_sent_frames(
        self, port_name: str, run_number: int, first_seq_num: int
    ) -> Iterator[tuple[int, Direction, str]]:
        """Yield (MsgSeqNum, direction, frame) for each outbound frame of port `port_name` in sequence run `run_number`,
        starting at `first_seq_num`. If a MsgSeqNum(34) was reused, both frames are yielded."""
        sql = "SELECT lines FROM messages WHERE port = ? AND run = ? AND last_seq >= ? ORDER BY last_seq, id"
        for (lines,) in self._query(sql, port_name, run_number, first_seq_num):
            for direction, frame in decode_lines(lines):
                if direction in ("out", "held") and (msg_seq_num := peek_seq_num(frame) or 0) >= first_seq_num:
                    yield msg_seq_num, direction, frame

    def read_undelivered_frames(
        self, port_name: str, page: HeldPage, min_line_count: int
    ) -> tuple[list[str], HeldPage | None]:
        """Read database rows from the start of `page` until at least `min_line_count` lines are read. Return the
        undelivered frames of `port_name` in those rows, and a HeldPage for the remaining rows or None."""
        frames: list[str] = []
        sql = "SELECT id, last_seq, lines FROM messages WHERE port = ? AND run = ? AND last_seq >= ?"
        sql += " AND (last_seq > ? OR id > ?) ORDER BY last_seq, id"
        first_seq_num, (msg_seq_num, after), line_count = page.first, page.after or (page.first, 0), 0
        for row_id, last_seq, blob in self._query(sql, port_name, page.run, msg_seq_num, msg_seq_num, after):
            lines = decode_lines(blob)
            frames += [
                frame
                for direction, frame in lines
                if direction == "held" and int(peek_field(frame, 34) or 0) >= first_seq_num
            ]
            if (line_count := line_count + len(lines)) >= min_line_count:
                return frames, HeldPage(page.run, first_seq_num, (last_seq, row_id))
        return frames, None

    def iter_records(
        self,
        after_line_number: int,
        before_line_number: int,
        newest_first: bool,
        port_filter: str | None = None,
        search_strings: Sequence[str] = (),
        extra_port: str | None = None,
    ) -> Iterator[MessageRecord]:
        """Yield each MessageRecord between `after_line_number` and `before_line_number`, exclusive, in descending order
        if `newest_first` is True.

        A row is decoded only if it belongs to `port_filter` and contains all of `search_strings`, or belongs to
        `extra_port`. The caller must still filter each line."""
        # A row's id is its last line number, so the row that contains `before` may have earlier lines too.
        max_row_id = self._query(
            "SELECT coalesce(min(id), ?) FROM messages WHERE id >= ?", before_line_number, before_line_number
        ).fetchone()[0]
        condition = f"port = coalesce(?, port){' AND instr(lines, ?)' * len(search_strings)} OR port = ?"
        sort_order = "DESC" if newest_first else "ASC"
        sql = (
            f"SELECT id, time, port, lines FROM messages WHERE id > "
            f"? AND id <= ? AND ({condition}) ORDER BY id {sort_order}"
        )
        for last_line_number, time, port, blob in self._query(
            sql,
            after_line_number,
            max_row_id,
            port_filter,
            *(search_text.encode() for search_text in search_strings),
            extra_port,
        ):
            lines = decode_lines(blob)
            numbered = list(enumerate(lines, last_line_number - len(lines) + 1))
            for line_number, (direction, text) in reversed(numbered) if newest_first else numbered:
                if after_line_number < line_number < before_line_number:
                    yield MessageRecord(line_number, time, port, direction, text)
