"""A blocking BOE client for tests, with the methods and expectations of the FIX client."""

import time
from collections.abc import Iterable, Mapping

from bulkport.boe.equivalents import find_field_name, find_message_name, load_boe_dialect, resolve_request_tag
from bulkport.boe.message import BoeExpectation
from bulkport.boe.requests import build_named_request
from bulkport.boe.session import BoeSession, SymbolLookup
from bulkport.client import Client
from bulkport.errors import ExpectationError
from bulkport.expectation import Expectation
from fixspec.binary.boe import BOE, HEARTBEAT_INTERVAL_SECONDS
from fixspec.builder.fields import Value, format_field_value
from fixspec.message import Message

_SYMBOL_LENGTH = BOE.fields["QuoteSymbol"].length


def _build_symbol_lookup(symbol_by_series: Mapping[str, str]) -> SymbolLookup:
    def get_symbol(series: str) -> str:
        if len(series) > _SYMBOL_LENGTH and series not in symbol_by_series:
            raise ValueError(f"a BOE quote needs the six-character symbol of {series}; give it, or add it to symbols=")
        return symbol_by_series.get(series, series)

    return SymbolLookup(get_symbol, {symbol: series for series, symbol in symbol_by_series.items()}.get)


class BoeClient(Client):
    """A BOE client. It sends the BOE equivalent of each request, and each message that it returns is also the
    equivalent message of the cboe dialect. A message or a field may be given by its BOE name."""

    _session: BoeSession

    def __init__(
        self,
        host: str,
        port: int,
        session_id: str,
        session_sub_id: str,
        *,
        password: str | None = None,
        symbols: Mapping[str, str] | None = None,
        port_type: str = "logical",
        timeout: float = 10,
    ) -> None:
        """Create a client for the BOE port `session_id` and `session_sub_id` at `host` and `port`. `symbols` has the
        six-character symbol of each series to quote. `port_type` is logical, bulk or purge, and `timeout` is the
        default response timeout in seconds."""
        lookup = _build_symbol_lookup(symbols or {})
        name, session_ids = f"{session_id}/{session_sub_id}", (session_id, session_sub_id)
        session = BoeSession((host, port), name, session_ids, lookup, port_type == "purge")
        self._attach_boe_session(session, port_type, password, timeout)

    def _attach_boe_session(self, session: BoeSession, port_type: str, password: str | None, timeout: float) -> None:
        self._attach_session(session, load_boe_dialect(port_type), password, timeout)
        self._acceptor_dialect = self._dialect

    def logon(self, reset: bool = True, heartbeat: int | None = None) -> Message:
        """Log in, wait for ReplayComplete, and return the LoginResponse. With `reset`, skip the replay; otherwise ask
        for every sequenced message that this client has not received. If `heartbeat` is 0, send no heartbeats."""
        self._session.sends_heartbeats = heartbeat != 0
        return super().logon(reset, heartbeat)

    def _resolve_tag(self, name: int | str) -> int:
        return resolve_request_tag(name)

    def _build_expectation(self, kind: str, fields: Mapping[str, Value], rule: str | None) -> Expectation:
        return BoeExpectation(kind, fields, rule)

    def send(self, kind: str, pairs: Iterable[tuple[int | str, Value]] = (), **fields: Value) -> Message:
        """Send and return a message. If `kind` is a BOE message's name, it has exactly `fields` and then `pairs`, in
        which a repeated name starts the next entry of its group. Otherwise it is the equivalent of that FIX message."""
        if (name := find_message_name(kind)) is None:
            return super().send(kind, pairs, **fields)
        named_fields = [
            (find_field_name(field) or str(field), format_field_value(0, value))
            for field, value in (*fields.items(), *pairs)
            if value is not None
        ]
        sent = self._session.send_request(build_named_request(name, named_fields))
        self._requests.record_sent_message(sent)
        return sent

    def _wait_for_pending_messages(self) -> None:
        """Read up to the next ServerHeartbeat, which the exchange sends only after an idle second."""
        __tracebackhide__ = True
        earliest_time = time.monotonic() + HEARTBEAT_INTERVAL_SECONDS / 2  # an earlier one may have been in flight

        def is_new_heartbeat(message: Message) -> bool:
            return message.name == "ServerHeartbeat" and time.monotonic() > earliest_time

        if self._inbox.take_message(is_new_heartbeat, self.timeout) is None and self.connected:
            raise ExpectationError(f"{self.comp_id} received no ServerHeartbeat within {self.timeout:g} s")
