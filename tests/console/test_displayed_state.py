"""The console shows the exchange's actual state, and explains it."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from bulkport import Leg, Quote
from tests.console.locators import click_button, consume_expected_errors, fill_field, get_panel, get_rows
from tests.gateway.conftest import build_port_config
from tests.support.raw_client import OTHER_SERIES, SERIES, build_order_body

LONG_COMP_ID = "W" * 64


def post_progress(exchange, verdict, **progress):
    case = {"id": "resend-several", "suite": "recovery", "title": "Resends what the gap lacks", "verdict": verdict}
    return exchange.request("PUT", "/certification", {"comp_id": "FIRM", "cases": [case], **progress})


@pytest.mark.bulkport(open=True)
@pytest.mark.parametrize("route", ["/orders", "/messages"])
def test_filter_on_a_removed_port_is_cleared(exchange, open_console, route):
    exchange.client("GONE")
    page = open_console(exchange, route)
    page.get_by_role("combobox", name="Port", exact=True).select_option("GONE")
    exchange.reset()
    expect(page.get_by_role("option", name="GONE", exact=True)).to_have_count(0)
    exchange.client("FRESH").buy(SERIES, 1, "1.00", ClOrdID="AFTER-RESET")
    expect(page.get_by_role("main")).to_contain_text("AFTER-RESET")


def test_export_and_filter_after_older_include_the_newest_page(exchange, open_console):
    client = exchange.client("FIRM")
    for number in range(30):
        client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", ClOrdID=f"ID{number:02}"))
    page = open_console(exchange, "/messages")
    click_button(page, "Older")
    expect(page.get_by_role("main")).to_contain_text("ID00")
    with page.expect_download() as download:
        click_button(page, "Export")
    assert b"11=ID29" in download.value.path().read_bytes()
    fill_field(page, "Contains", "ID29")
    expect(get_rows(page)).to_have_count(2)


@pytest.mark.parametrize(
    ("is_finished", "verdict", "alert_text", "badge"),
    [(True, "passed", "has finished: 1 passed", "finished"), (False, "running", "does not answer", "interrupted")],
)
def test_certification_outlives_its_exchange(
    start, open_console, browser_errors, is_finished, verdict, alert_text, badge
):
    exchange = start()
    assert not post_progress(exchange, verdict, finished=is_finished)["watched"]
    page = open_console(exchange, "/orders")
    expect(get_panel(page, "Orders")).to_be_visible()
    exchange.wait_until(lambda: post_progress(exchange, verdict, finished=is_finished)["watched"], "the console's poll")
    exchange.close()
    expect(page.get_by_role("alert")).to_contain_text(alert_text)
    page.get_by_role("link", name="Certification", exact=True).click()
    expect(get_panel(page, "Certification of FIRM").locator("header .badge")).to_have_text(badge)
    page.close()
    consume_expected_errors(browser_errors, "net::ERR")


def test_killed_certification_is_interrupted(start, open_console):
    post_progress(exchange := start(), "running")
    expect(open_console(exchange, "/certification").locator(".badge")).to_have_text(["interrupted"] * 2)


def test_trip_and_lockout_say_what_is_possible(exchange, open_console):
    exchange.trip_risk_limit(exchange.add_risk_limit("FIRM", "volume", 10))
    page = open_console(exchange, f"/risk/{exchange.add_risk_limit('FIRM', 'count', 10)}")
    click_button(page, "Trip")
    expect(page.get_by_role("status")).to_contain_text("did not trip")
    expect(get_panel(page, "Lockouts")).to_contain_text("F needs a port with firm_risk_reset")


def test_expired_series_is_not_open(exchange, open_console):
    exchange.reset(datetime(2035, 12, 21, 15, tzinfo=UTC), frozen=True)
    exchange.advance_clock(2 * 86_400)
    page = open_console(exchange, f"/market/{SERIES}")
    expect(get_panel(page, "XYZ 2035-12-21 50.00 call").locator("header .badge")).to_have_text("expired")


def test_unmet_share_does_not_round_to_its_threshold(exchange, open_console):
    exchange.reset(datetime(2035, 1, 16, 15, tzinfo=UTC), frozen=True)
    page = open_console(exchange, "/obligations")
    row = exchange.request("GET", "/obligations")[0] | {"open_seconds": 10_000, "two_sided_seconds": 8996}
    page.route("**/api/obligations", lambda route: route.fulfill(json=[row | {"meets_quoting_time": False}]))
    expect(get_rows(page).first.locator("td").last).to_have_text("89.9% not met")


def test_unknown_port_shows_no_controls(exchange, open_console):
    page = open_console(exchange, "/ports/NOSUCH")
    expect(page.get_by_role("main")).to_contain_text("There is no port NOSUCH")
    expect(page.get_by_role("button", name="Set numbers", exact=True)).to_have_count(0)


def test_filtered_log_marks_undelivered_reports(exchange, open_console, connect):
    raw_client = connect(exchange)
    for kind, options in (("drop", {}), ("bad_checksum", {}), ("delay", {"ms": 3_600_000})):
        exchange.fault("FIRM", kind, match={"ClOrdID": kind}, **options)
    for cl_ord_id in ("plain", "drop", "bad_checksum", "delay"):
        raw_client.send("D", build_order_body(cl_ord_id))
    page = open_console(exchange, "/messages")
    fill_field(page, "Type", "8")
    expect(get_rows(page).locator("[data-label=Direction]")).to_have_text(
        ["← out delayed", "← out garbled", "← out dropped", "← out"]
    )


def test_restart_between_polls_is_announced(start, open_console):
    page = open_console(exchange := start())
    expect(get_panel(page, "Traffic")).to_contain_text("since the exchange started")
    health = exchange.request("GET", "/health") | {"started": "2035-01-16T15:00:00.000000Z"}
    page.route("**/api/health", lambda route: route.fulfill(json=health))
    expect(page.get_by_role("status")).to_contain_text("restarted at 2035-01-16 15:00:00")


def test_day_can_be_ended_without_a_schedule(exchange, open_console):
    client, page = exchange.client("FIRM"), open_console(exchange, "/controls")
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))
    expect(get_panel(page, "Clock")).to_contain_text("no [schedule]")
    click_button(page, "End the day…")
    click_button(page, "End the day")
    client.expect(rule="DAY-3")
    exchange.wait_until(lambda: exchange.book(SERIES)["state"] == "open")


def test_order_chain_filter_and_marks_survive_a_reload(exchange, open_console):
    client = exchange.client("FIRM")
    client.buy(SERIES, 1, "1.00", ClOrdID="OTHER")
    order_id = client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))["OrderID"]
    client.expect(ClOrdID=client.cancel(client.replace(client.transcript[-1][1][11], 2, "1.01")))
    page = open_console(exchange, f"/orders/{order_id}")
    page.get_by_role("link", name="Its messages", exact=True).click()
    expect(get_rows(get_panel(page, "Messages"))).to_have_count(6)
    get_rows(page).first.get_by_role("button", name="Mark as an end of the message range", exact=True).click()
    page.reload()
    expect(get_rows(page)).to_have_count(6)
    expect(page.get_by_role("main")).to_contain_text("is marked")
    fill_field(page, "Contains", "ExecType=Replaced")
    expect(get_rows(page)).to_have_count(1)


def test_ended_auction_shows_its_result(exchange, open_console):
    exchange.freeze_clock()
    order_id = exchange.house_cross("buy", SERIES, 100, "1.20")["id"]
    exchange.respond(exchange.auctions()[0]["id"], "1.19", 40)
    exchange.advance_clock(1)
    auctions = get_panel(open_console(exchange, f"/market/{SERIES}"), "Auctions")
    expect(auctions).to_contain_text("Traded 40 at 1.19, 60 at 1.20.")
    auctions.get_by_role("link", name=f"order {order_id}", exact=True).click()
    expect(get_rows(get_panel(auctions.page, f"Order {order_id}")).last).to_contain_text("CROSS-2")


def test_compose_takes_a_printed_line_and_lists_choices(exchange, open_console, browser_errors):
    page = open_console(exchange, "/compose")
    terms = f"ClOrdID=A1 Side=Buy OrderQty=1 Symbol={SERIES} Price=1.00 OrdType=Limit"
    fill_field(page, "Fields", f"15:00:00.000 INFO    FIRM -> NewOrderSingle #2 {terms}")
    click_button(page, "Send")
    expect(get_panel(page, "To the client")).to_contain_text("A1")
    fill_field(page, "Fields", f"Symbol={SERIES} Side=Bye OrderQty=1 Price=1.00")
    click_button(page, "Send")
    expect(page.get_by_role("status")).to_contain_text("the choices are Buy, Sell")
    consume_expected_errors(browser_errors, "422")


def test_refused_new_client_is_explained_above_the_ports(exchange, open_console, connect):
    connect(exchange, "NOBODY", logon=False).logon()
    explanation = get_panel(open_console(exchange), "Ports").locator("p.error")
    expect(explanation).to_contain_text("NOBODY")
    expect(explanation).to_be_in_viewport()


def test_api_error_names_the_input_by_its_label(exchange, open_console, browser_errors):
    page = open_console(exchange, "/ports/FIRM")
    fill_field(page, "Next out", "3000000000")
    click_button(page, "Set numbers")
    expect(page.get_by_role("status")).to_contain_text("Next out should be at most 2000000000")
    consume_expected_errors(browser_errors, "422")


@pytest.mark.parametrize("width", [400, 1440])
def test_no_column_is_cut_off(start, open_console, width):
    exchange = start(build_port_config(LONG_COMP_ID))
    client, maker = exchange.client(LONG_COMP_ID), exchange.client("ALPHBULK")
    order_id = client.expect(ClOrdID=client.buy(SERIES, 10, "1.00"))["OrderID"]
    exchange.fill(order_id, 1)
    maker.quote(Quote(SERIES, ("0.90", 5), ("1.20", 5)))
    exchange.house_order("buy", [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell")], 1, "0.10")
    exchange.trip_risk_limit(exchange.add_risk_limit("BETA", "volume", 10))
    post_progress(exchange, "failed", finished=True)
    page = open_console(exchange)
    page.set_viewport_size({"width": width, "height": 800})
    views = ("ports", "market", "orders", "messages", "certification", "obligations", "risk", "spreads")
    for route in (*views, f"ports/{LONG_COMP_ID}", f"orders/{order_id}"):
        page.goto(f"{exchange.url}/#/{route}")
        page.reload()
        expect(get_rows(page).first).to_be_visible()
        overflowing_texts = page.locator("html, .panel, .scroll").evaluate_all(
            "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 40))"
        )
        assert overflowing_texts == [], route
