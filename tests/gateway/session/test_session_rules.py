"""The FIX standard's session-level test cases, over sockets."""

import pytest

from fixspec.field_values import ExecTransType, ExecType, OrdStatus
from fixspec.message_types import MsgType
from tests.gateway.conftest import kill_exchange, wait_until_disconnected
from tests.support.raw_client import SERIES, build_frame, build_order_body, make_timestamp, select_fields

pytestmark = pytest.mark.bulkport(allow_rejects=True)


def build_poss_dup_header():
    return f"43=Y|122={make_timestamp(-1)}|"


def test_heartbeat_echoes_test_req_id(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.TEST_REQUEST, "112=are you there|")
    assert select_fields([raw_client.read()], 35, 112) == [(MsgType.HEARTBEAT, "are you there")]


def test_idle_client_gets_heartbeat_and_test_request_then_disconnect(exchange, connect):
    raw_client = connect(exchange, logon=False)
    raw_client.logon(heartbeat=1)
    msg_types = [message.type for message in raw_client.read_until_closed()]
    assert set(msg_types) == {"0", "1"}


def test_logout_is_confirmed_and_seq_nums_persist(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.LOGOUT)
    assert select_fields(raw_client.read_until_closed(), 35, 34, 58) == [(MsgType.LOGOUT, "2", None)]
    assert connect(exchange, logon=False).logon("", seq=3).seq == 3


def test_inbound_gap_triggers_resend_and_orders_run_in_sequence(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("second"), seq=3)
    assert select_fields([raw_client.read()], 35, 7, 16) == [(MsgType.RESEND_REQUEST, "2", "0")]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("first"), seq=2, header=build_poss_dup_header())
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("second"), seq=3, header=build_poss_dup_header())
    raw_client.seq = 4
    assert select_fields(raw_client.drain_messages(), 11, 150) == [("first", ExecType.NEW), ("second", ExecType.NEW)]


def test_gap_fill_closes_inbound_gap(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("after"), seq=6)
    assert raw_client.read().type == MsgType.RESEND_REQUEST
    raw_client.send(MsgType.SEQUENCE_RESET, "123=Y|36=6|", seq=2, header=build_poss_dup_header())
    raw_client.seq = 7
    assert select_fields(raw_client.drain_messages(), 11) == [("after",)]


def test_logon_with_high_seq_num_gets_logon_then_resend_request(exchange, connect):
    raw_client = connect(exchange, logon=False)
    assert select_fields([raw_client.logon("", seq=5), raw_client.read()], 35, 7) == [
        (MsgType.LOGON, None),
        (MsgType.RESEND_REQUEST, "1"),
    ]


def test_sequence_reset_only_increases_seq_num(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.SEQUENCE_RESET, "36=50|", seq=999)
    raw_client.seq = 50
    assert raw_client.drain_messages() == []
    raw_client.send(MsgType.SEQUENCE_RESET, "36=10|", seq=51)
    assert select_fields([raw_client.read()], 35, 373) == [(MsgType.REJECT, "5")]


def test_mid_session_reset_logon_resets_both_seq_nums(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("old"))
    raw_client.seq = 1
    assert raw_client.logon().seq == 1
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("new"))
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|"), 11, 43) == [("new", "Y")]


def test_seq_num_too_low_ends_session(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), seq=1)
    (logout,) = raw_client.read_until_closed()
    assert "too low, expecting 2 but received 1" in logout[58]
    assert exchange.orders() == []


def test_already_received_poss_dup_is_ignored(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("once"))
    assert (
        raw_client.send_and_drain(
            MsgType.NEW_ORDER_SINGLE, build_order_body("once"), seq=2, header=build_poss_dup_header()
        )
        == []
    )
    assert len(exchange.orders()) == 1


def test_poss_dup_requires_orig_sending_time(exchange, connect):
    raw_client = connect(exchange)
    raw_client.drain_messages()
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body(), seq=2, header="43=Y|"), 35, 371
    ) == [(MsgType.REJECT, "122")]


@pytest.mark.parametrize("flag", ["97=Y|", "43=Y|122=20200101-00:00:00|"])
def test_fix_3_resent_order_never_trades_twice(exchange, connect, flag):
    exchange.house_order("sell", SERIES, 10, "1.00")
    raw_client = connect(exchange)
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=4)), 150) == [
        (ExecType.NEW,),
        (ExecType.FILL,),
    ]
    (status,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A", size=4), header=flag)
    assert (status[20], status[39], status[14], status.rules) == (
        ExecTransType.STATUS,
        OrdStatus.FILLED,
        "4",
        ["FIX-3"],
    )
    assert select_fields(
        raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B", size=4), header=flag), 150
    ) == [(ExecType.NEW,), (ExecType.FILL,)]
    assert len(exchange.trades()) == 2


def test_fix_3_resent_replace_or_cancel_is_idempotent(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=B|41=A|38=5|")
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REPLACE_REQUEST, "11=B|41=A|38=5|", header="97=Y|"), 20, 38
    ) == [(ExecTransType.STATUS, "5")]
    raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=B|")
    assert select_fields(
        raw_client.send_and_drain(MsgType.ORDER_CANCEL_REQUEST, "11=C|41=B|", header="97=Y|"), 20, 39
    ) == [(ExecTransType.STATUS, OrdStatus.CANCELED)]


@pytest.mark.parametrize("seconds", [-300, 300])
def test_stale_sending_time_is_rejected_and_ends_session(exchange, connect, seconds):
    raw_client = connect(exchange)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(), time=make_timestamp(seconds))
    reject, logout = raw_client.read(), raw_client.read()
    assert (reject[373], logout.type, logout.rules) == ("10", MsgType.LOGOUT, ["FIX-2"])
    assert exchange.orders() == []


@pytest.mark.parametrize(("old", "new"), [(b"49=FIRM", b"49=CUST"), (b"56=EXCH", b"56=HCXE")])
def test_changed_comp_id_is_rejected_and_ends_session(exchange, connect, old, new):
    raw_client, other = connect(exchange), connect(exchange, "CUST")
    raw_client.write(
        build_frame(
            raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body()).split(b"\x01", 2)[2][:-7].replace(old, new)
        )
    )
    assert select_fields([raw_client.read(), raw_client.read()], 35, 373) == [
        (MsgType.REJECT, "9"),
        (MsgType.LOGOUT, None),
    ]
    assert (other.drain_messages(), exchange.orders()) == ([], [])


def test_changed_begin_string_ends_session(exchange, connect):
    raw_client = connect(exchange)
    raw_client.version = "FIX.4.4"
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body())
    assert "BeginString" in raw_client.read()[58]


def corrupt_checksum(data):
    return data[:-4] + b"%03d\x01" % ((int(data[-4:-1]) + 1) % 256)


def change_body_length(data, delta):
    begin_string, length, rest = data.split(b"\x01", 2)
    return b"\x01".join([begin_string, b"9=%d" % (int(length[2:]) + delta), rest])


@pytest.mark.parametrize(
    "garble",
    [
        corrupt_checksum,
        lambda data: change_body_length(data, -5),
        lambda data: change_body_length(data, 5),
        lambda data: data[:40],
        lambda data: b"noise" + data[3:],
        lambda data: build_frame(data.split(b"\x01", 2)[2][:-7] + b"no equals sign\x01"),
        lambda data: build_frame(b"49=FIRM\x0135=D\x01"),
    ],
)
@pytest.mark.parametrize("account", ["plain", "Zo\xeb"])
def test_garbled_message_is_ignored_then_requested_again(exchange, connect, garble, account):
    raw_client = connect(exchange)
    raw_client.write(
        garble(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body("lost", extra_fields=f"1={account}|")))
    )
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("kept", extra_fields=f"58={'padding' * 30}|"))
    assert select_fields([raw_client.read()], 35, 7) == [(MsgType.RESEND_REQUEST, "2")]
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("lost"), seq=2, header=build_poss_dup_header())
    assert select_fields(raw_client.drain_messages(), 11) == [("lost",), ("kept",)]


@pytest.mark.parametrize(
    ("body", "reason", "tag"),
    [
        (build_order_body().replace("38=1|", ""), "1", "38"),
        (build_order_body(extra_fields="4999=x|"), "0", "4999"),
        (build_order_body(extra_fields="9999=x|"), "0", "9999"),
        (build_order_body(extra_fields="112=x|"), "2", "112"),
        (build_order_body(extra_fields="1=|"), "4", "1"),
        (build_order_body(side="X"), "5", "54"),
        (build_order_body(size="ten"), "6", "38"),
        (build_order_body(extra_fields="44=1.01|"), None, "44"),
    ],
)
def test_fix_2_dictionary_violation_is_rejected(exchange, connect, body, reason, tag):
    (reject,) = connect(exchange).send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
    assert (reject.type, reject[45], reject.get(373), reject[371], reject.rules) == (
        MsgType.REJECT,
        "2",
        reason,
        tag,
        ["FIX-2"],
    )


def test_invalid_msg_type_is_rejected(exchange, connect):
    assert select_fields(connect(exchange).send_and_drain("*"), 35, 373) == [(MsgType.REJECT, "11")]


@pytest.mark.parametrize("kind", ["E", "R", "8", "t", "U0", "U7"])
def test_fix_1_unsupported_msg_type_gets_business_reject(exchange, connect, kind):
    (reject,) = connect(exchange).send_and_drain(kind, "11=X|66=list|73=1|")
    assert (reject.type, reject[45], reject[372], reject[379], reject[380]) == (
        MsgType.BUSINESS_MESSAGE_REJECT,
        "2",
        kind,
        "X",
        "3",
    )
    assert reject.rules == ["FIX-1"]


def test_resend_repeats_reports_and_gap_fills_admin_messages(exchange, connect):
    raw_client = connect(exchange)
    sent = raw_client.send_and_drain(
        MsgType.NEW_ORDER_SINGLE, build_order_body("A", extra_fields="1=Zo\xeb|")
    ) + raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")
    assert select_fields(resent, 35, 34, 36, 43) == [
        (MsgType.SEQUENCE_RESET, "1", "2", "Y"),
        (MsgType.EXECUTION_REPORT, "2", None, "Y"),
        (MsgType.SEQUENCE_RESET, "3", "4", "Y"),
        (MsgType.EXECUTION_REPORT, "4", None, "Y"),
        (MsgType.SEQUENCE_RESET, "5", "6", "Y"),
    ]
    for first, second in zip(sent, resent[1::2], strict=True):
        assert second[122] == first[52]
        assert [field for field in second.pairs if field[0] not in (9, 10, 43, 52, 122)] == [
            field for field in first.pairs if field[0] not in (9, 10, 52)
        ]


def test_long_resend_is_complete_and_ordered(exchange, connect):
    raw_client = connect(exchange)
    raw_client.write(
        b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(f"N{number}")) for number in range(1500))
    )
    assert len(raw_client.drain_messages()) == 1500
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=1501|")
    assert select_fields(resent, 34, 11) == [(str(number + 2), f"N{number}") for number in range(1500)]


def test_resend_gap_fills_unused_seq_nums_beyond_999999(exchange, connect):
    raw_client = connect(exchange)
    exchange.set_sequence("FIRM", next_out=1_000_000)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("far"))
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=1000000|")
    assert select_fields(resent, 34, 36, 11) == [("2", "1000000", None), ("1000000", None, "far")]


def test_invalid_resend_range_leaves_session_usable(exchange, connect):
    raw_client = connect(exchange)
    for body in ("7=50|16=0|", "7=5|16=2|", "7=-1|16=0|", "7=0|16=0|"):
        assert all(
            message.type in (MsgType.REJECT, MsgType.SEQUENCE_RESET)
            for message in raw_client.send_and_drain(MsgType.RESEND_REQUEST, body)
        )
    assert select_fields(raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body()), 150) == [
        (ExecType.NEW,)
    ]


def fill_while_disconnected(exchange, connect):
    raw_client = connect(exchange)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    raw_client.close()
    wait_until_disconnected(exchange, "FIRM")
    exchange.house_order("sell", SERIES, 1, "1.00")
    return connect(exchange, logon=False)


def test_reports_for_disconnected_client_are_delivered_by_resend(exchange, connect):
    raw_client = fill_while_disconnected(exchange, connect)
    raw_client.seq = 4
    assert raw_client.logon("").seq == 5
    assert select_fields(raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=4|16=4|"), 34, 43, 150) == [
        ("4", "Y", ExecType.FILL)
    ]


def test_held_reports_are_sent_as_new_after_reset_logon(exchange, connect):
    raw_client = fill_while_disconnected(exchange, connect)
    raw_client.logon()
    assert select_fields(raw_client.drain_messages(), 34, 43, 150, 11) == [("2", None, ExecType.FILL, "A")]
    raw_client.seq = 1
    raw_client.logon()
    assert raw_client.drain_messages() == []


@pytest.mark.parametrize("next_out", [1, 3])
def test_held_reports_follow_the_logon_after_next_out_is_lowered(exchange, connect, next_out):
    raw_client = fill_while_disconnected(exchange, connect)
    exchange.set_sequence("FIRM", next_in=1, next_out=next_out)
    assert raw_client.logon("").seq == next_out
    assert select_fields(raw_client.drain_messages(), 43, 150) == [(None, ExecType.FILL)]
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=0|")
    assert select_fields([message for message in resent if message.type == MsgType.EXECUTION_REPORT], 34, 150) == [
        *[("2", ExecType.NEW)] * (next_out > 2),
        (str(next_out + 1), ExecType.FILL),
    ]


def test_reports_held_before_and_after_next_out_is_lowered_keep_their_order(exchange, connect):
    raw_client = fill_while_disconnected(exchange, connect)
    exchange.set_sequence("FIRM", next_in=1, next_out=1)
    exchange.bust(exchange.trades()[0]["id"])
    raw_client.logon()
    assert select_fields(raw_client.drain_messages(), 20) == [(ExecTransType.NEW,), (ExecTransType.CANCEL,)]


def test_reused_seq_num_is_resent_with_its_newest_message_after_restart(start, connect):
    exchange = start(data=True)
    raw_client = connect(exchange)
    raw_client.write(b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(name)) for name in "ABCD"))
    raw_client.drain_messages()
    exchange.set_sequence("FIRM", next_out=3)
    raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("E"))
    kill_exchange(exchange)
    restarted_client = connect(start(data=True), logon=False)
    restarted_client.seq = raw_client.seq
    restarted_client.logon("")
    resent = restarted_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=0|")
    assert select_fields(resent, 34, 11, 36) == [("2", "A", None), ("3", "E", None), ("4", None, "6")]


def test_several_stale_messages_get_one_logout(exchange, connect):
    raw_client, stale_time = connect(exchange), make_timestamp(-600)
    raw_client.write(
        b"".join(raw_client.encode(MsgType.NEW_ORDER_SINGLE, build_order_body(), time=stale_time) for _ in "AB")
    )
    raw_client.send(MsgType.LOGOUT)
    assert [message.type for message in raw_client.read_until_closed()].count(MsgType.LOGOUT) == 1


def test_header_field_after_body_is_rejected(exchange, connect):
    body = build_order_body() + build_poss_dup_header()
    responses = connect(exchange, "FIRM44", version="FIX.4.4").send_and_drain(MsgType.NEW_ORDER_SINGLE, body)
    assert select_fields(responses, 35, 371, 373) == [(MsgType.REJECT, "43", "14")]


def test_daily_reset_resets_both_seq_nums_and_loses_no_report(start, connect):
    exchange = start(top="daily_reset = 17:00:00")
    raw_client, offline = connect(exchange, "CUST"), fill_while_disconnected(exchange, connect)
    exchange.advance_clock(86_400)
    assert "daily sequence reset" in raw_client.read_until_closed()[-1][58]
    assert connect(exchange, "CUST", logon=False).logon("").seq == 1
    assert offline.logon("").seq == 2
    assert select_fields(offline.send_and_drain(MsgType.RESEND_REQUEST, "7=1|16=1|"), 150) == [(ExecType.FILL,)]
