"""`decode` reads the BOE and PITCH of a capture, and the other commands say that they do not."""

import io
import random
import struct
import subprocess
import sys
from contextlib import suppress

import pytest

from bulkport.check.decoder import decode_log
from bulkport.check.validation.validator import TableSelector
from bulkport.fixlog.source import LogSource
from fixspec.binary.boe import BOE
from fixspec.binary.pitch import PITCH, encode_block
from fixspec.shared.text_file import InputError
from tests.fixlog.test_captures import FRAMES
from tests.support.captures import Connection, encode_pcap

LOGIN = BOE.encode("LoginRequest", {"SessionId": "0001", "Password": "secret1"})
QUOTE = BOE.encode("QuoteUpdate", {"SequenceNumber": 1}, [{"QuoteSymbol": "00Ab12", "Side": "1", "Price": "1.05"}])
SPIN_LOGIN = encode_block([PITCH.encode("Login", {"Username": "FEED", "Password": "secret2"})])
DELETE = PITCH.encode("DeleteOrder", {"OrderId": 7})
# The specification's example of AddOrderShort, with the price that its text gives.
ADD = bytes.fromhex("1A 22 18D20600 05405B778F561D0B 42 204E 5A565A5A5420 0A28 01")


def encode_datagram(payload, port=30101):
    data = struct.pack(">HHHH", 5000, port, 8 + len(payload), 0) + payload
    header = struct.pack(">BBHIBBH", 0x45, 0, 20 + len(data), 0, 1, 17, 0) + bytes([10, 0, 0, 2, 239, 1, 1, 1])
    return bytes(12) + b"\x08\0" + header + data


def build_stream(data, max_size=1460, port=9879):
    connection = Connection(server=("10.0.0.2", port))
    handshake = connection.build_handshake()
    return handshake + [connection.build_segment(0, data[i : i + max_size]) for i in range(0, len(data), max_size)]


def decode_capture(packets, is_brief=True):
    source = LogSource("wire", io.BytesIO(packets if isinstance(packets, bytes) else encode_pcap(packets)))
    return list(decode_log(source, is_brief, TableSelector(None)))


def test_three_protocols_are_decoded_in_capture_order():
    fix_packets = Connection().build_conversation(FRAMES[:1])
    packets = [encode_datagram(encode_block([ADD, DELETE], 1, 5)), *build_stream(LOGIN + QUOTE), *fix_packets]
    lines = decode_capture([*packets, encode_datagram(b"not PITCH", 53), *build_stream(SPIN_LOGIN, port=9880)])
    assert lines[0] == (
        "packet 1: 10.0.0.2:5000 -> 239.1.1.1:30101 PITCH unit 1 #5 AddOrderShort TimeOffset=447000 "
        "OrderId=800891482924597253 SideIndicator=Buy Quantity=20000 Symbol=ZVZZT Price=102.50 AddFlags=1"
    )
    assert lines[1].endswith("#6 DeleteOrder OrderId=7")
    assert lines[2] == "packet 5: 10.0.0.1:40000 -> 10.0.0.2:9879 BOE LoginRequest SessionId=0001 Password=***"
    assert "QuoteSymbol=00Ab12 Side=Buy Price=1.0500" in lines[3]
    assert "Logon" in lines[4]
    assert lines[5:] == ["packet 17: 10.0.0.1:40000 -> 10.0.0.2:9880 PITCH Login Username=FEED Password=***"]


@pytest.mark.parametrize("max_size", [1, 3, 9, 50])
@pytest.mark.parametrize(("data", "message_count"), [(LOGIN + QUOTE + QUOTE, 3), (SPIN_LOGIN + encode_block(), 2)])
def test_segmentation_does_not_change_the_messages(data, message_count, max_size):
    whole, split = (decode_capture(build_stream(data, size), is_brief=False) for size in (1460, max_size))
    assert [text.partition(":")[2] for text in split] == [text.partition(":")[2] for text in whole]
    assert len(whole) == message_count and "secret" not in "".join(whole)


def test_feed_gaps_repeats_and_malformed_datagrams_are_named():
    blocks = [encode_block([DELETE], 1, sequence) for sequence in (5, 8, 6)]
    blocks += [encode_block([], 1, 9), encode_block([b"\x03\xf0x", DELETE[:1] + b"\x21" + DELETE[2:]], 1, 9), b"junk"]
    assert [line.split(" PITCH ")[1] for line in decode_capture(map(encode_datagram, blocks))] == [
        "unit 1 #5 DeleteOrder OrderId=7",
        "unit 1 #8 DeleteOrder OrderId=7  (a gap: #6 was next)",
        "unit 1 #6 DeleteOrder OrderId=7  (late or repeated: #9 is next)",
        "unit 1 #9 Heartbeat",
        "unit 1 #9 unknown MessageType 0xF0, 3 bytes",
        "unit 1 #10  (AddOrderLong has 14 bytes, and needs 34)",
        " (a block has 4 bytes, and its header needs 8)",
    ]


def test_missing_and_incomplete_bytes_are_named():
    packets = build_stream(QUOTE * 3 + QUOTE[:20], len(QUOTE))
    del packets[4]
    lines = [line.split(" BOE ")[1].strip()[:40] for line in decode_capture(packets)]
    assert lines[1::2] == ["(the capture lacks 94 bytes)", "(the last 20 bytes are not a complete me"]
    assert lines[0] == lines[2]


def test_mutated_capture_is_decoded_or_rejected():
    packets = [*build_stream(LOGIN + QUOTE * 2, 40), encode_datagram(encode_block([ADD, DELETE], 1, 5))]
    original, generator = encode_pcap([*packets, *build_stream(SPIN_LOGIN, 9, 9880)]), random.Random(1)
    decoded_count = 0
    for _ in range(300):
        data = bytearray(original)
        for _ in range(generator.randint(1, 8)):
            data[generator.randrange(24, len(data))] = generator.choice([0, 1, 255, generator.randrange(256)])
        with suppress(InputError):
            decoded_count += bool(decode_capture(bytes(data), generator.random() < 0.5))
    assert decoded_count > 150


@pytest.mark.parametrize(("command", "has_fix"), [("check", False), ("check", True), ("diff", True), ("record", True)])
def test_other_commands_name_the_binary_messages_that_they_do_not_read(command, has_fix, tmp_path):
    path = tmp_path / "wire.pcap"
    packets = [*build_stream(LOGIN + QUOTE), encode_datagram(encode_block([ADD], 1, 1))]
    path.write_bytes(encode_pcap(packets + Connection().build_conversation(FRAMES) * has_fix))
    arguments = {"check": [], "diff": [path], "record": ["--no-play"]}[command]
    result = subprocess.run(
        [sys.executable, "-m", "bulkport", command, path, *arguments], capture_output=True, text=True
    )
    assert "it has 2 BOE and 1 PITCH messages, which only `bulkport decode` reads" in " ".join(
        (result.stdout + result.stderr).split()
    )
    assert result.returncode or (has_fix and command == "record")
