import subprocess
import sys

import pytest
from playwright.sync_api import expect

from bulkport import Exchange
from tests.console.locators import click_button, consume_expected_errors, fill_field, get_panel, get_rows
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields

FIND_OVERFLOWS_SCRIPT = """[...document.querySelectorAll("html, .column, .panel, .scroll")]
  .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.innerText.slice(0, 60))"""


def navigate_to(page, route):
    page.evaluate("(place) => location.hash = place", route)
    expect(page.locator(f".view.{route.split('/')[1]}")).to_be_visible()


def test_composer_sends_in_both_directions_and_loads_logged_message(exchange, open_console, connect, browser_errors):
    client, page = exchange.client("FIRM"), open_console(exchange, "/compose")
    fill_field(page, "Fields", "just words")
    click_button(page, "Send")
    expect(page.get_by_role("status")).to_contain_text('"just words" is not a field')
    fill_field(page, "Fields", f'ClOrdID=C1 Symbol={SERIES}|Side=Buy\n\nOrderQty=7\nPrise=1.05\nAccount="a b=c"')
    click_button(page, "Send")
    expect(page.get_by_role("status")).to_contain_text("did you mean Price")
    consume_expected_errors(browser_errors, "422")
    fill_field(page, "Fields", page.get_by_label("Fields", exact=True).input_value().replace("Prise", "Price"))
    click_button(page, "Send")
    client.expect(ExecType="New", ClOrdID="C1", OrderQty=7, Price="1.05", Account="a b=c")
    expect(get_rows(get_panel(page, "To the client"))).to_contain_text(["ExecutionReport NewC1buy7"])

    click_button(page, "News")
    expect(page.get_by_label("Fields", exact=True)).to_have_value("Headline=closing early")
    wire = connect(exchange, "CUST")
    page.get_by_role("combobox", name="Port", exact=True).select_option("CUST")
    click_button(page, "Send")
    assert select_fields([wire.read()], 35, 148) == [("B", "closing early")]

    client.buy(SERIES, 3, "1.01", ClOrdID="T1", Account="Zoë|1=x")
    client.expect(ClOrdID="T1")
    navigate_to(page, "/messages")
    get_rows(page).filter(has_text="NewOrderSingleT1").get_by_role("link").click()
    page.get_by_role("link", name="Open in composer", exact=True).click()
    fill_field(page, "Fields to change or add", "ClOrdID=T2")
    click_button(page, "Send")
    client.expect(ExecType="New", ClOrdID="T2", OrderQty=3, Price="1.01", Account="Zoë|1=x")


def test_auto_response_rules_are_added_listed_and_removed(exchange, open_console):
    client, page = exchange.client("FIRM"), open_console(exchange)
    rules_panel = get_panel(page, "Auto-response rules on FIRM")
    click_button(rules_panel, "Fill every order")
    expect(get_rows(rules_panel)).to_have_count(1)
    client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"), ExecType="Filled", LastShares=10)
    click_button(rules_panel, "Fill in three parts, 200 ms apart")
    expect(get_rows(rules_panel).last).to_contain_text("Fill every order in 3 parts 200 ms apart")
    client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"), ExecType="Filled", LastShares=3)
    click_button(rules_panel, "Reject this symbol")
    expect(get_rows(rules_panel).last).to_contain_text(f"Reject every order in {SERIES}")
    client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"), ExecType="Rejected")
    rules_panel.get_by_text("Custom rule", exact=True).click()
    click_button(get_rows(rules_panel).first, "Remove")
    expect(get_rows(rules_panel)).to_have_count(2)
    rules_panel.get_by_role("combobox", name="Action", exact=True).select_option("Cancel")
    fill_field(rules_panel, "After, ms", "50")
    click_button(rules_panel, "Add rule")
    expect(get_rows(rules_panel).last).to_contain_text("Cancel every order, after 50 ms")
    click_button(rules_panel, "Remove all")
    expect(get_rows(rules_panel)).to_have_count(0)
    assert exchange.request("GET", "/replies") == []

    client.disconnect()  # so that no later message changes the peak
    exchange.wait_until(lambda: not exchange.port("FIRM")["logged_on"])
    traffic = exchange.request("GET", "/traffic?port=FIRM&seconds=120")["ports"][0]
    plots = page.get_by_role("group", name="Traffic of FIRM", exact=True)
    expect(plots.get_by_role("figure", name="Messages", exact=True)).to_contain_text(
        f"out, peak {max(traffic['sent']):,}"
    )
    expect(plots.get_by_role("figure", name="Response time", exact=True)).to_contain_text("longest, peak")
    assert plots.locator("path").first.evaluate("(line) => line.getBBox().height") > 0


def test_controls_advance_clock_reject_next_order_and_reset(exchange, open_console):
    exchange.request("POST", "/reset", {"time": "2030-01-02T15:00:00Z", "frozen": True})
    client, page = exchange.client("FIRM"), open_console(exchange, "/controls")
    clock = get_panel(page, "Clock")
    click_button(clock, "+1 minute")
    expect(clock).to_contain_text("2030-01-02 15:01:00 UTC")
    fill_field(clock, "Time, UTC", "2030-01-02T16:30")
    click_button(clock, "Move to")
    expect(clock).to_contain_text("16:30:00")
    click_button(clock, "Run clock")
    expect(clock).to_contain_text("running")
    fill_field(page, "Text", "not today")
    click_button(page, "Reject next")
    expect(page.get_by_role("status")).to_contain_text("will be rejected")
    assert "not today" in client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="Rejected")[58]

    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")
    click_button(page, "Reset…")
    click_button(page.get_by_role("dialog"), "Close")
    assert len(exchange.orders()) == 1
    click_button(page, "Reset…")
    page.get_by_role("dialog").get_by_label("Frozen", exact=True).check()
    click_button(page, "Reset everything")
    expect(clock).to_contain_text("frozen")
    assert exchange.orders() == []


def test_trade_correction_appears_in_sequence_diagram(exchange, open_console, browser_errors):
    client = exchange.client("FIRM")
    order_id = client.expect(ClOrdID=client.buy(SERIES, 10, "1.10", ClOrdID="A1"))[37]
    trade = exchange.fill(order_id, 4)
    client.expect(LastShares=4)
    page = open_console(exchange, f"/orders/{order_id}")
    click_button(page, "Correct")
    click_button(page, "Correct trade")
    expect(page.get_by_role("dialog")).to_contain_text("give a new price, a new size, or both")
    consume_expected_errors(browser_errors, "422")
    fill_field(page, "New price", "1.08")
    click_button(page, "Correct trade")
    client.expect(ExecTransType="Correct", LastPx="1.08")
    client.cancel("A1")
    arrow_classes = ["request", "report", "trade", "report", "report", "request", "report"]
    expected_labels = ["New order: buy 10 at 1.10", "accepted", f"Trade {trade}: 4 at 1.10", "partially filled, 6 open"]
    arrows = get_panel(page, "Sequence").locator(".arrow")
    expect(arrows).to_contain_text([*expected_labels, "corrected", "Cancel", "cancelled"])
    expect(arrows).to_have_class([f"arrow {arrow_class}" for arrow_class in arrow_classes])


def test_message_range_is_exported_and_recorded(exchange, open_console, tmp_path):
    client = exchange.client("FIRM")
    for name in ("A1", "A2", "A3", "A4"):
        client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", ClOrdID=name))
    page = open_console(exchange, "/messages")
    for row_text in ("NewOrderSingleA1", "ExecutionReport NewA3", "NewOrderSingleA2"):
        click_button(get_rows(page).filter(has_text=row_text), "Mark as an end of the message range")
    expect(page.locator("tr.marked")).to_have_count(4)
    with page.expect_download() as download:
        click_button(page, "Export range")
    download.value.save_as(log := tmp_path / "range.log")
    assert [line.split("\x0111=")[1][:2] for line in log.read_text().splitlines()] == ["A2", "A2", "A3", "A3"]
    scenario = subprocess.run([sys.executable, "-m", "bulkport", "record", log], capture_output=True, text=True)
    assert scenario.stdout.count("buys 1 @ 1.00") == 2, scenario.stderr


@pytest.fixture(scope="module")
def market_exchange():
    with Exchange.start(arguments=["--market"]) as exchange:
        yield exchange


def test_views_hide_house_traffic_by_default(market_exchange, open_console):
    page = open_console(market_exchange, "/market")
    expect(get_panel(page, "XYZ 2035-12-21 50.00 call")).to_be_visible()
    market_exchange.client("CUST").buy(OTHER_SERIES, 1, "0.01", ClOrdID="MINE")
    expect(page.get_by_title(OTHER_SERIES, exact=True)).to_have_attribute("aria-current", "true")
    fill_field(page, "Away bid", "0.02")
    fill_field(page, "Away offer", "2.00")
    click_button(page, "Set away market")
    expect(get_panel(page, "Option chain")).to_contain_text("pinned")
    click_button(page, "Unpin")
    expect(page.get_by_text("pinned", exact=True)).to_have_count(0)
    assert not market_exchange.book(OTHER_SERIES)["away_held"]

    for _ in range(51):
        market_exchange.house_order("buy", SERIES, 1, "0.01")
    navigate_to(page, "/orders")
    expect(get_rows(page).locator("td").last).to_have_text("MINE")
    expect(get_rows(page)).to_have_count(1)
    page.get_by_label("House traffic", exact=True).check()
    expect(get_rows(page)).to_have_count(50)
    page.get_by_role("combobox", name="Port", exact=True).select_option("CUST")
    expect(get_rows(page)).to_have_count(1)


def test_no_view_overflows_at_1024_px(market_exchange, open_console):
    client = market_exchange.client("FIRM")
    client.buy(SERIES, 1, "1.003", ClOrdID="TWENTYCHARACTERSLONG")
    report = client.expect(ClOrdID=client.buy(SERIES, 1, "1.25"), ExecType="Filled")
    message = market_exchange.request("GET", "/messages?order=newest&type=8")["items"][0]["id"]
    page = open_console(market_exchange)
    page.set_viewport_size({"width": 1024, "height": 768})
    routes = (f"/orders/{report[37]}", f"/messages/{message}", f"/market/{SERIES}", "/messages", "/orders")
    for route in (*routes, "/ports", "/compose", "/controls", "/risk", "/spreads", "/obligations"):
        navigate_to(page, route)
        assert page.evaluate(FIND_OVERFLOWS_SCRIPT) == [], route
