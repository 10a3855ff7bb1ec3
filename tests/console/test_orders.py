from playwright.sync_api import expect

from tests.console.locators import (
    click_button,
    consume_expected_errors,
    fill_field,
    get_panel,
    get_rows,
    get_rows_with_cell,
)
from tests.support.raw_client import SERIES


def test_order_history_shows_each_event_with_rule_and_market(exchange, open_console):
    exchange.set_away(SERIES, "1.00", "1.30")
    client = exchange.client("FIRM")
    client.expect(ClOrdID=client.buy(SERIES, 10, "1.30", ClOrdID="A1", RoutingInst="P"))
    page, order_id = open_console(exchange, "/orders"), exchange.find_order("FIRM", "A1")
    get_rows_with_cell(get_panel(page, "Orders"), "A1").click()
    event = get_rows(get_panel(page, f"Order {order_id}")).first
    for expected_text in ("accepted", "ranked 1.29", "1.00 \N{MULTIPLICATION SIGN} 1.30"):
        expect(event).to_contain_text(expected_text)
    rule = exchange.story(order_id)["events"][0]["rule"]
    click_button(event, rule)
    title = next(rule_view["title"] for rule_view in exchange.request("GET", "/rules") if rule_view["id"] == rule)
    expect(page.get_by_role("dialog")).to_contain_text(f"{rule}: {title}")


def test_fill_bust_and_cancel_reach_the_client(exchange, open_console):
    client = exchange.client("FIRM")
    client.buy(SERIES, 10, "1.10")
    order_id = client.expect()[37]
    history_panel = get_panel(open_console(exchange, f"/orders/{order_id}"), f"Order {order_id}")
    fill_field(history_panel, "Fill size", "3")
    click_button(history_panel, "Fill")
    client.expect(LastShares=3, LeavesQty=7)
    click_button(history_panel, "Bust")
    click_button(history_panel.page, "Bust trade")
    client.expect(ExecTransType="Cancel")
    click_button(history_panel, "Cancel order")
    client.expect(ExecType="Cancelled")
    expect(get_rows(history_panel).locator(".badge")).to_have_text(["accepted", "filled", "busted", "cancelled"])
    expect(history_panel.get_by_role("button", name="Bust", exact=True)).to_have_count(0)


def test_a_long_list_is_paged_and_filtered(exchange, open_console):
    client = exchange.client("FIRM")
    for index in range(60):
        client.buy(SERIES, 1, "1.00", ClOrdID=f"N{index}")
    client.drain()
    orders = get_panel(open_console(exchange, "/orders"), "Orders")
    expect(get_rows(orders)).to_have_count(50)
    click_button(orders, "Older")
    expect(get_rows(orders)).to_have_count(10)
    fill_field(orders, "ClOrdID", "N33")
    expect(get_rows(orders).locator("td").last).to_have_text("N33")
    expect(get_rows(orders)).to_have_count(1)


def test_order_deleted_by_reset_shows_not_found(exchange, open_console, browser_errors):
    order_id = exchange.house_order("buy", SERIES, 1, "1.00")["id"]
    page = open_console(exchange, f"/orders/{order_id}")
    expect(get_panel(page, f"Order {order_id}")).to_be_visible()
    exchange.reset()
    expect(get_panel(page, "Order history")).to_contain_text(f"There is no order {order_id}")
    page.close()
    consume_expected_errors(browser_errors, "404")
