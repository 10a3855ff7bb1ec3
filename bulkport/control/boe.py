"""Calls that stand in for what BOE lacks: a series in its reports, and a TestRequest."""

import re
from collections.abc import Sequence
from http import HTTPStatus
from typing import NamedTuple

from bulkport.boe.session import UNCOUNTED_MESSAGE_NAMES, BoeSession, SymbolLookup
from bulkport.boe.translator import ACCEPTED_LOGIN
from bulkport.control.api_client import ApiClient, Json, build_path
from bulkport.errors import ExchangeError
from fixspec.binary.boe import BOE

_SYMBOL_LENGTH = BOE.fields["QuoteSymbol"].length
_FAULT_NOTE_PATTERN = re.compile(r"Fault \d+ fired: (drop|silent|duplicate) on 35=(\w+) #")


def is_boe_port(port: Json) -> bool:
    return port.get("protocol") == "boe"


def _is_accepted_login(item: Json) -> bool:
    if item["type"] != "LoginResponse":
        return False
    return bool(BOE.decode(item["raw"].encode("latin-1"))["LoginResponseStatus"] == ACCEPTED_LOGIN)


def _count_deliveries(item: Json) -> int:
    """Return the change that the history `item` makes to the number of messages that its port's client has to read."""
    if match := _FAULT_NOTE_PATTERN.match(item["raw"]):
        return 0 if match[2] in UNCOUNTED_MESSAGE_NAMES else 1 if match[1] == "duplicate" else -1
    return item["direction"] in ("out", "resent") and item["type"] not in UNCOUNTED_MESSAGE_NAMES


class MessageCount(NamedTuple):
    total: int
    cursor: int  # the history id at which `total` last changed


class BoeControl:
    def __init__(self, api: ApiClient) -> None:
        self._api = api
        self._series_by_symbol: dict[str, str | None] = {}
        self._symbol_by_series: dict[str, str] = {}
        self._cursor_and_count_by_port: dict[str, tuple[int, MessageCount]] = {}

    def fetch_port(self, port_name: str) -> Json:
        """Return the API's view of the BOE port `port_name`. Raise ExchangeError if it speaks FIX."""
        if not is_boe_port(port := self._api.request("GET", build_path("ports", port_name))):
            raise ExchangeError(f"{port_name} is a FIX port, and not a BOE port")
        return dict(port)

    def load_symbols(self, series: Sequence[str]) -> list[str]:
        """Return the six-character symbol of each of `series`, after listing any that the exchange lacks."""
        self._fetch_all_symbols()
        for name in series:
            if name not in self._symbol_by_series:
                self._store_symbol(self._api.request("POST", "/series", {"series": name}))
        return list(map(self.get_symbol, series))

    def _fetch_all_symbols(self) -> None:
        for series_view in self._api._iter_paged_items("/series", "after"):
            self._store_symbol(series_view)

    def create_session(self, address: tuple[str, int], port_name: str) -> BoeSession:
        """Return a disconnected session for the BOE port `port_name`, which listens at `address`."""
        port = self.fetch_port(port_name)
        session_ids = port["session_id"], port["session_sub_id"]
        return BoeSession(
            address, port_name, session_ids, SymbolLookup(self.get_symbol, self.find_series), port["type"] == "purge"
        )

    def _store_symbol(self, series_view: Json) -> None:
        if symbol := series_view["cboe_symbol"]:
            self._series_by_symbol[symbol], self._symbol_by_series[series_view["series"]] = (
                series_view["series"],
                symbol,
            )

    def get_symbol(self, series: str) -> str:
        """Return the six-character symbol of `series`, which may be one already. Raise ValueError if it has none."""
        if len(series) > _SYMBOL_LENGTH and series not in self._symbol_by_series:
            try:
                self._store_symbol(self._api.request("GET", build_path("series", series)))
            except ExchangeError as error:
                if error.status not in (HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY):
                    raise
            if series not in self._symbol_by_series:
                raise ValueError(f"{series[:40]} has no six-character symbol, as it is not a listed option series")
        return self._symbol_by_series.get(series, series)

    def find_series(self, symbol: str) -> str | None:
        """Return the series with the six-character `symbol`, or None."""
        if len(symbol) == _SYMBOL_LENGTH and symbol not in self._series_by_symbol:
            self._fetch_all_symbols()
        return self._series_by_symbol.setdefault(symbol, None)

    def _find_login_cursor(self, port: str) -> int:
        query = {"port": port, "direction": "out", "type": "LoginResponse", "order": "newest"}
        responses = self._api._iter_paged_items("/messages", "before", **query)
        return next((item["id"] for item in responses if _is_accepted_login(item)), 0)

    def count_sent_messages(self, port: str) -> MessageCount:
        """Return the number of messages, other than heartbeats, that the client of `port` gets on its latest connection
        after the LoginResponse."""
        cursor, count = self._cursor_and_count_by_port.get(port) or (self._find_login_cursor(port), MessageCount(0, 0))
        for item in self._api._iter_paged_items("/messages", "after", port=port, after=cursor):
            cursor = item["id"]
            if _is_accepted_login(item):
                count = MessageCount(0, cursor)
            elif change := _count_deliveries(item):
                count = MessageCount(count.total + change, cursor)
        self._cursor_and_count_by_port[port] = cursor, count
        return count

    def is_session_synchronized(self, port: str, session: BoeSession) -> bool:
        """Return True if the exchange has processed every request of `session` on `port`, and `session` has read every
        message since."""
        is_processed = self._api.request("GET", build_path("ports", port))["next_in"] >= session.next_out
        return is_processed and session.read_count >= self.count_sent_messages(port).total
