from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_panel

SERIES = "NKL351221C00025000"


def test_days_events_are_played_from_the_controls(exchange, open_console):
    page = open_console(exchange, "/controls")
    listings, gateway = get_panel(page, "Classes and series"), get_panel(page, "Gateway")
    click_button(listings, "Halt class")
    exchange.wait_until(lambda: exchange.book(SERIES)["state"] == "halted")
    fill_field(listings, "Series to delist", SERIES)
    click_button(listings, "Delist…")
    click_button(page, "Delist")
    exchange.wait_until(lambda: SERIES not in exchange.series("NKL"))
    fill_field(listings, "New root", "NKL1")
    click_button(listings, "Corporate action…")
    click_button(page, "Adjust")
    exchange.wait_until(lambda: exchange.series("NKL1"))
    fill_field(gateway, "SenderCompID", "LATE")
    fill_field(gateway, "EFID", "FIRM")
    click_button(gateway, "Add port")
    expect(page.get_by_role("status")).to_contain_text("Port LATE is added")
    client = exchange.client("LATE")
    click_button(gateway, "Fail over…")
    click_button(page, "Fail over")
    client.expect_disconnect()
    assert exchange.request("GET", "/failover")["active"] == "secondary"
