"""A trading day's events through the control API: their effect on clients, and their recovery after a kill."""

import socket

import pytest

from bulkport import Exchange, ExchangeError
from tests.gateway.conftest import build_port_config, kill_exchange
from tests.support.raw_client import OTHER_SERIES, SERIES

NKL_SERIES = "NKL351221C00025000"
ADJUSTED_SERIES = SERIES.replace("XYZ", "XYZ1")
LINKED_CONFIG = """
[[exchanges]]
name = "EDGX"
venue = "edgx"
comp_id = "EXCH"
[[exchanges]]
name = "C2"
venue = "c2"
comp_id = "CTWO"
""" + build_port_config("OTHER", 'exchange = "C2"', efid="BETA")


@pytest.fixture(scope="module")
def shared_exchange():
    with Exchange.start() as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset()
    return shared_exchange


def enter_bid(client, series=SERIES, **fields):
    cl_ord_id = client.buy(series, 5, "1.10", **fields)
    client.expect(ExecType="New", ClOrdID=cl_ord_id)
    return cl_ord_id


def get_positions(exchange):
    return {(item["series"], item["position"], item["average_price"]) for item in exchange.positions("FIRM")}


def test_added_port_survives_a_kill_and_its_password_is_not_stored(start, tmp_path):
    exchange = start(data=True)
    settings = {"fix": "4.4", "password": "opensesame", "replies": [{"kind": "fill", "percent": 40}]}
    assert exchange.add_port("LATE", "FIRM", **settings)["added"]
    exchange.add_port("LATEDROP", "FIRM", type="drop")
    client = exchange.client("LATE", password="opensesame")
    enter_bid(client)
    client.expect(CumQty=2)
    kill_exchange(exchange)
    assert not any(b"opensesame" in path.read_bytes() for path in (tmp_path / "data").iterdir() if path.is_file())

    exchange = start(data=True)
    assert [exchange.port("LATE")[key] for key in ("fix", "open_orders", "next_in")] == ["4.4", 1, 3]
    with pytest.raises(ExchangeError, match=r"password .* is wrong"):
        exchange.client("LATE", password="hashed")
    drop_copy, client = exchange.client("LATEDROP"), exchange.client("LATE", password="opensesame")
    enter_bid(client)
    drop_copy.expect(CumQty=2)


def test_reset_removes_added_ports(exchange):
    for _ in range(2):
        exchange.add_port("LATE", "FIRM")
        exchange.add_port("LATEDROP", "FIRM", type="drop", copies="all")
        drop_copy = exchange.client("LATEDROP")
        drop_copy.expect(ClOrdID=enter_bid(exchange.client("LATE")))
        drop_copy.expect_nothing()
        exchange.reset()
        assert not [port for port in exchange.request("GET", "/ports") if port["comp_id"].startswith("LATE")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"comp_id": "FIRM"}, "comp_id: .* has a port FIRM"),
        ({"efid": "NOBODY"}, "efid: NOBODY is no member's EFID"),
        ({"efid": "HOUSE"}, "efid: HOUSE is no member's EFID"),
        ({"exchange": "PHLX"}, "exchange: there is no exchange PHLX"),
        ({"capacty": "F"}, "did you mean capacity"),
        ({"type": "bulk", "prevent_match": "DF"}, "prevent_match: .*BULK-4"),
        ({"dialect": "cboe", "fix": "4.4"}, "fix: "),
        ({"dictionary": "missing.xml"}, "dictionary: .*missing.xml"),
        ({"replies": [{"kind": "fill", "symbol": "ABC"}]}, "symbol: ABC is neither"),
        ({"type": "drop", "replies": [{"kind": "fill"}]}, "replies: a drop port takes no orders"),
    ],
)
def test_invalid_port_is_rejected_and_not_added(exchange, settings, message):
    with pytest.raises(ExchangeError, match=message):
        exchange.request("POST", "/ports", {"comp_id": "LATE", "efid": "FIRM"} | settings)
    exchange.add_port("LATE", "FIRM")


def test_listing_changes_and_positions_survive_a_kill(start):
    exchange = start(data=True)
    firm = exchange.client("FIRM")
    order_id = exchange.find_order("FIRM", enter_bid(firm))
    trade_ids = [exchange.fill(order_id, size, price) for size, price in ((2, "1.00"), (1, "1.09"))]
    exchange.delist_series(OTHER_SERIES)
    exchange.set_class_state("NKL", "halted")
    assert exchange.adjust_class("XYZ", "XYZ1")[SERIES] == ADJUSTED_SERIES
    kill_exchange(exchange)

    exchange = start(data=True)
    assert get_positions(exchange) == {(ADJUSTED_SERIES, 3, "1.03")}
    assert exchange.series("XYZ") == []
    assert OTHER_SERIES.replace("XYZ", "XYZ1") not in exchange.series("XYZ1")
    assert "XYZ" not in [option_class["root"] for option_class in exchange.request("GET", "/classes")]
    assert exchange.book(NKL_SERIES)["state"] == "halted"
    exchange.bust(trade_ids[0])
    exchange.list_series(SERIES)
    exchange.fill(exchange.find_order("FIRM", enter_bid(exchange.client("FIRM"))))
    assert get_positions(exchange) == {(ADJUSTED_SERIES, 1, "1.09"), (SERIES, 5, "1.10")}
    assert ADJUSTED_SERIES not in exchange.request("GET", "/trades.csv")


def test_status_subscriber_is_told_of_a_class_halt_and_a_delisting(exchange):
    client = exchange.client("FIRM")
    client.send("SecurityStatusRequest", SecurityStatusReqID="S", Symbol=SERIES, SubscriptionRequestType="1")
    statuses = [client.expect("SecurityStatus")[326]]
    for change_state in (lambda: exchange.set_class_state("XYZ", "halted"), lambda: exchange.delist_series(SERIES)):
        change_state()
        statuses.append(client.expect("SecurityStatus")[326])
    assert statuses == ["17", "2", "18"]


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("PUT", "/classes/ABC/state", {"state": "halted"}, 404),
        ("DELETE", "/series/ABC351221C00050000", None, 404),
        ("POST", "/classes/ABC/adjust", {"root": "ABC1"}, 404),
        ("POST", "/classes/XYZ/adjust", {"root": "NKL"}, 409),
        ("POST", "/classes/XYZ/adjust", {"root": "X-1"}, 422),
    ],
)
def test_invalid_event_is_rejected(exchange, method, path, body, status):
    with pytest.raises(ExchangeError) as error:
        exchange.request(method, path, body)
    assert (error.value.status, SERIES in exchange.series("XYZ")) == (status, True)


@pytest.mark.parametrize("is_resetting", [False, True])
def test_end_of_day_logs_out_and_optionally_resets_sequence_numbers(exchange, is_resetting):
    client = exchange.client("FIRM")
    enter_bid(client)
    exchange.end_day(is_resetting)
    client.expect(ExecType="Cancelled", rule="DAY-3")
    client.expect("Logout", rule="DAY-8")
    port = exchange.port("FIRM")
    assert (port["next_in"], port["next_out"]) == ((1, 1) if is_resetting else (3, 5))


def test_failover_survives_a_kill_and_only_the_active_address_listens(start):
    exchange = start(data=True)
    primary_port, client = exchange.fix_port, exchange.client("FIRM")
    enter_bid(client)
    with socket.create_connection((exchange.host, primary_port), 10) as idle_connection:
        client.drain()
        exchange.fail_over()
        assert idle_connection.recv(1) == b""
    client.expect_disconnect()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((exchange.host, primary_port), 10)
    exchange.house_order("sell", SERIES, 5, "1.10")
    client.logon(reset=False)
    client.expect(ExecType="Filled")
    kill_exchange(exchange)

    exchange = start(data=True)
    failover = exchange.request("GET", "/failover")
    assert (failover["active"], failover["ports"]["fix"][1]) == ("secondary", exchange.fix_port)
    exchange.reset()
    assert exchange.fix_port == failover["ports"]["fix"][0]
    exchange.client("FIRM")


def test_events_on_linked_exchanges(start):
    exchange = start(LINKED_CONFIG, data=True)
    exchange.add_port("LATE", "FIRM", exchange="C2")
    late, firm = exchange.client("LATE"), exchange.client("FIRM")
    late.sell(SERIES, 7, "1.10")
    late.expect(ExecType="New")
    enter_bid(firm, RoutingInst="B")
    exchange.set_class_state("XYZ", "halted", exchange="C2")
    assert exchange.book(SERIES)["bids"][0]["price"] == "1.10"
    exchange.delist_series(OTHER_SERIES, exchange="C2")
    exchange.set_away(OTHER_SERIES, "1.00", "1.30")
    exchange.adjust_class("XYZ", "XYZ1")
    for client in (firm, late):
        assert "DAY-7" in client.drain()[-1].rules
    kill_exchange(exchange)

    exchange = start(LINKED_CONFIG, data=True)
    assert exchange.request("GET", f"/series/{ADJUSTED_SERIES}", exchange="C2")["state"] == "halted"
    exchange.set_class_state("XYZ1", "open", exchange="C2")
    late = exchange.client("LATE")
    enter_bid(late, ADJUSTED_SERIES)
    assert exchange.get_nbbo(ADJUSTED_SERIES)["bid_exchanges"] == ["C2"]
    exchange.delist_series(ADJUSTED_SERIES, exchange="C2")
    assert exchange.get_nbbo(ADJUSTED_SERIES)["bid"] is None
    exchange.list_series(ADJUSTED_SERIES)
    late.drain()
    enter_bid(late, ADJUSTED_SERIES)
    assert exchange.get_nbbo(ADJUSTED_SERIES)["bid"] == "1.10"
    exchange.end_day()
    late.expect(ExecType="Cancelled", rule="DAY-3")
    late.expect("Logout", rule="DAY-8")
    assert exchange.request("GET", f"/series/{NKL_SERIES}", exchange="C2")["state"] == "closed"


def test_simulated_market_follows_a_corporate_action(start):
    exchange = start(arguments=["--market"])
    exchange.freeze_clock()
    exchange.set_underlying("XYZ", "60.00")
    old_nbbo = exchange.get_nbbo(SERIES)
    exchange.delist_series(OTHER_SERIES)
    exchange.adjust_class("XYZ", "XYZ1")
    assert exchange.get_underlying("XYZ1")["price"] == "60.00"
    assert exchange.get_nbbo(ADJUSTED_SERIES)["offer"] == old_nbbo["offer"]
    exchange.advance_clock(5)
    exchange.set_underlying("XYZ1", "70.00")
    assert float(exchange.get_nbbo(ADJUSTED_SERIES)["bid"]) > float(old_nbbo["offer"])


def test_corporate_action_cancels_an_order_in_flight(start):
    exchange = start(LINKED_CONFIG)
    exchange.freeze_clock()
    exchange.house_order("sell", SERIES, 5, "1.10", exchange="C2")
    firm = exchange.client("FIRM")
    enter_bid(firm, RoutingInst="R")
    exchange.adjust_class("XYZ", "XYZ1")
    exchange.advance_clock(1)
    assert [report.rules for report in firm.drain()] == [["DAY-7"]]
    assert exchange.trades() == []


def test_added_boe_port_fails_over_and_survives_a_kill(start, exchange):
    settings = {"protocol": "boe", "session_id": "0001", "session_sub_id": "0001", "cancel_on_disconnect": "none"}
    with pytest.raises(ExchangeError, match="--boe-port"):
        exchange.add_port("LATE", "FIRM", **settings)
    arguments = ["--boe-port=0", "--secondary-boe-port=0"]
    exchange = start(data=True, arguments=arguments)
    exchange.add_port("LATE", "FIRM", password="secret", **settings)
    with pytest.raises(ExchangeError, match="session ids"):
        exchange.add_port("LATER", "FIRM", **settings)
    primary_port, client = exchange.boe_port, exchange.client("LATE", password="secret")
    enter_bid(client)
    assert exchange.fail_over()[primary_port] == exchange.boe_port != primary_port
    client.expect_disconnect()
    exchange.house_order("sell", SERIES, 2, "1.10")
    client.logon(reset=False)
    client.expect(LeavesQty=3)
    kill_exchange(exchange)

    exchange = start(data=True, arguments=arguments)
    client = exchange.client("LATE", password="secret")
    exchange.delist_series(SERIES)
    client.expect(ExecType="Cancelled")
