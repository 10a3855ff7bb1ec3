from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_panel, get_rows

INSTRUMENTS = '[[instruments]]\nsymbol = "BTC/USD"\ntype = "crypto"\n'


def test_instrument_is_listed_and_trades_fractional_size(start, open_console):
    exchange = start(INSTRUMENTS)
    exchange.client("FIRM").sell("BTC/USD", "0.015", "97000.00000001", Side="SellShort")
    page = open_console(exchange, "/market/XYZ351221C00050000")
    get_panel(page, "Instruments").get_by_role("link", name="BTC/USD", exact=True).click()
    expect(get_rows(get_panel(page, "BTC/USD"))).to_contain_text(["0.015"])
    expect(get_panel(page, "BTC/USD")).to_contain_text("short sale")
    expect(page.get_by_role("button", name="Set away market", exact=True)).to_have_count(0)
    fill_field(page, "Size", "0.00000001")
    click_button(page, "Buy")
    expect(get_rows(get_panel(page, "Trades"))).to_contain_text(["0.00000001"])
    assert [(trade["size"], trade["price"]) for trade in exchange.trades()] == [("0.00000001", "97000.00000001")]
