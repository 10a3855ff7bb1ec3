"""Cboe's dialect, and purges in every dialect."""

import pytest

from bulkport import Exchange
from bulkport.check.validation.validator import TableSelector
from bulkport.starter_files import write_starter_files
from tests.check.logs import (
    SERIES,
    build_frames,
    encode_log,
    list_finding_kinds,
    list_findings,
    modify_frame,
    run_checker,
)
from tests.check.trading import ORDER_FIELD_VARIANTS, TradingDay
from tests.cli.test_versions import invoke_cli

CBOE = TableSelector("cboe")
PURGE_PORTS = {"bulkport": "4.2", "standard": "4.4", "cboe": "4.2"}
PORT = '\n[[ports]]\ncomp_id = "{}"\ntype = "{}"\nefid = "FIRM"\ncapacity = "F"\ndialect = "{}"\nfix = "{}"\n'


class CboeTradingDay(TradingDay):
    terms = (
        *(variant for variant in ORDER_FIELD_VARIANTS if "Text" not in variant),
        *[{"PreventMatch": "dF"}, {"MaxFloor": 1}] * 5,
    )

    def request_status(self, port):
        """Cboe has no OrderStatusRequest, so send a quantity reduction that keeps its ClOrdID instead."""
        for order in self.exchange.orders(port)[:1]:
            if order["size"] > 1:
                name = order["client_id"]
                self.clients[port].replace(name, order["filled"] + order["size"] - 1, order["limit"], ClOrdID=name)

    def inject_wire_fault(self, port):
        self.exchange.fault(port, self.random.choice(("drop", "duplicate")))
        self.send_order(port)
        self.send_order(port)


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    directory = tmp_path_factory.mktemp("cboe")
    write_starter_files(directory, dialect="cboe")
    text = (directory / "exchange.toml").read_text() + PORT.format("FIRM44", "logical", "cboe", "4.2")
    text += PORT.format("SLOW", "logical", "cboe", "4.2") + "max_messages_per_second = 2\n"
    for dialect, fix in PURGE_PORTS.items():
        text += PORT.format(f"P{dialect}", "purge", dialect, fix) + PORT.format(f"O{dialect}", "logical", dialect, fix)
    (directory / "exchange.toml").write_text(text)
    with Exchange.start(directory / "exchange.toml", venue="bzx-2024") as exchange:
        yield exchange


@pytest.fixture
def reset_exchange(exchange):
    exchange.reset(frozen=False)
    return exchange


def list_history_frames(exchange):
    return [item["raw"] for item in exchange.messages() if item["direction"] in ("in", "out", "resent")]


def list_finding_details(frames, selector=CBOE):
    return [result.detail for result in run_checker(frames, selector=selector).results if result.verdict == "failed"]


def test_trading_day_has_no_findings_from_any_port_or_offset(reset_exchange):
    day = CboeTradingDay(reset_exchange, seed=1)
    day.run_steps(100)
    frames = day.list_history_frames()
    assert [part for part in ("35=UCC", "378=4", "378=5") if f"\x01{part}\x01" not in "".join(frames)] == []
    assert list_finding_details(frames) == []
    for port in day.clients:
        port_frames = day.list_client_frames(port)
        assert [
            detail
            for start in range(0, len(port_frames) - 1, 29)
            for detail in list_finding_details(port_frames[start:])
        ] == []
    assert "--dialect cboe" in run_checker(frames, selector=TableSelector()).hint
    assert list_finding_details(frames, None) == [], "the dialect is detected"


def test_reprice_throttled_replace_and_dropped_order_have_no_findings(reset_exchange):
    client = reset_exchange.client("SLOW")
    reset_exchange.house_order("sell", SERIES, 4, "1.50")
    client.buy(SERIES, 1, "1.00", ClOrdID="A", PossResend="Y")
    name = client.buy(SERIES, 10, "1.70", ClOrdID="A")
    client.drain()
    reset_exchange.advance_clock(1)
    for size in range(11, 16):
        name = client.replace(name, size, "1.70")
        if any(message.get(150) == "4" for message in client.drain()):
            break
    frames = list_history_frames(reset_exchange)
    assert ["\x01378=3\x01" in "".join(frames), "so the replace cancels" in "".join(frames)] == [True, True]
    assert list_finding_details(frames) == []


@pytest.mark.parametrize("dialect", PURGE_PORTS)
def test_purges_and_their_cancels_have_no_findings(reset_exchange, dialect):
    trader, purge_client = reset_exchange.client(f"O{dialect}"), reset_exchange.client(f"P{dialect}")
    for terms in ({}, {"groups": [7, 8]}, {"root": "XYZ"}, {"root": "NONE"}):
        trader.buy(SERIES, 5, "1.00", CustomGroupID=7)
        trader.drain()
        purge_client.purge(**terms, MassCancelInst=("FM" if dialect == "standard" else "FB") + "L" * ("root" in terms))
        purge_client.drain()
    frames = list_history_frames(reset_exchange)
    assert "".join(frames).count("cancelled by a purge") == 3
    assert list_finding_details(frames, TableSelector(dialect)) == []
    purge = next(frame for frame in frames if "\x017698=2\x01" in frame)
    assert (
        "the number of entries is 2"
        in list_finding_details([purge.replace("7698=2", "7698=3")], TableSelector(dialect))[-1]
    )
    assert "missing-field" in list_finding_kinds([modify_frame(purge, {7700: None})], dialect)


SERIES_FIELDS = "55=XYZ 167=OPT 200=203512 205=21 201=1 202=50"
LOGONS = ("> A 98=- 50=0001 57=TEST", "< A 50=TEST 57=0001")
ORDER = f"> D 11=A {SERIES_FIELDS} 47=C 77=O"
REPORT = "< 8 20=0"
FILL = f"{REPORT} 17=F 150=1 39=1 32=4 31=1.00 14=4 151=6 6=1.00"
NOW = "60=20351220-15:00:00"
UCC = f"< UCC 17=U 19=F 37=1 11=A 54=1 32=4 31=1.00 42=20351220-15:00:00 {NOW}"
QUANTITY_REDUCTION = f"> G 11=A 41=A 38=8 44=1.00 {NOW}"
CANCELLED = f"{REPORT} 150=4 39=4 151=0"
TRADED = (ORDER, REPORT, FILL)
LOG_CASES = {
    "a six-character symbol": (["> D 11=A 55=00aZ19 167=OPT 47=M"], []),
    "a long ClOrdID": ([f"{ORDER} 11={'A' * 21}"], ["bad-value"]),
    "a cancel's ClOrdID": ([ORDER, REPORT, "> F 11=~B 41=A"], ["bad-value"]),
    "a long Account": ([f"{ORDER} 1={'A' * 17}"], ["bad-value"]),
    "no OpenClose": ([f"{ORDER} 77=-"], ["missing-field"]),
    "a Customer's OpenClose of N": ([f"{ORDER} 77=N"], ["bad-value"]),
    "no Capacity": ([f"{ORDER} 47=-"], ["missing-field"]),
    "an OSI symbol": (["> D 11=A 167=OPT 47=M"], ["bad-value"]),
    "a root alone": (["> D 11=A 55=XYZ 167=OPT 47=M"], ["bad-value"]),
    "no MaturityDay": ([f"{ORDER} 205=-"], ["missing-field"]),
    "a RoutingInst": ([f"{ORDER} 9303=Q"], ["bad-value"]),
    "a lockout of every EFID": ([f"> F 7700=AML {NOW}"], ["bad-value"]),
    "a purge without its time": (["> F 7700=FM"], ["missing-field"]),
    "a status request": (["> H 11=A"], ["unknown-type"]),
    "a client's own tag": ([f"{ORDER} 9999=1", "> 0 9999=1"], ["unknown-tag"] * 2),
    "a resent order": ([ORDER, f"{ORDER} #2 dup"], ["bad-value"]),
    "a dropped order": ([f"{ORDER} 97=Y", "> 0 +20", "< 0", "> 0 +20", "< 0"], []),
    "the venue's own tags and codes": ([ORDER, f"{REPORT} 9730=AS 22058=x 30=X 6438=Y", "< 0 9999=1"], []),
    "the venue's answers to purges": (
        [
            f"> F 7700=FS 7695=P {NOW}",
            "< 8 20=3 150=M 7695=P 7696=0 37=- 11=- 17=- 39=- 38=- 151=- 14=- 6=-",
            "< 8 150=P 7695=P 7696=0 7697=N 37=- 11=- 17=- 39=- 38=- 151=- 14=- 6=-",
            "< 9 37=- 102=2 7695=P",
        ],
        [],
    ),
    "a bust": ([*TRADED, f"{UCC} 20=1", f"{CANCELLED} 38=6"], []),
    "a bust that is not counted": ([*TRADED, f"{UCC} 20=1 9620=0", f"{CANCELLED} 38=6 14=4 6=1"], ["cum-qty"]),
    "a bust of another size": ([*TRADED, f"{UCC} 20=1 32=5"], ["wrong-terms"]),
    "a bust of the other side": ([*TRADED, f"{UCC} 20=1 54=2"], ["wrong-terms"]),
    "a second bust": ([*TRADED, f"{UCC} 20=1", f"{UCC} 20=1 17=V"], ["wrong-terms"]),
    "a bust with a fill's ExecID": ([*TRADED, f"{UCC} 20=1 17=F"], ["repeated-exec-id"]),
    "a bust of a trade before the log": ([ORDER, REPORT, f"{UCC} 20=1", f"{CANCELLED} 38=6"], []),
    "a correction": ([*TRADED, f"{UCC} 20=2 9620=0.90 6655=3", f"{CANCELLED} 38=9 14=3 6=0.90"], []),
    "a correction that is not averaged": ([*TRADED, f"{UCC} 20=2 9620=0.90", f"{CANCELLED} 14=4 6=1"], ["avg-px"]),
    "a correction of nothing": ([*TRADED, f"{UCC} 20=2"], ["missing-field"]),
    "two cuts": (
        [
            ORDER,
            REPORT,
            QUANTITY_REDUCTION,
            f"{QUANTITY_REDUCTION} 38=6",
            *(f"{REPORT} 41=A 150=5 39=5 38={n} 151={n}" for n in "86"),
        ],
        [],
    ),
    "a refused cut": (
        [ORDER, REPORT, QUANTITY_REDUCTION, "< 9 11=A 41=A 434=2 39=0", f"{QUANTITY_REDUCTION} 38=9", "> F 11=B 41=A"],
        [],
    ),
    "a cut to another size": (
        [ORDER, REPORT, QUANTITY_REDUCTION, f"{REPORT} 41=A 150=5 39=5 38=7 151=7"],
        ["order-qty"],
    ),
    "a rise under the same ClOrdID": ([ORDER, REPORT, f"{QUANTITY_REDUCTION} 38=12"], ["reused-id"]),
    "a new price under the same ClOrdID": ([ORDER, REPORT, f"{QUANTITY_REDUCTION} 44=1.05"], ["reused-id"]),
    "a decrement": ([ORDER, REPORT, f"{REPORT} 150=D 378=5 151=7", f"{FILL} 151=3"], []),
    "a decrement that is forgotten": ([ORDER, REPORT, f"{REPORT} 150=D 378=5 151=7", FILL], ["leaves-qty"]),
    "a restatement that loses contracts": ([ORDER, REPORT, f"{REPORT} 150=D 378=3 151=7"], ["leaves-qty"]),
}


@pytest.mark.parametrize(("lines", "expected"), LOG_CASES.values(), ids=LOG_CASES)
def test_cboe_log_has_exactly_the_expected_findings(lines, expected):
    assert list_finding_kinds(build_frames(*LOGONS, *lines), "cboe") == expected


def test_logon_requires_sub_ids():
    assert list_findings(build_frames("> A 57=TEST"), selector=CBOE) == [(1, "logon-unanswered"), (1, "missing-field")]


@pytest.mark.parametrize(
    ("requested_interval", "clamped_interval", "pause", "expected"), [(1, 5, 11, []), (900, 300, 700, ["silence"])]
)
def test_heartbeats_are_due_at_the_clamped_interval(requested_interval, clamped_interval, pause, expected):
    frames = build_frames(
        f"{LOGONS[0]} 108={requested_interval}", f"{LOGONS[1]} 108={clamped_interval}", f"> 0 +{pause}", "< 0"
    )
    assert list_finding_kinds(frames, "cboe") == list_finding_kinds(frames[::2], "cboe") == expected


def test_decode_names_cboe_messages_and_values(tmp_path):
    (tmp_path / "log").write_bytes(encode_log(build_frames(f"{UCC} 20=2 9620=0.90", f"{REPORT} 150=D 378=3")))
    output = invoke_cli("decode", tmp_path / "log", "--brief", "--dialect=cboe").output
    assert [word for word in ("TradeCancelCorrect", "CorrectedPrice=0.90", "=Repriced") if word not in output] == []


def test_cboe_dialect_rejects_other_fix_versions(tmp_path):
    (tmp_path / "log").write_bytes(encode_log(build_frames(*LOGONS, version="4.4")))
    flags = (
        ["check", tmp_path / "log"],
        ["init", tmp_path / "new", "--fix=4.4"],
        ["certify", "--comp-id=A", "--fix=4.4"],
    )
    for arguments in flags:
        result = invoke_cli(*arguments, "--dialect=cboe")
        assert "the cboe dialect is spoken only in FIX 4.2" in f"{result.output}{result.exception}"
        assert result.exit_code
    assert not (tmp_path / "new").exists()
