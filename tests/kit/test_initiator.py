"""The kit's session rules, against a scripted acceptor."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport import Client, ExchangeError
from fixspec import codec
from fixspec.message import Message
from fixspec.message_types import MsgType


class ScriptedAcceptor:
    def __init__(self, connection):
        self._connection, self._unread_text = connection, ""

    def send_message(self, msg_type, msg_seq_num, fields=None, begin_string="FIX.4.2"):
        header = {35: msg_type, 34: msg_seq_num, 49: "EXCH", 56: "FIRM", 52: codec.format_timestamp(time.time_ns())}
        self._connection.sendall(codec.encode(begin_string, (header | (fields or {})).items()).encode())

    def read_message(self):
        while (trailer_index := self._unread_text.find("\x0110=")) < 0:
            data = self._connection.recv(4096)
            assert data
            self._unread_text += data.decode()
        frame, self._unread_text = self._unread_text[: trailer_index + 8], self._unread_text[trailer_index + 8 :]
        return Message(frame)


@pytest.fixture
def log_on():
    """Return a function that logs a client on to a ScriptedAcceptor, and returns both."""
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        client, connections = Client(*listener.getsockname(), "FIRM"), []

        def log_on_client(heartbeat=0, fields=None):
            logon_future = pool.submit(client.logon, heartbeat=heartbeat)
            connections.append(listener.accept()[0])
            connections[-1].settimeout(10)
            acceptor = ScriptedAcceptor(connections[-1])
            assert acceptor.read_message().type == MsgType.LOGON
            acceptor.send_message(MsgType.LOGON, 1, {98: 0, 108: heartbeat} | (fields or {}))
            logon_future.result()
            return client, acceptor

        yield log_on_client
        client.disconnect()
        for connection in connections:
            connection.close()


def test_wrong_begin_string_ends_session(log_on):
    client, acceptor = log_on()
    acceptor.send_message(MsgType.NEWS, 2, begin_string="FIX.4.4")
    with pytest.raises(ExchangeError, match=r"BeginString\(8\) is FIX\.4\.4"):
        client.receive()
    assert (acceptor.read_message().type, client.connected) == (MsgType.LOGOUT, False)


@pytest.mark.parametrize(
    ("tag", "value", "reject_reason"),
    [(49, "OTHER", "9"), (56, "OTHER", "9"), (52, "20200101-00:00:00", "10"), (52, "20990101-00:00:00", "10")],
)
def test_wrong_comp_id_or_sending_time_is_rejected_and_ends_session(log_on, tag, value, reject_reason):
    client, acceptor = log_on()
    acceptor.send_message(MsgType.NEWS, 2, {tag: value})
    with pytest.raises(ExchangeError, match=rf"\({tag}\).* {value}"):
        client.receive()
    reject = acceptor.read_message()
    assert (reject.type, reject[45], reject[371], reject[373]) == (MsgType.REJECT, "2", str(tag), reject_reason)
    assert (acceptor.read_message().type, client.connected) == (MsgType.LOGOUT, False)


def test_logon_with_wrong_comp_id_is_refused(log_on):
    with pytest.raises(ExchangeError, match=r"SenderCompID\(49\) is OTHER"):
        log_on(fields={49: "OTHER"})


def test_message_that_waited_in_socket_buffer_is_not_stale(log_on, monkeypatch):
    client, acceptor = log_on()
    acceptor.send_message(MsgType.NEWS, 2)
    later_ns = time.time_ns() + 600 * 10**9
    monkeypatch.setattr(time, "time_ns", lambda: later_ns)
    assert client.receive().type == MsgType.NEWS


@pytest.mark.parametrize("gap_fill_flag", ["Y", "N"])
def test_sequence_reset_downward_is_rejected(log_on, gap_fill_flag):
    client, acceptor = log_on()
    acceptor.send_message(MsgType.SEQUENCE_RESET, 2, {123: gap_fill_flag, 36: 1})
    acceptor.send_message(MsgType.NEWS, 2)
    assert client.receive().type == MsgType.NEWS
    reject = acceptor.read_message()
    assert (reject.type, reject[371], reject[373]) == (MsgType.REJECT, "36", "5")


def test_message_skipped_by_gap_fill_is_delivered_once(log_on):
    client, acceptor = log_on()
    acceptor.send_message(MsgType.NEWS, 4, {148: "first"})
    acceptor.send_message(MsgType.SEQUENCE_RESET, 2, {43: "Y", 123: "Y", 36: 5})
    acceptor.send_message(MsgType.NEWS, 5, {148: "second"})
    assert [client.receive()[148], client.receive()[148]] == ["first", "second"]
    assert acceptor.read_message()[7] == "2"


def test_heartbeat_is_sent_while_reading(log_on):
    client, acceptor = log_on(heartbeat=1)
    with ThreadPoolExecutor(1) as pool:
        receive_future = pool.submit(client.receive)
        heartbeat = acceptor.read_message()
        acceptor.send_message(MsgType.NEWS, 2)
        assert (heartbeat.type, 112 in heartbeat, receive_future.result().type) == (
            MsgType.HEARTBEAT,
            False,
            MsgType.NEWS,
        )


def test_no_heartbeat_is_sent_while_expecting_test_request(exchange):
    client = exchange.client("FIRM", logon=False)
    client.logon(heartbeat=1)
    assert 112 in client.expect("TestRequest")
