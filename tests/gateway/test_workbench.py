"""Auto-response rules, manual messages, metrics, history searches, and pinned quotes in the simulated market."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal
from urllib.request import urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.responses import PlainTextResponse

from bulkport import ExchangeError
from fixspec.message import Message
from fixspec.shared.text_file import InputError
from gateway.api.access_control import AccessControlMiddleware
from gateway.configuration.loader import load_config
from tests.gateway.conftest import build_port_config, kill_exchange, write_config
from tests.support.raw_client import OTHER_SERIES, SERIES

NOON = datetime(2030, 6, 20, 16, tzinfo=UTC)
ORDER = {"Symbol": SERIES, "Side": "Buy", "OrderQty": 3, "Price": "1.10"}


def test_auto_responses_survive_crash_and_reset_restores_configured_ones(start):
    config = build_port_config("OMS", '[[ports.replies]]\nkind = "reject"\nsymbol = "nkl"\ntext = "not approved"')
    exchange = start(config, data=True)
    exchange.freeze_clock()
    client = exchange.client("OMS")
    client.expect(ClOrdID=client.buy("NKL351221C00025000", 1, "1.00"), Text="A: not approved [CTRL-3]")
    exchange.request("POST", "/ports/OMS/replies", {"kind": "fill", "parts": 3, "interval_ms": 200})
    client.buy(SERIES, 10, "1.20")
    client.expect(LastShares=4, Text="A: filled by standing reply 1001 [CTRL-3]")
    exchange.request("DELETE", "/ports/OMS/replies/1")
    kill_exchange(exchange)
    exchange = start(config, data=True)
    assert [(rule["id"], rule["pending_orders"]) for rule in exchange.request("GET", "/replies")] == [(1001, 1)]
    client = exchange.client("OMS")
    exchange.advance_clock(0.4)
    assert [report["LastShares"] for report in client.drain()] == ["3", "3"]
    exchange.reset()
    assert [rule["id"] for rule in exchange.request("GET", "/ports/OMS/replies")] == [1]


@pytest.mark.parametrize(
    ("name", "body", "expected_text"),
    [
        ("CUST", {"kind": "reject", "parts": 2}, "a reject takes no parts"),
        ("CUST", {"kind": "fill", "interval_ms": 5}, "give parts too"),
        ("CUST", {"kind": "fill", "symbol": "NOPE"}, "neither a listed series"),
        ("CUST", {"kind": "fill", "text": "a\x01b"}, "one line"),
        ("FIRMDROP", {"kind": "fill"}, "not a port that takes orders"),
    ],
)
def test_invalid_auto_response_is_rejected(exchange, name, body, expected_text):
    with pytest.raises(ExchangeError, match=expected_text):
        exchange.request("POST", f"/ports/{name}/replies", body)


def test_invalid_configured_auto_response_error_names_key(tmp_path):
    with pytest.raises(InputError, match=r"replies\[1\].symbol: NOPE is neither"):
        load_config(
            write_config(tmp_path, extra=build_port_config("OMS", 'replies = [{kind = "fill", symbol = "NOPE"}]'))
        )


def test_manual_message_is_sent_verbatim_and_can_be_resent(exchange):
    with pytest.raises(ExchangeError, match="not logged on"):
        exchange.request("POST", "/ports/FIRM/send", {"type": "News"})
    client = exchange.client("FIRM")
    fields = [["Text", "é"], ["ExecType", "Rejected"], [4999, ""], ["Text", "twice"], ["PossDupFlag", "N"]]
    exchange.fault("FIRM", "drop")
    (sent,) = exchange.request("POST", "/ports/FIRM/send", {"type": "ExecutionReport", "fields": fields})["messages"]
    (received,) = client.drain()
    assert (received.seq, sent["seq"], received.all(43), received.all(58)) == (2, 2, ["Y"], ["é", "twice"])
    assert [tag for tag, _ in received.pairs[-5:-1]] == [58, 150, 4999, 58]
    client.expect(ClOrdID=client.buy(SERIES, 1, "1.00"), ExecType="New")


def test_request_on_behalf_of_client_consumes_no_seq_num(exchange):
    def submit_order(name, **body):
        return [
            Message(message_view["raw"])
            for message_view in exchange.request("POST", f"/ports/{name}/submit", body)["messages"]
        ]

    client = exchange.client("FIRM")
    (ack,) = submit_order("FIRM", type="NewOrderSingle", fields=ORDER | {"Account": "é"})
    assert client.expect(ExecType="New", Account="é")[11] == ack[11]
    with pytest.raises(ExchangeError, match=r"would answer with a Reject.*Side"):
        submit_order("FIRM", type="D", fields=ORDER | {"Side": "Sideways"})
    with pytest.raises(ExchangeError, match="session message"):
        submit_order("FIRM", type="SequenceReset", fields={"NewSeqNo": 99})
    assert exchange.port("FIRM")["next_in"] == 2
    client.logout()
    assert submit_order("FIRM", text=f"35=F;34=90;11=C;41={ack[11]};55={SERIES};54=1")[0].has("ExecType", "Cancelled")
    client.logon(reset=False)
    client.expect(ClOrdID="C", ExecType="Cancelled")
    submit_order("ALPHBULK", text=f"35=i|117=Q|296=1|302=1|295=1|299=E|55={SERIES}|132=1.00|134=7")
    assert exchange.book(SERIES)["bids"][0]["size"] == 7


def test_metrics_require_token():
    def get_status(headers):
        scope, sent_events = {"type": "http", "path": "/metrics", "headers": [(b"host", b"localhost"), *headers]}, []

        async def record_event(message):
            sent_events.append(message)

        asyncio.run(AccessControlMiddleware(PlainTextResponse("ok"), "secret", True)(scope, None, record_event))
        return sent_events[0]["status"]

    assert [get_status([]), get_status([(b"authorization", b"Bearer secret")])] == [401, 200]


def test_metrics_and_traffic_count_messages(start):
    exchange = start()
    client = exchange.client("CUST")
    client.buy(SERIES, 1, "1.00")
    client.send("U7")
    client.drain()

    def fetch_text(path):
        with urlopen(exchange.url + path) as response:
            return response.read().decode()

    samples = [sample for family in text_string_to_metric_families(fetch_text("/metrics")) for sample in family.samples]
    sample_values = {(sample.name, *sorted(sample.labels.values())): sample.value for sample in samples}
    assert (
        sample_values["bulkport_messages_total", "CUST", "D", "in"]
        == sample_values["bulkport_open_orders", "CUST"]
        == 1
    )
    assert sample_values["bulkport_messages_total", "CUST", "in", "other"] == 1
    assert sample_values["bulkport_response_seconds_count", "CUST"] == 2
    (traffic,) = exchange.request("GET", "/traffic")["ports"]
    assert (sum(traffic["received"]), len(traffic["sent"])) == (4, 60) and any(traffic["mean_ms"])


def test_simulated_market_keeps_client_orders_searchable_and_quotes_pinned(start):
    exchange = start(data=True, arguments=["--market"])
    exchange.reset(NOON, frozen=True)
    client = exchange.client("CUST")
    order = client.buy(SERIES, 10, "1.20")
    client.expect(ClOrdID=order, ExecType="Filled")
    exchange.set_away(OTHER_SERIES, "3.00", "3.30")
    for _ in range(300):
        exchange.advance_clock(0.5)
        assert Decimal("0.90") < Decimal(exchange.book(SERIES)["away_offer"]) <= Decimal("1.20")

    def fetch_items(path, **query):
        return exchange.request("GET", path, **query)["items"]

    assert fetch_items("/orders", state="all")[0]["id"] > 10_000
    for query in ({"port": "CUST"}, {"house": "false"}, {"client_id": order}):
        assert [order_view["client_id"] for order_view in fetch_items("/orders", state="all", **query)] == [order]
    assert len(fetch_items("/trades", port="CUST")) == len(fetch_items("/trades", house="false")) == 1
    assert len(exchange.trades()) == exchange.trades()[0]["id"] - exchange.trades()[-1]["id"] + 1 > 1000
    assert len(fetch_items("/messages", type="D", order="newest")) == 1
    kill_exchange(exchange)
    exchange = start(data=True, arguments=["--market"])
    exchange.advance_clock(0.5)
    book = exchange.book(OTHER_SERIES)
    assert [book[key] for key in ("away_held", "away_bid", "bid", "offer")] == [True, "3.00", "2.99", "3.35"]
    book = exchange.request("DELETE", f"/series/{OTHER_SERIES}/away")
    assert not book["away_held"] and book["away_bid"] != "3.00"
    exchange.set_away(OTHER_SERIES, "3.00", "3.30")
    exchange.reset()
    assert not exchange.book(OTHER_SERIES)["away_held"]
