"""A blocking FIX client for tests: send orders and quotes, and wait for the replies that you expect."""

import os
import ssl
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Self

from bulkport.errors import ExchangeError, ExpectationError
from bulkport.expectation import Expectation
from bulkport.inbox import AUTOMATIC_MSG_TYPES, Inbox
from bulkport.initiator import Initiator, Session
from bulkport.rejects import mark_reject_expected
from bulkport.request_factory import RequestFactory
from fixspec.builder.fields import Price, Size, Value, encode_fields, flatten_entry
from fixspec.builder.logon import build_header, build_logon
from fixspec.builder.multileg import Leg
from fixspec.builder.reconciliation import RESPONSE_TYPES, build_reconciliation_request
from fixspec.builder.requests import get_definition_request_id_tag
from fixspec.data_dictionary import USER_DICTIONARIES
from fixspec.dialect import Dialect
from fixspec.dialects import DEFAULT_DIALECT, get_supported_versions, load_dialect, parse_dialect_name, validate_version
from fixspec.dictionary.user_dictionary import load_user_dictionary
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import resolve_msg_type, resolve_tag
from fixspec.versions import parse_version

_PathLike = str | os.PathLike[str]


class Quote(NamedTuple):
    """One entry of a bulk message. Each side is (price, size); size 0 cancels the side, and None leaves it
    unchanged."""

    series: str
    bid: tuple[Price, Size] | None = None
    offer: tuple[Price, Size] | None = None


def _resolve_dialect(dialect_name: str, fix_version: str | None, dictionary_paths: Sequence[Path]) -> Dialect:
    def parse_argument(parameter_name: str, text: str, parser: Callable[[str], str]) -> str:
        try:
            return parser(text)
        except ValueError as error:
            raise ValueError(f"{parameter_name}={text!r} {error}") from None

    dialect = load_user_dictionary(dictionary_paths).name if dictionary_paths else str(dialect_name)
    if dialect not in USER_DICTIONARIES:
        dialect = parse_argument("dialect", dialect, parse_dialect_name)
    version = (
        get_supported_versions(dialect)[0]
        if fix_version is None
        else parse_argument("fix", str(fix_version), parse_version)
    )
    try:
        validate_version(dialect, version)
    except ValueError as error:
        raise ValueError(f"fix={fix_version!r}: {error}") from None
    return load_dialect(dialect, version)


class Client:
    """A FIX client. Fields are keyword arguments, by name: `RoutingInst="PostOnly"` or `routing_inst="P"`. None omits a
    field.

    It recovers sequence gaps in both directions, as a FIX engine does, and delivers each message once, in order."""

    def __init__(
        self,
        host: str,
        port: int,
        comp_id: str,
        *,
        target_comp_id: str = "EXCH",
        fix: str | None = None,
        dialect: str = DEFAULT_DIALECT,
        dictionary: _PathLike | Sequence[_PathLike] = (),
        sender_sub_id: str | None = None,
        target_sub_id: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        timeout: float = 10,
    ) -> None:
        """Create a client for the acceptor at `host` and `port`, with SenderCompID(49) `comp_id`. `fix` is the FIX
        version, by default that of `dictionary` or else 4.2. `dictionary` is the path of a QuickFIX dictionary, which
        replaces `dialect`, or the paths of a FIX 5.0 dictionary and its FIXT.1.1 dictionary. `tls` is the TLS context
        or None for plain TCP, and `timeout` is the default response timeout in seconds."""
        paths = [dictionary] if isinstance(dictionary, str | os.PathLike) else dictionary
        definition = _resolve_dialect(dialect, fix, [Path(path) for path in paths])
        header = build_header(definition, comp_id, target_comp_id, sender_sub_id, target_sub_id)
        session = Initiator((host, port), definition.version.begin_string, header, tls, definition)
        self._attach_session(session, definition, password, timeout)

    def _attach_session(self, session: Session, dialect: Dialect, password: str | None, timeout: float) -> None:
        self.comp_id, self.timeout, self._password = session.name, timeout, password
        self._session, self._dialect = session, dialect
        # defines every message that the acceptor can send, if the acceptor is Bulkport
        self._acceptor_dialect: Dialect | None = None
        self._inbox = Inbox(self._session)
        self._requests = RequestFactory(self._dialect, self._session.transcript)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.disconnect()

    @property
    def connected(self) -> bool:
        """Whether the connection was open at the last read."""
        return self._session.connected

    @property
    def transcript(self) -> list[tuple[str, Message]]:
        """Every message in order, as ("sent" or "received", message)."""
        return list(self._session.transcript)

    def logon(self, reset: bool = True, heartbeat: int | None = None) -> Message:
        """Send a Logon and return the acceptor's Logon response. If `reset` is false, keep the sequence numbers.

        `heartbeat` is HeartBtInt(108) in seconds. The client sends Heartbeats only while it reads, so `heartbeat`
        defaults to 0, or to the largest value that the dialect allows."""
        if heartbeat is None:
            heartbeat = max(self._dialect.heartbeat_range or (0,))
        self._session.connect(self.timeout, reset)
        self.send(
            MsgType.LOGON,
            build_logon(self._dialect, self._password, reset_seq_nums=reset, heartbeat_seconds=heartbeat).items(),
        )
        response = self._inbox.take_message(
            lambda message: message.type in (MsgType.LOGON, MsgType.LOGOUT),
            self.timeout,
            start_index=len(self._inbox.messages),
        )
        if response is None or response.type == MsgType.LOGOUT:
            response = response and self._session.mask_secrets(response)
            reason = (
                response.get(58)
                if response
                else "no Logon was received"
                if self.connected
                else self._get_logon_failure_reason()
            )
            self.disconnect()
            raise ExchangeError(f"{self.comp_id} could not log on: {reason or 'a Logout was received, with no Text'}")
        return response

    def _get_logon_failure_reason(self) -> str:
        return (
            "no Logon was received, and the acceptor closed the connection without a Logout. The session may be in use "
            "already; Bulkport gives the reason as the port's logon_failure"
        )

    def logout(self) -> None:
        """Send a Logout, then wait for the acceptor's Logout and for the disconnect."""
        self.send("Logout")
        self.expect("Logout")
        self.expect_disconnect()

    def disconnect(self) -> None:
        """Close the connection without a Logout."""
        self._session.close()

    def _resolve_tag(self, name: int | str) -> int:
        return resolve_tag(name)

    def _resolve_fields(self, fields: Mapping[str, Value]) -> dict[int, Value]:
        return {self._resolve_tag(name): value for name, value in fields.items()}

    def _build_expectation(self, kind: str, fields: Mapping[str, Value], rule: str | None) -> Expectation:
        return Expectation(kind, fields, rule)

    def send(self, kind: str, pairs: Iterable[tuple[int | str, Value]] = (), **fields: Value) -> Message:
        """Send and return a message with `fields`. `kind` is the MsgType(35) code or the message name. The (tag, value)
        `pairs` are appended in order, for repeating groups and unknown tags."""
        tagged = [*self._resolve_fields(fields).items(), *((self._resolve_tag(name), value) for name, value in pairs)]
        sent = self._session.send(resolve_msg_type(kind), encode_fields(tagged))
        self._requests.record_sent_message(sent)
        return mark_reject_expected(sent)

    def order(
        self, side: Literal["buy", "sell"], series: str, size: Size, price: Price | None = None, **fields: Value
    ) -> str:
        """Send an order on `side` for `size` units of `series`: a limit order at `price`, or a market order if
        `price` is None. `fields` are additional FIX fields. Return the order's ClOrdID."""
        return self.send(*self._requests.build_order(side, series, size, price, self._resolve_fields(fields)))[11]

    def buy(self, series: str, size: Size, price: Price | None = None, **fields: Value) -> str:
        """Send a buy order for `size` units of `series`, at market if `price` is None. `fields` are additional FIX
        fields. Return the order's ClOrdID."""
        return self.order("buy", series, size, price, **fields)

    def sell(self, series: str, size: Size, price: Price | None = None, **fields: Value) -> str:
        """Send a sell order for `size` units of `series`, at market if `price` is None. `fields` are additional FIX
        fields. Return the order's ClOrdID."""
        return self.order("sell", series, size, price, **fields)

    def spread(
        self,
        side: Literal["buy", "sell"],
        legs: Iterable[Leg] | str,
        size: Size,
        price: Price | None = None,
        **fields: Value,
    ) -> str:
        """Send a complex order on `side` for `size` units of `legs`, which is a list of legs or a strategy's symbol.
        Return the order's ClOrdID. `price` is the net price; if `price` is negative, the buyer receives a credit.
        `fields` are additional FIX fields."""
        return self.send(*self._requests.build_spread(side, legs, size, price, self._resolve_fields(fields)))[11]

    def ask_strategy(self, legs: Iterable[Leg] | str, **fields: Value) -> str:
        """Request the SecurityDefinition of `legs`, a list or a strategy's symbol. Return the id that the response will
        contain: SecurityReqID, or ClOrdID in Cboe's dialect."""
        sent = self.send(*self._requests.build_definition_request(legs, self._resolve_fields(fields)))
        return sent.get(get_definition_request_id_tag(self._dialect)) or ""

    def cross(
        self,
        side: Literal["buy", "sell"],
        series: str | Iterable[Leg],
        size: Size,
        price: Price,
        kind: Literal["aim", "qcc", "sam"] = "aim",
        *,
        agency: Mapping[str, Value] | None = None,
        contras: Sequence[Mapping[str, Value]] = ({},),
        **fields: Value,
    ) -> list[str]:
        """Send a cross of `size` at `price` for `series`, which is a series, a strategy symbol or a list of legs.
        Return the ClOrdIDs of the cross's orders, starting with the agency order.

        `kind` is the cross mechanism, and `side` is the agency order's side. `agency` and `contras` have the fields of
        the agency order and of each contra order. By default the agency order has Customer capacity, and each contra
        order has Firm capacity and the full size."""
        parties = [agency or {}, *contras]
        request = self._requests.build_cross(side, series, size, price, kind, parties, self._resolve_fields(fields))
        return self.send(*request).all(11)

    def respond(self, notice: Message, price: Price, size: Size | None = None, **fields: Value) -> str:
        """Send a response at `price` to the auction announced by the IOI message `notice`, on the opposite side. `size`
        defaults to the auction's full size. Return the response's ClOrdID."""
        if notice.type != MsgType.IOI:
            raise ValueError(f'respond takes an auction notice, as expect("IOI") gives, and this is {notice.name}')
        return self.send(*self._requests.build_auction_response(notice, price, size, self._resolve_fields(fields)))[11]

    def cancel(self, cl_ord_id: str, **fields: Value) -> str:
        """Send an OrderCancelRequest for the order `cl_ord_id`, and return the request's ClOrdID."""
        return self.send(*self._requests.build_cancel(cl_ord_id, self._resolve_fields(fields))).get(11) or cl_ord_id

    def replace(self, cl_ord_id: str, size: Size | None = None, price: Price | None = None, **fields: Value) -> str:
        """Send a request to change the `size` or `price` of the order `cl_ord_id`, and return the order's new
        ClOrdID."""
        return self.send(*self._requests.build_replace(cl_ord_id, size, price, self._resolve_fields(fields)))[11]

    def purge(
        self,
        root: str | None = None,
        *,
        groups: Iterable[int] = (),
        efid: str | None = None,
        lockout: bool = False,
        **fields: Value,
    ) -> str:
        """On a purge port, cancel all orders and quotes of the member, or of `efid`. `root` and `groups` restrict the
        purge to one root symbol and to those CustomGroupID values. `lockout` also locks out `efid`, by default the
        port's EFID. Return the acknowledgement's MassCancelID(7695)."""
        if isinstance(groups, str):
            raise TypeError(f"groups={groups!r} should be a list of numbers, such as [7, 8]")
        request = self._requests.build_purge(root, groups, efid, lockout, self._resolve_fields(fields))
        return self.send(*request).get(7695) or ""

    def quote(self, *quotes: Quote, **fields: Value) -> str:
        """Send `quotes` in one bulk message (MassQuote), with the additional FIX `fields`, and return the message's
        QuoteID(117)."""
        return self.send(*self._requests.build_mass_quote(quotes, self._resolve_fields(fields)))[117]

    def request_quote_status(self, series: str | None = None, **fields: Value) -> list[Message]:
        """Send a QuoteStatusRequest for `series`, which may be a root, or for every series. Return the responses."""
        return self._request_reports(MsgType.QUOTE_STATUS_REQUEST, series, None, fields)

    def request_positions(self, series: str | None = None, efid: str | None = None, **fields: Value) -> list[Message]:
        """Send a RequestForPositions, optionally for one `series` or root and one `efid`. Return the acknowledgement
        and the PositionReports."""
        return self._request_reports(MsgType.REQUEST_FOR_POSITIONS, series, efid, fields)

    def request_trades(self, series: str | None = None, efid: str | None = None, **fields: Value) -> list[Message]:
        """Send a TradeCaptureReportRequest, optionally for one `series` or root and one `efid`. Return the
        acknowledgement and the TradeCaptureReports."""
        return self._request_reports(MsgType.TRADE_CAPTURE_REPORT_REQUEST, series, efid, fields)

    def _request_reports(
        self, msg_type: str, series: str | None, efid: str | None, fields: Mapping[str, Value]
    ) -> list[Message]:
        """Send a reconciliation request of `msg_type` and return its responses. Other messages stay queued."""
        __tracebackhide__ = True
        body = build_reconciliation_request(self._dialect, msg_type, self._requests.generate_id("R"), series, efid)
        self._wait_for_pending_messages()
        start_index = len(self._inbox.messages)
        self.send(msg_type, flatten_entry({**body, **self._resolve_fields(fields)}))
        self._wait_for_pending_messages()

        def is_response(message: Message) -> bool:
            return message.type in RESPONSE_TYPES

        return list(iter(lambda: self._inbox.take_message(is_response, 0, start_index=start_index), None))

    def receive(self, timeout: float | None = None) -> Message | None:
        """Return the next message other than a Heartbeat, TestRequest or ResendRequest, or None after `timeout`
        seconds."""
        return self._inbox.take_message(
            lambda message: message.type not in AUTOMATIC_MSG_TYPES, self.timeout if timeout is None else timeout
        )

    def expect(
        self, kind: str = "ExecutionReport", *, rule: str | None = None, timeout: float | None = None, **fields: Value
    ) -> Message:
        """Wait up to `timeout` seconds for a message with `fields`, and return the message. `kind` is the MsgType(35)
        code or the message name, and `rule` is a rule id that the message's text must cite.

        Earlier messages stay queued for later expectations. Raise ValueError if no message could match."""
        __tracebackhide__ = True
        expectation = self._build_expectation(kind, fields, rule)
        timeout_seconds = self.timeout if timeout is None else timeout
        expectation.validate(self._acceptor_dialect)
        # The acceptor sends a TestRequest only to a client that has sent nothing for HeartBtInt(108) seconds.
        sends_heartbeats = expectation.msg_type != MsgType.TEST_REQUEST
        message = self._inbox.take_message(expectation.is_match, timeout_seconds, sends_heartbeats=sends_heartbeats)
        if message is None:
            wait_description = f"within {timeout_seconds:g} s" if self.connected else "before it was disconnected"
            raise ExpectationError(
                f"{self.comp_id} did not receive {expectation} "
                f"{wait_description}.\n{expectation.describe_closest_message(self._inbox.messages)}"
            )
        return message

    def drain(self) -> list[Message]:
        """Return every unread message that the exchange has sent so far. A TestRequest round trip detects the last
        message, so no fixed delay is needed."""
        __tracebackhide__ = True
        self._wait_for_pending_messages()
        return self._inbox.take_all_messages()

    def _wait_for_pending_messages(self) -> None:
        __tracebackhide__ = True
        if self.connected:
            test_req_id = self.send("TestRequest", TestReqID=self._requests.generate_id("T"))[112]
            if (
                self._inbox.take_message(lambda message: message.get(112) == test_req_id, self.timeout) is None
                and self.connected
            ):
                raise ExpectationError(
                    f"{self.comp_id} received no response to a TestRequest within {self.timeout:g} s"
                )

    def expect_nothing(self) -> None:
        """Raise ExpectationError if any unread message remains, or if the client is disconnected."""
        __tracebackhide__ = True
        if messages := self.drain():
            raise ExpectationError(
                "\n  ".join([f"{self.comp_id} expected nothing more, and received", *map(str, messages)])
            )
        if not self.connected:
            raise ExpectationError(f"{self.comp_id} is not connected, so it cannot verify that nothing was sent")

    def expect_disconnect(self, timeout: float | None = None) -> None:
        __tracebackhide__ = True
        if not self._session.transcript:
            raise ExpectationError(f"{self.comp_id} has never logged on, so it cannot have been disconnected")
        self._inbox.take_message(lambda message: False, self.timeout if timeout is None else timeout)
        if self.connected:
            raise ExpectationError(f"{self.comp_id} is still connected")
