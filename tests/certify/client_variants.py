"""Variants of the example client, made by editing its source: some with one seeded bug, and some unusual but valid."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

EXAMPLE_DIRECTORY = Path(__file__).parents[2] / "examples" / "certification"


def build_python_command(script, *arguments):
    return shlex.join(map(str, [sys.executable, script, *arguments]))


def build_client_variant(directory, edits, program="client", example_directory=EXAMPLE_DIRECTORY):
    """Copy the example client to `directory`, apply `edits`, and return the command that runs `program`."""
    shutil.copytree(example_directory, directory, ignore=shutil.ignore_patterns("__pycache__"))
    for name, old, new in edits:
        path = directory / f"{name}.py"
        assert path.read_text().count(old) == 1, f"{name}.py should have this once: {old}"
        path.write_text(path.read_text().replace(old, new))
    return build_python_command(directory / f"{program}.py")


class Bug(NamedTuple):
    case: str
    expected_substring: str  # a substring of the failure reason
    edits: list


def make_bug(case, expected_text, *edits):
    return Bug(case, expected_text, list(edits))


_NO_EXEC_ID_CHECK = ("positions", "contracts and report[17] not in self.by_exec_id", "contracts")
_TOO_LOW = '            if message.get(43) != "Y":\n'
_RESET = "        if reset:\n"
_RESEND_RANGE_SOURCE = "[(7, self.next_in), (16, 0)]"
_RESEND = '[(43, "Y"), (122, sent_at), *body]'
_STORE_MESSAGE_SOURCE = "        if msg_type not in ADMIN_TYPES:\n"
_REPLACED = '        if report[150] == "5":\n            order.cl_ord_id = report[11]\n'
_REPLACE = 'self.send_request("G", self.generate_id(), order, fields)'
_QUOTE_ID = "quote_id, roots = self.generate_id(), {}"

# Slowest first, as they run concurrently.
BUGS = {
    "never sends a heartbeat": make_bug(
        "heartbeat",
        "Heartbeat",
        ("session", "time.monotonic() - self.last_sent_at >= self.interval", "False"),
    ),
    "never probes a silent exchange": make_bug(
        "silent-exchange",
        "for a TestRequest",
        ("session", "idle_seconds > 1.2 * self.interval and not self.is_test_request_pending", "False"),
    ),
    "skips a gap": make_bug(
        "gap",
        "a ResendRequest from",
        (
            "session",
            "        bypasses_gap = message",
            "        self.next_in = message.seq\n        bypasses_gap = message",
        ),
    ),
    "trusts a wrong checksum": make_bug(
        "bad-checksum", "a ResendRequest from", ("session", "codec.has_valid_checksum(frame)", "True")
    ),
    "leaves what it has quoted before": make_bug(
        "refresh-after-fill",
        "is 6 at 1.50 and should be 10 at 1.50",
        ("quotes", "(old.limit, old.leaves_qty) == (Decimal(price), size)", "old.limit == Decimal(price)"),
    ),
    "answers a TestRequest with the wrong id": make_bug(
        "test-request", "TestReqID(112) is TEST", ("session", "[(112, message[112])]", '[(112, "TEST")]')
    ),
    "disconnects on a Logout": make_bug(
        "exchange-logout", "a Logout in answer", ("session", "self.logged_on and not self.has_sent_logout", "False")
    ),
    "disconnects without a Logout": make_bug(
        "client-logout", "the client's Logout", ("client", "trader.session.log_out()", "trader.session.close()")
    ),
    "loses its sequence numbers on reconnecting": make_bug(
        "reconnect", "MsgSeqNum(34) is 1", ("session", _RESET, "        if True:\n")
    ),
    "loses its inbound sequence number on reconnecting": make_bug(
        "reconnect", "asked again for messages from 1", ("session", _RESET, "        self.next_in = 1\n" + _RESET)
    ),
    "loses its sequence numbers with a report unread": make_bug(
        "missed-fill",
        "MsgSeqNum(34) is 2",
        ("session", _RESET, "        self.next_out = 2\n" + _RESET),
    ),
    "resets on every logon": make_bug(
        "missed-fill", "gives up whatever was missed", ("session", _RESET, "        reset = True\n" + _RESET)
    ),
    "requests a resend from 1": make_bug(
        "gap", "BeginSeqNo(7) is 1", ("session", _RESEND_RANGE_SOURCE, "[(7, 1), (16, 0)]")
    ),
    "books a PossDup again": make_bug(
        "duplicate-fill",
        "was 10, and should be 7",
        _NO_EXEC_ID_CHECK,
        (
            "session",
            _TOO_LOW,
            '            if message.type == "8":\n                self.dispatch_message(message)\n' + _TOO_LOW,
        ),
    ),
    "sends its heartbeats again": make_bug(
        "gap-fill", "sent its Heartbeat again", ("session", _STORE_MESSAGE_SOURCE, "        if True:\n")
    ),
    "resets where it should gap-fill": make_bug("gap-fill", "GapFillFlag(123)", ("session", '(123, "Y"), ', "")),
    "resends without PossDupFlag": make_bug("resend", "PossDupFlag(43) is (absent)", ("session", _RESEND, "body")),
    "gap-fills an order that it thinks is live": make_bug(
        "resend", "was 10, and should be 0", ("session", _STORE_MESSAGE_SOURCE, "        if False:\n")
    ),
    "swaps buy and sell": make_bug("limit-sell", "Side(54) is Buy", ("orders", '"sell": "2"', '"sell": "1"')),
    "drops Post Only": make_bug("post-only", "RoutingInst(9303)", ("orders", "if routing else", "if False else")),
    "always names the first ClOrdID": make_bug("replace-chain", "OrigClOrdID(41)", ("orders", _REPLACED, "")),
    "chains from a refused replace": make_bug(
        "rejected-replace",
        "OrigClOrdID(41)",
        (
            "orders",
            _REPLACE,
            _REPLACE.replace("self.generate_id()", "new := self.generate_id()") + "; order.cl_ord_id = new",
        ),
    ),
    "replaces with the open size": make_bug(
        "replace-after-fill", "OrderQty(38) is 5 and should be 8", ("orders", "order.cum_qty + open_size", "open_size")
    ),
    "counts its ids from each logon": make_bug(
        "unique-ids",
        "was used twice",
        (
            "client",
            '        case "logon":\n',
            '        case "logon":\n            trader.counter = itertools.count(1)\n',
        ),
    ),
    "books CumQty as the fill": make_bug(
        "partial-fills", "was 10, and should be 7", ("positions", "report.get(32)", "report.get(14)")
    ),
    "ignores a cancel that it did not ask for": make_bug(
        "unsolicited-cancel",
        "was 10, and should be 0",
        ("orders", "if order is None:", 'if order is None or (report[150] == "4" and 41 not in report):'),
    ),
    "keeps a busted trade": make_bug(
        "bust", "was 7, and should be 4", ("positions", "0 if busted else contracts", "contracts")
    ),
    "sends one series in each message": make_bug(
        "several-series",
        "a message of its own",
        (
            "client",
            'trader.quotes.send_quotes(*get_values("quotes", "routing"))',
            '[trader.quotes.send_quotes([quote], instruction["routing"]) for quote in instruction["quotes"]]',
        ),
    ),
    "has one QuoteID": make_bug(
        "unique-quote-ids", "QuoteID(117) Q was used twice", ("quotes", _QUOTE_ID, 'quote_id, roots = "Q", {}')
    ),
    "treats every acknowledgement as an acceptance": make_bug(
        "rejected-quote", "was 10, and should be 0", ("quotes", 'entry.get(result_tag) == "X"', "False")
    ),
    "thinks that the old quote outlives a rejected update": make_bug(
        "requote-after-reject",
        "was 10, and should be 0",
        ("quotes", "        if size == 0:\n", "        self.before = old\n        if size == 0:\n"),
        ("quotes", "del self.live[entry[55], side]", "self.live[entry[55], side] = self.before"),
        ("quotes", "if quote := self.find_live_quote(", 'if report[150] != "4" and (quote := self.find_live_quote('),
        ("quotes", '"1" else "offer"):', '"1" else "offer")):'),
    ),
}

_GAP_CASE_IDS = ["gap", "bad-checksum", "out-of-order", "missed-fill", "exchange-gap-fill"]
_SERIES_FIELDS_SOURCE = (
    "(55, order.series[:-15]), (541, '20' + order.series[-15:-9]), (201, 1), (202, int(order.series[-8:]) / 1000)"
)

# Behavior that FIX or the dialect allows, with the cases that could wrongly fail it.
VALID_VARIANTS = {
    "looks at its heartbeat timer late": (["heartbeat"], [("session", ">= self.interval", ">= self.interval + 0.9")]),
    "asks for just the missing numbers": (
        _GAP_CASE_IDS,
        [("session", _RESEND_RANGE_SOURCE, "[(7, self.next_in), (16, min(self.gap_buffer) - 1)]")],
    ),
    "asks up to 999999": (_GAP_CASE_IDS, [("session", "(16, 0)", "(16, 999999)")]),
    "discards messages beyond a gap": (
        _GAP_CASE_IDS,
        [
            (
                "session",
                f'self.send_message("2", {_RESEND_RANGE_SOURCE})',
                f'self.send_message("2", {_RESEND_RANGE_SOURCE}); self.gap_buffer = {{}}',
            )
        ],
    ),
    "numbers a logon that never went out": (
        ["reconnect", "refused-logon", "missed-fill", "gap-fill"],
        [("session", _RESET, "        self.next_out += 2\n" + _RESET)],
    ),
    "sends a TestRequest after each logon": (
        ["logon", "test-request", "reconnect", "gap-fill", "sequence-reset"],
        [("session", "self.logged_on = True", 'self.logged_on = True; self.send_message("1", [(112, "hello")])')],
    ),
    "gap-fills a stale order, and knows it": (
        ["resend"],
        [
            ("session", _STORE_MESSAGE_SOURCE, "        if False:\n"),
            ("client", 'trader.orders_by_name[instruction["order"]].leaves_qty', "0"),
        ],
    ),
    "names a series by its parts": (
        ["limit-buy", "replace-chain"],
        [("orders", "(55, order.series)", _SERIES_FIELDS_SOURCE)],
    ),
    "leaves out Day, and pads its prices": (
        ["limit-buy", "replace"],
        [
            ("orders", ", (59, TIMES_IN_FORCE[time_in_force])", ""),
            ("orders", '[(40, "2"), (44, price)] if', '[(40, "2"), (44, price + "00")] if'),
        ],
    ),
    "sends every side every time": (
        ["update-quote", "pull-one-side", "requote-after-halt", "cancelled-quote"],
        [("quotes", "if old and (old.limit", "if False and (old.limit")],
    ),
    "requests acknowledgements only for rejected quotes": (
        ["two-sided-quote", "book-only-quote", "rejected-quote", "requote-after-reject", "locking-quote"],
        [("quotes", "body = [(117, quote_id), ", "body = [(117, quote_id), (301, 1), ")],
    ),
}

# Bugs and valid variants for ports in the standard dialect.
_LOGON = 'self.send_message("A", [*logon_fields, '
_NO_RESEND_REQUEST_EDIT = ("session", f'self.send_message("2", {_RESEND_RANGE_SOURCE})', "pass")
_SECURITY_ID_SOURCE = '(55, "[N/A]"), (48, {}), (22, "8")'


def _add_next_expected_seq_num(seq_num):
    return ("session", _LOGON, f"{_LOGON}(789, {seq_num}), ")


def _send_day_as_gtd(day):
    field = f'*([(59, "6"), (432, {day})] if time_in_force == "day" else [])'
    imports = "from datetime import datetime\nfrom zoneinfo import ZoneInfo\n"
    return [("orders", "(59, TIMES_IN_FORCE[time_in_force])", field), ("orders", "SIDES = ", f"{imports}SIDES = ")]


STANDARD_BUGS = {
    "drops ExecInst": make_bug("post-only", "ExecInst(18) is (absent)", ("orders", "if routing else", "if False else")),
    "leaves out TransactTime": make_bug("limit-buy", "(tag 60)", ("orders", ", (60, make_timestamp())", "")),
    "expects the day's first message": make_bug(
        "reconnect", "asked again for messages from 1", _add_next_expected_seq_num(1)
    ),
    "expects the one after what it missed": make_bug(
        "missed-fill", "NextExpectedMsgSeqNum(789)", _add_next_expected_seq_num("self.next_in + (not reset)")
    ),
    "lets a Day order outlast the day": make_bug("limit-buy", "TimeInForce(59)", *_send_day_as_gtd('"20351220"')),
    "looks only for BidResult": make_bug("rejected-quote", "was 10, and should be 0", ("quotes", " or in_text", "")),
    "takes a repriced bid for dead": make_bug(
        "locking-quote",
        "was 0, and should be 10",
        ("client", 'trader.quotes.get_open_size(instruction["series"], instruction["side"])', "0"),
    ),
}
STANDARD_VALID_VARIANTS = {
    "recovers by NextExpectedMsgSeqNum alone": (
        ["reconnect", "refused-logon", "missed-fill", "sequence-reset"],
        [_add_next_expected_seq_num("self.next_in"), _NO_RESEND_REQUEST_EDIT],
    ),
    "has none of Bulkport's tags, and names a series in SecurityID": (
        ["post-only", "replace-chain"],
        [
            ("orders", "if cancel_back else", "if False else"),
            ("orders", "(55, order.series)", _SECURITY_ID_SOURCE.format("order.series")),
        ],
    ),
    "quotes by SecurityID": (["several-series"], [("quotes", "(55, series)", _SECURITY_ID_SOURCE.format("series"))]),
    "says Day with ExpireDate": (
        ["limit-buy"],
        _send_day_as_gtd('datetime.now(ZoneInfo("America/New_York")).strftime("%Y%m%d")'),
    ),
}
