"""Faults on a BOE port, and its messages in the history."""

import pytest

from bulkport import ExchangeError
from fixspec.binary.boe import BOE
from tests.gateway.boe.conftest import encode_login, summarize
from tests.support.raw_client import SERIES


def add_fault(exchange, kind, match, **options):
    return exchange.request("POST", "/ports/BKEEP/faults", {"kind": kind, "match": match, **options})["id"]


@pytest.mark.parametrize(
    ("kind", "options", "expected_ids"),
    [
        ("drop", {}, "B"),
        ("lose", {}, "B"),
        ("duplicate", {}, "AAB"),
        ("reorder", {}, "BA"),
        ("split", {"ms": 1}, "AB"),
        ("delay", {"ms": 20}, "AB"),
        ("delay", {"ms": 20, "direction": "in"}, "AB"),
    ],
)
def test_fault_applies_to_the_message_that_it_matches(exchange, connect_boe, kind, options, expected_ids):
    client = connect_boe(exchange, "BKEEP")
    add_fault(exchange, kind, {"clordid": "A", "Side": "Buy", "Price": "1"}, **options)
    client.write(client.encode_order("A") + client.encode_order("B"))
    assert "".join(message["ClOrdID"] for message in client.drain()) == expected_ids


def test_message_that_a_disconnect_lost_comes_by_replay(exchange, connect_boe):
    client = connect_boe(exchange, "BKEEP")
    add_fault(exchange, "disconnect", {"MessageType": "OrderExecution|QuoteExecution"}, times=None)
    client.send_order("A")
    exchange.house_order("sell", SERIES, 4, "1.00")
    assert client.read_until(None) == []
    assert summarize(connect_boe(exchange).log_in("BKEEP", 1), "SequenceNumber") == ["OrderExecution 2"]


def test_order_is_rejected_while_replay_complete_is_delayed(exchange, connect_boe):
    fault_id = add_fault(exchange, "delay", {"MessageType": "ReplayComplete"}, ms=600_000)
    (client := connect_boe(exchange)).write(encode_login("BKEEP"))
    exchange.wait_until(lambda: exchange.port("BKEEP")["faults"][0]["holding"], "ReplayComplete to be delayed")
    client.write(client.encode_order("A"))
    exchange.wait_until(lambda: exchange.port("BKEEP")["next_in"] == 2, "the order")
    exchange.clear_faults("BKEEP", fault_id)
    assert summarize(client.read_until("ReplayComplete") + client.drain(), "OrderRejectReason") == [
        "LoginResponse",
        "OrderRejected y",
    ]


@pytest.mark.parametrize(
    ("kind", "match", "cause"),
    [
        ("bad_checksum", {}, "FIX fields"),
        ("drop", {"ExecType": "F"}, "ExecType is not the name of a BOE field"),
        ("drop", {"MessageType": "NewOrder"}, "no exchange message"),
        ("drop", {"OrderID": "many"}, "OrderID must be an unsigned integer"),
    ],
)
def test_fault_that_could_never_fire_is_refused(exchange, kind, match, cause):
    with pytest.raises(ExchangeError, match=cause):
        add_fault(exchange, kind, match)


def test_history_names_filters_and_explains_boe_messages(exchange, connect_boe):
    client = connect_boe(exchange, "BKEEP")
    add_fault(exchange, "drop", {"MessageType": "OrderModified"})
    client.send_order("A")
    client.send("ModifyOrder", ClOrdID="B", OrigClOrdID="A", OrderQty=5, Price="1.10")
    client.send_order("C", price="1.005")

    def list_types(**filters):
        return [line["type"] for line in exchange.messages("BKEEP", **filters) if line["protocol"] == "boe"]

    assert list_types(chain="B") == ["NewOrder", "OrderAcknowledgement", "ModifyOrder", "OrderModified"]
    assert list_types(search="Price=1.1 OrderQty=5") == ["ModifyOrder", "OrderModified"]
    assert list_types(search="orderrejected") == list_types(search="OrderRejectReason=Admin") == ["OrderRejected"]
    (modified,) = exchange.request("GET", "/messages", type="OrderModified")["items"]
    assert (modified["seq"], modified["delivery"]) == (2, "dropped")
    assert BOE.decode(modified["raw"].encode("latin-1"))["ClOrdID"] == "B"
    (reject,) = exchange.request("GET", "/messages", type="OrderRejected")["items"]
    fields = {field["name"]: field for field in exchange.request("GET", f"/messages/{reject['id']}")["fields"]}
    assert (reject["rules"], fields["OrderRejectReason"]["meaning"], fields["ClOrdID"]["tag"]) == (
        ["ORD-2"],
        "Admin",
        11,
    )
