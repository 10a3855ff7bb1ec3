"""The gateway's fast paths give the same results as its slow paths."""

import random
import subprocess
import sys
from itertools import combinations, product, starmap

import pytest
from msgspec.structs import replace

from fixspec import codec
from fixspec.dialects import DIALECTS, load_dialect
from fixspec.message_types import MsgType
from fixspec.validation import PortTolerance, Violation
from fixspec.versions import VERSIONS
from gateway.fix.session.inbound.layout_cache import LayoutCache
from gateway.fix.session.inbound.parsing import build_request, is_fast_path_frame, parse_frame
from tests.gateway.conftest import build_port_config
from tests.gateway.support import cboe
from tests.gateway.support.standard import TRANSACT_TIME, build_mass_quote_body, build_standard_order
from tests.support.raw_client import SERIES, build_frame, build_order_body

MUTATION_VALUES = [
    "",
    "0",
    "1",
    "2",
    "Z",
    "-1",
    "1.",
    ".5",
    "1e3",
    "a=b",
    " ",
    "1 G",
    "203513",
    "20350229",
    "20360229",
    "20351131-10:00:00",
    "20351130-24:00:00",
]


ENTRIES = f"299=1|55={SERIES}|132=1.00|134=5|299=2|55={SERIES}|132=1.00|134=5|"
LAYOUT_CASES = [
    *(("standard", version, "D", build_standard_order("A", "59=6|432=20351220|18=G|")) for version in VERSIONS),
    *(
        ("standard", v, "D", build_standard_order("A", "100=N|58=words|", series="55=XYZ|200=203512|202=50|"))
        for v in VERSIONS
    ),
    *(("standard", version, "i", build_mass_quote_body(ENTRIES)) for version in VERSIONS),
    ("bulkport", "4.2", "D", build_order_body("A", extra_fields="59=0|")),
    ("bulkport", "4.4", "F", "11=B|41=A|"),
    ("cboe", "4.2", "D", cboe.build_cboe_order({100: "N", 59: 0})),
]


@pytest.mark.parametrize(("name", "version", "kind", "body"), LAYOUT_CASES)
def test_layout_cache_agrees_with_slow_path(name, version, kind, body):
    dialect, rng, begin_string = load_dialect(name, version), random.Random(1), VERSIONS[version].begin_string
    fields = f"35={kind}|49=A|56=B|34=2|52=20351130-10:00:00|{body}".split("|")[:-1]
    layout_cache, valid_frame = (
        LayoutCache(dialect, PortTolerance()),
        build_frame("|".join(fields) + "|", begin_string).decode(),
    )

    def run_slow_path(text):
        return build_request(parse_frame(text), dialect, PortTolerance())

    def run_fast_path(text):
        request = layout_cache.match_frame(text)
        return request and replace(request, values=list(request.values))

    for _ in range(20):
        assert layout_cache.match_frame(valid_frame) is None
        layout_cache.sample_message(parse_frame(valid_frame))
    assert run_fast_path(valid_frame) == run_slow_path(valid_frame)
    outcomes = set()
    for _ in range(600):
        index = rng.randrange(1, len(fields))
        mutated = [
            *fields[:index],
            f"{fields[index].partition('=')[0]}={rng.choice(MUTATION_VALUES)}",
            *fields[index + 1 :],
        ]
        text = build_frame("|".join(mutated) + "|", begin_string).decode()
        fast_result, slow_result = run_fast_path(text), run_slow_path(text)
        assert is_fast_path_frame(text) and fast_result in (None, slow_result)
        outcomes.add((fast_result is None, isinstance(slow_result, Violation)))
    assert outcomes >= {(False, False), (True, True)}


@pytest.mark.parametrize("name", DIALECTS)
def test_cached_mass_quote_layout_matches_any_subset_of_sides(name):
    dialect, side_fields = load_dialect(name, "4.2"), ("132=1.00|", "134=5|", "133=1.10|", "135=7|")
    layout_cache = LayoutCache(dialect, PortTolerance())

    def build_quote_frame(first_sides, second_sides):
        entries = f"299=1|55={SERIES}|{''.join(first_sides)}299=2|55={SERIES}|{''.join(second_sides)}"
        return build_frame(
            f"35=i|49=A|56=B|34=2|52=20351130-10:00:00|{build_mass_quote_body(entries)}", "FIX.4.2"
        ).decode()

    def list_entry_fields(request):
        entries = request.get_entries("296")[0].get_entries("295")
        return [{tag: value for tag, value in entry.fields.items() if value is not None} for entry in entries]

    for _ in range(20):
        layout_cache.sample_message(parse_frame(build_quote_frame(side_fields[:2], side_fields)))
    subsets = [subset for size in range(5) for subset in combinations(side_fields, size)]
    for frame in starmap(build_quote_frame, product(subsets, repeat=2)):
        cached, uncached = layout_cache.match_frame(frame), build_request(parse_frame(frame), dialect, PortTolerance())
        assert (cached.fields, list_entry_fields(cached)) == (uncached.fields, list_entry_fields(uncached))
    assert layout_cache.match_frame(build_quote_frame(side_fields[:1] * 2, side_fields)) is None


_COMMON_FIELDS = {
    167: "OPT",
    55: "XYZ",
    200: 203512,
    205: 21,
    201: 1,
    202: 50,
    40: 2,
    47: "F",
    77: "O",
    1: "DESK",
    21: 1,
}
_EDGE_VALUES = {
    11: ["O1", "a b", "x" * 21, "x" * 65],
    38: ["0", "1.5", "1e3", "25001", "1000000", "2.0"],
    44: ["0", "-1", "1.001", "1.1", "x", "99999999"],
    202: ["47.5", "51", "x", "0"],
    205: ["20", "32"],
    55: ["NOPE", SERIES],
    167: ["MLEG", "CS"],
    40: ["1", "3"],
    47: ["C", "M"],
    1: ["OTHER"],
}


def _generate_requests(raw_client, rng):
    """Yield frames with few tag sequences. One order in three has an edge value, and some are cancelled or replaced."""
    for number in range(900):
        fields = {11: f"O{number}", **_COMMON_FIELDS, 54: rng.choice("12"), 38: rng.randint(1, 9), 60: TRANSACT_TIME}
        fields[44] = f"1.{rng.randint(10, 15)}"
        if rng.random() < 1 / 3:
            tag = rng.choice(list(_EDGE_VALUES))
            fields[tag] = rng.choice(_EDGE_VALUES[tag])
        msg_type = rng.choice("DDDDFG")
        if msg_type != MsgType.NEW_ORDER_SINGLE:
            kept_tags = (
                11,
                55,
                54,
                38,
                60,
                *((21, 40, 44) if msg_type == MsgType.ORDER_CANCEL_REPLACE_REQUEST else ()),
            )
            fields = {tag: fields[tag] for tag in kept_tags} | {41: f"O{number - rng.randint(1, 5)}"}
        yield raw_client.encode(msg_type, "".join(f"{tag}={value}|" for tag, value in fields.items()))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_cached_and_uncached_orders_get_identical_responses(start, connect, dialect):
    """An active fault disables the layout cache and the order template cache."""
    exchange, received = (
        start(build_port_config("OMS", f'dialect = "{dialect}"\nmax_messages_per_second = 1000000')),
        [],
    )
    for use_fast_path in (True, False):
        exchange.request("POST", "/reset", {"time": "2035-01-08T15:00:00Z", "frozen": True})
        if not use_fast_path:
            exchange.fault("OMS", "hold", match={"ClOrdID": "none has it"})
        raw_client = cboe.log_on(connect, exchange) if dialect == "cboe" else connect(exchange, "OMS")
        raw_client.write(b"".join(_generate_requests(raw_client, random.Random(1))))
        responses = raw_client.drain_messages()
        received.append(
            [
                [pair for pair in response.pairs if pair[0] not in (9, 10, 17, 37, 52, 880, 1003)]
                for response in responses
            ]
        )
        assert {(response.type, response.get(150)) for response in responses} >= {
            ("8", exec_type) for exec_type in "012458"
        } | {(MsgType.REJECT, None)}
    assert received[0] == received[1]


@pytest.mark.parametrize("letter", ["\x7f", "\xff"])
def test_checksum_equals_byte_sum_modulo_256(letter):
    for length in (0, 255, 256, 257, 511, 512, 513, 516, 100_000):
        assert codec.compute_checksum(letter * length) == f"{ord(letter) * length % 256:03}"


def test_reports_defer_heartbeat_and_keep_seq_nums_contiguous(exchange, connect):
    raw_client, received = connect(exchange, logon=False), []
    first = raw_client.logon(heartbeat=2)
    while len({message[52][:17] for message in received}) < 5:  # orders and their reports, for over three seconds
        raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="59=3|"))
        received += [raw_client.read(), raw_client.read()]
    assert {message.type for message in received} == {MsgType.EXECUTION_REPORT}
    received.append(raw_client.read())
    assert received[-1].type in "01" and [message.seq for message in received] == list(
        range(first.seq + 1, first.seq + 1 + len(received))
    )


def test_web_framework_loads_lazily():
    script = """
import sys, gateway.server
assert not {"fastapi", "starlette", "uvicorn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("allows_header_after_body", [False, True])
def test_layout_with_header_after_body_is_cached_only_on_a_lenient_port(allows_header_after_body):
    dialect, tolerance = (
        load_dialect("bulkport", "4.2"),
        PortTolerance(allows_header_after_body=allows_header_after_body),
    )
    layout_cache = LayoutCache(dialect, tolerance)
    frame = build_frame(f"35=D|{build_order_body('A')}34=2|49=A|52=20351130-10:00:00|56=B|").decode()
    for _ in range(20):
        layout_cache.sample_message(parse_frame(frame))
    cached, uncached = layout_cache.match_frame(frame), build_request(parse_frame(frame), dialect, tolerance)
    assert isinstance(uncached, Violation) != allows_header_after_body
    assert (cached and cached.fields) == (uncached.fields if allows_header_after_body else None)
