"""Start an exchange, or attach to one, and control it over HTTP."""

import os
import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial, wraps
from typing import Any, Self
from urllib.parse import urlsplit

from bulkport.boe.client import BoeClient
from bulkport.boe.faults import translate_fault_match
from bulkport.client import Client
from bulkport.control.accounting import AccountingControl
from bulkport.control.api_client import ApiClient, Json, build_path, omit_none_values
from bulkport.control.boe import BoeControl, is_boe_port
from bulkport.control.dictionaries import DictionaryControl
from bulkport.control.feed import FeedControl
from bulkport.control.market import MarketControl
from bulkport.control.orders import OrderControl
from bulkport.control.ports import PortControl
from bulkport.control.risk import RiskControl
from bulkport.control.trading_day import TradingDayControl
from bulkport.errors import ExchangeError, ExpectationError
from bulkport.initiator import Initiator, Session
from bulkport.rejects import clear_injected_messages, mark_injected_messages
from bulkport.server_process import ServerProcess
from fixspec import tags
from fixspec.builder.fields import Value, format_field_value
from fixspec.codec import from_wire
from fixspec.dialects import DEFAULT_DIALECT, get_supported_versions, load_port_dialect
from fixspec.message import Message
from fixspec.names import resolve_tag
from fixspec.report_names import is_pending_new, is_pending_new_of
from fixspec.shared.faults import FaultKind
from fixspec.versions import VERSIONS

__all__ = ["Exchange", "Json", "find_session_port"]
# The fields in which a PendingNew differs from its acknowledgement.
_REPORT_IDENTITY_TAGS = frozenset(map(int, (tags.ExecType, tags.OrdStatus, tags.ExecID, tags.MsgSeqNum)))

_BOE_POLL_SECONDS = 0.002
_INBOUND_FAULT_KINDS = ("lose", "hold", "refuse_logon")


def find_session_port(exchange: Exchange, initiator: Session) -> Json | None:
    """Return the port of `exchange` that `initiator` logs on to, or None. The name of a port created at Logon may
    differ from its SenderCompID(49)."""
    if not isinstance(initiator, Initiator):
        return exchange.port(initiator.name)
    header = dict(initiator.header)
    session_id = (
        from_wire(header[49]),
        from_wire(header.get(56, "")),
        initiator.begin_string,
    )
    ports = exchange.request("GET", "/ports")
    exact_matches = (
        port
        for port in ports
        if (port.get("sender_comp_id"), port.get("target_comp_id"), VERSIONS[port["fix"]].begin_string) == session_id
    )
    return next(exact_matches, None) or next((port for port in ports if port["comp_id"] == session_id[0]), None)


def _fetch_leg_count(exchange_reference: weakref.ref[Exchange], cboe_symbol: str) -> int:
    strategies = exchange.strategies() if (exchange := exchange_reference()) else []
    return next((len(strategy["legs"]) for strategy in strategies if strategy["cboe_symbol"] == cboe_symbol), 0)


class _PortClient(Client):
    """A client of a Bulkport acceptor: it knows which messages the port can send, and can query why a Logon was
    rejected."""

    def bind_to_port(self, exchange: Exchange, port: Json) -> None:
        self._exchange = weakref.ref(exchange)
        self._requests.capacity, self._requests.efid = port.get("capacity"), port.get("efid")
        self._requests.fetch_leg_count = partial(_fetch_leg_count, self._exchange)
        self._skips_pending_new = port.get("pending_new", False)
        with suppress(ValueError):  # the port does not support the client's FIX version, so its Logon will be rejected
            self._acceptor_dialect = load_port_dialect(
                port["dialect"], self._dialect.version.name, port.get("type", "logical"), self._skips_pending_new
            )

    def expect(
        self, kind: str = "ExecutionReport", *, rule: str | None = None, timeout: float | None = None, **fields: Value
    ) -> Message:
        """Wait for a message as `Client.expect` does, with `kind`, `rule`, `timeout` and `fields`, and return it. On a
        port with `pending_new`, a PendingNew matches only if `fields` identifies the report, and an unread PendingNew
        is discarded with its acknowledgement."""
        __tracebackhide__ = True
        expect_next = partial(super().expect, kind, rule=rule, timeout=timeout, **fields)
        message = expect_next()
        if not self._skips_pending_new:
            return message
        while is_pending_new(message.text_by_tag) and _REPORT_IDENTITY_TAGS.isdisjoint(map(resolve_tag, fields)):
            message = expect_next()
        self._inbox.messages = [
            unread for unread in self._inbox.messages if not is_pending_new_of(unread.text_by_tag, message.text_by_tag)
        ]
        return message

    def disable_expectation_check(self) -> None:
        """Disable the check that an expectation is valid in the dialect, because `Exchange.send` can deliver any
        message."""
        self._acceptor_dialect = None

    def _get_logon_failure_reason(self) -> str:
        with suppress(ExchangeError):
            exchange = self._exchange()
            if exchange and (port := find_session_port(exchange, self._session)) and port["logon_failure"]:
                return str(port["logon_failure"])
        return super()._get_logon_failure_reason()


class _BoePortClient(BoeClient):
    """A client of a Bulkport BOE port, which asks the control API for symbols and for what it has yet to read."""

    def __init__(self, exchange: Exchange, port: Json, password: str | None = None, timeout: float = 10) -> None:
        session = exchange.boe_control.create_session((exchange.host, exchange.boe_port or 0), port["comp_id"])
        self._attach_boe_session(session, port["type"], password, timeout)
        self._requests.capacity, self._control = port["capacity"], exchange.boe_control

    def _wait_for_pending_messages(self) -> None:
        __tracebackhide__ = True
        deadline = time.monotonic() + self.timeout
        while self.connected and not self._control.is_session_synchronized(self.comp_id, self._session):
            if time.monotonic() > deadline:
                raise ExpectationError(f"{self.comp_id} did not receive every response within {self.timeout:g} s")
            self._inbox.take_message(lambda message: False, _BOE_POLL_SECONDS)


class Exchange(
    AccountingControl,
    MarketControl,
    OrderControl,
    RiskControl,
    PortControl,
    FeedControl,
    DictionaryControl,
    TradingDayControl,
):
    """A handle to an exchange, created with `start` or `attach`. Methods return the control API's JSON."""

    def __init__(self, url: str, token: str | None = None) -> None:
        super().__init__(url, token)
        self._server: ServerProcess | None = None
        self._clients: list[Client] = []
        self.boe_control = BoeControl(ApiClient(url, token))
        health = self.request("GET", "/health")
        self.host: str = urlsplit(self.url).hostname or ""
        self.fix_port: int = health["fix_port"]
        self.boe_port: int | None = health.get("boe_port")
        self.comp_id: str = health["comp_id"]
        self.venue: str = health["venue"]
        self.open = health.get("open", False)

    @classmethod
    def start(
        cls,
        config: str | os.PathLike[str] | None = None,
        *,
        venue: str | None = None,
        data: str | os.PathLike[str] | None = None,
        open: bool = False,
        arguments: Sequence[str] = (),
    ) -> Self:
        """Start a private exchange on free loopback ports. `config` is the configuration file's path, `venue` is the
        venue profile, and `data` is the journal directory. With `open`, the exchange accepts any CompIDs, FIX version
        and series. `arguments` are extra flags for `bulkport serve`."""
        flags = omit_none_values(config=config, venue=venue, data=data)
        flag_arguments = [f"--{name}={os.fspath(value)}" for name, value in flags.items()] + (
            ["--open"] if open else []
        )
        server = ServerProcess(
            ["--fix-port=0", "--secondary-port=0", "--http-port=0", "--log-level=WARNING", *flag_arguments, *arguments]
        )
        exchange = cls(server.url)
        exchange._server = server
        return exchange

    @classmethod
    def attach(cls, url: str = "http://127.0.0.1:8878", token: str | None = None) -> Self:
        """Attach to the running exchange at `url`, with the API `token`. Calling `close` does not stop that
        exchange."""
        return cls(url, token)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _disconnect_clients(self) -> None:
        while self._clients:
            self._clients.pop().disconnect()

    def close(self) -> None:
        self._disconnect_clients()
        if self._server:
            self._server.stop()

    def client(self, comp_id: str, *, logon: bool = True, **options: Any) -> Client:
        """Return a client for the port `comp_id`, logged on unless `logon` is false. On an open exchange the port need
        not exist yet. `options` are passed to `Client`, or for a BOE port are `password` and `timeout`."""
        if self.open:
            ports = self.request("GET", "/ports")
            matching_ports = (
                candidate for key in ("comp_id", "sender_comp_id") for candidate in ports if candidate[key] == comp_id
            )
            port: Json = next(matching_ports, {})
        else:
            port = self.port(comp_id)
        client = (
            _BoePortClient(self, port, **options)
            if is_boe_port(port)
            else self._create_fix_client(comp_id, port, options)
        )
        self._clients.append(client)
        if logon:
            client.logon()
        return client

    def _create_fix_client(self, comp_id: str, port: Json, options: Json) -> Client:
        settings: Json = {"target_comp_id": self.comp_id, "dialect": DEFAULT_DIALECT}
        dialect = self.resolve_dialect(port.get("dialect", DEFAULT_DIALECT)) if port else self.get_open_dialect()
        port = {"fix": get_supported_versions(dialect)[0]} | port | {"dialect": dialect}
        keys = ("fix", "dialect", "target_comp_id", "sender_sub_id", "target_sub_id")
        settings |= {key: port[key] for key in keys if key in port}
        client = _PortClient(self.host, self.fix_port, port.get("sender_comp_id", comp_id), **settings | options)
        client.bind_to_port(self, {"dialect": DEFAULT_DIALECT} | port)
        return client

    @wraps(PortControl.fault)
    def fault(self, port: str, kind: FaultKind, **options: Any) -> int:
        if options.get("match") and self.boe_port and is_boe_port(self.port(port)):
            is_inbound = options.get("direction") == "in" or kind in _INBOUND_FAULT_KINDS
            options["match"] = translate_fault_match(options["match"], is_inbound)
        return super().fault(port, kind, **options)

    def reset(self, time: datetime | None = None, frozen: bool = False) -> None:
        """Disconnect every client and clear the exchange's state. Set the exchange's clock to `time` if given, and stop
        the clock if `frozen`."""
        self.request("POST", "/reset", omit_none_values(time=time, frozen=frozen))
        health = self.request("GET", "/health")  # a reset ends a failover
        self.fix_port, self.boe_port = health["fix_port"], health.get("boe_port")
        clear_injected_messages(self)
        self._disconnect_clients()

    def fail_over(self, sessions: Iterable[Session] = ()) -> dict[int, int]:
        """Cut every connection, and make the exchange listen on its other address. `fix_port`, this exchange's clients
        and `sessions` then have that address, so that `logon(reset=False)` continues a session. Return the
        active TCP port by each primary and secondary port."""
        failover = self.request("POST", "/failover")
        index = -1 if failover["active"] == "secondary" else 0
        active_ports = {port: ports[index] for ports in failover["ports"].values() for port in ports}
        self.fix_port, self.boe_port = failover["ports"]["fix"][index], active_ports.get(self.boe_port)
        for session in (*sessions, *(client._session for client in self._clients)):
            host, port = session.address
            session.address = host, active_ports.get(port, port)
        return active_ports

    def send(self, port: str, kind: str, pairs: Iterable[tuple[int | str, Value]] = (), **fields: Value) -> None:
        """Send an arbitrary message to the client that is logged on to `port`, without changing any order. `kind` is
        the MsgType(35) code or the message name; `pairs` and `fields` are as in `Client.send`."""
        tagged = [(resolve_tag(name), value) for name, value in (*fields.items(), *pairs) if value is not None]
        body = {"type": kind, "fields": [(tag, format_field_value(tag, value)) for tag, value in tagged]}
        sent = self.request("POST", build_path("ports", port, "send"), body)["messages"]
        mark_injected_messages(self, port, sent)
        sender = self.port(port).get("sender_comp_id", port)
        for client in self._clients:
            if client.comp_id == sender and isinstance(client, _PortClient):
                client.disable_expectation_check()
