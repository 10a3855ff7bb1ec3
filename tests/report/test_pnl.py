"""The P&L steps of a scenario, and their section of the report."""

import json

import pytest

from bulkport.report.pnl import format_amount, format_average_price
from tests.cli.test_send import run_bulkport

SETUP = """
start: 2035-01-08T10:00:00-05:00
parties: {mm: ALPHBULK, oms: FIRM44}
ignore: [MassQuoteAck, ExecutionReport]
steps:
  - away becomes 0.90 / 1.30
  - mm quotes 10 @ 1.00 / -
  - clock advances 250 ms
  - oms sells 10 @ 1.00
  - away becomes 0.40 / 0.60
  - clock advances 5 s
"""
PASSING_STEPS = """
  - mm has P&L above -500.01
  - mm has P&L below 0
  - mm has drawdown below 501
  - exchange has totals for mm: {total_pnl: -500, fees: 2.50, fill_count: 1, markout_5s: -500}
  - exchange has a position for mm: {efid: FIRM, position: -10, average_price: 1.00, mark_price: 0.50}
  - exchange has a position for mm in XYZ351221P00050000: {position: 0}
  - oms sends RequestForPositions: {PosReqID: P1, PosReqType: Positions}
  - oms expects RequestForPositionsAck: {TotalNumPosReports: 1}
  - oms expects PositionReport: {ShortQty: 10}
"""
DETAIL_BY_FAILING_STEP = {
    "mm has P&L above -500": "the P&L of ALPH is -500.00 USD",
    "mm has drawdown below 500": "the drawdown of ALPH is 500.00 USD",
    "mm has requote latency below 1 s": "no underlying has moved while ALPH had quotes in it",
    "exchange has totals for mm: {markout_30s: 0}": "the totals of ALPH differ",
    "exchange has a position for mm: {position: 9}": "the position of ALPH in XYZ351221C00050000 differs",
    "mm has P&L above -500: {efid: NOPE}": "there is no EFID NOPE",
}


def test_steps_check_the_exchange_books_and_add_a_report_section(tmp_path):
    (tmp_path / "passes.yaml").write_text(SETUP + PASSING_STEPS)
    for index, step in enumerate(DETAIL_BY_FAILING_STEP):
        (tmp_path / f"fails{index}.yaml").write_text(f"{SETUP}  - {step}\n")
    process = run_bulkport("run", tmp_path, "--report", tmp_path / "out")
    results = {result["id"]: result for result in json.loads((tmp_path / "out/report.json").read_text())["results"]}
    assert results["passes"]["verdict"] == "passed", process.stdout
    assert [(pnl["efid"], pnl["total_pnl"]) for pnl in results["passes"]["pnl"]] == [
        ("ALPH", "-500.00"),
        ("FIRM", "500.00"),
    ]
    for index, detail in enumerate(DETAIL_BY_FAILING_STEP.values()):
        result = results[f"fails{index}"]
        assert result["verdict"] == "failed" and detail in result["detail"]
    assert "250 ms old" in results["fails0"]["detail"]
    page = (tmp_path / "out/report.html").read_text()
    for text in ("P&amp;L of ALPH over time", "Markouts", "Requote latency", "quote, 250.0 ms", "-500.00 USD"):
        assert text in page


def test_kit_writes_the_section_as_a_page(exchange, tmp_path):
    exchange.export_pnl_report(path := tmp_path / "pnl.html")
    assert "No client has traded" in path.read_text()
    firm = exchange.client("FIRM")
    exchange.fill(firm.expect(ClOrdID=firm.buy("XYZ351221C00050000", 1, "1.00"))["OrderID"])
    exchange.export_pnl_report(path)
    assert "P&amp;L of FIRM over time" in path.read_text()


@pytest.mark.parametrize(
    ("amount", "text"), [("0.00", "0.00"), ("-1234.567", "-1,234.57"), ("0.00001234", "+0.000012")]
)
def test_amount_format(amount, text):
    assert format_amount(amount) == text


def test_average_price_format():
    assert list(map(format_average_price, (None, "1.20", "1.768433198381"))) == ["-", "1.20", "1.768433"]
