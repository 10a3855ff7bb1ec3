from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_panel, get_rows, get_rows_with_cell
from tests.support.raw_client import select_fields


def test_underlying_is_set_and_an_event_is_scheduled(start, open_console):
    exchange = start(arguments=["--market"])
    exchange.reset(frozen=True)
    page = open_console(exchange, "/controls")
    underlyings, events = get_panel(page, "Underlyings"), get_panel(page, "Market events")
    underlyings.get_by_role("combobox", name="Root", exact=True).select_option("XYZ")
    fill_field(underlyings, "Price", "61.50")
    fill_field(underlyings, "Volatility", "0.45")
    click_button(underlyings, "Set underlying")
    expect(get_rows_with_cell(underlyings, "61.50")).to_contain_text("0.450")
    events.get_by_role("combobox", name="Root", exact=True).select_option("XYZ")
    click_button(events, "Halt")
    expect(get_rows_with_cell(underlyings, "61.50")).to_contain_text("halted")
    exchange.advance_clock(5)
    expect(get_rows_with_cell(underlyings, "55.35")).not_to_contain_text("halted")


def test_inbound_delay_with_a_probability_is_set(exchange, open_console):
    page = open_console(exchange, "/ports/FIRM")
    faults = get_panel(page, "Faults on FIRM")
    faults.get_by_role("combobox", name="Delay direction", exact=True).select_option("inbound")
    fill_field(faults, "Probability", "0.25")
    fill_field(faults, "Seed", "7")
    click_button(faults, "Delay")
    expect(get_rows(faults)).to_contain_text("Delay 2000 ms inbound with probability 0.25")
    assert select_fields(exchange.port("FIRM")["faults"], "direction", "probability", "seed") == [("in", 0.25, 7)]
