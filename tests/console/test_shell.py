from playwright.sync_api import expect

from bulkport import Exchange, Quote
from bulkport.server_process import ServerProcess
from tests.console.locators import (
    click_button,
    consume_expected_errors,
    fill_field,
    get_panel,
    get_rows,
    get_rows_with_cell,
)
from tests.support.raw_client import SERIES


def test_every_view_has_keyboard_shortcut_and_empty_state_hint(exchange, open_console):
    page = open_console(exchange)
    hints = [
        "Point a FIX client",
        "Nothing rests here",
        "No orders yet",
        "No messages yet",
        "None has run",
        "Alpha",
        "No limit is set",
        "No strategy yet",
        "What goes to the client",
        "Reject the next order",
    ]
    expect(page.get_by_role("navigation")).to_be_visible()
    for key, hint in enumerate(hints, 1):
        page.keyboard.press(str(key % 10))
        expect(page.get_by_role("main")).to_contain_text(hint)


def test_list_supports_keyboard_navigation(exchange, open_console):
    order_ids = [exchange.house_order("buy", SERIES, 1, "1.00")["id"] for _ in range(3)]
    page = open_console(exchange, "/orders")
    page.get_by_label("House traffic", exact=True).check()
    expect(get_rows(page)).to_have_count(3)
    for key in ("ArrowDown", "j", "Enter"):
        page.keyboard.press(key)
    expect(get_panel(page, f"Order {order_ids[1]}")).to_be_visible()
    page.keyboard.press("Escape")
    expect(get_panel(page, "Order history")).to_be_visible()
    page.keyboard.press("/")
    expect(page.get_by_label("ClOrdID", exact=True)).to_be_focused()


def test_the_theme_follows_the_system_until_it_is_switched(exchange, open_console):
    page = open_console(exchange)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 25)")
    click_button(page, "Theme")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 240, 243)")


def test_console_reports_lost_connection_and_reconnects(start, open_console, browser_errors):
    exchange = start()
    page = open_console(exchange)
    expect(get_panel(page, "Ports")).to_be_visible()
    exchange.close()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    start(arguments=[f"--http-port={exchange.url.rpartition(':')[2]}"])
    expect(page.get_by_role("alert", include_hidden=True)).to_be_empty()
    consume_expected_errors(browser_errors, "net::ERR")


def test_token_is_read_from_url_fragment_or_prompt(open_console, browser_errors):
    server = ServerProcess(["--fix-port=0", "--http-port=0", "--token=s3cret"])
    try:
        exchange = Exchange.attach(server.url, "s3cret")
        linked_page = open_console(exchange, "token=s3cret")
        expect(get_panel(linked_page, "Ports")).to_be_visible()
        assert "s3cret" not in linked_page.url
        prompted_page = open_console(exchange)
        fill_field(prompted_page, "Token", "s3cret")
        click_button(prompted_page, "Connect")
        expect(get_panel(prompted_page, "Ports")).to_be_visible()
        linked_page.close()
        prompted_page.close()
    finally:
        server.stop()
    consume_expected_errors(browser_errors, "401")


def test_certification_progress_appears_as_it_is_posted(exchange, open_console):
    page = open_console(exchange, "/certification")
    for verdict, instruction in (("running", "Send an order"), ("failed", "")):
        case = {"id": "gap", "suite": "session", "title": "Asks for a gap", "verdict": verdict}
        exchange.request("PUT", "/certification", {"comp_id": "FIRM", "instruction": instruction, "cases": [case]})
        expect(get_rows(page).locator(".badge")).to_have_text(verdict)
        expect(page.locator(".instruction").filter(has_text="Send an order")).to_have_count(int(bool(instruction)))
    expect(get_panel(page, "Certification of FIRM")).to_contain_text("0 passed, 1 failed, 0 skipped of 1")


def test_obligations_update_after_trades(exchange, open_console):
    maker = exchange.client("BETABULK")
    maker.quote(Quote(SERIES, ("1.00", 8), ("1.20", 8)))
    maker.expect("MassQuoteAck")
    exchange.house_order("sell", SERIES, 8, "1.00")
    cells = get_rows_with_cell(open_console(exchange, "/obligations"), "Beta").locator("td")
    expect(cells.nth(1)).to_have_text("8")
    expect(cells.nth(3)).to_have_text("100.0% met")
    expect(cells.nth(5)).to_contain_text("not met")


def test_scenario_progress_shows_the_steps_and_one_row_for_each_venue(exchange, open_console):
    cases = [{"id": "fill", "suite": venue, "title": "A fill", "verdict": "waiting"} for venue in ("edgx", "c2")]
    steps = {"steps": ["oms logs on", "oms buys <b>10</b>"], "step_index": 1, "first_step_number": 4}
    page = open_console(exchange, "/certification")  # first, as a run that posts nothing for 10 s is abandoned
    exchange.request("PUT", "/certification", {"command": "run", "comp_id": "CUST", "cases": cases, **steps})
    expect(get_panel(page, "Scenarios played by CUST").locator("[aria-current=step]")).to_have_text(
        "oms buys <b>10</b>"
    )
    expect(page.get_by_role("list", name="Steps", exact=True)).to_have_attribute("start", "4")
    expect(get_rows(page)).to_have_count(2)
