"""The only module that calls QuickFIX, which owns the sequence numbers, responds to Logons and TestRequests, sends
Heartbeats, and times out a silent client.

QuickFIX's acceptors create the sessions but are never started, so it opens no socket (it would bind every interface)
and runs no thread. Every callback therefore runs inside a call from this module. A callback only enqueues an event,
which is dispatched after QuickFIX returns, so calls into QuickFIX never nest, and never run an engine command.

An inbound message has already been parsed and validated. QuickFIX is given a session-level one, and only counts any
other. Its sessions have no dictionary; those here serve only to order the repeating groups of outbound messages.

QuickFIX has no setter for its two heartbeat timers, so `reset_receive_timer` and `reset_send_timer` each pass it a
synthetic message. Neither message reaches the client or the transcript.

ExecutionReports and MassQuoteAcks, which are nearly all of the output, are already encoded in layout order. They are
framed here with QuickFIX's next MsgSeqNum, which saves QuickFIX from parsing and serializing them again. So is
every application message of a port with a user's dictionary, whose layouts QuickFIX does not know.

QuickFIX has no log. Each time that a LogFactory written in Python returns one, the wheel's bindings free a lock that
they continue to use, and a session created later would corrupt the heap.

QuickFIX accepts only valid UTF-8. A frame has one character per byte, so a non-ASCII frame has its BodyLength and
CheckSum computed for UTF-8 on input, and for the real bytes on output."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import quickfix
from loguru import logger

from fixspec import codec, tags
from fixspec.codec import recompute_length_and_checksum
from fixspec.dialect import GAP_FILLED_TYPES, Dialect
from fixspec.message_types import MsgType
from gateway.fix.fields import Fields
from gateway.fix.outbound_port import Body
from gateway.fix.session.address import Address
from gateway.fix.session.dictionary_files import DictionaryFiles
from gateway.journal.data_directory import DataDirectory

# The fields of an inbound session-level message that QuickFIX reads, in wire order.
_ADMIN_TAGS = (
    tags.MsgType,
    tags.MsgSeqNum,
    tags.SenderCompID,
    tags.SendingTime,
    tags.TargetCompID,
    tags.HeartBtInt,
    tags.ResetSeqNumFlag,
    tags.DefaultApplVerID,
    tags.TestReqID,
    tags.GapFillFlag,
    tags.NewSeqNo,
)
_DIRECTLY_FRAMED_PREFIXES = (f"35={MsgType.EXECUTION_REPORT}\x01", f"35={MsgType.MASS_QUOTE_ACK}\x01")
# With a user's dictionary, only the messages that affect QuickFIX's state go through it.
_QUICKFIX_PREFIXES = tuple(f"35={msg_type}\x01" for msg_type in GAP_FILLED_TYPES)
_SETTINGS = {
    "ConnectionType": "acceptor",
    "SocketAcceptPort": "0",
    "NonStopSession": "Y",
    "StartTime": "00:00:00",
    "EndTime": "00:00:00",
    "PersistMessages": "N",
    "UseDataDictionary": "N",
    "CheckLatency": "N",
}


class _Dictionaries(NamedTuple):
    transport: Any
    application: Any


class SessionListener(Protocol):
    """Receives the events of a QuickFIX session, after QuickFIX has returned."""

    def on_outbound(self, msg_type: str, frames: list[str]) -> None:
        """Handle sequenced outbound `frames`, which all have `msg_type`."""

    def conform_body(self, body: str) -> str | None:
        """Return `body` as the port's user dictionary accepts it, or None if it must not be sent."""

    def conform_frame(self, frame: str) -> str:
        """Return `frame` as the port's user dictionary accepts it, or unchanged if the port has none."""

    def on_logon(self) -> None: ...

    def on_logout(self) -> None: ...

    def prepare_admin_message(self, frame: str) -> dict[str, str | None]:
        """Record the outbound session-level `frame`, and return the field values to set on the message. A None value
        removes the field."""


class _EventType(Enum):
    LOGON = auto()
    LOGOUT = auto()
    ADMIN_MESSAGE = auto()  # the payload is a copy of the outbound quickfix.Message
    APP_MESSAGE = auto()  # the payload is the outbound frame


def _log_exceptions(callback: Callable[[_Application, Any], None]) -> Callable[..., None]:
    """Return a wrapper that logs each exception that `callback` raises, since an exception that propagates into
    QuickFIX terminates the process."""

    def run_callback(self: _Application, argument: Any, session_id: Any = None) -> None:
        try:
            callback(self, argument)
        except Exception:
            logger.exception("A FIX callback failed")

    return run_callback


class _Application(quickfix.Application):  # type: ignore[misc]
    """QuickFIX's callbacks, which only enqueue. All sessions share one instance."""

    def __init__(self) -> None:
        super().__init__()
        self.events: list[tuple[_EventType, Any]] = []

    def onCreate(self, session_id: Any) -> None:
        pass

    def fromAdmin(self, message: Any, session_id: Any) -> None:
        pass

    def fromApp(self, message: Any, session_id: Any) -> None:
        pass

    def onLogon(self, session_id: Any) -> None:
        self.events.append((_EventType.LOGON, None))

    def onLogout(self, session_id: Any) -> None:
        self.events.append((_EventType.LOGOUT, None))

    @_log_exceptions
    def toAdmin(self, message: Any) -> None:
        self.events.append((_EventType.ADMIN_MESSAGE, quickfix.Message(message)))

    @_log_exceptions
    def toApp(self, message: Any) -> None:
        self.events.append((_EventType.APP_MESSAGE, message.toString()))


def _build_session_id(address: Address) -> Any:
    return quickfix.SessionID(address.begin_string, address.target, address.sender)


class FixSession:
    """One QuickFIX session."""

    def __init__(self, acceptor: Acceptor, socket_acceptor: Any, address: Address, dialect: Dialect) -> None:
        self.acceptor, self.address, self._socket_acceptor = acceptor, address, socket_acceptor
        self._application = acceptor.application
        self._has_user_dictionary = dialect.user_dictionary is not None
        self._transport_dictionary, self._application_dictionary = (
            _Dictionaries(None, None) if self._has_user_dictionary else acceptor.load_dictionaries(dialect)
        )
        self._session = quickfix.Session.lookupSession(_build_session_id(address))
        self._message = quickfix.Message()
        self._now = quickfix.UtcTimeStamp.now()
        comp_ids = codec.join_fields([(tags.SenderCompID, address.target), (tags.TargetCompID, address.sender)])
        self._header_before_sending_time = f"\x01{comp_ids}{tags.SendingTime}="
        self._has_framed_directly = self._has_counted_inbound = False  # since the last run_timers
        self.listener: SessionListener

    def _call_quickfix(self, method: Callable[..., object], *arguments: object) -> None:
        try:
            method(*arguments)
        finally:
            if self._application.events:
                self._dispatch_events()

    def _dispatch_events(self) -> None:
        """Pass the events of the last QuickFIX call to the listener, in order."""
        events, self._application.events = self._application.events, []
        for event_type, payload in events:
            try:
                match event_type:
                    case _EventType.APP_MESSAGE:
                        self._emit_frame(payload)
                    case _EventType.ADMIN_MESSAGE:
                        self._send_admin_message(payload)
                    case _EventType.LOGON:
                        self.listener.on_logon()
                    case _EventType.LOGOUT:
                        self.listener.on_logout()
            except Exception:  # the remaining events must still be dispatched, or a disconnect would be lost
                logger.exception("Could not handle QuickFIX's {} event", event_type.name)

    def _send_admin_message(self, message: Any) -> None:
        for tag, value in self.listener.prepare_admin_message(message.toString()).items():
            field_map = message.getHeader() if quickfix.Message.isHeaderField(int(tag)) else message
            if value is None:
                field_map.removeField(int(tag))
            else:
                field_map.setField(int(tag), value)
        self._emit_frame(message.toString())

    def _emit_frame(self, frame: str) -> None:
        msg_type = codec.peek_field(frame, tags.MsgType) or ""
        frame = frame if frame.isascii() else recompute_length_and_checksum(frame)
        self.listener.on_outbound(msg_type, [self.listener.conform_frame(frame)])

    def receive_admin_message(self, fields: Fields) -> None:
        """Pass the validated session-level message with `fields` to QuickFIX, or raise GarbledError."""
        body = codec.join_fields([(tag, fields[tag]) for tag in _ADMIN_TAGS if tag in fields])
        self._now.setCurrent()
        try:
            self._call_quickfix(
                self._session.next, codec.wrap_body(self.address.begin_string, body, "utf-8"), self._now
            )
        except Exception as error:  # QuickFIX's exceptions have no common base of their own
            raise codec.GarbledError(str(error).encode("latin-1", "replace").decode("latin-1")) from None

    def send(self, body: Body, has_groups: bool = False) -> None:
        """Send the message `body`. `has_groups` must be True if `body` contains a repeating group, so that QuickFIX
        does not reorder the group's fields."""
        if deferred_sends := self.acceptor.deferred_sends:
            deferred_sends[-1][self].append((body, has_groups))
        else:
            self.send_message_batch([(body, has_groups)])

    def send_message_batch(self, bodies: Iterable[tuple[Body, bool]]) -> None:
        batch: list[str] = []
        prefix = ""
        for body_or_factory, has_groups in bodies:
            try:
                body = body_or_factory if isinstance(body_or_factory, str) else body_or_factory()
                is_conformed = self._has_user_dictionary and not body.startswith(_QUICKFIX_PREFIXES)
                if is_conformed and not (body := self.listener.conform_body(body) or ""):
                    continue
            except Exception:
                logger.exception("A report could not be written")
                continue
            if not (batch and body.startswith(prefix)):
                if batch:
                    self._frame_and_send_bodies(prefix, batch)
                batch, prefix = [], body[: body.index(codec.SOH) + 1]
                if not (is_conformed or prefix in _DIRECTLY_FRAMED_PREFIXES):
                    self._send_via_quickfix(body, has_groups and not self._has_user_dictionary)
                    continue
            batch.append(body)
        if batch:
            self._frame_and_send_bodies(prefix, batch)

    def _frame_and_send_bodies(self, msg_type_field: str, bodies: list[str]) -> None:
        """Add the header and trailer to each of `bodies` and send the frames, bypassing QuickFIX. Each body starts with
        `msg_type_field`, the encoded MsgType(35) field."""
        begin_string, first_seq_num, wrap = self.address.begin_string, self.next_out, codec.wrap_body
        msg_type, body_start = msg_type_field[3:-1], len(msg_type_field) - 1
        msg_type_field, header_suffix = (
            f"{msg_type_field}{tags.MsgSeqNum}=",
            self._header_before_sending_time + codec.format_timestamp(time.time_ns()),
        )
        frames = [
            wrap(begin_string, f"{msg_type_field}{msg_seq_num}{header_suffix}{body[body_start:]}")
            for msg_seq_num, body in enumerate(bodies, first_seq_num)
        ]
        self._session.setNextSenderMsgSeqNum(first_seq_num + len(frames))
        self._has_framed_directly = True
        self.listener.on_outbound(msg_type, frames)

    def _send_via_quickfix(self, body: str, has_groups: bool) -> None:
        message = self._message
        try:
            if has_groups:
                # QuickFIX drops a group at the end of the string, so append a trailer.
                message.setString(f"{body}10=000\x01", False, self._transport_dictionary, self._application_dictionary)
            else:
                message.setString(body, False)
            self._call_quickfix(self._session.send, message)
        except Exception:
            logger.exception("QuickFIX rejected an outbound message")

    def run_timers(self) -> None:
        """Run the Heartbeat, TestRequest and timeout timers."""
        if self._has_framed_directly:
            self.reset_send_timer()
        if self._has_counted_inbound:
            self.reset_receive_timer()
        self._now.setCurrent()
        self._call_quickfix(self._session.next, self._now)

    def log_out(self, text: str) -> None:
        """Start the logout of this session, with `text` in the Logout's Text(58)."""
        self._session.logout(text)
        self.run_timers()

    def disconnect(self) -> None:
        self._call_quickfix(self._session.disconnect)

    def enable_logon(self) -> None:
        """Enable the QuickFIX session for a new connection, since a Logout disables the session.

        Reports sent on the previous connection do not delay the next Heartbeat."""
        self._has_framed_directly = self._has_counted_inbound = False
        self._session.logon()

    @property
    def next_in(self) -> int:
        """The MsgSeqNum(34) expected on the next inbound message."""
        seq_num: int = self._session.getExpectedTargetNum()
        return seq_num

    @property
    def next_out(self) -> int:
        """The MsgSeqNum(34) of the next outbound message."""
        seq_num: int = self._session.getExpectedSenderNum()
        return seq_num

    def set_seq_nums(self, next_in: int, next_out: int) -> None:
        """Set the next expected inbound MsgSeqNum(34) to `next_in`, and the next outbound MsgSeqNum to `next_out`."""
        self._session.setNextTargetMsgSeqNum(next_in)
        self._session.setNextSenderMsgSeqNum(next_out)

    def advance_inbound_seq_num(self, message_count: int) -> None:
        """Advance the expected MsgSeqNum(34) by `message_count`, for messages that bypassed QuickFIX. The next
        `run_timers` call restarts the receive timeout."""
        self._has_counted_inbound = True
        self._session.setNextTargetMsgSeqNum(self.next_in + message_count)

    def reset_receive_timer(self) -> None:
        """Restart the receive timeout by passing a synthetic Heartbeat to QuickFIX."""
        self._has_counted_inbound, expected = False, self.next_in
        header = {
            tags.MsgType: MsgType.HEARTBEAT,
            tags.MsgSeqNum: str(expected),
            tags.SenderCompID: self.address.sender,
            tags.SendingTime: codec.format_timestamp(time.time_ns()),
            tags.TargetCompID: self.address.target,
        }
        self.receive_admin_message(header)
        self._session.setNextTargetMsgSeqNum(expected)

    def reset_send_timer(self) -> None:
        """Restart the outbound Heartbeat interval, by making QuickFIX send a message that is then discarded."""
        self._has_framed_directly, msg_seq_num = False, self.next_out
        self._message.setString(f"35={MsgType.BUSINESS_MESSAGE_REJECT}\x01", False)
        self._session.send(self._message)
        self._application.events.clear()
        self._session.setNextSenderMsgSeqNum(msg_seq_num)

    def close(self) -> None:
        """Unregister this session, which must have its own SocketAcceptor, so that its address can be reused.

        The C++ destructor calls the store factory and the application, so `self.acceptor` retains references to both
        objects."""
        self._socket_acceptor.thisown = True
        del self._session, self._socket_acceptor


class Acceptor:
    """Creates sessions at any time.

    Inside `with acceptor`, sends are deferred, and each session's messages are sent in order when the block exits."""

    def __init__(self, data_directory: DataDirectory) -> None:
        self._dictionary_files, self._store_factory = DictionaryFiles(data_directory), quickfix.MemoryStoreFactory()
        self.deferred_sends: list[defaultdict[FixSession, list[tuple[Body, bool]]]] = []
        self.application = _Application()
        self._dictionaries: dict[Dialect, _Dictionaries] = {}

    def __enter__(self) -> None:
        self.deferred_sends.append(defaultdict(list))

    def __exit__(self, *exception: object) -> None:
        for session, bodies in self.deferred_sends.pop().items():
            session.send_message_batch(bodies)

    def load_dictionaries(self, dialect: Dialect) -> _Dictionaries:
        if dialect not in self._dictionaries:
            transport = application = quickfix.DataDictionary(self._dictionary_files.write_dictionary(dialect, False))
            if dialect.version.appl_ver_id:
                transport = quickfix.DataDictionary(self._dictionary_files.write_dictionary(dialect, True))
            self._dictionaries[dialect] = _Dictionaries(transport, application)
        return self._dictionaries[dialect]

    def create_sessions(self, ports: Sequence[tuple[Address, Dialect]]) -> list[FixSession]:
        """Return a new FixSession for each (address, dialect) pair in `ports`."""
        if not ports:
            return []
        settings = quickfix.SessionSettings()
        for address, dialect in ports:
            values = quickfix.Dictionary()
            for key, value in _SETTINGS.items():
                values.setString(key, value)
            if appl_ver_id := dialect.version.appl_ver_id:
                values.setString("DefaultApplVerID", appl_ver_id)
            settings.set(_build_session_id(address), values)
        socket_acceptor = quickfix.SocketAcceptor(self.application, self._store_factory, settings)
        socket_acceptor.thisown = False  # at exit its destructor would call factories that Python may have freed first
        return [FixSession(self, socket_acceptor, address, dialect) for address, dialect in ports]
