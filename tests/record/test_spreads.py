"""Recording and replaying spreads, crosses and auctions in each dialect."""

import pytest

from bulkport import Exchange, Leg
from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from tests.check.logs import encode_log
from tests.gateway.conftest import build_port_config, write_config
from tests.record.conftest import list_fix_frames, record_from_history, record_from_log, run_bulkport
from tests.record.test_history import uses_demo_exchange
from tests.scenario.conftest import execute_scenario_file

LOW, HIGH = "XYZ351221C00045000", "XYZ351221C00050000"
SPREAD = [Leg(HIGH, "sell"), Leg(LOW, "buy")]
PORTS = {"OWN": "", "CBOE": 'dialect = "cboe"', "STD": 'dialect = "standard"\nfix = "4.4"'}


@pytest.fixture(scope="module")
def config_path(tmp_path_factory):
    ports = "".join(
        build_port_config(name, f'{keys}\ncapacity = "F"\nauction_notices = true') for name, keys in PORTS.items()
    )
    return write_config(tmp_path_factory.mktemp("record"), extra=ports)


@pytest.fixture(scope="module")
def running_exchange(config_path):
    with Exchange.start(config_path) as exchange:
        yield exchange


@pytest.fixture
def exchange(running_exchange):
    running_exchange.reset(frozen=True)
    return running_exchange


def trade_all_order_types(exchange, name):
    client = exchange.client(name)
    client.ask_strategy(SPREAD)
    symbol = client.expect("SecurityDefinition")["Symbol"]
    order = client.replace(client.spread("buy", symbol, 10, "1.00", RoutingInst="BL"), size=8)
    client.expect(ExecType="Replaced")
    exchange.house_order("sell", exchange.strategies()[0]["strategy"] if name != "CBOE" else SPREAD, 3, "1.00")
    client.expect(ClOrdID=client.cancel(order), ExecType="Cancelled", CumQty=3)
    client.buy(HIGH, 5, "0.90")
    exchange.bust(exchange.fill(client.expect(ExecType="New", OrderQty=5)["OrderID"], 2))
    for instrument in (HIGH, SPREAD):
        exchange.house_cross("buy", instrument, 100, "1.20")
        client.expect(ClOrdID=client.respond(client.expect("IOI"), "1.19", 10), ExecType="New")
        exchange.respond(exchange.auctions()[0]["id"], "1.18", 95)
        exchange.advance_clock(0.1)
        client.drain()
        if name != "STD":
            agency, *_ = client.cross("sell", instrument, 100, "1.20", contras=[{"AllocQty": 60}, {"AllocQty": 40}])
            exchange.respond(client.expect(ClOrdID=agency, ExecType="New")["AuctionID"], "1.21", 50)
            exchange.advance_clock(0.1)
            client.expect(ClOrdID=agency, LastPx="1.21")
            client.drain()


@pytest.mark.parametrize("name", PORTS)
def test_spreads_crosses_and_auction_responses_are_recorded(exchange, config_path, assert_replay_passes, name):
    trade_all_order_types(exchange, name)
    recorded = run_bulkport("record", "--api", exchange.url, "--config", config_path)
    assert (recorded.returncode, recorded.stderr) == (0, "")
    assert "MultiLegReportingType: Leg" in assert_replay_passes(recorded.stdout)


@pytest.mark.parametrize("name", PORTS)
def test_unlogged_contra_spread_gets_synthetic_fill(exchange, assert_replay_passes, name):
    client = exchange.client(name)
    exchange.house_order("buy", HIGH, 1, "1.50")
    exchange.house_order("sell", SPREAD, 3, "1.00")
    client.spread("buy", SPREAD, 10, "1.00", RoutingInst="BL")
    client.expect(MultiLegReportingType="Package", CumQty=3)
    exchange.house_order("sell", SPREAD, 7, "1.00")
    client.expect(MultiLegReportingType="Package", CumQty=10)
    client.drain()
    text = record_from_log(list_fix_frames(exchange)).replace("open: yes\n", "")
    assert "exchange fills spread1 with 7 @ 1.00" in assert_replay_passes(text)


def test_recordings_of_complex_and_cross_scenarios_pass(exchange, assert_replay_passes):
    paths = [path for path in sorted(RULE_BOOK_DIRECTORY.rglob("C*.yaml")) if path.name.startswith(("CPX", "CROSS"))]
    paths = list(filter(uses_demo_exchange, paths))
    assert len(paths) > 25
    for path in paths:
        assert execute_scenario_file(path, exchange)[0].verdict == "passed", path
        assert_replay_passes(record_from_history(exchange))


@pytest.mark.parametrize("trade_index", [1, 2])
@pytest.mark.parametrize("port", PORTS)
def test_recording_busts_the_same_leg(exchange, assert_replay_passes, port, trade_index):
    client = exchange.client(port)
    order_id = client.expect(ClOrdID=client.spread("buy", SPREAD, 10, "1.10"), ExecType="New")["OrderID"]
    for size in (3, 4):
        exchange.fill(order_id, size)
    exchange.bust(exchange.trades()[trade_index]["id"])
    client.drain()
    text = assert_replay_passes(record_from_history(exchange))
    assert "{leg: XYZ" in text and (", back: 1}" in text) == (trade_index > 1)


@pytest.mark.parametrize("name", ["OWN", "CBOE"])
def test_client_without_a_port_gets_one_in_its_dialect(exchange, tmp_path, name):
    client = exchange.client(name)
    exchange.fill(client.expect(ClOrdID=client.buy(HIGH, 5, "0.90"), ExecType="New")["OrderID"], 2)
    client.drain()
    (path := tmp_path / "fix.log").write_bytes(encode_log(message.frame for _, message in client.transcript))
    recorded = run_bulkport("record", path)
    assert (recorded.returncode, recorded.stderr) == (0, "")
    assert f"overrides: {{ports: {{{name}: " in recorded.stdout


@pytest.mark.parametrize("legs", [SPREAD, [Leg(HIGH, "buy"), Leg(LOW, "sell")]], ids=["debit", "credit"])
def test_unlogged_fill_of_a_spread_plays_in_either_orientation(exchange, assert_replay_passes, legs):
    client = exchange.client("OWN")
    cl_ord_id = client.spread("buy", legs, 10, "0.40" if legs is SPREAD else "-0.40")
    exchange.fill(client.expect(ClOrdID=cl_ord_id, ExecType="New")["OrderID"], 7)
    client.drain()
    text = record_from_log([message.frame for _, message in client.transcript])
    assert "exchange fills spread1 with 7" in assert_replay_passes(text)
