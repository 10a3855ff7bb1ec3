"""A port with a user's dictionary validates its client against the file, and sends only what the file accepts."""

import pytest

from bulkport import Client, Exchange, ExchangeError
from fixspec.message_types import MsgType
from tests.support.venue_dictionary import (
    CHANGED_FIELDS,
    LAYOUTS,
    list_frames,
    list_violations,
    write_venue_dictionary,
)

CONFIG = """
open = true
dictionary = "venue.xml"

[[members]]
name = "Firm"
efids = ["FIRM"]

[[ports]]
comp_id = "OMS"
efid = "FIRM"
dictionary = "venue.xml"
constant_fields = { ExecutionReport = { VenueCode = "X%s" }, 0 = { 7003 = "silver" }, Header = { Desk = "EQ" } }

[[ports]]
comp_id = "DROP"
type = "drop"
copies = "all"
efid = "FIRM"
fix = "4.4"
dialect = "standard"
"""
PARTIES = [(453, 2), (448, "T=1"), (447, "D"), (452, 12), (448, "C1"), (447, "D"), (452, 3)]
ORDER = {
    "PodID": "P",
    "Symbol": "ACME",
    "Side": "Buy",
    "OrderQty": 10,
    "OrdType": "Limit",
    "Price": "9.50",
    "TimeInForce": "0",
}


@pytest.fixture(scope="module")
def dictionary_path(tmp_path_factory):
    return write_venue_dictionary(tmp_path_factory.mktemp("dictionary"))


@pytest.fixture(scope="module")
def shared_exchange(dictionary_path):
    dictionary_path.with_name("exchange.toml").write_text(CONFIG)
    with Exchange.start(dictionary_path.with_name("exchange.toml")) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


def list_notes(exchange, text):
    return [item["raw"] for item in exchange.messages() if item["type"] is None and text in item["raw"]]


@pytest.mark.parametrize("comp_id", ["OMS", "NEW"])
def test_every_message_in_both_directions_fits_the_dictionary(exchange, dictionary_path, comp_id):
    client = exchange.client(comp_id)
    first = client.buy("ACME", 10, "9.50", PodID="P1")
    client.expect(ExecType="New", PodID="P1")
    exchange.house_order("sell", "ACME", 4, "9.50")
    client.expect(ExecType="1", ExecTransType="0", LastQty=4, PodID="P1")
    second = client.replace(first, 8, PodID="P2")
    client.expect(ExecType="5", OrdStatus="1", PodID="P2")
    client.cancel(second)
    client.expect(ExecType="4", PodID="P2")
    client.cancel("UNKNOWN", PodID="P3")
    client.expect("OrderCancelReject", PodID="P3")
    client.sell("ACME", 0, "9.50")
    client.expect(ExecType="8", OrdRejReason=0)
    exchange.test_request(comp_id, "T")
    client.drain()
    client.send("ResendRequest", BeginSeqNo=1, EndSeqNo=0)
    client.drain()
    client.logout()
    assert {item["type"] for item in exchange.messages() if item["direction"] == "resent"} == {"4", "8", "9"}
    assert list_violations(dictionary_path, list_frames(exchange, "in", "out", "resent")) == []


def test_constant_fields_are_set_by_name_or_code(exchange):
    client = exchange.client("OMS")
    client.buy("ACME", 1, "1")
    client.expect(VenueCode="X%s", Desk="EQ")
    client.drain()
    assert {
        (message[7003], message[7004])
        for direction, message in client.transcript
        if (direction, message.type) == ("received", "0")
    } == {("5", "EQ")}


def test_placeholder_is_reported_once_with_its_key(dictionary_path):
    with Exchange.start(open=True, arguments=[f"--dictionary={dictionary_path}"]) as exchange:
        for client in map(exchange.client, ("ONE", "TWO")):
            client.buy("ACME", 1, "1")
            client.cancel(client.expect(VenueCode="NONE")[11])
            client.expect(ExecType="4")
        (note,) = list_notes(exchange, "VenueCode(7002) in ExecutionReport")
    assert note.endswith("use constant_fields.ExecutionReport.VenueCode")


def test_custom_fields_and_groups_are_echoed_on_the_slow_and_fast_paths(exchange, dictionary_path):
    client, drop = exchange.client("OMS"), exchange.client("DROP")
    for number in range(30):
        client.send(
            "D", [(9303, "P"), (47, "O"), *PARTIES[:-3], (448, number), *PARTIES[-2:]], ClOrdID=f"A{number}", **ORDER
        )
        report = client.expect(ExecType="New", Colour="P", Capacity="O")
        assert report.all(448) == ["T=1", str(number)]
    # Tag 9303 is not RoutingInst in this dictionary, so P does not make an order Post Only.
    client.send("D", [(9303, "P")], ClOrdID="S", **ORDER | {"Side": "Sell"})
    client.expect(ClOrdID="S", ExecType="2")
    assert all(0 < tag < 5000 for report in drop.drain() for tag, _ in report.pairs)
    assert list_violations(dictionary_path, [message.frame for _, message in client.transcript]) == []


@pytest.mark.parametrize(
    ("msg_type", "changes", "ref_tag", "reason"),
    [
        ("D", {"PodID": None}, "7001", "1"),
        ("D", {"Side": "5"}, "54", "5"),
        ("D", {"Account": "A"}, "1", "5"),  # the dictionary has no code for an unexpected tag
        ("H", {}, None, "11"),
        ("K", dict.fromkeys([*ORDER, "ClOrdID"]) | {"ListID": "L"}, None, "11"),  # it has no BusinessMessageReject
    ],
)
def test_request_that_the_dictionary_or_the_exchange_lacks_gets_a_reject(
    exchange, dictionary_path, msg_type, changes, ref_tag, reason
):
    client = exchange.client("OMS")
    client.send(msg_type, **{"ClOrdID": "A"} | ORDER | changes)
    reject = client.expect("Reject")
    assert (reject.get(371), reject[373]) == (ref_tag, reason)
    assert list_violations(dictionary_path, [reject.frame]) == []


def test_report_that_the_dictionary_cannot_express_is_withheld(exchange):
    client = exchange.client("OMS")
    client.buy("ACME", 10, "9.50")
    exchange.fill(client.expect()[37], 4)
    client.expect(LastQty=4)
    exchange.bust(exchange.trades()[0]["id"])
    client.expect_nothing()
    assert len(list_notes(exchange, "Withheld a message, as venue.xml cannot express a report with ExecType")) == 1


def test_refused_logon_gets_a_logout_that_fits_the_dictionary(exchange, dictionary_path):
    with pytest.raises(ExchangeError, match="with no Text"):
        Client(exchange.host, exchange.fix_port, "NEW", fix="4.4", dialect="standard").logon()
    assert list_notes(exchange, "Logon has no Desk(7004)")
    assert list_violations(dictionary_path, list_frames(exchange, "out")) == []
    with pytest.raises(ExchangeError):
        Client(exchange.host, exchange.fix_port, "OLD").logon()
    assert list_notes(exchange, "wrong version FIX.4.2; venue.xml is for FIX.4.4")


def test_cancel_needs_no_cl_ord_id_and_a_required_group_is_filled(tmp_path):
    layouts = LAYOUTS.replace("Symbol! ClOrdID!", "Symbol!").replace(
        "OrdRejReason <Parties>", "NoPartyIDs!( PartyID PartyRole! )"
    )
    path = write_venue_dictionary(tmp_path, layouts, CHANGED_FIELDS + "37 OrderID INT\n31 LastPx INT")
    with Exchange.start(open=True, arguments=[f"--dictionary={path}"]) as exchange:
        client = exchange.client("OMS")
        client.cancel(cl_ord_id := client.buy("ACME", 10, "9.50"))
        client.expect(ExecType="4", ClOrdID=cl_ord_id, NoPartyIDs=1)
        client.buy("ACME", 10, "9")
        exchange.house_order("sell", "ACME", 10, "9")
        assert client.expect(ExecType="2")[31] == "9"
        client.cancel("UNKNOWN")
        client.expect("OrderCancelReject", OrderID=0)
        assert list_violations(path, list_frames(exchange, "in", "out")) == []


def test_port_and_echoed_fields_survive_a_kill(tmp_path, dictionary_path):
    options = {"open": True, "data": tmp_path / "data"}
    with Exchange.start(**options, arguments=[f"--dictionary={dictionary_path}"]) as exchange:
        client = exchange.client("OMS")
        client.send(MsgType.NEW_ORDER_SINGLE, PARTIES, ClOrdID="A", **ORDER)
        order_id = client.expect()[37]
        exchange._server.process.kill()
    with pytest.raises(ExchangeError, match="give it again with --open --dictionary"):
        Exchange.start(**options)
    with Exchange.start(**options, arguments=[f"--dictionary={dictionary_path}"]) as exchange:
        exchange.fill(order_id, 10)
        assert exchange.client("OMS").expect(ExecType="2", PodID="P").all(448) == ["T=1", "C1"]
        assert list_violations(dictionary_path, list_frames(exchange, "out", "held")) == []


def test_cancel_is_refused_with_a_reject_if_the_dictionary_has_no_other_message_for_it(tmp_path):
    layouts = LAYOUTS.partition("OrderCancelReject 9")[0].replace("Reject 3:", "Reject 3: NextExpectedMsgSeqNum!")
    path = write_venue_dictionary(tmp_path, layouts)
    with Exchange.start(open=True, arguments=[f"--dictionary={path}"]) as exchange:
        client = exchange.client("OMS")
        client.cancel("UNKNOWN")
        reject = client.expect("Reject", RefSeqNum=2, NextExpectedMsgSeqNum=3, rule="ORD-9")
    assert list_violations(path, [reject.frame]) == []
