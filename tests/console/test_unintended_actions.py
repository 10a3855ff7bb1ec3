"""No double click, live update or leftover input makes the console do what the user did not ask for."""

import pytest
from playwright.sync_api import expect

from tests.console.locators import click_button, fill_field, get_button, get_panel, get_rows, wait_for_refresh
from tests.support.raw_client import SERIES


def enter_resting_order(exchange, size=10, price="1.12"):
    client = exchange.client("FIRM")
    return int(client.expect(ClOrdID=client.buy(SERIES, size, price))["OrderID"])


def record_changes(page):
    """Return a list that collects the requests with which `page` changes the exchange."""
    requests = []
    page.on("request", lambda request: requests.append(request.url) if request.method != "GET" else None)
    return requests


@pytest.mark.parametrize(
    ("route", "label"),
    [
        (f"/market/{SERIES}", "Buy"),
        ("/compose", "Send"),
        ("/ports/FIRM", "Fill every order"),
        ("/ports/FIRM", "Drop"),
        ("/controls", "Freeze clock"),
    ],
)
def test_double_click_acts_once(exchange, open_console, route, label):
    page = open_console(exchange, route)
    changes = record_changes(page)
    get_button(page, label).dblclick(delay=60)
    wait_for_refresh(page)
    assert len(changes) == 1


def test_double_click_on_fill_trades_once(exchange, open_console):
    page = open_console(exchange, f"/orders/{enter_resting_order(exchange)}")
    fill_field(page, "Fill size", "2")
    get_button(page, "Fill").dblclick(delay=60)
    wait_for_refresh(page)
    assert [trade["size"] for trade in exchange.trades()] == [2]


def test_enter_is_ignored_while_the_request_is_pending(exchange, open_console):
    page, pending_routes = open_console(exchange, f"/orders/{enter_resting_order(exchange)}"), []
    page.route("**/fill", lambda route: pending_routes.append(route))
    fill_field(page, "Fill size", "2")
    for _ in range(3):
        page.keyboard.press("Enter")
    wait_for_refresh(page)
    assert len(pending_routes) == 1
    pending_routes[0].continue_()


def test_double_click_on_remove_keeps_the_next_limit(exchange, open_console):
    names = [exchange.add_risk_limit(efid, "volume", 10) for efid in ("ALPH", "FIRM")]
    page = open_console(exchange, "/risk")
    get_button(page, "Remove").dblclick(delay=150)
    expect(page.get_by_role("main")).to_contain_text(f"There is no limit {names[0]}")
    assert [limit["name"] for limit in exchange.risk_limits()] == names[1:]


def test_new_trade_does_not_move_the_row_under_the_pointer(exchange, open_console):
    order_id = enter_resting_order(exchange)
    first_trade_id = exchange.fill(order_id, 1)
    page = open_console(exchange, f"/market/{SERIES}")
    trades = get_panel(page, "Trades")
    get_button(trades, "Bust").hover()
    exchange.fill(order_id, 2)
    expect(page.locator("#deferred")).to_be_visible()
    page.mouse.down()
    page.mouse.up()
    expect(page.get_by_role("dialog")).to_have_accessible_name(f"Bust trade {first_trade_id}?")
    click_button(page.get_by_role("dialog"), "Close")
    page.mouse.move(0, 0)
    expect(get_rows(trades)).to_have_count(2)
    assert [trade["status"] for trade in exchange.trades()] == ["done", "done"]


def test_growing_book_does_not_move_the_button_under_the_pointer(exchange, open_console):
    page = open_console(exchange, f"/market/{SERIES}")
    get_button(page, "Sell").hover()
    position = get_button(page, "Sell").bounding_box()
    for price in ("1.00", "1.01", "1.02"):
        exchange.house_order("buy", SERIES, 1, price)
    expect(page.locator("#deferred")).to_be_visible()
    assert get_button(page, "Sell").bounding_box() == position


def test_focused_button_keeps_its_action(exchange, open_console):
    exchange.freeze_clock()
    page = open_console(exchange, f"/market/{SERIES}")
    get_button(page, "Run clock").focus()
    exchange.house_cross("buy", SERIES, 100, "1.20")
    expect(get_button(page, "End auctions")).to_be_visible()
    expect(get_button(page, "Run clock")).to_be_focused()


def test_live_update_keeps_the_focused_input(exchange, open_console):
    exchange.set_away(SERIES, "1.10", "1.30")
    page = open_console(exchange, f"/market/{SERIES}")
    page.get_by_label("Away bid", exact=True).select_text()
    exchange.set_away(SERIES, "1.14", "1.35")
    expect(get_rows(page).filter(has_text="Away market").last).to_contain_text("1.14")
    page.keyboard.type("1.00")
    expect(page.get_by_label("Away bid", exact=True)).to_have_value("1.00")
    expect(page.get_by_label("Away offer", exact=True)).to_have_value("1.30")
    page.keyboard.press("Enter")
    exchange.wait_until(lambda: exchange.book(SERIES)["away_bid"] == "1.00")
    exchange.set_away(SERIES, "1.05", "1.30")
    expect(page.get_by_label("Away bid", exact=True)).to_have_value("1.05")


def test_set_numbers_does_not_repeat_the_previous_value(exchange, open_console):
    page = open_console(exchange, "/ports/FIRM")
    fill_field(page, "Next out", "50")
    click_button(page, "Set numbers")
    expect(page.get_by_label("Next out", exact=True)).to_have_value("")
    exchange.set_sequence("FIRM", next_out=70)
    fill_field(page, "Next in", "9")
    click_button(page, "Set numbers")
    exchange.wait_until(lambda: exchange.port("FIRM")["next_in"] == 9)
    assert exchange.port("FIRM")["next_out"] == 70


def test_replacing_a_limit_needs_confirmation(exchange, open_console):
    name, page = exchange.add_risk_limit("FIRM", "volume", 10), open_console(exchange, "/risk")
    fill_field(page, "EFIDs", "FIRM")
    get_panel(page, "Add a limit").get_by_label("Limit", exact=True).fill("99")
    click_button(page, "Add limit")
    expect(page.get_by_role("dialog")).to_contain_text("It is 10, and would become 99")
    page.keyboard.press("Escape")
    click_button(page, "Add limit")
    assert exchange.risk_limit(name)["limit"] == "10"
    click_button(page, "Replace limit")
    exchange.wait_until(lambda: exchange.risk_limit(name)["limit"] == "99")


def test_correction_past_the_limit_needs_confirmation(exchange, open_console):
    exchange.fill(order_id := enter_resting_order(exchange))
    page = open_console(exchange, f"/orders/{order_id}")
    click_button(page, "Correct")
    fill_field(page, "New price", "105")
    click_button(page, "Correct trade")
    expect(page.get_by_role("dialog")).to_contain_text(
        f"105 is past the limit of order {order_id}, a buy limited to 1.12"
    )
    assert exchange.trades()[0]["price"] == "1.12"
    click_button(page, "Correct anyway")
    exchange.wait_until(lambda: exchange.trades()[0]["price"] == "105.00")
