"""The spin server and the gap request proxy."""

import os
import random
import socket
from collections import Counter
from contextlib import suppress

import pytest

from bulkport import Exchange, ExchangeError
from bulkport.feed.recovery_client import open_recovery_client
from fixspec.binary.codec import MalformedError
from fixspec.binary.pitch import PITCH, BlockSplitter, decode_block, encode_block, iter_encoded_blocks
from gateway.feed import gap_session
from tests.gateway.conftest import get_notes_text, write_config
from tests.gateway.feed.conftest import SERIES, build_feed_config, request_gap

LOGIN_VALUES = {"SessionSubId": "0007", "Username": "FEED", "Password": "tape42"}
LOGIN = encode_block([PITCH.encode("Login", LOGIN_VALUES)])
SEED = os.environ.get("BULKPORT_SEED", "1")


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    feed_config = build_feed_config(settings='session_sub_id = "0007"\nusername = "FEED"\npassword = "tape42"')
    with Exchange.start(write_config(tmp_path_factory.mktemp("feed"), extra=feed_config)) as exchange:
        yield exchange


def get_address(exchange, server_name):
    return "127.0.0.1", exchange.get_feed_status()[f"{server_name}_port"]


def send_until_closed(address, data):
    """Send `data` and an EOF, and return the messages that come until the server closes the connection."""
    splitter = BlockSplitter()
    with socket.create_connection(address, 10) as connection, suppress(ConnectionError):
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        while received := connection.recv(1 << 16):
            splitter.feed(received)
    return [PITCH.decode(frame) for block in splitter.take_frames() for frame in decode_block(block).messages]


def mutate_bytes(generator, data):
    mutated = bytearray(data)
    for _ in range(generator.randint(1, 4)):
        index = generator.randrange(len(mutated))
        mutated[index : index + generator.choice([0, 1, 1, 3])] = generator.randbytes(generator.choice([0, 1, 1, 2]))
    return bytes(mutated)


@pytest.mark.parametrize("server_name", ["spin", "gap"])
def test_login_statuses(exchange, server_name):
    address = get_address(exchange, server_name)
    for changes, status in (({"Password": "wrong"}, "N"), ({"Username": "X"}, "N"), ({"SessionSubId": "1"}, "S")):
        with (
            pytest.raises(ExchangeError, match=f"Status {status}"),
            open_recovery_client(address, LOGIN_VALUES | changes),
        ):
            pass
    with open_recovery_client(address, LOGIN_VALUES):
        assert len(exchange.get_feed_status()[f"{server_name}_peers"]) == 1
        with pytest.raises(ConnectionError, match="in use"), open_recovery_client(address, LOGIN_VALUES):
            pass
    assert "tape42" not in get_notes_text(exchange)


def test_gap_request_statuses(exchange):
    last = exchange.get_feed_status()["last_sequence"]
    requests = [(1, last), (last, 1), (last, 2), (0, 1), (2**32 - 1, 5), (1, 101), (1, 0), (1, 1, 2)]
    assert "".join(request_gap(exchange, *request, **LOGIN_VALUES) for request in requests) == "AAOOOCCI"


def test_gap_allowances_are_renewed(monkeypatch):
    allowances, statuses = gap_session.GapAllowances(), Counter()
    for second in (0, 1, 2, 3, 4, 5, 60):
        monkeypatch.setattr(gap_session.time, "time", lambda second=second: second)
        statuses.update(allowances.count_request("0001") for _ in range(321))
    assert statuses == {None: 1500 + 320, "S": 5, "M": 101 + 321}
    assert allowances.count_request("0002") is None


def test_spin_is_as_of_its_image_and_a_later_sequence_waits_for_the_next(exchange):
    with open_recovery_client(get_address(exchange, "spin"), LOGIN_VALUES) as client:

        def request_spin(sequence):
            client.send_message("SpinRequest", {"Sequence": sequence})
            response = client.read_message("SpinResponse")
            if response["Status"] == "A":
                client.read_message("SpinFinished")
            return response["Status"], response["Sequence"], response["OrderCount"]

        offered = client.read_message("SpinImageAvailable")["Sequence"]
        exchange.house_order("buy", SERIES, 1, "1.00")
        last = exchange.get_feed_status()["last_sequence"]
        assert request_spin(0) == request_spin(offered) == ("A", offered, 0)
        assert request_spin(offered + 1) == ("A", last, 1)
        client.send_message("SpinRequest", {"Sequence": last + 1})
        assert [request_spin(last), str(client.read_message())] == [
            ("S", last, 0),
            f"SpinResponse Sequence={last + 1} Status=O",
        ]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"GET / HTTP/1.1\r\n\r\n" + bytes(20_000), "a message has Length"),
        (b"\x03\0\0\0\0\0\0\0", "HdrLength 3 does not fit HdrCount 0"),
        (encode_block([PITCH.encode("SpinRequest")]), "SpinRequest came before a Login"),
        (encode_block([b"\x04\x01ab"]), "Login has 4 bytes, and needs 22"),
        (LOGIN + encode_block([b"\x02\xf0"]), "MessageType 0xF0 is unknown"),
        (LOGIN + encode_block([PITCH.encode("SpinRequest")]), "SpinRequest is not valid here; send GapRequest"),
        (LOGIN + encode_block([PITCH.encode("GapRequest")], 1, 9), "HdrSequence is 9, and must be 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_frame_ends_its_connection_with_the_cause(exchange, data, reason):
    with open_recovery_client(get_address(exchange, "spin"), LOGIN_VALUES) as bystander:
        with socket.create_connection(get_address(exchange, "gap"), 10) as connection:
            connection.sendall(data)
            while connection.recv(1 << 16):
                pass
            assert f"{connection.getsockname()[1]}: closed the connection: " in get_notes_text(exchange)
        assert reason in get_notes_text(exchange)
        bystander.send_message("InstrumentDefinitionRequest", {"Sequence": 1})
        assert bystander.read_message()["Status"] == "O"


def test_servers_survive_mutated_requests(exchange):
    generator = random.Random(SEED)
    requests = {"gap": ("GapRequest", {"Unit": 1, "Sequence": 1, "Count": 5}), "spin": ("SpinRequest", {"Sequence": 1})}
    for server_name, request in requests.items():
        address, data = get_address(exchange, server_name), LOGIN + encode_block([PITCH.encode(*request)] * 2)
        for _ in range(100):
            send_until_closed(address, mutate_bytes(generator, data))
    assert "internal error" not in get_notes_text(exchange)
    with exchange.open_feed_reader("tape42") as reader:
        assert reader.book.get_status(SERIES) == "T"


def test_decoders_raise_only_malformed_error():
    generator = random.Random(SEED)
    stream = b"".join(iter_encoded_blocks([PITCH.encode(name) for name in PITCH.layouts] * 3, 1, 1))
    outcomes = Counter()
    for _ in range(300):
        splitter, data = BlockSplitter(), mutate_bytes(generator, stream)
        try:
            for start in range(0, len(data), chunk_size := generator.choice([7, 100, 5000])):
                splitter.feed(data[start : start + chunk_size])
                for block in splitter.take_frames():
                    outcomes.update(str(PITCH.decode(frame)).split()[0] for frame in decode_block(block).messages)
        except MalformedError:
            outcomes[MalformedError] += 1
    assert outcomes.keys() == {*PITCH.layouts, MalformedError}


def test_blocks_fit_a_datagram_and_are_numbered_consecutively():
    messages = [PITCH.encode("AddOrderLong")] * 100 + [PITCH.encode("InstrumentDefinitionFinished")] * 600
    encoded_blocks = list(iter_encoded_blocks(messages, 1, 7))
    blocks = list(map(decode_block, encoded_blocks))
    assert max(map(len, encoded_blocks)) <= 1472
    assert [pair for block in blocks for pair in enumerate(block.messages, block.sequence)] == list(
        enumerate(messages, 7)
    )
