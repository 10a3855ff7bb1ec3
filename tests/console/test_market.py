from playwright.sync_api import expect

from bulkport import Quote
from tests.console.locators import click_button, consume_expected_errors, fill_field, get_panel, get_rows
from tests.support.raw_client import OTHER_SERIES, SERIES

LADDER_TITLE = "XYZ 2035-12-21 50.00 call"


def test_an_order_sent_over_fix_appears_in_the_chain_and_the_ladder(exchange, open_console):
    page = open_console(exchange, f"/market/{SERIES}")
    expect(get_panel(page, LADDER_TITLE)).to_contain_text("Nothing rests here")
    exchange.set_away(SERIES, "1.00", "1.30")
    exchange.client("FIRM").buy(SERIES, 7, "1.10")
    exchange.client("ALPHBULK").quote(Quote(SERIES, ("0.95", 5), ("1.25", 5)))
    cells = [row.all_inner_texts() for row in _wait_for_ladder_rows(page, 5)]
    assert [(row[0], row[1], row[4], row[5]) for row in cells] == [
        ("offer", "1.30", "10", "Away market"),
        ("offer", "1.25", "5", "ALPH M · ALPHBULK"),
        ("bid", "1.10", "7", "FIRM F"),
        ("bid", "1.00", "10", "Away market"),
        ("bid", "0.95", "5", "ALPH M · ALPHBULK"),
    ]
    expect(page.get_by_title(SERIES, exact=True)).to_have_text("1.10 \N{MULTIPLICATION SIGN} 1.25")


def _wait_for_ladder_rows(page, row_count):
    expect(get_rows(get_panel(page, LADDER_TITLE))).to_have_count(row_count)
    return [row.locator("td") for row in get_rows(get_panel(page, LADDER_TITLE)).all()]


def test_price_slid_order_shows_working_and_display_prices(start, open_console):
    exchange = start(arguments=["--venue=bzx"])
    exchange.set_away(SERIES, offer="1.30")
    exchange.client("FIRM").buy(SERIES, 1, "1.35", RoutingInst="B", DisplayIndicator="S")
    assert _wait_for_ladder_rows(open_console(exchange, f"/market/{SERIES}"), 2)[1].all_inner_texts()[:4] == [
        "bid",
        "1.30",
        "1.29",
        "1.35",
    ]


def test_forms_set_away_market_and_series_state(exchange, open_console, browser_errors):
    page = open_console(exchange, f"/market/{SERIES}")
    fill_field(page, "Away bid", "1.40")
    fill_field(page, "Away offer", "1.30")
    click_button(page, "Set away market")
    expect(page.get_by_role("status")).to_contain_text("the away bid is above the away offer")
    consume_expected_errors(browser_errors, "422")
    fill_field(page, "Away bid", "1.05")
    click_button(page, "Set away market")
    click_button(page, "Halt")
    expect(page.get_by_title(SERIES, exact=True)).to_have_text("halted")
    exchange.wait_until(lambda: exchange.book(SERIES)["away_bid"] == "1.05")
    book = exchange.book(SERIES)
    assert (book["away_bid"], book["away_offer"], book["state"]) == ("1.05", "1.30", "halted")
    assert exchange.book(OTHER_SERIES)["state"] == "open"
    click_button(page, "Open")
    exchange.wait_until(lambda: exchange.book(SERIES)["state"] == "open")


def test_a_house_order_trades_with_a_client_and_the_trade_is_busted(exchange, open_console):
    client, page = exchange.client("CUST"), open_console(exchange, f"/market/{SERIES}")
    client.buy(SERIES, 10, "1.10")
    client.expect(ExecType="New")
    fill_field(page, "Size", "4")
    fill_field(page, "Price", "1.10")
    click_button(page, "Sell")
    client.expect(LastShares=4, LastPx="1.10")
    click_button(get_panel(page, "Trades"), "Bust")
    click_button(page, "Bust trade")
    client.expect(ExecTransType="Cancel")
    expect(get_panel(page, "Trades")).to_contain_text("busted")


def test_long_option_chain_is_paginated_by_strike(start, open_console):
    strikes = list(range(5, 230, 5))
    exchange = start(f'[[classes]]\nroot = "BIG"\nexpirations = [2035-12-21, 2036-01-18]\nstrikes = {strikes}')
    page = open_console(exchange, f"/market/{SERIES}")
    page.get_by_role("combobox", name="Root", exact=True).select_option("BIG")
    chain = get_panel(page, "Option chain")
    for start_index in (0, 20, 40):
        expect(chain.locator("td.strike")).to_have_text(
            [f"{strike}.00" for strike in strikes[start_index : start_index + 20]]
        )
        expect(chain.locator("a.cell")).to_have_count(2 * len(strikes[start_index : start_index + 20]))
        if start_index < 40:
            click_button(chain, "Higher")
    page.get_by_role("combobox", name="Expiry", exact=True).select_option("2036-01-18")
    expect(get_panel(page, "BIG 2036-01-18 5.00 call")).to_be_visible()


def test_input_and_focus_persist_across_refreshes(exchange, open_console):
    page = open_console(exchange, f"/market/{SERIES}")
    fill_field(page, "Price", "1.2")
    exchange.house_order("buy", SERIES, 1, "1.00")
    _wait_for_ladder_rows(page, 1)
    page.keyboard.type("5")
    expect(page.get_by_label("Price", exact=True)).to_have_value("1.25")
