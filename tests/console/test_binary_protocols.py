"""BOE ports and the PITCH feed in the console."""

from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_button, get_panel, get_rows, get_rows_with_cell
from tests.gateway.conftest import build_port_config
from tests.gateway.feed.conftest import SERIES, build_feed_config

BOE_SETTINGS = 'protocol = "boe"\nsession_id = "0001"\nsession_sub_id = "0002"\npassword = "secret1"'


def test_boe_port_has_its_session_its_faults_and_decoded_messages(start, open_console):
    exchange = start(build_port_config("BINARY", BOE_SETTINGS))
    page = open_console(exchange, "/ports/BINARY")
    client = exchange.client("BINARY", password="secret1")
    expect(get_rows_with_cell(get_panel(page, "Ports"), "BINARY")).to_contain_text("logical, BOE")
    expect(get_panel(page, "Port BINARY")).to_contain_text("session 0001, sub ID 0002")
    faults = get_panel(page, "Faults on BINARY")
    expect(get_button(faults, "Bad checksum")).to_have_count(0)
    fill_field(faults, "Only for", "MessageType=OrderExecution")
    click_button(faults, "Drop")
    expect(get_rows(faults)).to_contain_text("MessageType=OrderExecution")

    client.buy(SERIES, 7, "1.10", ClOrdID="<b>A1")
    page.goto(f"{exchange.url}/#/messages")
    row = get_rows_with_cell(get_panel(page, "Messages"), "NewOrder")
    expect(row).to_contain_text("<b>A1buy7")
    row.get_by_role("link").first.click()
    detail = get_panel(page, "NewOrder #1")
    expect(get_rows_with_cell(detail, "Side")).to_contain_text("1 Buy")
    expect(detail).to_contain_text("b0 e3 cb 00 d1 07")
    expect(detail.get_by_role("link", name="Open in composer", exact=True)).to_have_count(0)
    assert "secret1" not in page.content()


def test_feed_has_its_state_and_its_faults(start, open_console):
    exchange = start(build_feed_config())
    page = open_console(exchange, "/ports")
    feed = get_panel(page, "PITCH feed")
    expect(feed).to_contain_text(exchange.get_feed_status()["address"])
    feed.get_by_role("link", name="Feed faults", exact=True).click()
    faults = get_panel(page, "Faults on the feed")
    faults.get_by_role("combobox", name="Channel", exact=True).select_option("spin")
    click_button(faults, "Delay")
    expect(get_rows(faults)).to_contain_text("Delay 2000 ms on spin")
    expect(feed).to_contain_text("delay")
    click_button(faults, "Clear")
    expect(faults).to_contain_text("No fault is set.")
    exchange.house_order("buy", SERIES, 1, "1.00")
    expect(feed).to_contain_text(f"Last sequence{exchange.get_feed_status()['last_sequence']}")
