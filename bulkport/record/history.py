"""Read a running exchange's message history as the same items that a log yields."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from urllib.parse import quote

from bulkport.boe.history import PortHistory
from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange, Json
from bulkport.fixlog.reader import LogMessage, LogNote
from bulkport.record.event_collector import MessageRange
from fixspec.codec import GarbledError
from fixspec.shared.text_file import InputError

_PAGE_SIZE = 1000


class HistoryReader:
    """Iterate over the messages that exist at the first request, ignoring any that clients add later."""

    def __init__(self, exchange: Exchange, message_range: MessageRange, boe_ports: Iterable[Json] = ()) -> None:
        """Read `message_range` of the history of `exchange`. The BOE messages of `boe_ports` are read as their FIX
        equivalents, and those of other ports are skipped."""
        self._boe_histories = {
            port["comp_id"]: PortHistory(port["comp_id"], port["target_comp_id"], exchange.boe_control.find_series)
            for port in boe_ports
        }
        self._exchange, self._message_range = exchange, message_range
        self._events_by_order_id: dict[str, list[Json]] = {}
        self.trimmed_count = 0  # messages that `max_history_mb` has removed, all before the message range

    def fetch_order_events(self, order_id: str) -> list[Json]:
        """Return the history events of the order with OrderID(37) `order_id`, or an empty list if the order is
        unknown."""
        if order_id not in self._events_by_order_id:
            self._events_by_order_id[order_id] = []
            with suppress(ExchangeError):
                order = (
                    self._exchange.request("GET", f"/orders/{quote(order_id, safe='')}") if order_id.isalnum() else {}
                )
                self._events_by_order_id[order_id] = order.get("events", [])
        return self._events_by_order_id[order_id]

    def _read_items(self) -> Iterator[tuple[range, Json]]:
        """Yield each entry of the message history, with the range of message ids that are missing immediately before
        the entry."""
        after, newest, expected_id = 0, None, None
        while after is not None and (newest is None or after < newest):
            page = self._exchange.request("GET", "/messages", after=after, actions=True, limit=_PAGE_SIZE)
            after, newest, expected_id = page["next"], newest or page["newest"], expected_id or page["first"]
            for item in page["items"]:
                yield range(expected_id, item["id"]), item
                expected_id = item["id"] + 1

    def __iter__(self) -> Iterator[LogMessage | LogNote]:
        """Yield the messages and notes in the message range. Raise InputError if part of the range has been trimmed
        from the history."""
        items = self._read_items()
        for missing, item in items:
            if (
                missing
                and missing[-1] >= self._message_range.first
                and missing[0] <= (self._message_range.last or missing[0])
            ):
                gaps = [missing, *(gap for gap, _ in items if gap)]
                raise InputError(
                    f"the exchange has trimmed {sum(map(len, gaps)):,} messages from its history (max_history_mb), "
                    f"so a recording would lack them. --from {gaps[-1].stop} records the part that is complete"
                )
            self.trimmed_count += len(missing) if item["id"] <= self._message_range.first else 0
            boe_history = self._boe_histories.get(item["port"])
            text = boe_history.rewrite_item(item) if boe_history else None if item["protocol"] == "boe" else item["raw"]
            if text is not None and item["direction"] == "note":
                yield LogNote(item["id"], item["port"], text)
            elif text is not None:
                with suppress(GarbledError):  # the exchange ignored it too
                    yield LogMessage(text, item["id"], item["direction"] == "held", item["port"])
