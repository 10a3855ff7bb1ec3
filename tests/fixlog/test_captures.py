"""A packet capture gives the messages that were sent, once and in order, whatever its format."""

import io
import random
import struct
from compression import gzip, zstd

import pytest

from bulkport.fixlog.capture import reassembly
from bulkport.fixlog.reader import LogReader, create_scanner
from bulkport.fixlog.source import LogSource
from fixspec import codec
from fixspec.shared.text_file import InputError
from tests.check.logs import build_frames
from tests.support import captures
from tests.support.captures import Connection, encode_pcap, encode_pcapng

FRAMES = build_frames("> A", "< A", "> D 11=A", "< 8", "> D 11=B", "> D 11=C", "< 8 11=B", "< 8 11=C", "> 5", "< 5")
IPV6 = {"client": ("2001:db8::1", 40000), "server": ("2001:db8::2", 9878)}
LINK_TYPES = (captures.ETHERNET, captures.NULL, captures.LOOP, captures.RAW, captures.COOKED, captures.COOKED2)


def scan_capture(data):
    """Return the scanned frames and the summary of the capture `data`, which is a file's bytes or segments."""
    scanner = create_scanner(LogSource("wire", io.BytesIO(data if isinstance(data, bytes) else encode_pcap(data))))
    return list(scanner), scanner.capture


def read_complete_capture(data):
    scanned_frames, summary = scan_capture(data)
    assert list(summary.iter_skipped_results("", "")) == []
    assert [scanned.framing_error for scanned in scanned_frames] == [None] * len(scanned_frames)
    return [scanned.frame for scanned in scanned_frames]


@pytest.mark.parametrize("addresses", [{}, IPV6])
@pytest.mark.parametrize("link_type", LINK_TYPES)
def test_each_link_type_and_ip_version_is_read(link_type, addresses):
    assert read_complete_capture(encode_pcap(Connection(**addresses).build_conversation(FRAMES), link_type)) == FRAMES


@pytest.mark.parametrize("link_type", [captures.ETHERNET, captures.COOKED, captures.COOKED2])
@pytest.mark.parametrize("ethertypes", [[0x8100], [0x88A8, 0x8100]])
def test_vlan_tags_are_skipped(link_type, ethertypes):
    data = encode_pcap(Connection().build_conversation(FRAMES, 3), link_type, vlan_ethertypes=ethertypes)
    assert read_complete_capture(data) == FRAMES


@pytest.mark.parametrize(
    ("protocol", "tunnel_header"), [(47, struct.pack(">HH", 0, 0x6558)), (17, struct.pack(">4HQ", 1, 4789, 0, 0, 0))]
)
def test_gre_and_vxlan_tunnels_are_decoded(protocol, tunnel_header):
    payloads = [tunnel_header + captures.encode_packet(segment) for segment in Connection().build_data(FRAMES)]
    packets = [struct.pack(">BxH5xB10x", 0x45, 20 + len(payload), protocol) + payload for payload in payloads]
    assert read_complete_capture(encode_pcap(packets, captures.RAW)) == FRAMES


@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize(
    "encode",
    [
        lambda segments, **options: encode_pcap(segments, tick_ns=1, **options),
        lambda segments, **options: encode_pcapng(segments, [(captures.COOKED2, 6), (captures.RAW, 9)], **options),
    ],
)
def test_frames_have_their_packet_number_and_capture_time(encode, byte_order):
    data = encode(Connection().build_conversation(FRAMES), byte_order=byte_order, step_ns=1001)
    first, second, *_ = scan_capture(data)[0]
    assert (str(first.line), first.prefix.split()[0], str(second.line)) == ("4", "20270115-08:00:00.000003003", "5")
    assert second.prefix.startswith("20270115-08:00:00.000004")
    assert read_complete_capture(data) == FRAMES


def test_pcapng_sections_have_their_own_byte_order_and_interfaces():
    segments = Connection().build_conversation(FRAMES, 50)
    data = encode_pcapng(segments[:9]) + encode_pcapng(segments[9:], [(captures.RAW, 3)], ">")
    assert read_complete_capture(data) == FRAMES


@pytest.mark.parametrize("compress", [gzip.compress, zstd.compress])
def test_compressed_capture_is_read(compress):
    data = compress(encode_pcapng(Connection().build_conversation(FRAMES)))
    assert read_complete_capture(data) == FRAMES
    with pytest.raises(InputError, match="file is truncated"):
        scan_capture(data[:-12])


@pytest.mark.parametrize("has_handshake", [True, False])
@pytest.mark.parametrize("seed", range(25))
def test_retransmitted_overlapping_and_reordered_segments_are_reassembled_across_a_wrap(seed, has_handshake):
    rng, connection = random.Random(seed), Connection(initial_seqs=(2**32 - 150, 2**32 - 200))
    handshake, segments = connection.build_handshake(), connection.build_data(FRAMES, rng.randrange(1, 90))
    for index in sorted(rng.sample(range(1, len(segments)), 8), reverse=True):
        previous, current = segments[index - 1 : index + 1]
        is_adjacent = previous.source == current.source
        overlap = previous._replace(payload=previous.payload + current.payload[:5] * is_adjacent)
        segments.insert(index + rng.randrange(5), overlap)
    for index in rng.sample(range(len(segments) - 1), 8):
        if has_handshake or segments[index].source == segments[index + 1].source:
            segments[index : index + 2] = segments[index + 1], segments[index]
    frames = read_complete_capture(handshake * has_handshake + segments + connection.build_close())
    assert frames == FRAMES


def test_late_retransmission_precedes_the_messages_that_follow_it():
    segments = Connection().build_conversation(FRAMES)
    segments.append(segments.pop(5))
    messages = list(LogReader(LogSource("wire", io.BytesIO(encode_pcap(segments)))))
    assert [message.frame for message in messages] == FRAMES
    assert [message.position for message in messages[:4]] == [4, 5, len(segments), 6]


@pytest.mark.parametrize("max_size", [1, 30, 1460])
@pytest.mark.parametrize("skipped_size", [1, 25, len(FRAMES[2]) - 1])
def test_capture_that_starts_inside_a_message_is_read_from_the_next_one(skipped_size, max_size):
    connection = Connection()
    segments = [
        connection.build_segment(0, FRAMES[2][skipped_size:].encode()),
        *connection.build_data(FRAMES[3:], max_size),
    ]
    assert read_complete_capture(segments) == FRAMES[3:]
    assert scan_capture(segments)[1].skipped_prefix_size == len(FRAMES[2]) - skipped_size


@pytest.mark.parametrize("initial_seqs", [(1000, 500_000), (1200, 500_100), (2**31, 7)])
@pytest.mark.parametrize("is_closed", [True, False])
def test_reconnect_on_the_same_addresses_is_a_new_stream(initial_seqs, is_closed):
    first_segments = Connection().build_conversation(FRAMES)[: None if is_closed else -3]
    assert (
        read_complete_capture(first_segments + Connection(initial_seqs=initial_seqs).build_conversation(FRAMES))
        == FRAMES * 2
    )


def test_sequence_jump_without_a_handshake_is_a_gap_and_loses_no_message():
    segments = Connection(initial_seqs=(2**30, 2**30)).build_data(FRAMES[:4]) + Connection().build_data(FRAMES[4:])
    scanned_frames, summary = scan_capture(segments)
    assert ([scanned.frame for scanned in scanned_frames], summary.gap_count) == (FRAMES, 1)


def test_other_traffic_is_ignored_and_cannot_evict_a_session(monkeypatch):
    monkeypatch.setattr(reassembly, "_MAX_CONNECTIONS", 5)
    monkeypatch.setattr(reassembly, "_START_READ_AHEAD_COUNT", 2)
    log_download = b"HTTP/1.1 200 OK\r\n\r\n" + "".join(f"IN {frame}\n" for frame in FRAMES).encode()
    session_segments = Connection().build_conversation(FRAMES, 60)
    segments = session_segments[:6]
    for index, segment in enumerate(session_segments[6:]):
        for port, payload in enumerate([log_download, b"\x16\x03\x01hello", *[b"noise"] * 8], 10 * index):
            segments.append(Connection(("10.9.9.9", port)).build_segment(1, payload))
        segments += [bytes(12) + b"\x08\x06" + bytes(28), b"\xff" * 9, segment]
    assert read_complete_capture(segments) == FRAMES
    summary = scan_capture(segments)[1]
    assert summary.encrypted_count == summary.embedded_count == len(session_segments) - 6


def test_message_on_both_sides_of_a_proxy_counts_once_and_on_a_reconnect_twice():
    def count_messages(second_connection):
        pairs = zip(Connection().build_data(FRAMES), second_connection.build_data(FRAMES), strict=True)
        return len(
            list(LogReader(LogSource("wire", io.BytesIO(encode_pcap([item for pair in pairs for item in pair])))))
        )

    assert count_messages(Connection(("10.0.0.2", 50000), ("10.0.0.3", 9878))) == len(FRAMES)
    assert count_messages(Connection(("10.0.0.1", 40001))) == 2 * len(FRAMES)


@pytest.mark.parametrize("max_size", [7, 1460])
def test_data_field_may_contain_a_whole_message(max_size):
    frame = codec.encode("FIX.4.2", [(35, "n"), (49, "CUST"), (212, len(FRAMES[2])), (213, FRAMES[2])])
    assert read_complete_capture(Connection().build_data([frame, *FRAMES], max_size)) == [frame, *FRAMES]


@pytest.mark.parametrize("max_size", [7, 1460])
@pytest.mark.parametrize(
    ("frame", "kind"),
    [
        (FRAMES[2].replace("\x019=", "\x019=9", 1), "body-length"),
        (FRAMES[2].replace("\x0111=A", "\x0111=AAAA"), "body-length"),
        (FRAMES[2].replace("11=A", "11=*"), "checksum"),
        (FRAMES[2][:-20], "truncated"),
        ("\x0149=CUST\x01", "garbled"),
    ],
)
def test_invalid_frame_is_reported_and_hides_no_other(frame, kind, max_size):
    frames = [*FRAMES[:2], frame, *FRAMES[4:6]]
    scanned_frames, _ = scan_capture(Connection().build_conversation(frames, max_size))
    assert [scanned.frame for scanned in scanned_frames] == frames
    assert [scanned.framing_error and scanned.framing_error[0] for scanned in scanned_frames] == [
        None,
        None,
        kind,
        None,
        None,
    ]


def test_incomplete_last_message_is_truncated_only_if_its_sender_closed_the_connection():
    segments = Connection().build_conversation([*FRAMES[:2], FRAMES[2][:-20]])
    assert scan_capture(segments)[0][-1].framing_error[0] == "truncated"
    scanned_frames, summary = scan_capture(segments[:-3])
    assert (len(scanned_frames), summary.gap_count) == (2, 1)


@pytest.mark.parametrize("encode", [encode_pcap, encode_pcapng])
def test_file_cut_at_any_byte_keeps_its_complete_packets(encode):
    segments = Connection().build_data(FRAMES[:3])
    data = encode(segments)
    for size in range(len(encode(segments[:2])) + 1, len(data)):
        scanned_frames, summary = scan_capture(data[:size])
        assert (len(scanned_frames), summary.is_file_truncated) == (2, True)


@pytest.mark.parametrize(
    ("data", "expected_text"),
    [
        (encode_pcap([Connection().build_segment(0, b"\x17\x03\x03\x00\x20secret")]), "encrypted with TLS"),
        (encode_pcap(Connection().build_conversation(FRAMES), snap_length=96), "snap length cut 10 TCP packets"),
        (encode_pcap(Connection().build_conversation(FRAMES), link_type=127), "link type 127"),
        (encode_pcap([]), "in 0 packets"),
        (encode_pcap([]) + bytes(8) + b"\xff" * 8, "corrupt after packet 0: a record's length"),
        (encode_pcapng([])[:-4] + b"\xff" * 4, "corrupt after packet 0: a block's two length fields differ"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_capture_without_messages_names_the_cause(data, expected_text):
    with pytest.raises(InputError, match=expected_text):
        scan_capture(data)


@pytest.mark.parametrize("encode", [encode_pcap, encode_pcapng])
def test_corrupt_capture_raises_only_input_error(encode):
    rng, original, read_count = random.Random(1), encode(Connection().build_conversation(FRAMES[:4], 40)), 0
    for _ in range(300):
        data = bytearray(original)
        for _ in range(rng.randrange(1, 12)):
            data[rng.randrange(4, len(data))] = rng.choice((0, 255, rng.randrange(256)))
        try:
            read_count += bool(scan_capture(bytes(data)))
        except InputError as error:
            assert str(error).startswith("wire")
    assert read_count > 30
