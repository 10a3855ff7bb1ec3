"""The BOE layouts against the specification's sizes and the manual, and the codec and splitter on any input."""

import os
import random
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest

from fixspec.binary.boe import BOE, Splitter
from fixspec.binary.codec import MalformedError
from fixspec.binary.markdown import format_layout_table

ITERATION_COUNT = int(os.environ.get("BULKPORT_FUZZ", "3000"))
DOCS_DIRECTORY = Path(__file__).parents[3] / "docs" / "dialects"
# Each MessageType with the end of its last field in the specification's table, and then the size of a group's entry.
SPECIFIED_SIZES = """
    0001:32+5 0002:12 0003:12 01F5:78+5 01F6:12 01F7:73 01F8:12 07D1:205 07D2:129 07DA:42 07DB:129 07DC:72+22 07DD:52+16
    07DE:51 07DF:64 07E0:65+2 09C5:105 09C7:111 09CB:148 09CC:131 09CD:120 09CE:252 09CF:58 09D0:68 09D2:111 09D3:128
    09D4:134 09D5:47+11 09D6:39 09D7:55 09D8:96 09D9:66 09DA:39 09DB:54 09DC:103 09DD:55 09DE:103 09DF:58
"""


def test_each_layout_has_its_specified_size():
    layouts = BOE.layouts.values()
    sizes = [f"{layout.type:04X}:{layout.size}+{layout.entry_size}".removesuffix("+0") for layout in layouts]
    assert sorted(sizes) == SPECIFIED_SIZES.split()


def test_manual_has_every_layout():
    page = (DOCS_DIRECTORY / "boe.md").read_text()
    assert page.endswith(format_layout_table(BOE)), "renew it with: python -m fixspec.binary.markdown boe"


def test_login_has_the_bytes_of_the_specifications_example():
    fields = {"SessionId": "TEST", "SessionSubId": "0001", "Password": "TESTING", "ReplayInstruction": "F"}
    frame = BOE.encode("LoginRequest", fields, [{"UnitNumber": 2, "UnitSequence": 5439}])
    assert frame == bytes.fromhex("b0e3 2300 0100 0000 00000000") + b"TEST0001TESTING\0\0\0F\x01\x02\x3f\x15\0\0"
    assert "TESTING" not in str(BOE.decode(frame)) and b"TESTING" not in BOE.mask_password(frame)


def test_price_is_signed_with_four_decimals():
    frame = BOE.encode("QuoteUpdateShort", {}, [{"Price": "-12.34"}])
    assert frame[60:64] == bytes.fromhex("f81dfeff") and BOE.decode(frame).entries[0]["Price"] == Decimal("-12.34")


@pytest.mark.parametrize(
    "fields", [{"Price": "1.00001"}, {"Price": "nan"}, {"OrderQty": -1}, {"ClOrdID": "x" * 21}, {"Colour": "red"}]
)
def test_value_that_does_not_fit_is_an_error_that_names_its_field(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        BOE.encode("NewOrder", fields)


def build_random_frame(rng, layout):
    """Return a message of `layout` with a valid header, and random bytes in every other field."""
    frame = bytearray(BOE.encode(layout.name, {}, [{}] * rng.randrange(4) * bool(layout.entry_fields)))
    count_index = layout.size - 1 if layout.entry_fields else None
    for index in range(12, len(frame)):
        frame[index] = frame[index] if index == count_index else rng.choice(b"\0\0\0\x011AM\xff")
    return bytes(frame)


def test_any_bytes_are_split_and_decoded_or_give_a_malformed_error():
    rng = random.Random(os.environ.get("BULKPORT_SEED", "boe"))
    layouts, error_count = [layout for layout in BOE.layouts.values() if layout.sender == "client"], 0
    for _ in range(ITERATION_COUNT // 3):
        frames = [build_random_frame(rng, rng.choice(layouts)) for _ in range(3)]
        data, is_mutated = bytearray(b"".join(frames)), rng.random() < 0.7
        if is_mutated:
            data[rng.choice([*range(6), rng.randrange(len(data))])] = rng.randrange(256)
        splitter, split_frames = Splitter(is_from_client=True), []
        try:
            while data:
                splitter.feed(bytes(data[: (chunk_size := rng.choice([1, 5, 40, 1000]))]))
                del data[:chunk_size]
                split_frames += splitter.take_frames()
        except MalformedError:
            error_count += 1
        assert is_mutated or split_frames == frames
        assert all("\n" not in str(BOE.decode(frame)) for frame in split_frames)
        with suppress(MalformedError):
            BOE.decode(frames[0][: rng.randrange(len(frames[0]))])
    assert error_count > ITERATION_COUNT // 30
