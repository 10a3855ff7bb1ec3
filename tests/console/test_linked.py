from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_panel, get_rows
from tests.gateway.linked.conftest import SERIES, start_linked  # noqa: F401


def test_series_is_shown_on_every_exchange_and_the_selected_one_takes_orders(start_linked, open_console):  # noqa: F811
    exchange = start_linked()
    for name, size, price in (("EDGX", 5, "1.20"), ("C2", 3, "1.22")):
        exchange.house_order("sell", SERIES, size, price, exchange=name)
    exchange.client("FIRMC2").sell(SERIES, 7, "1.20")
    page = open_console(exchange, f"/market/{SERIES}")
    panel = get_panel(page, "All exchanges")
    cells = get_rows(panel).filter(has=page.get_by_role("cell", name="Offer", exact=True)).locator("td")
    expect(cells).to_have_text(["Offer", "1.20 × 12", "1.20 × 5", "1.20 × 7", "–", "–"])  # noqa: RUF001
    expect(page.get_by_label("Away offer", exact=True)).to_have_value("")

    click_button(panel, "C2")
    expect(page.get_by_label("Exchange", exact=True)).to_have_value("C2")
    fill_field(page, "Size", "2")
    fill_field(page, "Price", "1.20")
    click_button(page, "Buy")
    expect(get_rows(get_panel(page, "Trades"))).to_contain_text(["removed on C2"])
    click_button(page, "Halt")
    expect(cells.nth(1)).to_have_text("1.20 × 5")  # noqa: RUF001
    assert [quote["state"] for quote in exchange.list_exchange_quotes(SERIES)] == ["open", "halted", "open", "open"]
