"""Faults that change the timing, framing or fields of an outbound message."""

import pytest

from bulkport import ExchangeError
from fixspec import codec
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS
from gateway.transport.frame_edits import reverse_body_fields
from tests.support.raw_client import build_order_body, select_fields

ONE_HOUR_MS = 3_600_000
WITHHOLDING_FAULTS = [("delay", {"ms": ONE_HOUR_MS}), ("coalesce", {}), ("reorder", {}), ("split", {"ms": ONE_HOUR_MS})]


def list_notes(exchange):
    return [item["raw"] for item in exchange.messages("FIRM", direction="note")]


def list_body_tags(message):
    return [tag for tag, _ in message.pairs if tag not in HEADER_TAGS and tag != 10]


def send_withheld_order(exchange, raw_client):
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    exchange.wait_until(lambda: [fault["holding"] for fault in exchange.port("FIRM")["faults"]] == [1])


@pytest.mark.parametrize("times", [1, "until cleared"])
@pytest.mark.parametrize(("kind", "options"), WITHHOLDING_FAULTS)
def test_clearing_a_fault_releases_its_report_at_once(exchange, connect, kind, options, times):
    raw_client = connect(exchange)
    fault_id = exchange.fault("FIRM", kind, times=times, **options)
    send_withheld_order(exchange, raw_client)
    assert f"Fault {fault_id} released 35=8 #2" not in list_notes(exchange)
    exchange.clear_faults("FIRM")
    assert select_fields([raw_client.read()], 11, 34) == [("A", "2")]
    assert f"Fault {fault_id} released 35=8 #2" in list_notes(exchange)
    assert exchange.port("FIRM")["faults"] == []


@pytest.mark.parametrize(("kind", "options"), WITHHOLDING_FAULTS)
def test_report_withheld_at_disconnect_is_noted_as_not_sent(exchange, connect, kind, options):
    raw_client = connect(exchange)
    exchange.fault("FIRM", kind, **options)
    send_withheld_order(exchange, raw_client)
    raw_client.close()
    exchange.wait_until(lambda: "Not sent, as the connection closed first: 35=8 #2" in list_notes(exchange))
    assert exchange.port("FIRM")["faults"] == []


def test_split_withholds_all_but_the_first_fragment(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "split", ms=ONE_HOUR_MS)
    send_withheld_order(exchange, raw_client)
    assert raw_client.socket.recv(4096) == b"8=FI"


def test_split_frames_arrive_whole_and_in_order(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "split", ms=1, times=2)
    for cl_ord_id in "ABC":
        raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body(cl_ord_id))
    assert select_fields(raw_client.drain_messages(), 11) == [("A",), ("B",), ("C",)]


def test_coalesce_sends_reports_in_one_write_with_the_next_other_message(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "coalesce", times="until cleared")
    send_withheld_order(exchange, raw_client)
    raw_client.send(MsgType.NEW_ORDER_SINGLE, build_order_body("B"))
    raw_client.send(MsgType.TEST_REQUEST, "112=X|")
    assert raw_client.socket.recv(65536).count(b"8=FIX.4.2\x01") == 3


def test_rewrite_sets_removes_and_adds_fields_and_a_resend_has_the_original(exchange, connect):
    raw_client = connect(exchange)
    fields = {"Side": "Sell", "Price": None, "PossResend": "Y", "20001": "é"}
    exchange.fault("FIRM", "rewrite", times=2, fields=fields, append={"20002": "last"})
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body("A"))
    assert select_fields([report], 54, 44, 97, 20001) == [("2", None, "Y", "é")]
    assert (list_body_tags(report)[0], list_body_tags(report)[-1]) == (20001, 20002)
    assert exchange.port("FIRM")["faults"][0]["rewritten"] == [report.frame]
    resent = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|")
    assert select_fields(resent, 54, 97, 20001) == [("1", None, None)]


def test_rewrite_to_another_msg_type_discards_the_body(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "rewrite", fields={"MsgType": "News", "Headline": "x"})
    (message,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    assert (message.type, message.seq, list_body_tags(message)) == ("B", 2, [148])


def test_insert_precedes_the_matching_message(exchange, connect):
    raw_client = connect(exchange)
    fields = {"MsgType": "SequenceReset", "MsgSeqNum": "1", "PossDupFlag": "Y", "NewSeqNo": "2"}
    exchange.fault("FIRM", "insert", match={"MsgSeqNum": "2"}, fields=fields)
    raw_client.send(MsgType.TEST_REQUEST, "112=X|")
    inserted, heartbeat = raw_client.read(), raw_client.read()
    assert select_fields([inserted, heartbeat], 35, 34, 36, 112) == [("4", "1", "2", None), ("0", "2", None, "X")]
    assert inserted[122] == heartbeat[52]


def test_reverse_fields_reverses_the_body(exchange, connect):
    raw_client = connect(exchange)
    exchange.fault("FIRM", "reverse_fields")
    (report,) = raw_client.send_and_drain(MsgType.NEW_ORDER_SINGLE, build_order_body())
    (original,) = raw_client.send_and_drain(MsgType.RESEND_REQUEST, "7=2|16=2|")
    assert list_body_tags(report) == list_body_tags(original)[::-1]


def test_reversed_body_keeps_groups_and_data_fields_in_order():
    body = [(37, "1"), (382, "2"), (375, "A"), (337, "X"), (375, "B"), (354, "3"), (355, "a\x01b"), (11, "C")]
    frame = reverse_body_fields(codec.encode("FIX.4.4", [(35, "8"), (34, "2"), *body]))
    assert list_body_tags(Message(frame)) == [11, 354, 355, 382, 375, 337, 375, 37]


@pytest.mark.parametrize(
    ("kind", "options", "expected_text"),
    [
        ("rewrite", {}, "needs `fields` or `append`"),
        ("insert", {"fields": {"Text": "x"}}, "needs a MsgType"),
        ("drop", {"fields": {"Text": "x"}}, "only `rewrite` and `insert`"),
        ("rewrite", {"fields": {"CheckSum": "000"}}, "is set automatically"),
        ("rewrite", {"fields": {"MsgType": None}}, "exactly one MsgType"),
        ("rewrite", {"fields": {"MsgType": "Nonsense"}}, "no message of FIX"),
        ("rewrite", {"append": {"Txet": "x"}}, "is not a field of FIX"),
        ("drop", {"match": {"ClOrdID": "Z1 Side=Buy"}}, "contains another field"),
        ("drop", {"match": {"11": "Z1|54=1"}}, "contains another field"),
        ("drop", {"match": {"11": "A", "ClOrdID": "B"}}, "given twice"),
    ],
)
def test_invalid_fault_is_rejected(exchange, kind, options, expected_text):
    with pytest.raises(ExchangeError) as error:
        exchange.fault("FIRM", kind, **options)
    assert (error.value.status, expected_text in str(error.value)) == (422, True), error.value
