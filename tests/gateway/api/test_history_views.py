"""What the API derives from the history: message filters, deliveries, fill rules and auction results."""

import pytest

from bulkport import Leg
from tests.support.raw_client import OTHER_SERIES, SERIES


def list_types(exchange, **filters):
    return [message["type"] for message in exchange.messages("FIRM", **filters) if message["type"]]


def test_chain_follows_replaces_and_cancels_from_any_cl_ord_id(exchange):
    firm, customer = exchange.client("FIRM"), exchange.client("CUST")
    firm.buy(SERIES, 1, "1.00", ClOrdID="A1X")
    firm.buy(SERIES, 1, "1.00", ClOrdID="A1")
    firm.replace("A1", 2, "1.01", ClOrdID="A2")
    firm.replace("A2", 3, "1.01", ClOrdID="A3")
    firm.expect(ClOrdID=firm.cancel("A3", ClOrdID="A4"))
    customer.expect(ClOrdID=customer.buy(SERIES, 1, "1.00", ClOrdID="A2"))
    for cl_ord_id in ("A1", "A3", "A4"):
        assert sorted(list_types(exchange, chain=cl_ord_id)) == ["8", "8", "8", "8", "D", "F", "G", "G"]
    assert exchange.messages("CUST", chain="A1") == []


@pytest.mark.parametrize(
    ("search", "expected_types"),
    [
        ("NewOrderSingle", ["D"]),
        ("LeavesQty", ["8", "8"]),
        ("Side=Buy ExecType=Filled", ["8"]),
        ("Side=Sell", []),
        ("35=D|", ["D"]),
    ],
)
def test_search_takes_names(exchange, search, expected_types):
    firm = exchange.client("FIRM")
    exchange.fill(firm.expect(ClOrdID=firm.buy(SERIES, 1, "1.00"))["OrderID"])
    assert list_types(exchange, search=search) == expected_types


def test_dropped_report_is_marked_and_its_resend_is_not(exchange):
    firm = exchange.client("FIRM")
    exchange.fault("FIRM", "drop")
    firm.buy(SERIES, 1, "1.00")
    exchange.wait_until(lambda: exchange.messages("FIRM", type="8"))
    firm.drain()
    reports = exchange.messages("FIRM", type="8")
    assert [(report["direction"], report["delivery"]) for report in reports] == [("out", "dropped"), ("resent", None)]


def get_fill_rules(exchange, order):
    fills = (event["fill"] for event in exchange.story(order["id"])["events"])
    return [fill["rule"] for fill in fills if fill and fill["trade_id"]]


def test_fill_names_its_rule(exchange):
    order = exchange.house_order("buy", SERIES, 2, "1.00")
    exchange.fill(order["id"], 1)
    exchange.house_order("sell", SERIES, 1, "1.00")
    assert get_fill_rules(exchange, order) == ["CTRL-1", "ALLOC-2"]
    exchange.set_away(SERIES, offer="1.10")
    assert get_fill_rules(exchange, exchange.house_order("buy", SERIES, 1, "1.10", routing="route")) == ["LOCK-9"]
    exchange.house_order("sell", SERIES, 1, "1.05")
    exchange.house_order("buy", OTHER_SERIES, 1, "0.50")
    spread = exchange.house_order("buy", [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell")], 1, "0.55")
    assert get_fill_rules(exchange, spread) == ["CPX-4", "CPX-4"]


def test_routed_fill_shows_the_away_quote_that_it_took(exchange):
    exchange.set_away(SERIES, "1.00", "1.10")
    fill_event = exchange.house_order("buy", SERIES, 10, "1.10", routing="route")["events"][-1]
    assert (fill_event["market"]["away_offer"], exchange.book(SERIES)["away_offer"]) == ("1.10", None)


def test_auction_result_has_only_the_auctions_events_and_ends_with_a_reset(exchange):
    exchange.freeze_clock()
    order = exchange.house_order("buy", [Leg(SERIES, "buy"), Leg(OTHER_SERIES, "sell")], 5, "0.55", expose=True)
    exchange.respond(exchange.auctions()[0]["id"], "0.55", 2)
    assert exchange.request("GET", "/auctions/ended") == []
    exchange.advance_clock(1)
    exchange.fill(order["id"])
    (result,) = exchange.request("GET", "/auctions/ended")
    assert (result["kind"], result["order"]["filled"], result["order"]["size"]) == ("complex", 2, 3)
    assert [event["fill"]["size"] for event in result["events"] if event["fill"]] == [2, 2, 2]
    exchange.reset()
    assert exchange.request("GET", "/auctions/ended") == []
