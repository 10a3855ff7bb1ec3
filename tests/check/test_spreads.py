"""Complex orders and crosses: the exchange's own logs in every dialect, and other venues' reporting conventions."""

import json

import pytest

from bulkport import Exchange
from bulkport.check.validation.validator import TableSelector
from bulkport.starter_files import write_starter_files
from fixspec import codec
from fixspec.dictionary import render
from fixspec.message import Message
from tests.check.logs import build_frames, encode_log, list_finding_kinds, modify_frame, run_checker
from tests.cli.test_versions import invoke_cli

LOW, HIGH = "XYZ351221C00045000", "XYZ351221C00050000"
PORTS = {"OWN": ("bulkport", "4.2"), "STD": ("standard", "4.4"), "CB": ("cboe", "4.2")}
PORTS |= {"STD5": ("standard", "5.0sp2")}
DROPS = {"DOWN": ("bulkport", "4.4"), "DSTD": ("standard", "4.4"), "DSTD2": ("standard", "4.2"), "DCB": ("cboe", "4.2")}
PORT = '\n[[ports]]\ncomp_id = "{}"\ntype = "{}"\nefid = "FIRM"\ndialect = "{}"\nfix = "{}"\n'


class ComplexOrderTrader:
    def __init__(self, exchange, port):
        self.exchange, self.port, self.dialect = exchange, port, PORTS[port][0]
        self.client = exchange.client(port)

    def send_request(self, msg_type, cl_ord_id, *pairs):
        self.client.send(msg_type, [*([(11, cl_ord_id)] if cl_ord_id else []), (60, "20351220-15:00:00"), *pairs])
        self.client.drain()

    def build_leg_fields(self, *legs):
        pairs = [(555, len(legs))]
        for number, (series, side, ratio) in enumerate(legs):
            instrument_fields = [(600, series)]
            if self.dialect == "cboe":
                instrument_fields = [(600, "XYZ"), (608, "OC"), (611, "20351221"), (612, int(series[-8:-3]))]
            rest, reference = [*instrument_fields, (623, ratio), (624, side), (564, "O")], (654, f"L{number}")
            pairs += [*rest, reference] if self.dialect == "standard" else [reference, *rest]
        return pairs

    def build_order_fields(self, side, price, size=10):
        return [(55, "XYZ"), (167, "MLEG"), (54, side), (38, size), (40, 2), (44, price)]

    def send_multileg_order(self, name, side, price, *legs):
        self.send_request(
            "AB", name, *self.build_order_fields(side, price), (47, "F"), (9303, "BL"), *self.build_leg_fields(*legs)
        )
        return self.exchange.find_order(self.port, name)

    def fill_order(self, order, size):
        self.exchange.request("POST", f"/orders/{order}/fill", {"size": size})

    def run_cross_auction(self, cross_id, msg_type, *extra_fields):
        sides = [(552, 2), (54, 1), (78, 1), (80, 10), (11, f"{cross_id}A"), (47, "C"), (77, "O"), (9946, "FIRM")]
        sides += [(54, 2), (78, 2)]
        for size in (4, 6):
            sides += [(80, size), (11, f"{cross_id}C{size}"), (47, "F"), (77, "O"), (9946, "FIRM")]
        self.send_request(
            msg_type,
            None,
            (548, cross_id),
            (549, 1),
            (550, 1),
            (38, 10),
            (40, 2),
            (44, "1.20"),
            (9040, 1),
            *extra_fields,
            *sides,
        )
        (auction,) = self.exchange.request("GET", "/auctions")
        self.exchange.request("POST", f"/auctions/{auction['id']}/responses", {"price": "1.15", "size": 3})
        self.exchange.advance_clock(1)

    def run_trades(self):
        exchange = self.exchange
        debit = self.send_multileg_order("A", 1, "1.10", (LOW, 1, 1), (HIGH, 2, 2))
        self.fill_order(debit, 3)
        last, first = exchange.trades(port=self.port)[:2]
        exchange.bust(last["id"])
        exchange.correct(first["id"], 2, "3.00")
        self.fill_order(debit, 2)
        replace_legs = self.build_leg_fields((LOW, 1, 1), (HIGH, 2, 2)) if self.dialect != "cboe" else []
        self.send_request(
            "AC" if replace_legs else "G", "A2", (41, "A"), *self.build_order_fields(1, "1.20", 12), *replace_legs
        )
        self.fill_order(debit, 1)
        self.send_request("F", "A3", (41, "A2"), (55, "XYZ"), (54, 1), (38, 12))
        exchange.bust(exchange.trades(port=self.port)[0]["id"])
        for name, side, price in (
            ("B", 1, "-0.40"),
            ("C", 2, "-0.40"),
            ("D", "C" if self.dialect == "standard" else 2, "0"),
        ):
            order = self.send_multileg_order(name, side, price, (HIGH, 1, 3), (LOW, 2, 2))
            self.fill_order(order, 7)
            self.fill_order(order, 3)
        for side, series, size, price in (("sell", LOW, 5, "2"), ("sell", LOW, 5, "2"), ("buy", HIGH, 10, "1")):
            exchange.house_order(side, series, size, price)
        self.send_multileg_order("E", 1, "1.05", (LOW, 1, 1), (HIGH, 2, 1))
        if self.dialect != "standard":
            series = [(55, "XYZ"), (167, "OPT"), (200, "203512"), (205, 21), (201, 1), (202, 50)]
            self.run_cross_auction("X", "s", *series)
            self.run_cross_auction(
                "Y", "As", (55, "XYZ"), (167, "MLEG"), *self.build_leg_fields((LOW, 1, 1), (HIGH, 2, 1))
            )
        self.client.logout()


def list_history_frames(exchange, port):
    return [item["raw"] for item in exchange.messages(port) if item["direction"] in ("in", "out")]


@pytest.fixture(scope="module")
def frames_by_port(tmp_path_factory):
    directory = tmp_path_factory.mktemp("spreads")
    write_starter_files(directory)
    text = (directory / "exchange.toml").read_text()
    text += "".join(PORT.format(name, "logical", *terms) + 'capacity = "F"\n' for name, terms in PORTS.items())
    text += "".join(PORT.format(name, "drop", *terms) for name, terms in DROPS.items())
    (directory / "exchange.toml").write_text(text)
    with Exchange.start(directory / "exchange.toml") as exchange:
        exchange.reset(frozen=True)
        drops = [exchange.client(name) for name in DROPS]
        for port in PORTS:
            ComplexOrderTrader(exchange, port).run_trades()
        for drop in drops:
            drop.logout()
        return {port: list_history_frames(exchange, port) for port in PORTS | DROPS}


def list_finding_details(frames, dialect):
    return [
        result.detail
        for result in run_checker(frames, selector=TableSelector(dialect)).results
        if result.verdict == "failed"
    ]


def find_fill_indexes(frames, cl_ord_id, reporting_type):
    messages = enumerate(map(Message, frames))
    return [
        index
        for index, message in messages
        if (message.get(11), message.get(442)) == (cl_ord_id, reporting_type) and message.get(32) != "0"
    ]


def renumber_frames(frames):
    seq_nums = {}
    for frame in frames:
        sender = codec.peek_field(frame, 49)
        seq_nums[sender] = seq_nums.get(sender, 0) + 1
        yield modify_frame(frame, {34: seq_nums[sender]})


@pytest.mark.parametrize("port", PORTS | DROPS)
def test_exchange_log_has_no_findings_when_truncated(frames_by_port, port):
    frames, dialect = frames_by_port[port], (PORTS | DROPS)[port][0]
    assert len(find_fill_indexes(frames, "E", "2")) >= 3
    assert not any(Message(frame).get(150) == "8" or Message(frame).type in ("3", "9", "j") for frame in frames)
    assert list_finding_details(frames, dialect) == []
    for offset in range(2, 24) if port in ("STD", "CB", "DOWN") else ():
        assert (
            list_finding_details(frames[offset:30], dialect) == list_finding_details(frames[:offset], dialect) == []
        ), offset


@pytest.mark.parametrize("port", ["OWN", "STD", "CB"])
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("leg-price", {31: "9.99", 6: 0}),
        ("leg-size", {32: 11, 14: 11, 38: 11}),
        ("leg-size", {32: 9, 14: 9, 38: 9}),
        ("wrong-leg", {54: 1}),
        ("wrong-leg", {55: "XYZ351221C00055000"}),
        ("avg-px", {6: "7.77"}),
        ("cum-qty", {14: 9}),
        ("missing-leg", None),
    ],
)
def test_leg_report_error_gives_one_finding(frames_by_port, port, kind, changes):
    frames = list(frames_by_port[port])
    index = find_fill_indexes(frames, "E", "2")[-1]
    frames[index : index + 1] = [modify_frame(frames[index], changes)] if changes else []
    assert list_finding_kinds(renumber_frames(frames), PORTS[port][0]) == [kind]


@pytest.mark.parametrize("port", ["OWN", "STD", "CB"])
def test_alternative_fill_reporting_has_no_findings(frames_by_port, port):
    frames, dialect = frames_by_port[port], PORTS[port][0]

    def is_fill(frame, reporting_type):
        return codec.peek_field(frame, 442) == reporting_type and codec.peek_field(frame, 32) != "0"

    legs_only = [frame for frame in frames if not is_fill(frame, "3")]
    package_only = [frame for frame in frames if not is_fill(frame, "2") and codec.peek_field(frame, 35) != "UCC"]
    no_average = [modify_frame(frame, {6: 0}) if is_fill(frame, "2") else frame for frame in frames]
    last_marked, legs_first = list(frames), list(frames)
    index, (package,) = find_fill_indexes(frames, "E", "2")[-1], find_fill_indexes(frames, "E", "3")
    last_marked[index] = modify_frame(frames[index], {442: 4})
    legs_first.insert(index, legs_first.pop(package))
    resent = [
        *frames[: index + 1],
        codec.encode(Message(frames[index])[8], [(35, "8"), (97, "Y"), *Message(frames[index]).pairs[3:-1]]),
        *frames[index + 1 :],
    ]
    for log in (legs_only, package_only, no_average, last_marked, legs_first, resent):
        assert list_finding_details(list(renumber_frames(log)), dialect) == []


@pytest.mark.parametrize(
    ("port", "kind", "changes", "expected_detail"),
    [
        ("OWN", "AB", {623: 2}, "not reduced"),
        ("STD", "AB", {600: LOW}, "in two legs"),
        ("CB", "AB", {612: 45}, "in two legs"),
        ("CB", "AB", {654: "TOOLONG"}, "LegRefID(654)"),
        ("CB", "AB", {611: None}, "a leg is a root"),
        ("CB", "As", {9946: None}, "GiveUpFirmID"),
        ("CB", "UCC", {32: 5}, "stands as 6"),
        ("OWN", "s", {80: 5}, "OrderQty(38) is 10, and the order is for 5"),
        ("OWN", "s", {44: "1.00"}, "above the limit of 1.00"),
        ("OWN", "AB", {44: "-0.10"}, "above the limit of -0.10"),
    ],
)
def test_invalid_request_or_bust_is_reported(frames_by_port, port, kind, changes, expected_detail):
    frames = list(frames_by_port[port])
    index = next(index for index, frame in enumerate(frames) if codec.peek_field(frame, 35) == kind)
    frames[index] = modify_frame(frames[index], changes)
    assert any(expected_detail in detail for detail in list_finding_details(frames, PORTS[port][0]))


def test_futures_spread_legs_are_matched_by_symbol():
    def check_with_leg_qty(size):
        fill = "< 8 150=F 39=2 17=X 38=10 14=10 151=0 6=0"
        lines = ["> A", "< A", "> AB 11=A 54=B 38=10 40=2 44=0 555=2 600=CLZ5 623=1 624=1", "< 8"]
        lines += [f"{fill} 442=3 32=10 31=0", f"{fill} 442=2 55=CLZ5 54=1 32=10 31=70"]
        frames = build_frames(*lines, f"{fill} 442=4 55=HOZ5 54=2 32={size} 31=2.5", "< 0", version="4.4")
        pairs = [*Message(frames[2]).pairs[2:-1], (600, "HOZ5"), (623, 5), (624, 2)]
        frames[2] = codec.encode("FIX.4.4", pairs)
        return [kind for kind in list_finding_kinds(frames, "standard") if kind != "missing-field"]

    assert (check_with_leg_qty(50), check_with_leg_qty(10)) == ([], ["leg-size"])


def test_check_decode_and_diff_handle_complex_orders(frames_by_port, tmp_path):
    first_log, second_log, dictionary = (tmp_path / name for name in ("one.log", "other.log", "venue.xml"))
    frames = list(frames_by_port["CB"])
    first_log.write_bytes(encode_log(frames))
    dictionary.write_text(render("4.2", "cboe"))
    assert invoke_cli("check", first_log, "--dictionary", dictionary).exit_code == 0
    output = invoke_cli("decode", first_log, "--dialect", "cboe").output
    assert "NewOrderCrossMultileg" in output
    assert "    LegRatioQty" in output
    assert invoke_cli("check", first_log, "--dialect", "cboe", "--report", tmp_path).exit_code == 0
    (session,) = json.loads((tmp_path / "report.json").read_text())["sessions"]
    answered = {response_times["request"]: response_times["count"] for response_times in session["response_times"]}
    assert [answered[name] for name in ("NewOrderMultileg", "NewOrderCross", "NewOrderCrossMultileg")] == [5, 1, 1]
    index = find_fill_indexes(frames, "E", "2")[-1]
    frames[index] = modify_frame(frames[index], {31: "9.99"})
    ids = (11, 41, 17, 19, 37, 527, 548, 654, 9370)
    renamed = (
        codec.encode(
            "FIX.4.2", [(tag, f"Z{value}" if tag in ids else value) for tag, value in Message(frame).pairs[2:-1]]
        )
        for frame in frames
    )
    second_log.write_bytes(encode_log(renamed))
    output = invoke_cli("diff", first_log, second_log).output
    assert ("7 agree, 1 differ" in output, "Fields that differ: LastPx 1\n" in output) == (True, True), output
