"""Session-level messages with sequence numbers too high, too low or out of range, and their effect on the counters."""

import pytest

from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from tests.gateway.conftest import build_port_config, get_notes_text, wait_until_disconnected
from tests.support.raw_client import SERIES, build_frame, build_order_body, make_timestamp, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)
ADMIN_BODIES = {"0": "", "1": "112=T|", "2": "7=1|16=1|", "3": "45=1|", "4": "123=Y|36=9|", "5": "", "A": "98=0|108=0|"}


def build_poss_dup_header():
    return f"43=Y|122={make_timestamp(-1)}|"


def get_seq_nums(exchange, name="FIRM"):
    view = exchange.port(name)
    return view["next_in"], view["next_out"]


@pytest.mark.parametrize("kind", ADMIN_BODIES)
def test_seq_num_too_low_ends_session_and_is_not_counted(exchange, connect, kind):
    raw_client = connect(exchange)
    raw_client.drain_messages()
    raw_client.send(kind, ADMIN_BODIES[kind], seq=2)
    (logout,) = raw_client.read_until_closed()
    assert "too low, expecting 3 but received 2" in logout[58]
    assert get_seq_nums(exchange) == (3, 4)


@pytest.mark.parametrize("kind", ADMIN_BODIES)
def test_poss_dup_with_low_seq_num_is_ignored(exchange, connect, kind):
    raw_client = connect(exchange)
    raw_client.drain_messages()
    assert raw_client.send_and_drain(kind, ADMIN_BODIES[kind], seq=2, header=build_poss_dup_header()) == []
    assert get_seq_nums(exchange) == (4, 4)


@pytest.mark.parametrize(
    ("kind", "body", "first", "later"),
    [
        ("0", "", [], []),
        ("1", "112=T|", [], ["0"]),
        ("2", "7=1|16=1|", ["4"], []),
        ("2", "7=9|16=0|", ["3"], []),
        ("3", "45=1|", [], []),
        ("4", "123=Y|36=4|", [], []),
        ("D", "11=no terms|", [], ["3"]),
    ],
)
def test_seq_num_too_high_triggers_resend_of_missing_order(exchange, connect, kind, body, first, later):
    raw_client = connect(exchange)
    raw_client.send(kind, body, seq=3)
    *before, request = [raw_client.read() for _ in range(len(first) + 1)]
    assert ([message.type for message in before], request.type, request[7], request[16]) == (
        first,
        MsgType.RESEND_REQUEST,
        "2",
        "0",
    )
    assert get_seq_nums(exchange)[0] == 2
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("lost"), seq=2, header=build_poss_dup_header())
    raw_client.seq = 4
    assert [message.type for message in raw_client.drain_messages()] == [MsgType.EXECUTION_REPORT, *later]


@pytest.mark.parametrize("fill", ["123=Y|36=4|", None])
def test_early_logout_is_confirmed_after_gap_is_filled(exchange, connect, fill):
    raw_client = connect(exchange)
    raw_client.send(MsgType.LOGOUT, seq=3)
    assert select_fields([raw_client.read()], 35, 7) == [(MsgType.RESEND_REQUEST, "2")]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("lost"), seq=2, header=build_poss_dup_header())
    if fill:
        raw_client.send(MsgType.SEQUENCE_RESET, fill, seq=3, header=build_poss_dup_header())
    assert select_fields(raw_client.read_until_closed(), 35, 11, 58) == [
        (MsgType.EXECUTION_REPORT, "lost", None),
        (MsgType.LOGOUT, None, None),
    ]
    assert get_seq_nums(exchange) == (4, 5)


def test_logout_skipped_by_gap_fill_is_confirmed(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.LOGOUT, seq=3)
    raw_client.read()
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=4|", seq=2, header=build_poss_dup_header())
    assert select_fields(raw_client.read_until_closed(), 35, 58) == [(MsgType.LOGOUT, None)]
    assert get_seq_nums(exchange)[0] == 4


@pytest.mark.parametrize("exchange_logs_out_first", [False, True])
def test_gap_before_logout_is_requested_again_at_next_logon(exchange, connect, exchange_logs_out_first):
    raw_client = connect(exchange)
    if exchange_logs_out_first:
        exchange.fault("FIRM", "logout")
        assert raw_client.read().type == MsgType.LOGOUT
    raw_client.send(MsgType.LOGOUT, seq=3)
    assert [message.type for message in raw_client.read_until_closed()] == (
        [] if exchange_logs_out_first else [MsgType.RESEND_REQUEST, MsgType.LOGOUT]
    )
    later = connect(exchange, logon=False)
    assert select_fields([later.logon("", seq=4), later.read()], 35, 7) == [
        (MsgType.LOGON, None),
        (MsgType.RESEND_REQUEST, "2"),
    ]


def test_each_gap_gets_exactly_one_resend_request(exchange, connect):
    raw_client = connect(exchange)
    for seq in (4, 5, 6):
        raw_client.send(MsgType.HEARTBEAT, seq=seq)
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=7|", seq=2, header=build_poss_dup_header())
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("B"), seq=8)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"), seq=7, header=build_poss_dup_header())
    raw_client.seq = 9
    assert select_fields(raw_client.drain_messages(), 35, 7, 11) == [
        (MsgType.RESEND_REQUEST, "2", None),
        (MsgType.RESEND_REQUEST, "7", None),
        (MsgType.EXECUTION_REPORT, None, "A"),
        (MsgType.EXECUTION_REPORT, None, "B"),
    ]


def test_second_gap_is_requested_while_client_is_idle(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.HEARTBEAT, seq=3)
    raw_client.send(MsgType.HEARTBEAT, seq=5)
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=3|", seq=2, header=build_poss_dup_header())
    assert select_fields([raw_client.read(), raw_client.read()], 35, 7) == [
        (MsgType.RESEND_REQUEST, "2"),
        (MsgType.RESEND_REQUEST, "4"),
    ]


def test_incomplete_resend_is_requested_again_up_to_retry_limit(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("C"), seq=5)
    for _ in range(6):
        for seq in (3, 4, 5):
            raw_client.send(
                MsgType.NEW_ORDER_SINGLE, build_order_body(f"N{seq}"), seq=seq, header=build_poss_dup_header()
            )
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"), seq=2, header=build_poss_dup_header())
    raw_client.seq = 6
    assert select_fields(raw_client.drain_messages(), 7, 11) == [("2", None)] * 4 + [
        (None, name) for name in ("A", "N3", "N4", "C")
    ]


def test_order_skipped_by_gap_fill_is_logged_and_not_executed(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), seq=3)
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=4|", seq=2, header=build_poss_dup_header())
    raw_client.seq = 4
    assert [message.type for message in raw_client.drain_messages()] == [MsgType.RESEND_REQUEST]
    assert "passed over its NewOrderSingle #3" in get_notes_text(exchange)


def test_buffered_messages_are_processed_in_sequence(exchange, connect):
    raw_client = connect(exchange)
    raw_client.seq = 3
    raw_client.write(
        b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(f"N{number}")) for number in range(450))
    )
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=3|", seq=2, header=build_poss_dup_header())
    assert select_fields(raw_client.drain_messages()[1:], 11) == [(f"N{number}",) for number in range(450)]


@pytest.mark.parametrize("body", ["123=Y|36=2|", "123=Y|36=1|", "123=N|36=1|", "36=0|"])
def test_sequence_reset_with_low_new_seq_no_is_rejected(exchange, connect, body):
    raw_client = connect(exchange)
    raw_client.send(MsgType.SEQUENCE_RESET, body, seq=2)
    assert select_fields(raw_client.drain_messages(), 35, 45, 371, 372, 373) == [
        (MsgType.REJECT, "2", "36", MsgType.SEQUENCE_RESET, "5")
    ]


@pytest.mark.parametrize(
    ("body", "tag", "reason"),
    [
        ("7=0|16=0|", "7", "5"),
        ("7=-1|16=0|", "7", "5"),
        ("7=4|16=0|", "7", "5"),
        ("7=3|16=2|", "16", "5"),
        ("7=1|", "16", "1"),
        ("7=x|16=0|", "7", "6"),
    ],
)
def test_out_of_range_resend_request_is_rejected_and_counted(exchange, connect, body, tag, reason):
    raw_client = connect(exchange)
    raw_client.drain_messages(), raw_client.drain_messages()
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, body), 35, 371, 373) == [
        (MsgType.REJECT, tag, reason)
    ]


def test_reject_is_resent_not_gap_filled(exchange, connect):
    raw_client = connect(exchange)
    (reject,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(extra_fields="4999=x|"))
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")
    assert select_fields(resent, 35, 34, 43) == [
        (MsgType.SEQUENCE_RESET, "1", "Y"),
        (MsgType.REJECT, "2", "Y"),
        (MsgType.SEQUENCE_RESET, "3", "Y"),
    ]
    assert (resent[1][58], resent[1][122]) == (reject[58], reject[52])


def test_in_sequence_poss_dup_requires_valid_orig_sending_time(exchange, connect):
    raw_client = connect(exchange)
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(), header="43=Y|"), 35, 371, 373
    ) == [(MsgType.REJECT, "122", "1")]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), header=f"43=Y|122={make_timestamp(30)}|")
    assert select_fields([raw_client.read(), raw_client.read()], 35, 373) == [
        (MsgType.REJECT, "10"),
        (MsgType.LOGOUT, None),
    ]
    assert exchange.orders() == []


@pytest.mark.parametrize("number", ["", "34=x|"])
def test_missing_or_invalid_seq_num_ends_session(exchange, connect, number):
    raw_client = connect(exchange)
    raw_client.write(build_frame(f"35=D|49=FIRM|56=EXCH|{number}52={make_timestamp()}|{build_order_body()}"))
    assert "MsgSeqNum(34)" in raw_client.read_until_closed()[0][58]
    assert get_seq_nums(exchange) == (2, 3)


def test_early_message_with_wrong_comp_id_keeps_expected_seq_num(exchange, connect):
    raw_client = connect(exchange)
    raw_client.write(build_frame(f"35=4|49=CUST|56=EXCH|34=9|52={make_timestamp()}|36=50|"))
    assert select_fields([raw_client.read(), raw_client.read()], 35, 371, 373) == [
        (MsgType.REJECT, "49", "9"),
        (MsgType.LOGOUT, None, None),
    ]
    assert get_seq_nums(exchange)[0] == 2


@pytest.mark.parametrize(
    ("version", "name", "body", "reason", "tag"),
    [
        ("FIX.4.4", "FIRM44", "117=Q|296=1|302=1|295=1|55=X|299=E|", "15", "55"),
        ("FIX.4.4", "FIRM44", "117=Q|296=2|302=1|295=1|299=E|", "16", "296"),
        ("FIX.4.4", "FIRM44", "117=Q|117=R|296=1|302=1|295=1|299=E|", "13", "117"),
        ("FIX.4.4", "FIRM44", "117=Q|50=LATE|296=1|302=1|295=1|299=E|", "14", "50"),
        ("FIX.4.2", "FIRM", "117=Q|296=2|302=1|295=1|299=E|", None, "296"),
        ("FIX.4.2", "FIRM", "117=Q|131=R|296=1|302=1|295=1|299=E|", "2", "131"),
    ],
)
def test_session_reject_reason_depends_on_fix_version(exchange, connect, version, name, body, reason, tag):
    assert select_fields(
        connect(exchange, name, version=version).send_and_drain(MsgType.MASS_QUOTE, body), 35, 373, 371
    ) == [(MsgType.REJECT, reason, tag)]


@pytest.mark.parametrize(
    ("body", "seq", "expected_text", "next_in"),
    [("", 2, "already logged on", 3), ("", 7, "already logged on", 2), ("141=Y|", 2, "must have MsgSeqNum(34) 1", 2)],
)
def test_second_logon_gets_logout_with_reason(exchange, connect, body, seq, expected_text, next_in):
    raw_client = connect(exchange)
    logout = raw_client.logon(body, seq=seq)
    assert (logout.type, expected_text in logout[58], raw_client.read_until_closed()) == (MsgType.LOGOUT, True, [])
    assert get_seq_nums(exchange) == (next_in, 3)


def test_reset_logon_with_seq_num_above_1_resets_nothing(exchange, connect):
    exchange.set_sequence("FIRM", next_in=5, next_out=8)
    assert select_fields([connect(exchange, logon=False).logon(seq=5)], 35, 34) == [(MsgType.LOGOUT, "8")]
    assert get_seq_nums(exchange) == (5, 9)


@pytest.mark.parametrize("logged_on", [False, True])
@pytest.mark.parametrize(
    ("seconds", "expected_text"),
    [(-5 * 3600, "5 h 0 min behind UTC"), (19_800, "local time"), (-400, "check the client's clock")],
)
def test_sending_time_reject_reports_skew_and_cause(exchange, connect, logged_on, seconds, expected_text):
    raw_client = connect(exchange, logon=logged_on)
    raw_client.send(*(("D", build_order_body()) if logged_on else ("A", "98=0|108=0|")), time=make_timestamp(seconds))
    replies = [raw_client.read() for _ in range(1 + logged_on)]
    assert replies[-1].type == MsgType.LOGOUT
    assert all(expected_text in message[58] for message in replies)


def test_logon_right_after_abandoned_logon_is_accepted(exchange, connect):
    for _ in range(30):
        first = connect(exchange, logon=False)
        first.send(MsgType.LOGON, "98=0|108=0|141=Y|")
        first.close()
        second = connect(exchange)
        assert select_fields(second.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 34, 150) == [
            ("2", ExecType.NEW)
        ]
        second.close()


@pytest.mark.parametrize("body", ["554=right|", "554=wrong|", "141=Y|554=right|"])
def test_logon_to_port_in_use_is_closed_without_logout(start, connect, body):
    exchange = start(build_port_config("SAFE", 'password = "right"'))
    first = connect(exchange, "SAFE", logon=False)
    first.logon("554=right|")
    assert connect(exchange, "SAFE", logon=False).logon(body, seq=1 if "141" in body else 2) is None
    assert "already in use" in exchange.port("SAFE")["logon_failure"]
    assert "already in use" in exchange._server.read_log()
    assert select_fields(first.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 34, 150) == [
        ("2", ExecType.NEW)
    ]


@pytest.mark.parametrize("loss_cause", ["away", "drop"])
def test_rejected_logon_gets_no_logout_while_a_fill_is_undelivered(exchange, connect, loss_cause):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    if loss_cause == "drop":
        exchange.fault("FIRM", "drop")
        exchange.house_order("sell", SERIES, 1, "1.00")
    raw_client.close()
    wait_until_disconnected(exchange, "FIRM")
    exchange.house_order("sell", SERIES, 1, "1.00")
    exchange.fault("FIRM", "refuse_logon")
    assert connect(exchange, logon=False).logon("", seq=4) is None
    assert "with no Logout" in get_notes_text(exchange)
    later = connect(exchange, logon=False)
    later.seq = 4
    assert later.logon("").seq == 5
    assert select_fields(later.send_and_drain(MsgType.RESEND_REQUEST, "7=4|16=4|"), 150) == [(ExecType.FILL,)]
    later.close()
    wait_until_disconnected(exchange, "FIRM")
    exchange.fault("FIRM", "refuse_logon")
    assert connect(exchange, logon=False).logon("", seq=7).rules == ["CTRL-1"]


def test_garbled_logon_gets_no_response(exchange, connect):
    raw_client = connect(exchange, logon=False)
    raw_client.write(raw_client.encode(MsgType.LOGON, "98=0|108=0|")[:-4] + b"999\x01")
    assert raw_client.read_until_closed() == []
    assert "CheckSum(10) is 999" in get_notes_text(exchange)
