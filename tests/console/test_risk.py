import pytest
from playwright.sync_api import expect

from bulkport import Exchange
from tests.console.locators import (
    click_button,
    consume_expected_errors,
    fill_field,
    get_panel,
    get_rows,
    get_rows_with_cell,
)
from tests.gateway.conftest import write_config
from tests.support.raw_client import SERIES

EXTRA_CONFIG = """
[[ports]]
comp_id = "PURGE"
type = "purge"
efid = "FIRM"
dialect = "cboe"

[[risk]]
efid = "FIRM"
counter = "count"
limit = 50
"""


@pytest.fixture(scope="module")
def module_exchange(tmp_path_factory):
    with Exchange.start(
        write_config(tmp_path_factory.mktemp("risk"), extra=EXTRA_CONFIG), venue="edgx-2024"
    ) as exchange:
        yield exchange


@pytest.fixture
def exchange(module_exchange):
    module_exchange.reset(frozen=True)
    return module_exchange


def test_risk_limit_lifecycle_from_add_to_remove(exchange, open_console):
    page, firm = open_console(exchange, "/risk"), exchange.client("FIRM")
    expect(page.get_by_role("button", name="Remove", exact=True)).to_be_disabled()
    for label, value in (("EFIDs", "FIRM"), ("Root", "xyz"), ("Limit", "10"), ("Window, ms", "1000")):
        fill_field(get_panel(page, "Add a limit"), label, value)
    click_button(page, "Add limit")
    limit, lockouts = get_panel(page, "Limit FIRM:XYZ:volume:1000ms"), get_panel(page, "Lockouts")
    row = get_rows_with_cell(get_panel(page, "Risk limits"), "XYZ")
    expect(limit).to_contain_text("0 of 10")
    exchange.fill(firm.expect(ClOrdID=firm.buy(SERIES, 20, "1.00"))["OrderID"], 4)
    expect(row).to_contain_text("4 of 10")
    fill_field(limit, "Count", "9")
    click_button(limit, "Set count")
    expect(row).to_contain_text("9 of 10")
    click_button(limit, "Trip")
    firm.expect(ExecType="Cancelled", rule="RISK-3")
    expect(row.locator(".badge")).to_have_text("tripped")
    expect(get_rows(lockouts).locator("td")).to_have_text(
        ["FIRM", "XYZ", "all", "all", "RISK-3", "FIRM:XYZ:volume:1000ms", "S"]
    )
    click_button(limit, "Reset")
    expect(lockouts).to_contain_text("Nobody is locked out")
    expect(row).to_contain_text("0 of 10")
    click_button(limit, "Remove")
    expect(row).to_have_count(0)
    expect(limit).to_have_count(0)


def test_efid_group_limit_is_added_and_unknown_efid_is_reported(exchange, open_console, browser_errors):
    page = open_console(exchange, "/risk")
    fill_field(page, "Limit", "2.5")
    page.get_by_role("combobox", name="Counts", exact=True).select_option("Notional")
    fill_field(page, "EFIDs", "ALPH, NOPE")
    click_button(page, "Add limit")
    expect(page.locator("#notice .error")).to_contain_text("NOPE")
    fill_field(page, "EFIDs", "ALPH, ALP2")
    click_button(page, "Add limit")
    expect(get_rows(page).filter(has_text="ALP2, ALPH")).to_contain_text("0 of 2.5")
    consume_expected_errors(browser_errors, "Failed to load resource")


def test_purge_port_and_lockout_are_displayed(exchange, open_console):
    purger = exchange.client("PURGE")
    purger.expect(MassCancelID=purger.purge(groups=[7], lockout=True))
    page = open_console(exchange, "/ports/PURGE")
    expect(get_rows_with_cell(get_panel(page, "Ports"), "PURGE")).to_contain_text("purge, FIX 4.2")
    expect(get_panel(page, "Port PURGE")).to_contain_text("all of the member's ports")
    page.keyboard.press("7")
    expect(get_rows(get_panel(page, "Lockouts")).locator("td")).to_have_text(
        ["FIRM", "all", "7", "all", "RISK-4", "the firm", "C"]
    )


def test_the_ladder_has_the_drill_through_price_the_group_and_the_symbol(exchange, open_console):
    exchange.house_order("sell", SERIES, 1, "1.20")
    firm = exchange.client("FIRM")
    firm.buy(SERIES, 5, "1.60", CustomGroupID=7)
    firm.expect(ExecType="PartiallyFilled")
    ladder = get_panel(open_console(exchange, f"/market/{SERIES}"), "XYZ 2035-12-21 50.00 call")
    expect(ladder).to_contain_text(f"Cboe symbol {exchange.book(SERIES)['cboe_symbol']}")
    expect(get_rows(ladder)).to_contain_text(["drill-through 1.30"])
    expect(get_rows(ladder)).to_contain_text(["custom group 7"])
