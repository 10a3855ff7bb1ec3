"""PORT-5: an open exchange accepts any client and any option series."""

import re
import subprocess
import sys
from urllib.parse import quote

import pytest

from bulkport import Exchange, ExchangeError
from fixspec.field_values import ExecType, OrdStatus
from fixspec.message_types import MsgType
from gateway.configuration.schema import MAX_PORTS
from tests.gateway.conftest import build_port_config, get_notes_text, kill_exchange, wait_until_disconnected
from tests.gateway.support.standard import build_cancel_body, build_mass_quote_body, build_standard_order
from tests.support.raw_client import SERIES, RawFixClient, build_order_body, make_timestamp, select_fields

SPY = "SPY350119P00452500"


@pytest.fixture(scope="module")
def shared_exchange():
    with Exchange.start(arguments=["--open"]) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


@pytest.fixture
def log_on_unconfigured(connect):
    def log_on_unconfigured(exchange, name="ACME", target="BROKER", version="FIX.4.4", body="141=Y|", seq=1, **options):
        raw_client = connect(exchange, name, logon=False, version=version, target=target)
        raw_client.seq = seq
        raw_client.logon_response = raw_client.logon(
            body + "1137=9|" * (version == "FIXT.1.1" and "1137" not in body), **options
        )
        return raw_client

    return log_on_unconfigured


def list_dynamic_ports(exchange):
    return [port_view for port_view in exchange.request("GET", "/ports") if port_view["open"]]


def test_unconfigured_clients_of_every_version_trade_in_new_series(exchange, log_on_unconfigured):
    maker = log_on_unconfigured(exchange, "QUOTER", version="FIX.4.2")
    ack = maker.send_and_drain(
        MsgType.MASS_QUOTE, build_mass_quote_body(f"299=A|55={SPY}|133=4.52|135=10|", "9303=B|")
    )[0]
    assert (maker.logon_response[49], ack[297], ack.get(368)) == ("BROKER", "0", None)
    for version in ("FIX.4.4", "FIXT.1.1"):
        reports = log_on_unconfigured(exchange, version=version).send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_standard_order("A", "", f"55={SPY}|", 1, 4, "40=2|44=4.52|")
        )
        assert select_fields(reports, 150, 32, 31) == [(ExecType.NEW, "0", "0"), (ExecType.TRADE, "4", "4.52")]
    assert select_fields(list_dynamic_ports(exchange), "comp_id", "sender_comp_id", "fix", "dialect", "member") == [
        ("QUOTER", "QUOTER", "4.2", "standard", "QUOTER"),
        ("ACME", "ACME", "4.4", "standard", "ACME"),
        ("ACME.2", "ACME", "5.0sp2", "standard", "ACME.2"),
    ]
    assert exchange.series("SPY") == [SPY]


@pytest.mark.parametrize(
    ("sender", "name", "efid"),
    [
        ("(house)", "house_", "house_"),
        ("HOUSE", "HOUSE", "HOUSE.2"),
        ("BETA", "BETA", "BETA.2"),
        ("../a b<i>", "a_b_i_", "a_b_i_"),
        ("Zo\xeb", "Zo_", "Zo_"),
        ("***", "CLIENT", "CLIENT"),
    ],
)
def test_any_comp_id_gets_unique_port_and_member(exchange, log_on_unconfigured, sender, name, efid):
    raw_client = log_on_unconfigured(exchange, sender, target="x/y z")
    assert (56, sender) in raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A"))[0].pairs
    view = exchange.request("GET", f"/ports/{quote(name)}")
    assert (view["efid"], view["member"], view["target_comp_id"], view["open_orders"]) == (efid, efid, "x/y z", 1)


@pytest.mark.parametrize(
    ("options", "expected_text"),
    [
        ({"version": "FIX.4.1"}, "the versions here are FIX.4.2, FIX.4.3, FIX.4.4, FIXT.1.1"),
        ({"version": "FIXT.1.1", "body": "1137=6|"}, "DefaultApplVerID(1137) is 6, and must be 9"),
        ({"name": "X" * 65}, "SenderCompID(49) must be 1 to 64"),
        ({"target": "a\x1bb"}, "TargetCompID(56) must be"),
        ({"time": make_timestamp(-5 * 3600)}, "UTC"),
        ({"body": "789=40|"}, "NextExpectedMsgSeqNum(789) is 40"),
        ({"name": "CUST"}, "wrong TargetCompID BROKER"),
    ],
)
def test_rejected_logon_gives_reason_and_creates_no_port(exchange, log_on_unconfigured, options, expected_text):
    assert expected_text in log_on_unconfigured(exchange, **options).logon_response[58]
    assert list_dynamic_ports(exchange) == []


def test_new_port_seq_nums_continue_after_rejected_logons(exchange, log_on_unconfigured):
    for seq in (1, 2):
        assert log_on_unconfigured(exchange, body="", seq=seq, time=make_timestamp(3600)).logon_response.seq == seq
    assert select_fields([log_on_unconfigured(exchange, body="", seq=3).logon_response], 35, 34) == [
        (MsgType.LOGON, "3")
    ]


@pytest.mark.parametrize(
    "series",
    [
        "55=AAPL|167=OPT|",
        "55=AAPL351221C0005000|",
        "55=AAPL351321C00050000|",
        "55=AAPL|48=AAPL351221C50|",
        f"55={SERIES}|167=CS|",
    ],
)
def test_mistyped_option_symbol_reject_includes_example(exchange, log_on_unconfigured, series):
    (report,) = log_on_unconfigured(exchange).send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=series)
    )
    assert (report[150], report[103], report.rules, SERIES in report[58]) == (ExecType.REJECTED, "1", ["ORD-1"], True)
    assert len(exchange.request("GET", "/classes")) == 3


def test_requests_for_unlisted_series_get_normal_responses(exchange, log_on_unconfigured):
    raw_client = log_on_unconfigured(exchange)
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_MASS_CANCEL_REQUEST, f"11=Q|530=2|311=QQQ|60={make_timestamp()}|"),
        531,
        533,
    ) == [("2", "0")]
    assert select_fields(raw_client.send_and_drain(MsgType.QUOTE_CANCEL, f"117=Z|298=1|295=1|55={SPY}|"), 297) == [
        ("1",)
    ]
    assert select_fields(
        raw_client.send_and_drain(MsgType.MARKET_DATA_REQUEST, f"262=M|263=1|264=0|267=1|269=0|146=1|55={SPY}|"),
        35,
        268,
    ) == [(MsgType.MARKET_DATA_SNAPSHOT, "0")]
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=f"55={SPY}|")), 35
    ) == [
        (MsgType.EXECUTION_REPORT,),
        (MsgType.MARKET_DATA_INCREMENT,),
    ]
    assert (
        "expired"
        in raw_client.send_and_drain(MsgType.SECURITY_STATUS_REQUEST, "324=E|263=0|55=SPY200117C00300000|")[0][58]
    )


def test_configured_ports_keep_their_settings(exchange, connect):
    raw_client = connect(exchange, "CUST")
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 47) == [("C",)]
    assert raw_client.send_and_drain(MsgType.MASS_QUOTE, build_mass_quote_body(f"299=A|55={SERIES}|132=1|134=1|"))[
        0
    ].rules == ["PORT-1"]


def test_dynamic_ports_survive_crash_and_restart_without_open(start, log_on_unconfigured):
    exchange = start(data=True, arguments=["--open"])
    raw_client = log_on_unconfigured(exchange, version="FIXT.1.1")
    raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=f"55={SPY}|", price="40=2|44=4.52|")
    )
    raw_client.send_and_drain(MsgType.MASS_QUOTE, build_mass_quote_body(f"299=E|55={SPY}|133=5.00|135=1|"))
    for arguments in (["--open"], []):
        kill_exchange(exchange)
        exchange = start(data=True, arguments=arguments)
        assert select_fields(exchange.orders(), "port", "series", "price") == [("ACME", SPY, "4.52")]
    reconnected = log_on_unconfigured(exchange, version="FIXT.1.1", body="789=6|", seq=raw_client.seq)
    assert [message.rules for message in reconnected.drain_messages() if message.type == MsgType.EXECUTION_REPORT] == [
        ["DAY-4"]
    ]
    assert select_fields(
        reconnected.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, build_cancel_body("B", "A", f"55={SPY}|")), 150
    ) == [(ExecType.CANCELED,)]
    assert "`bulkport serve --open` takes any" in log_on_unconfigured(exchange, "OTHER").logon_response[58]


def test_port_count_is_limited_and_reset_frees_dynamic_ports(start, log_on_unconfigured):
    exchange = start(
        "".join(build_port_config(f"P{number}") for number in range(MAX_PORTS - 8)), top="open = true", data=True
    )
    assert log_on_unconfigured(exchange).logon_response.type == MsgType.LOGON
    assert log_on_unconfigured(exchange, "LATE").logon_response.rules == ["PORT-5"]
    exchange.reset()
    assert log_on_unconfigured(exchange, version="FIX.4.2").logon_response.type == MsgType.LOGON
    kill_exchange(exchange)
    assert select_fields(list_dynamic_ports(start(top="open = true", data=True)), "comp_id", "fix") == [("ACME", "4.2")]


def test_client_seq_num_mismatch_logs_remedy(exchange, log_on_unconfigured):
    raw_client = log_on_unconfigured(exchange, body="", seq=57)
    raw_client.send(MsgType.LOGOUT, "58=MsgSeqNum too low, expecting 60 but received 1|")
    raw_client.close()
    wait_until_disconnected(exchange, "ACME")
    assert "PUT /api/ports/ACME/sequence" in get_notes_text(exchange)


def test_simulated_market_fills_first_order_at_any_price():
    with Exchange.start(arguments=["--open", "--market"]) as exchange:
        raw_client = RawFixClient(exchange.fix_port, "ACME", target="BROKER")
        raw_client.logon()
        for name, series, side, price in [
            ("A", SPY, 1, "40=2|44=1.10|"),
            ("B", "SPY350119C00001000", 2, "40=2|44=0.01|"),
            ("C", "QQQ350119C00400000", 1, "40=1|"),
            ("D", SERIES, 2, "40=2|44=45.00|"),
        ]:
            reports = raw_client.send_and_drain(
                MsgType.NEW_ORDER_SINGLE, build_standard_order(name, "", f"55={series}|", side, 250, price)
            )
            assert select_fields(reports, 150, 14) == [(ExecType.NEW, "0"), (ExecType.FILL, "250")], reports
        raw_client.close()


def test_open_is_the_only_required_config_key(tmp_path, log_on_unconfigured):
    (tmp_path / "exchange.toml").write_text("open = true")
    with Exchange.start(tmp_path / "exchange.toml", arguments=["--market"]) as exchange:
        assert select_fields(
            log_on_unconfigured(exchange).send_and_drain(
                MsgType.NEW_ORDER_SINGLE, build_standard_order("A", series=f"55={SPY}|")
            ),
            39,
        ) == [(OrdStatus.NEW,), (OrdStatus.FILLED,)]


# Runs `bulkport`, and exits as if killed right after the first commit of a reset.
KILLED_IN_RESET_SERVER = """
import os
from bulkport.__main__ import add_server_packages_to_path, main
add_server_packages_to_path()
from gateway.core.runtime import Runtime

erase_history = Runtime.erase_history
Runtime.erase_history = lambda runtime: (erase_history(runtime), os._exit(9))
main()
"""


def test_kill_within_reset_leaves_port_name_free_and_logs_no_error(start, log_on_unconfigured, tmp_path):
    flags = ["--open", f"--data={tmp_path / 'data'}", "--fix-port=0", "--http-port=0", "--stop-with-stdin"]
    command, pipes = (
        [sys.executable, "-c", KILLED_IN_RESET_SERVER, "serve", *flags],
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    with (tmp_path / "log").open("w") as log, subprocess.Popen(command, text=True, stderr=log, **pipes) as process:
        exchange = Exchange.attach("http://" + re.search(r"http=(\S+)", process.stdout.readline())[1])
        log_on_unconfigured(exchange)
        with pytest.raises(ExchangeError):
            exchange.reset()
    assert process.returncode == 9 and "Traceback" not in (tmp_path / "log").read_text()
    log_on_unconfigured(exchange := start(data=True, arguments=["--open"]))
    assert [port_view["comp_id"] for port_view in list_dynamic_ports(exchange)] == ["ACME"]
