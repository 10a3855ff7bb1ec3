"""BOE-1: login, replay, heartbeats, logout and recovery, and the port's settings."""

import pytest

from bulkport import Exchange, ExchangeError
from fixspec.binary.boe import BOE
from tests.gateway.boe.conftest import BOE_CONFIG, PASSWORD, SELL, encode_login, summarize
from tests.gateway.conftest import (
    build_port_config,
    get_notes_text,
    kill_exchange,
    wait_until_disconnected,
    write_config,
)
from tests.support.raw_client import SERIES


def test_refused_login_has_a_status_and_is_closed(exchange, connect_boe):
    connect_boe(exchange, "BFIRM")
    slow = connect_boe(exchange, "BSLOW")
    slow.send_order("A", Capacity="F")
    slow.socket.close()
    exchange.fault("BQUOTE", "refuse_logon")
    wait_until_disconnected(exchange, "BSLOW")
    for status, login in [
        ("B", encode_login("BFIRM")),
        ("D", encode_login("BQUOTE")),
        ("I", encode_login("BKEEP", ReplayInstruction="F")),
        ("M", encode_login("BKEEP", SequenceNumber=1)),
        ("N", encode_login("BKEEP", Password="wrong")),
        ("Q", encode_login("BKEEP", 1)),
        ("R", encode_login("BSLOW")),
        ("S", encode_login("NONE")),
        ("X", encode_login("BKEEP", ReplayInstruction="D")),
    ]:
        (client := connect_boe(exchange)).write(login)
        (response,) = client.read_until(None)
        assert (response["LoginResponseStatus"], len(response.entries)) == (status, status in "QR")
        assert response["LoginResponseText"].endswith("]")
    assert "ReplayInstruction D" in exchange.port("BKEEP")["logon_failure"]
    assert not any(secret in line["raw"] for line in exchange.messages() for secret in (PASSWORD, "wrong\0"))


def test_protocol_violation_ends_only_its_own_connection_with_the_cause(exchange, connect_boe):
    bystander, order = (client := connect_boe(exchange, "BFIRM")), client.encode_order("A")
    for cause, data in {
        "StartOfMessage": b"8=FIX.4.2\x01",
        "MessageLength": order[:2] + b"\x20\0" + order[4:],
        "MessageType 0x09C5": BOE.encode("OrderAcknowledgement"),
        "complex orders": order[:4] + b"\xd6\x07" + order[6:],
        "QuoteCnt 2": BOE.encode("QuoteUpdate", {"QuoteCnt": 2}, [{}]),
        "MatchingUnit": client.encode_order("A", MatchingUnit=1),
        "SequenceNumber 1 is not above": client.encode_order("A", SequenceNumber=1),
        "not 0 in ClientHeartbeat": BOE.encode("ClientHeartbeat", {"SequenceNumber": 9}),
        "second LoginRequest": encode_login("BKEEP"),
    }.items():
        (client := connect_boe(exchange, "BKEEP")).write(BOE.encode("CancelOrder", {"OrigClOrdID": "X"}) + data)
        reject, logout = client.read_until(None)
        assert (reject.name, logout["LogoutReason"]) == ("CancelRejected", "!")
        assert cause in logout["LogoutReasonText"]
    (client := connect_boe(exchange)).write(order)
    assert summarize(client.read_until(None), "LogoutReason") == ["LogoutResponse !"]
    assert summarize(bystander.send_order("A")) == ["OrderAcknowledgement"]


def test_silent_client_gets_heartbeats_and_then_a_logout(exchange, connect_boe):
    client = connect_boe(exchange, "BFIRM")
    client.sends_heartbeats = False
    *heartbeats, logout = client.read_until(None)
    assert set(summarize(heartbeats)) == {"ServerHeartbeat"} and len(heartbeats) <= 5
    assert (logout["LogoutReason"], logout["LogoutReasonText"][:23]) == ("!", "no message or heartbeat")


def test_request_that_comes_with_the_login_is_rejected_and_counted(exchange, connect_boe):
    client = connect_boe(exchange)
    client.write(encode_login("BFIRM") + client.encode_order("A", SequenceNumber=7) + BOE.encode("LogoutRequest"))
    assert summarize(client.read_until(None), "OrderRejectReason", "LogoutReason") == [
        "LoginResponse",
        "OrderRejected y",
        "ReplayComplete",
        "LogoutResponse U",
    ]
    assert connect_boe(exchange, "BFIRM").login_response["ClientSequence"] == 7


def test_long_replay_has_every_number_once_with_the_cancels_on_disconnect(exchange, connect_boe):
    client, order_count = connect_boe(exchange, "BFIRM"), 700
    client.write(b"".join(client.encode_order(str(number)) for number in range(order_count)))
    acks = client.drain()
    client.socket.close()
    replayed = connect_boe(exchange).log_in("BFIRM", 50)
    assert [message["SequenceNumber"] for message in replayed] == [*range(51, 2 * order_count + 1)]
    assert [message.values for message in replayed[:650]] == [message.values for message in acks[50:]]
    assert set(summarize(replayed[650:], "CancelSubReason")) == {"OrderCancelled J"}


def test_mass_cancel_ack_and_logout_follow_the_queued_reports(exchange, connect_boe):
    client, order_count = connect_boe(exchange, "BFIRM"), 700
    orders = b"".join(client.encode_order(str(number)) for number in range(order_count))
    mass_cancel = BOE.encode("MassCancelOrder", {"MassCancelID": "M", "MassCancelInst": "AB"})
    client.write(orders + mass_cancel + BOE.encode("LogoutRequest"))
    *reports, ack, logout = client.read_until(None)
    assert [report["SequenceNumber"] for report in reports] == [*range(1, 2 * order_count + 1)]
    assert (ack["CancelledOrderCount"], logout["LogoutReason"]) == (order_count, "U")


def test_kill_loses_no_message_number_or_held_request(start, connect_boe):
    exchange = start(BOE_CONFIG, data=True)
    keeper, maker = connect_boe(exchange, "BKEEP"), connect_boe(exchange, "BQUOTE")
    exchange.fault("BKEEP", "hold")
    received = keeper.send_order("A") + keeper.send("CancelOrder", OrigClOrdID="A")
    maker.send_quotes((SELL, 5, "1.20"))
    exchange.house_order("sell", SERIES, 4, "1.00")
    received += keeper.drain()
    kill_exchange(exchange)

    exchange = start(BOE_CONFIG, data=True)
    keeper = connect_boe(exchange)
    assert [message.values for message in keeper.log_in("BKEEP")] == [message.values for message in received]
    assert keeper.login_response["ClientSequence"] == 5 and exchange.book(SERIES)["offers"] == []
    exchange.clear_faults("BKEEP")
    assert summarize(keeper.drain(), "SequenceNumber") == ["OrderCancelled 3"]


def test_end_of_day_logs_out_and_the_next_login_restates_carried_orders(exchange, connect_boe):
    client = connect_boe(exchange, "BKEEP")
    client.send_order("A", TimeInForce="1", Account="ACCT", CMTANumber=7)
    exchange.request("POST", "/end-of-day", {"reset_sequence_numbers": True})
    assert summarize(client.read_until(None), "LogoutReason") == ["LogoutResponse E"]
    client = connect_boe(exchange)
    assert client.log_in("BKEEP") == []
    names = ("SequenceNumber", "ClOrdID", "Account", "CMTANumber", "TimeInForce", "StrikePrice", "LeavesQty")
    assert summarize(client.drain(), *names) == ["CarriedRestatement 1 A ACCT 7 1 50.0000 10"]


def test_fix_logon_to_a_boe_port_says_so(exchange, connect):
    assert "speaks BOE" in connect(exchange, "BFIRM", logon=False).logon()[58]
    assert "speaks BOE" in get_notes_text(exchange)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('session_id = "2"', "needs session_id and session_sub_id"),
        ('session_id = "1"\nsession_sub_id = "BFIR"', "session 1 BFIR"),
        ('session_id = "2"\nsession_sub_id = "1"\npassword = "elevenchars"', "at most 10"),
        ('session_id = "2"\nsession_sub_id = "1"\nfix = "4.4"', "fix is not for"),
    ],
)
def test_invalid_settings_name_their_cause(tmp_path, settings, cause):
    config = write_config(tmp_path, extra=BOE_CONFIG + build_port_config("BAD", f'protocol = "boe"\n{settings}'))
    with pytest.raises(ExchangeError, match=cause):
        Exchange.start(config)
