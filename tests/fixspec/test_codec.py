"""The splitter and the codec, on seeded random input."""

import contextlib
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fixspec import codec
from fixspec.framing import GarbledData, OversizeError, Splitter
from fixspec.masking import mask_frame
from fixspec.message import Message

fuzz_settings = settings(max_examples=int(os.environ.get("BULKPORT_FUZZ", "200")), derandomize=True, deadline=None)
BYTES = st.characters(max_codepoint=255)
plain_field = st.tuples(
    st.sampled_from([1, 11, 58, 9303]), st.text(BYTES.filter(lambda character: character != "\x01"))
).map(lambda f: [f])
data_field = (st.text(BYTES) | st.just("\x0110=000\x018=FIX.4.2\x019=5\x01")).map(
    lambda data: [(354, str(len(data))), (355, data)]
)
bodies = st.lists(plain_field | data_field, max_size=5).map(lambda lists: [(35, "D"), *(f for fs in lists for f in fs)])
frames = bodies.map(lambda pairs: codec.encode("FIX.4.2", pairs))
fragments = st.lists(
    st.sampled_from(
        ["8=FIX", "8=FIX.4.2\x01", "9=", "9=5\x01", "\x01", "10=000\x01", "354=3\x01355=", "554=", "8", "="]
    )
    | st.text(BYTES, max_size=4)
).map("".join)


def split_stream(stream, cuts, run=0):
    splitter, taken, data = Splitter(10_000), [], stream.encode("latin-1")
    offsets = sorted({0, len(data), *(cut % (len(data) + 1) for cut in cuts)})
    for start, end in zip(offsets, offsets[1:], strict=False):  # noqa: RUF007
        splitter.feed(data[start:end])
        taken += splitter.take_frames(run)
        taken += iter(splitter.take, None)
    return taken, len(splitter)


@fuzz_settings
@given(bodies)
def test_encode_decode_round_trip(pairs):
    frame = codec.encode("FIX.4.4", pairs)
    assert codec.decode(frame)[2:-1] == pairs
    assert codec.is_checksum_valid(frame)
    assert codec.recompute_length_and_checksum(codec.recompute_length_and_checksum(frame, "utf-8")) == frame


@fuzz_settings
@given(st.lists(frames, max_size=4), st.lists(st.integers(0, 10_000)))
def test_splitter_returns_frames_for_any_chunking(sent, cuts):
    assert split_stream("".join(sent), cuts) == (sent, 0)


@fuzz_settings
@given(st.lists(frames | fragments).map("".join), st.lists(st.integers(0, 10_000)), st.integers(1, 300))
def test_take_frames_matches_repeated_take(stream, cuts, run):
    assert split_stream(stream, cuts, run) == split_stream(stream, cuts)


@fuzz_settings
@given(st.lists(frames | fragments).map("".join), st.lists(st.integers(0, 10_000)))
def test_splitter_preserves_bytes_and_frames_for_any_chunking(stream, cuts):
    with contextlib.suppress(OversizeError):
        (taken, buffered_bytes), (unchunked, _) = split_stream(stream, cuts), split_stream(stream, [])
        assert (
            "".join(item.text if isinstance(item, GarbledData) else item for item in taken)
            == stream[: len(stream) - buffered_bytes]
        )
        assert [item for item in taken if isinstance(item, str)] == [
            item for item in unchunked if isinstance(item, str)
        ]


@fuzz_settings
@given(fragments)
def test_any_text_decodes_or_raises_garbled_and_formats_on_one_line(text):
    assert len(f"<{codec.format_printable(mask_frame(text))}>".splitlines()) == 1
    with contextlib.suppress(codec.GarbledError):
        assert "\x1b" not in str(Message(text))


def test_oversized_frame_is_rejected_before_body_is_received():
    with pytest.raises(OversizeError):
        split_stream("8=FIX.4.2\x019=10001\x01", [])


def test_parse_timestamp_accepts_leap_second_and_nanoseconds():
    assert codec.parse_timestamp("19700101-00:00:60.000000007") == 60_000_000_007


def test_message_resolves_field_names_and_masks_password():
    message = Message(codec.encode("FIX.4.2", [(35, "A"), (34, 7), (108, 30), (554, "s3cret"), (58, "a b\n")]))
    assert (message["heart_bt_int"], message.has("HeartBtInt", "30.0")) == ("30", True)
    assert str(message) == 'Logon #7 HeartBtInt=30 Password=*** Text="a b\\n"'
    with pytest.raises(KeyError, match="did you mean HeartBtInt"):
        message.get("HeartBeatInt")
