"""The control API's queries and actions."""

import http.client
import json
from datetime import UTC, datetime

import pytest

from bulkport import ExchangeError, Quote
from fixspec.field_values import ExecTransType
from tests.support.raw_client import OTHER_SERIES, SERIES, select_fields


def test_order_history_has_each_event_with_rule_and_market(exchange):
    client = exchange.client("FIRM")
    exchange.set_away(SERIES, "1.00", "1.20")
    order_id = exchange.find_order("FIRM", client.buy(SERIES, 10, "1.25", RoutingInst="B"))
    exchange.set_away(SERIES, "1.00", "1.30")
    exchange.fill(order_id, 4)
    exchange.cancel(order_id, "risk desk")
    history = exchange.story(order_id)
    assert [
        (event["kind"], event["rule"], event["order"]["price"], event["market"]["away_offer"])
        for event in history["events"]
    ] == [
        ("accepted", "LOCK-2", "1.19", "1.20"),
        ("repriced", "LOCK-5", "1.20", "1.30"),
        ("filled", None, "1.20", "1.30"),
        ("cancelled", "CTRL-1", "1.20", "1.30"),
    ]
    assert select_fields([history], "status", "filled", "average_price") == [("cancelled", 4, "1.20")]
    assert client.drain()[-1][58] == "A: risk desk [CTRL-1]"


def test_ctrl_2_a_corrected_and_busted_trade_chains_its_exec_ids_on_both_sides(exchange):
    buyer, seller = exchange.client("FIRM"), exchange.client("ALPHBULK")
    seller.quote(Quote(SERIES, offer=("1.20", 10)))
    seller.drain()
    buyer.buy(SERIES, 4, "1.20")
    buyer.drain()
    (trade,) = exchange.trades()
    exchange.correct(trade["id"], size=3, price="1.18")
    exchange.bust(trade["id"])
    fill, correction, bust = seller.drain()
    assert select_fields([correction, bust], 20, 19, 32, 31, 14, 151) == [
        (ExecTransType.CORRECT, fill[17], "3", "1.18", "3", "6"),
        (ExecTransType.CANCEL, correction[17], "3", "1.18", "0", "6"),
    ]
    assert select_fields(buyer.drain(), 20, 14, 151) == [
        (ExecTransType.CORRECT, "3", "0"),
        (ExecTransType.CANCEL, "0", "0"),
    ]
    assert exchange.trades()[0]["status"] == "busted"


def fetch_all_pages(exchange, path, cursor, **query):
    items = []
    while True:
        page = exchange.request("GET", path, limit=3, **query)
        items += page["items"]
        if page["next"] is None:
            return items
        query[cursor] = page["next"]


def test_filtered_pagination_has_no_gaps_or_duplicates(exchange):
    client = exchange.client("FIRM")
    for number in range(10):
        client.order("sell" if number % 2 else "buy", SERIES, 1, "1.00", ClOrdID=f"N{number}")
        client.buy(OTHER_SERIES, 1, "1.00")
    client.drain()
    assert len(fetch_all_pages(exchange, "/series", "after", root="XYZ", expiry="2035-12-21")) == 10
    assert [order["id"] for order in fetch_all_pages(exchange, "/orders", "before")] == sorted(
        (order["id"] for order in exchange.book(OTHER_SERIES)["bids"]), reverse=True
    )
    assert select_fields(fetch_all_pages(exchange, "/orders", "before", state="all", series=SERIES), "client_id") == [
        (f"N{number}",) for number in reversed(range(10))
    ]
    assert len({trade["id"] for trade in fetch_all_pages(exchange, "/trades", "before", port="FIRM")}) == 5
    all_messages = fetch_all_pages(exchange, "/messages", "after")
    assert fetch_all_pages(exchange, "/messages", "before", order="newest") == all_messages[::-1]
    assert [line["id"] - all_messages[0]["id"] for line in all_messages] == list(range(len(all_messages)))
    assert (
        select_fields(exchange.messages("FIRM", type="ExecutionReport", contains="|11=N3|"), "direction")
        == [("out",)] * 2
    )


def test_message_detail_has_field_names_and_group_depths(exchange):
    client = exchange.client("ALPHBULK")
    client.quote(Quote(SERIES, ("1.00", 1)))
    client.drain()
    fields = exchange.request("GET", f"/messages/{exchange.messages(type='b')[0]['id']}")["fields"]
    assert select_fields(fields, "name", "meaning", "depth")[-3:] == [
        ("Symbol", None, 2),
        ("BidResult", "New", 2),
        ("CheckSum", None, 0),
    ]
    assert ("QuoteAckStatus", "Accepted", 0) in select_fields(fields, "name", "meaning", "depth")


def test_event_stream_delivers_order_and_state_events(exchange):
    connection = http.client.HTTPConnection(exchange.url.removeprefix("http://"), timeout=20)
    connection.request("GET", "/api/events")
    stream = connection.getresponse()
    assert stream.readline() == b": ready\n"
    exchange.house_order("buy", SERIES, 1, "1.00")
    exchange.set_state("halted", SERIES)
    lines = (line for line in stream if line.startswith(b"data: "))
    first, second = (json.loads(next(lines)[6:]) for _ in range(2))
    connection.close()
    assert (first["kind"], second) == ("accepted", {"series": SERIES, "state": "halted"})


def test_exchange_clock_sets_transact_time_and_expires_orders(exchange):
    exchange.reset(datetime(2030, 1, 2, 15, tzinfo=UTC), frozen=True)
    client = exchange.client("FIRM")
    client.buy(SERIES, 1, "1.00", TimeInForce="GTD", ExpireTime="20300102-15:00:30")
    client.expect(TransactTime="20300102-15:00:00.000")
    exchange.advance_clock(29.9)
    client.expect_nothing()
    exchange.freeze_clock(False)
    client.expect(ExecType="Cancelled", TransactTime="20300102-15:00:30.000", rule="ORD-7")


def test_mm_2_obligations_report_volume_and_quoting_shares(exchange):
    exchange.reset(frozen=True)
    maker, taker = exchange.client("BETABULK"), exchange.client("ALPH")
    maker.quote(Quote(SERIES, ("1.00", 50), ("1.20", 50)), Quote("NKL351221C00020000", ("1.00", 50)))
    maker.drain()
    taker.sell(SERIES, 30, "1.00")
    taker.sell("NKL351221C00020000", 10, "1.00")
    taker.drain()
    exchange.advance_clock(100)
    beta = next(obligation for obligation in exchange.request("GET", "/obligations") if obligation["member"] == "Beta")
    assert select_fields([beta], "appointed_share", "meets_appointed_share", "meets_mrx_limit", "two_sided_share") == [
        (0.75, True, False, 0.1)
    ]


def test_reset_clears_all_state_but_never_reuses_ids(exchange):
    client = exchange.client("FIRM")
    before = client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"))
    exchange.set_away(SERIES, "1.00", "1.20")
    exchange.list_series("XYZ351221C00099000")
    exchange.set_state("halted")
    exchange.reject_next("no")
    exchange.fault("FIRM", "silent")
    exchange.reset()
    assert exchange.orders(state="all") == exchange.messages() == exchange.port("FIRM")["faults"] == []
    assert (len(exchange.series()), exchange.book(SERIES)["away_bid"]) == (16, None)
    client = exchange.client("FIRM", logon=False)
    assert client.logon(reset=False).seq == 1
    after = client.expect(ClOrdID=client.buy(SERIES, 1, "1.00", ClOrdID=before[11], PossResend=True), ExecType="New")
    assert before[17] != after[17]
    assert before[37] != after[37]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "expected_text"),
    [
        ("PUT", f"/series/{SERIES}/away", {"bid": 1.1}, 422, "bid: should be a string, in quotes"),
        ("PUT", f"/series/{SERIES}/away", {"offer": "3.01"}, 422, "offer: price 3.01 is not a multiple of 0.05"),
        ("PUT", f"/series/{SERIES}/away", {"bid": "2", "offer": "1"}, 422, "bid: the away bid is above"),
        ("PUT", f"/series/{SERIES}/away", {"ask": "2"}, 422, "ask: is not a body key of this route, which takes bid,"),
        ("PUT", "/series/NOPE/away", {}, 404, "series: series NOPE is not listed"),
        ("GET", "/series/NOPE/book", None, 404, "series: series NOPE is not listed"),
        ("PUT", "/state", {"state": "asleep"}, 422, "state: should be 'preopen'"),
        ("POST", "/series", {"series": "ZZZ351221C00001000"}, 422, "series: ZZZ is not one of the classes"),
        ("POST", "/orders/999999999/fill", {}, 404, "order_id: there is no order"),
        ("POST", "/trades/999999999/bust", None, 404, "trade_id: there is no trade"),
        ("POST", "/orders/reject-next", {"text": "a\x0139=0"}, 422, "text: should be text that is not empty"),
        ("POST", "/orders/reject-next", {"text": "\ud800"}, 422, "text: "),
        ("POST", "/orders/reject-next", {"text": "x", "port": "FIRMDROP"}, 422, "port: FIRMDROP is not a port that"),
        ("POST", "/ports/NOPE/faults", {"kind": "drop"}, 404, "port: there is no port NOPE; there are CUST"),
        ("POST", "/ports/FIRM/faults", {"kind": "delay"}, 422, "ms: a delay needs"),
        ("POST", "/ports/FIRM/faults", {"kind": "drop", "match": {"ExecTyp": "0"}}, 422, "did you mean ExecType"),
        ("POST", "/ports/FIRM/test-request", {"id": "x"}, 409, "port: FIRM is not logged on"),
        ("POST", "/clock/advance", {"to": "2001-01-01T00:00:00Z"}, 422, "to: the clock stands at"),
        ("POST", "/orders", {"side": "buy", "size": 1}, 422, "/api/orders: give `series` or `legs`"),
        ("POST", "/orders", {"series": SERIES, "side": "buy", "size": 0}, 422, "size: should be at least 1"),
        ("POST", "/orders", {"series": SERIES, "size": 1}, 422, "side: is required"),
        ("POST", "/orders/1/fill", {"price": "1,20"}, 422, 'price: should be a price, such as "1.20"'),
        ("POST", "/reset", {"time": "2035-01-16T15:00:00"}, 422, "time: should be a time with its zone"),
        ("PUT", "/clock", None, 422, "this route needs a JSON body, which may have frozen"),
        ("GET", "/nothing", None, 404, "path: there is no such route"),
    ],
)
def test_invalid_request_error_names_field(exchange, method, path, body, status, expected_text):
    with pytest.raises(ExchangeError) as error:
        exchange.request(method, path, body)
    assert (error.value.status, expected_text in str(error.value)) == (status, True), error.value
