"""Risk limits and purge ports: configuration, FIX messages and crash recovery."""

import pytest

from bulkport import ExchangeError
from fixspec.field_values import ExecType, OrdStatus
from fixspec.message_types import MsgType
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config
from tests.gateway.conftest import build_port_config, kill_exchange, write_config
from tests.gateway.support.cboe import get_code_and_rule, log_on
from tests.support.raw_client import build_order_body, make_timestamp, select_fields

VOLUME_LIMIT_NAME = "FIRM:XYZ:volume:day"


def build_risk_config(keys='efid = "FIRM"\nroot = "xyz"\ncounter = "Volume"\nlimit = 10'):
    return f"[[risk]]\n{keys}\n"


def test_counters_limits_and_lockouts_survive_crash(start, connect):
    exchange = start(build_risk_config(), data=True)
    exchange.request("PUT", "/clock", {"frozen": True})
    added = {"efids": ["FIRM", "ALPH"], "counter": "notional", "limit": 99.5, "window_ms": 100}
    assert exchange.request("POST", "/risk", added)["name"] == "ALPH+FIRM:all:notional:100ms"
    connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(size=20))
    connect(exchange, "CUST").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=6))
    kill_exchange(exchange)

    exchange = start(build_risk_config(), data=True)
    limits = exchange.request("GET", "/risk")["limits"]
    assert [(limit["limit"], limit["value"], limit["configured"]) for limit in limits] == [
        ("99.5", "6", False),
        ("10", "6", True),
    ]
    connect(exchange, "CUST").send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(side=2, size=4))
    kill_exchange(exchange)

    exchange = start(build_risk_config(), data=True)
    assert [(lockout["limit"], lockout["lifted_by"]) for lockout in exchange.request("GET", "/risk")["lockouts"]] == [
        (VOLUME_LIMIT_NAME, "S")
    ]
    firm = connect(exchange)
    firm.drain_messages()
    assert get_code_and_rule(firm.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())[0]) == "s [RISK-3]"
    assert (
        firm.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="7692=S|"))[0][150] == ExecType.NEW
    )
    assert exchange.request("PUT", f"/risk/{VOLUME_LIMIT_NAME}", {"value": 10})["tripped"]
    assert select_fields(firm.drain_messages(), 150) == [(ExecType.CANCELED,)]
    assert exchange.request("POST", f"/risk/{VOLUME_LIMIT_NAME}/reset")["value"] == "0"
    for method, path, body, expected_error in (
        ("DELETE", f"/risk/{VOLUME_LIMIT_NAME}", None, "is in the configuration"),
        ("POST", "/risk/nope/trip", None, "there is no risk limit nope"),
        ("POST", "/risk", added | {"efids": ["FIRM", "NOPE"]}, "NOPE is no member's EFID"),
        ("PUT", f"/risk/{VOLUME_LIMIT_NAME}", {"value": -1}, "at least 0"),
    ):
        with pytest.raises(ExchangeError, match=expected_error):
            exchange.request(method, path, body)


@pytest.mark.parametrize(
    ("text", "expected_text"),
    [
        (build_risk_config('counter = "count"\nlimit = 1'), r"risk\[1\]: needs efid"),
        (build_risk_config('efid = "NOPE"\ncounter = "count"\nlimit = 1'), r"risk\[1\].efid: NOPE is no member's"),
        (build_risk_config('efid = "FIRM"\nroot = "NOPE"\ncounter = "count"\nlimit = 1'), "NOPE is not a listed root"),
        (build_risk_config('efid = "FIRM"\nroot = "XYZ"\ncounter = "trips"\nlimit = 1'), "leave the root out"),
        (build_risk_config('efid = "FIRM"\ncounter = "count"\nlimit = 1.5'), "a whole number above 0"),
        (build_risk_config('efid = "FIRM"\ncounter = "count"\nlimit = 1\nwindow_ms = 99'), "window_ms"),
        (build_risk_config() * 2, f"{VOLUME_LIMIT_NAME} is there 2 times"),
        ('[[classes]]\nroot = "ABC"\ndpm = "Nobody"', "Nobody is not a member"),
        ('[[classes]]\nroot = "ABC"\ndpm = "alph"', "Alpha needs ABC among its appointments"),
        (build_port_config("P", 'cancel_on_disconnect = "some"'), "'all', 'day' or 'none'"),
    ],
)
def test_invalid_config_error_names_key(tmp_path, text, expected_text):
    with pytest.raises(InputError, match=expected_text):
        load_config(write_config(tmp_path, extra=text))


def test_purge_port_cancels_custom_groups_in_each_dialect(start, connect):
    dialects = ("bulkport", "standard", "cboe")
    exchange = start("".join(build_port_config(name, f'type = "purge"\ndialect = "{name}"') for name in dialects))
    firm = connect(exchange)
    for name in dialects:
        purge = log_on(connect, exchange, name) if name == "cboe" else connect(exchange, name)
        for group in (1, 2, 3):
            firm.send_and_drain(
                MsgType.NEW_ORDER_SINGLE, build_order_body(f"{name}{group}", extra_fields=f"7699={group}|")
            )
        is_acknowledged = name != "standard"
        responses = purge.send_and_drain(
            MsgType.ORDER_CANCEL_REQUEST,
            f"60={make_timestamp()}|7700=F{'B' if is_acknowledged else 'M'}|7695=P1|7698=2|7699=3|7699=1|",
        )
        assert select_fields(responses, 150, 7695, 7696, 11) == [("M", "P1", "2", None)] * is_acknowledged
        assert [(report[11], get_code_and_rule(report)) for report in firm.drain_messages()] == [
            (f"{name}{group_id}", "U [RISK-4]") for group_id in (1, 3)
        ]
        (reject,) = purge.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"60={make_timestamp()}|7700=AML|7695=P2|")
        assert select_fields([reject], 35, 11, 39, 434, 102) == [
            (MsgType.ORDER_CANCEL_REJECT, "P2", OrdStatus.REJECTED, "1", "2")
        ]
        assert select_fields(
            purge.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"60={make_timestamp()}|"), 35, 371
        ) == [(MsgType.REJECT, "7700")]
        assert select_fields(
            purge.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, f"60={make_timestamp()}|7700=A|7698=3|7699=1|"), 35
        ) == [(MsgType.REJECT,)]
    assert (
        get_code_and_rule(connect(exchange, "FIRMDROP").send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=A|7700=A|")[0])
        == "A [PORT-1]"
    )
