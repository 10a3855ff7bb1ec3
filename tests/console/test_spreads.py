from playwright.sync_api import expect

from bulkport import Leg
from tests.console.locators import (
    click_button,
    consume_expected_errors,
    fill_field,
    get_panel,
    get_rows,
    get_rows_with_cell,
)

LOW, HIGH = "XYZ351221C00045000", "XYZ351221C00050000"
SPREAD, MIRRORED = [Leg(LOW, "buy"), Leg(HIGH, "sell")], [Leg(LOW, "sell"), Leg(HIGH, "buy")]
MULTIPLICATION_SIGN = "\N{MULTIPLICATION SIGN}"


def place_leg_markets(exchange):
    for series, bid, offer in ((LOW, "2.00", "2.20"), (HIGH, "1.00", "1.20")):
        exchange.house_order("buy", series, 10, bid)
        exchange.house_order("sell", series, 10, offer)


def test_strategy_view_shows_legs_and_accepts_house_orders(exchange, open_console, browser_errors):
    place_leg_markets(exchange)
    page = open_console(exchange, "/spreads")
    fill_field(page, "Legs", f"buy {LOW}, sell 4 {HIGH}")
    click_button(page, "Open strategy")
    expect(page.locator("#notice")).to_contain_text("[CPX-1]")
    consume_expected_errors(browser_errors, "422")
    fill_field(page, "Legs", f"Buy 1 {HIGH.lower()}; sell {LOW}")
    click_button(page, "Open strategy")
    expect(get_rows(get_panel(page, "Legs"))).to_contain_text(
        [f"buys 1{LOW}2.00 {MULTIPLICATION_SIGN} 2.20", f"sells 1{HIGH}1.00 {MULTIPLICATION_SIGN} 1.20"]
    )
    book, ticket = get_panel(page, "Complex book"), get_panel(page, "House spread")
    expect(book).to_contain_text(f"0.80 {MULTIPLICATION_SIGN} 1.20")

    client = exchange.client("FIRM")
    client.spread("buy", MIRRORED, 5, "-1.10", RoutingInst="BL")
    expect(get_rows(book)).to_contain_text(["offer1.105FIRM"])
    fill_field(ticket, "Size", "2")
    fill_field(ticket, "Net price", "1.10")
    click_button(ticket, "Buy")
    client.expect(MultiLegReportingType="Package", LastQty=2, LastPx="-1.10")
    expect(get_rows(book)).to_contain_text(["offer1.103FIRM"])


def test_mirrored_order_is_displayed_with_sender_side_and_sign(exchange, open_console):
    place_leg_markets(exchange)
    client = exchange.client("FIRM")
    cl_ord_id = client.spread("buy", MIRRORED, 5, "-1.10", RoutingInst="BL")
    order_id = client.expect(ExecType="New")["OrderID"]
    page = open_console(exchange, f"/orders/{order_id}")
    order_row = get_rows_with_cell(get_panel(page, "Orders"), cl_ord_id)
    expect(order_row).to_contain_text("XYZ \N{MINUS SIGN}1 351221 45C, +1 50Cbuy5-1.10")
    history_panel = get_panel(page, f"Order {order_id}")
    fill_field(history_panel, "Fill size", "2")
    fill_field(history_panel, "Fill price", "-1.12")
    click_button(history_panel, "Fill")
    client.expect(MultiLegReportingType="Package", LastQty=2, LastPx="-1.12")
    events = [
        "ranked -1.10",
        f"Package: 2 at -1.12 net, added3 open-1.10 {MULTIPLICATION_SIGN}",
        "sold 2 at 2.16",
        "bought 2 at 1.04",
    ]
    expect(get_rows(history_panel)).to_contain_text(events)
    expect(history_panel.get_by_role("button", name="Bust", exact=True)).to_have_count(2)
    click_button(get_rows(history_panel).last, "Bust")
    click_button(history_panel.page, "Bust trade")
    client.expect(ExecType="TradeCancel", Symbol=HIGH)
    expect(get_rows(history_panel).last).to_contain_text(f"bustedLeg {HIGH}")
    get_panel(trades := open_console(exchange, f"/market/{LOW}"), "Trades").get_by_role(
        "link", name="leg", exact=True
    ).click()
    expect(get_rows(get_panel(trades, "Complex book"))).to_contain_text(["offer1.103FIRM"])


def test_the_house_responds_to_a_clients_cross(exchange, open_console):
    page = open_console(exchange, "/spreads")
    click_button(page, "Freeze clock")
    expect(page.get_by_role("button", name="Run clock", exact=True)).to_be_visible()
    client, auctions = exchange.client("FIRM"), get_panel(page, "Auctions")
    agency, _ = client.cross("buy", HIGH, 100, "1.20")
    fill_field(auctions, "Size", "30")
    fill_field(auctions, "Price", "1.19")
    click_button(auctions, "Respond to sell")
    expect(auctions).to_contain_text("30 at 1.19")
    click_button(auctions, "End auctions")
    client.expect(ClOrdID=agency, LastQty=30, LastPx="1.19")
    expect(auctions).to_contain_text("None is running")
    page.keyboard.press("3")
    expect(get_rows_with_cell(get_panel(page, "Orders"), agency)).to_contain_text("AIM agency")


def test_the_house_starts_crosses(exchange, open_console):
    exchange.freeze_clock()
    strategy = exchange.strategy(SPREAD)["strategy"]
    for count, (route, series) in enumerate(((f"/market/{HIGH}", HIGH), (f"/spreads/{strategy}", strategy)), 1):
        page = open_console(exchange, route)
        fill_field(page, "Cross price", "1.15")
        click_button(page, "Agency sells")
        expect(get_panel(page, "Auctions").get_by_role("group")).to_have_count(count)
        order = exchange.auctions()[-1]["order"]
        assert (order["series"], order["side"], order["limit"], order["capacity"]) == (series, "sell", "1.15", "C")
