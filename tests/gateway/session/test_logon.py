"""A rejected Logon gives its reason in a Logout and in the message history."""

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text, wait_until_disconnected
from tests.support.raw_client import build_frame, build_order_body, make_timestamp, select_fields


def get_logon_rejection_text(raw_client, **options):
    logout = raw_client.logon(**options)
    assert logout.type == MsgType.LOGOUT
    assert raw_client.read_until_closed() == []
    return logout[58]


def test_fix_2_unknown_comp_id_logout_lists_known_comp_ids(exchange, connect):
    text = get_logon_rejection_text(connect(exchange, "NOBODY", logon=False))
    assert text.startswith("A: unknown SenderCompID NOBODY; the known ones are CUST, FIRM, ")
    assert text in get_notes_text(exchange)


def test_wrong_target_comp_id_logout_gives_expected_value(exchange, connect):
    raw_client = connect(exchange, logon=False)
    raw_client.write(build_frame(f"35=A|49=FIRM|56=CBOE|34=1|52={make_timestamp()}|98=0|108=30|"))
    assert select_fields(raw_client.read_until_closed(), 35, 49, 58) == [
        (MsgType.LOGOUT, "CBOE", "A: wrong TargetCompID CBOE; this exchange is EXCH [FIX-2]")
    ]


def test_wrong_version_logout_uses_client_begin_string(exchange, connect):
    raw_client = connect(exchange, logon=False, version="FIX.4.4")
    logout = raw_client.logon()
    assert (logout[8], logout[58]) == ("FIX.4.4", "A: wrong version FIX.4.4; port FIRM speaks FIX.4.2 [FIX-2]")
    assert exchange.port("FIRM")["logon_failure"] == logout[58]


def test_low_seq_num_logout_gives_expected_value(exchange, connect):
    first = connect(exchange)
    first.drain_messages()
    first.close()
    wait_until_disconnected(exchange, "FIRM")
    text = get_logon_rejection_text(connect(exchange, logon=False), body="")
    assert "expecting 3 but received 1" in text
    assert "ResetSeqNumFlag(141)=Y" in text
    assert exchange.port("FIRM")["logon_failure"] == text


def test_a_port_in_use_keeps_its_first_connection(exchange, connect):
    first = connect(exchange)
    assert connect(exchange, logon=False).logon() is None
    assert "port FIRM is already in use by another connection" in get_notes_text(exchange)
    assert select_fields(first.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 34, 150) == [
        ("2", ExecType.NEW)
    ]


def test_immediate_reconnect_is_accepted(exchange, connect):
    for _ in range(100):
        connect(exchange).close()
    assert "already in use" not in get_notes_text(exchange)


@pytest.mark.parametrize(
    ("fields", "expected_text"),
    [
        ("52=20200101-00:00:00|98=0|108=30|", "SendingTime"),
        ("52={now}|98=0|", "HeartBtInt(108)"),
        ("52={now}|98=0|108=soon|", "HeartBtInt(108)"),
        ("52={now}|98=0|108=-5|", "HeartBtInt(108)"),
        ("52={now}|98=1|108=30|", "EncryptMethod(98)"),
        ("52={now}|98=0|108=30|4321=x|", "4321"),
    ],
)
def test_an_invalid_logon_names_the_field(exchange, connect, fields, expected_text):
    raw_client = connect(exchange, logon=False)
    raw_client.write(build_frame("35=A|49=FIRM|56=EXCH|34=1|" + fields.format(now=make_timestamp())))
    (logout,) = raw_client.read_until_closed()
    assert logout.type == MsgType.LOGOUT
    assert expected_text in logout[58]
    assert connect(exchange).drain_messages() == []


@pytest.mark.parametrize(
    ("data", "expected_text"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "the first message is not FIX"),
        (b"\x16\x03\x01\x02\x00\x01", "it is TLS"),
        (build_frame("35=0|49=FIRM|56=EXCH|34=1|"), "must be a Logon"),
    ],
)
def test_first_message_other_than_logon_closes_connection(exchange, connect, data, expected_text):
    raw_client = connect(exchange, logon=False)
    raw_client.write(data)
    assert raw_client.read_until_closed() == []
    assert expected_text in get_notes_text(exchange)


def test_password_and_sub_ids_are_checked_and_password_is_masked(start, connect):
    exchange = start(build_port_config("SAFE", 'password = "s3cret"\nsender_sub_id = "DESK"\ntarget_sub_id = "TEST"'))
    valid_header = "50=DESK|57=TEST|"
    assert "is missing" in get_logon_rejection_text(connect(exchange, "SAFE", logon=False), header=valid_header)
    assert "is wrong" in get_logon_rejection_text(
        connect(exchange, "SAFE", logon=False), header=valid_header, body="554=guess|"
    )
    assert "SenderSubID(50) (none)" in get_logon_rejection_text(
        connect(exchange, "SAFE", logon=False), body="554=s3cret|"
    )
    for password in ("554=s3cret|", "95=6|96=s3cret|"):
        raw_client = connect(exchange, "SAFE", logon=False)
        assert select_fields([raw_client.logon(f"141=Y|{password}", header=valid_header)], 35, 50, 57) == [
            (MsgType.LOGON, "TEST", "DESK")
        ]
        raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), header=valid_header)
        raw_client.read()
        raw_client.send(MsgType.LOGOUT, header=valid_header)
        raw_client.read_until_closed()
    all_output = str(exchange.messages()) + exchange._server.read_log()
    assert "s3cret" not in all_output
    assert "guess" not in all_output


def test_rejected_logon_cannot_reset_seq_nums(start, connect):
    exchange = start(build_port_config("SAFE", 'password = "s3cret"'))
    exchange.set_sequence("SAFE", next_in=50, next_out=60)
    get_logon_rejection_text(connect(exchange, "SAFE", logon=False))
    assert [exchange.port("SAFE")[name] for name in ("next_in", "next_out")] == [50, 61]
