import csv

from playwright.sync_api import expect

from bulkport import Quote
from tests.console.locators import click_button, get_panel, get_rows, get_rows_with_cell
from tests.console.test_workbench import FIND_OVERFLOWS_SCRIPT
from tests.support.raw_client import SERIES


def test_view_shows_where_the_money_went(start, open_console):
    exchange = start(arguments=["--market"])
    exchange.freeze_clock()
    page = open_console(exchange)
    expect(get_panel(page, "Ports")).to_be_visible()
    page.keyboard.press("p")
    expect(get_panel(page, "Accounts")).to_contain_text("No client has traded yet")

    exchange.set_away(SERIES, "0.90", "1.30")
    maker, firm = exchange.client("ALPHBULK"), exchange.client("FIRM")
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("1.00", 20))))
    exchange.set_underlying("XYZ", "45.00")
    exchange.advance_clock(0.25)
    firm.expect(ClOrdID=firm.sell(SERIES, 20, "1.00"), ExecType="Filled")
    exchange.set_away(SERIES, "0.20", "0.40")
    maker.expect("MassQuoteAck", QuoteID=maker.quote(Quote(SERIES, ("0.05", 1))))
    exchange.advance_clock(6)
    expect(get_rows(get_panel(page, "Markouts")).locator("[data-label=Markout]")).to_have_text(
        ["+300.00", "-1,400.00", "-1,400.00", "\N{EN DASH}"]
    )
    expect(get_rows(get_panel(page, "Worst fills"))).to_contain_text(["0.30 at 5 s-1,400.00quote, 250.0 ms"])
    expect(get_panel(page, "Requote latency")).to_contain_text("1 answered, median 250.0 ms")
    expect(get_panel(page, "P&L over time")).to_contain_text("Maximum drawdown 1,400.00")
    assert page.locator("figure path.first").evaluate("(line) => line.getBBox().height") == 100
    for width in (400, 1024):
        page.set_viewport_size({"width": width, "height": 768})
        assert page.evaluate(FIND_OVERFLOWS_SCRIPT) == []

    get_rows_with_cell(get_panel(page, "Accounts"), "FIRM").click()
    expect(get_rows(get_panel(page, "Positions"))).to_contain_text([f"{SERIES}-201.000.30"])
    with page.expect_download() as download:
        click_button(page, "Export trades")
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [row["seller_efid"] for row in rows if row["buyer_efid"] == "ALPH"] == ["FIRM"]
