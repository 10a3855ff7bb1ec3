"""`send`, `bench`, `run` and `record` on a BOE port."""

import json

import pytest

from bulkport import Quote
from tests.boe_tools.conftest import PUT, SERIES, run_bulkport
from tests.boe_tools.variants import build_variant

SCENARIO = """
parties:
  customer: {comp_id: CUST, protocol: boe}
  maker: {comp_id: ALPHBULK, protocol: boe}
  firm: FIRM
steps:
  - maker quotes: {entries: [5 @ 1.00 / 6 @ 1.20 as call, 7 @ 2.00 / - in XYZ351221P00050000 as put]}
  - maker expects MassQuoteAck: {QuoteAckStatus: 0}
  - customer buys 10 @ 1.10 as order and is accepted
  - firm sells 4 @ 1.10 as sale and is accepted
  - firm expects Filled 4 @ 1.10 for sale
  - customer expects PartiallyFilled 4 @ 1.10 for order: {CumQty: 4, ContraTrader: FIRM}
  - exchange injects hold on customer
  - customer cancels order as cancel
  - exchange fills order
  - exchange clears the faults of customer
  - customer expects Filled 6 @ 1.10 for order
  - customer expects OrderCancelReject for cancel
  - exchange fills put with 3
  - maker expects PartiallyFilled 3 @ 2.00 for put
  - maker has 4 open for put
  - customer buys 1 @ 0.90 as resting and is accepted
  - exchange injects disconnect on customer: {match: {ExecType: TradeCancel}}
  - exchange busts the last trade of order
  - customer expects disconnect
  - customer logs on
  - customer expects Busted
  - customer expects Cancelled for resting
  - customer has position 4
"""


def send(exchange, *arguments):
    return run_bulkport("send", "--protocol=boe", "--api", exchange.url, "--wait=0", *arguments)


def test_send_takes_boe_and_fix_names(exchange):
    quotes = [f"QuoteSymbol={SERIES}", "Side=Buy", "Price=1.00", "OrderQty=5", f"QuoteSymbol={PUT}", "Side=2"]
    result = send(exchange, "--comp-id=ALPHBULK", "QuoteUpdate", *quotes, "Price=2.005", "OrderQty=1")
    assert result.returncode == 0, result
    assert "QuoteResult=New" in result.stdout and "QuoteResult=InvalidPrice" in result.stdout
    result = send(exchange, "--comp-id=CUST", "NewOrderSingle", f"Symbol={SERIES}", "Side=Buy", "OrderQty=5", "Price=1")
    assert [line.split()[:2] for line in result.stdout.splitlines()] == [
        ["->", "NewOrder"],
        ["<-", "OrderAcknowledgement"],
    ]
    result = send(exchange, "--comp-id=CUST", "CancelOrder", "OrigClOrdID=A", "SequenceNumber=1")
    assert (result.returncode, "LogoutReason=ProtocolViolation" in result.stdout) == (1, True), result
    result = send(exchange, "--comp-id=FIRM", "CancelOrder")
    assert (result.returncode, "FIRM is a FIX port" in result.stderr) == (2, True), result


@pytest.mark.parametrize(("flow", "has_trades"), [("orders", True), ("quotes", False)])
def test_bench_gets_every_response_and_leaves_no_order(exchange, flow, has_trades):
    flags = ["--api", exchange.url, "--flow", flow, "--messages=300", "--series=30", "--json"]
    result = run_bulkport("bench", "--protocol=boe", *flags)
    metrics = json.loads(result.stdout)
    assert (result.returncode, metrics["messages"], metrics["problems"]) == (0, 300, [])
    assert (exchange.orders(), bool(exchange.trades())) == ([], has_trades)


def test_bench_reports_a_rejected_quote(exchange):
    flags = ["--api", exchange.url, "--flow=quotes", "--messages=4", "--series=2", "--tick-size=0.0505"]
    result = run_bulkport("bench", "--protocol=boe", *flags)
    assert (result.returncode, "a request was refused: QuoteUpdateAck" in result.stdout) == (1, True), result


def test_scenario_passes_fails_or_is_skipped_with_played_parties(tmp_path):
    (tmp_path / "right.yaml").write_text(SCENARIO)
    (tmp_path / "wrong.yaml").write_text(SCENARIO.replace("CumQty: 4", "CumQty: 5"))
    (tmp_path / "fix.yaml").write_text(SCENARIO + "  - exchange repeats the last report of order\n")
    run_bulkport("run", tmp_path, "--report", tmp_path / "report")
    results = {item["id"]: item for item in json.loads((tmp_path / "report/report.json").read_text())["results"]}
    verdicts = {name.removesuffix(".yaml").rpartition("/")[2]: result["verdict"] for name, result in results.items()}
    assert verdicts == {"right": "passed", "wrong": "failed", "fix": "skipped"}, results
    details = {result["verdict"]: result for result in results.values()}
    assert "a BOE port has no PossResend" in details["skipped"]["detail"]
    assert [item["text"].split()[0] for item in details["failed"]["evidence"] if item["decisive"]] == ["OrderExecution"]


def test_scenario_with_external_parties(tmp_path):
    for name in ("first", "second"):
        (tmp_path / f"{name}.yaml").write_text(SCENARIO)
    flags = ["--external=customer", "--external=maker", "--fix-port=0", "--driver", build_variant(tmp_path / "client")]
    result = run_bulkport("run", tmp_path / "first.yaml", tmp_path / "second.yaml", *flags)
    assert (result.returncode, "2 passed" in result.stdout) == (0, True), result.stdout


def test_recording_of_boe_ports_replays(exchange, tmp_path):
    client, maker = exchange.client("CUST"), exchange.client("ALPHBULK")
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("1.00", 5), ("1.20", 6))))
    cl_ord_id = client.buy(SERIES, 10, "1.10")
    exchange.fill(client.expect(ExecType="New")["OrderID"], 2)
    cl_ord_id = client.replace(cl_ord_id, price="1.20")
    client.expect(ExecType="PartiallyFilled", LastQty=6)
    client.expect(ClOrdID=client.cancel(cl_ord_id), ExecType="Cancelled")
    client.expect("OrderCancelReject", ClOrdID=client.cancel(cl_ord_id))
    result = run_bulkport("record", "--api", exchange.url)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout  # a replay that fails is reported there
    for text in ("protocol: boe", "expects PartiallyFilled 6 @ 1.20", "expects Cancelled", "expects OrderCancelReject"):
        assert text in result.stdout
