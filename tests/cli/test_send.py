"""`bulkport send`, and shell completion."""

import os
import subprocess
import sys

import pytest

from bulkport import Exchange
from fixspec.builder.draft import DraftError, build_draft
from fixspec.message import Message
from tests.gateway.conftest import build_port_config, write_config
from tests.support.raw_client import SERIES

ORDER = [f"Symbol={SERIES}", "Side=Buy", "OrderQty=3", "Price=1.10"]
LOGGED_MESSAGE = "8=FIX.4.2|9=12|35=D|34=70|43=Y|49=OLD|52=20200101-00:00:00|56=CBOE|11=A1|58=a, b; c|54=1|10=001|"


def run_bulkport(*arguments, **options):
    command = [sys.executable, "-m", "bulkport", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


@pytest.fixture(scope="module")
def send(tmp_path_factory):
    ports = build_port_config("CBOE", 'dialect = "cboe"') + build_port_config(
        "FIX5", 'dialect = "standard"\nfix = "5.0sp2"\npassword = "pw"'
    )
    with Exchange.start(write_config(tmp_path_factory.mktemp("send"), extra=ports)) as exchange:
        address = f"127.0.0.1:{exchange.fix_port}"
        yield lambda *arguments, **options: run_bulkport(
            "send", "--connect", address, "--wait=0", "--comp-id", *arguments, **options
        )


@pytest.mark.parametrize(
    "separator", ["\x01", "|", " | ", "^A", "^", ";", "\\x01", "<SOH>", "\u2401", "\r\n", " ", ","]
)
def test_pasted_message_is_parsed_with_any_separator(separator):
    draft = build_draft(
        None, f"12:00:01 id=7 OUT {LOGGED_MESSAGE.replace('|', separator)} (sent)\n", [("ClOrdID", "B")]
    )
    assert (draft.msg_type, draft.pairs) == ("D", [(11, "B"), (58, "a, b; c"), (54, "1")])


@pytest.mark.parametrize("prefix", ["", "-> ", "12:00:01.000 INFO    FIRM -> ", "12:00:01.000 INFO    FIRM <- (held) "])
def test_line_that_bulkport_prints_is_parsed(prefix):
    draft = build_draft(None, f"{prefix}{Message(LOGGED_MESSAGE.replace('|', chr(1)))}\n", [])
    assert (draft.msg_type, draft.pairs) == ("D", [(11, "A1"), (54, "1"), (58, "a, b; c")])


def test_partial_message_accepts_field_names():
    assert build_draft(None, "MsgType=NewOrderSingle | Side=Sell | 38=5 |", [])[:2] == ("D", [(54, "2"), (38, "5")])


@pytest.mark.parametrize(
    ("kind", "text", "fields", "expected_substring"),
    [
        ("NewOrder", None, [], "no message of FIX"),
        ("D", None, [("Sied", "1")], "did you mean Side"),
        ("D", None, [("CheckSum", "1")], "set automatically"),
        ("D", None, [("Text", "a\x0154=2")], "contains SOH"),
        (None, f"{LOGGED_MESSAGE}\n{LOGGED_MESSAGE}", [], "more than one"),
        (None, "11=A|54=1", [], "no MsgType"),
    ],
)
def test_invalid_message_raises_error_with_reason(kind, text, fields, expected_substring):
    with pytest.raises(DraftError, match=expected_substring):
        build_draft(kind, text, fields)


@pytest.mark.parametrize(
    "flags", [["CUST"], ["CBOE", "--dialect=cboe"], ["FIX5", "--fix=5.0sp2", "--dialect=standard", "--password=pw"]]
)
def test_order_with_named_fields_is_accepted(send, flags):
    process = send(*flags, "NewOrderSingle", *ORDER)
    assert process.returncode == 0 and "<- ExecutionReport #2 ExecType=New" in process.stdout, process


def test_send_handles_groups_pasted_and_invalid_messages(send):
    legs = f"NoLegs=2 LegSymbol={SERIES} LegRatioQty=1 LegSide=1 LegSymbol=XYZ351221C00055000 LegRatioQty=1 LegSide=2"
    spread = f"FIRM44 --fix 4.4 NewOrderMultileg Symbol=XYZ Side=Buy OrderQty=5 Price=0.50 {legs}"
    assert "ExecType=New" in send(*spread.split()).stdout
    assert "ExecType=New" in send("FIRM", "-", *ORDER, "OrdType=Limit", input=LOGGED_MESSAGE).stdout
    assert "<- Reject" in send("FIRM", "D", *ORDER, "Account=").stdout


def test_seq_option_does_not_trigger_resend(send):
    send("ALPH", "D", *ORDER)
    process = send("ALPH", "--seq=5", "TestRequest", "TestReqID=hi")
    assert process.stdout.splitlines() == ["-> TestRequest #6 TestReqID=hi", "<- Heartbeat #6 TestReqID=hi"]


def test_rejected_logon_exits_2_with_reason(send):
    process = send("FIRM44", "D", *ORDER)
    assert process.returncode == 2 and "speaks FIX.4.4" in process.stderr


@pytest.mark.parametrize(
    ("command_prefix", "expected_completions"),
    [("se", "serve"), ("send NewOrderS", "NewOrderSingle"), ("send D OrderQ", "OrderQty=")],
)
def test_shell_completion_offers_commands_types_and_fields(command_prefix, expected_completions):
    completion_env = {"COMP_WORDS": f"bulkport {command_prefix}", "COMP_CWORD": str(len(command_prefix.split()))}
    assert (
        expected_completions
        in run_bulkport(env=os.environ | completion_env | {"_BULKPORT_COMPLETE": "complete_bash"}).stdout.split()
    )


def test_submit_completes_an_order_in_the_cboe_dialect_as_send_does(tmp_path):
    with Exchange.start(write_config(tmp_path, extra=build_port_config("CBOE", 'dialect = "cboe"'))) as exchange:
        body = {"type": "D", "fields": dict(field_text.split("=") for field_text in ORDER)}
        exchange.request("POST", "/ports/CBOE/submit", body)
        exchange.client("CBOE")
        (ack,) = exchange.request("POST", "/ports/CBOE/submit", body)["messages"]
        assert all(f"\x01{field}\x01" in ack["raw"] for field in ("150=0", "55=XYZ", "200=203512", "77=O"))
        assert [order["series"] for order in exchange.orders()] == [SERIES, SERIES]


def test_missing_field_reject_prints_dialect_hint(send):
    process = send("FIX5", "--fix=5.0sp2", "--password=pw", "OrderCancelRequest", "OrigClOrdID=A")
    assert "<- Reject" in process.stdout and "--dialect standard" in process.stderr


@pytest.mark.parametrize("version", ["4.2", "4.4", "5.0sp2"])
def test_an_order_to_an_open_exchange_needs_no_dialect(version):
    with Exchange.start(open=True) as exchange:
        address = f"127.0.0.1:{exchange.fix_port}"
        process = run_bulkport(
            "send", "--connect", address, "--wait=0", "--comp-id=MINE", "--fix", version, "D", *ORDER
        )
    assert "OrdStatus=New" in process.stdout, process.stdout + process.stderr


def test_unknown_value_prints_the_choices(send):
    process = send("CUST", "NewOrderSingle", f"Symbol={SERIES}", "Side=Bye", "OrderQty=3", "Price=1.10")
    assert (process.returncode, "the choices are Buy, Sell" in process.stderr) == (1, True), process


def test_order_status_request_to_an_open_fix_42_port_has_no_transact_time():
    with Exchange.start(open=True) as exchange:
        arguments = ["--connect", f"127.0.0.1:{exchange.fix_port}", "--wait=0", "--comp-id=MINE", "OrderStatusRequest"]
        process = run_bulkport("send", *arguments, "ClOrdID=A1", *ORDER[:2])
    assert (process.returncode, "<- ExecutionReport" in process.stdout) == (0, True), process
