"""Three linked exchanges, through FIX and the control API."""

import csv
import io
from decimal import Decimal

import pytest

from bulkport import ExchangeError
from tests.gateway.conftest import build_port_config, kill_exchange
from tests.gateway.fix.test_market_data import request_market_data
from tests.gateway.linked.conftest import SERIES, START_TIME


def list_levels(exchange, side, exchange_name):
    return [(order["size"], order["price"]) for order in exchange.book(SERIES, exchange_name)[side]]


def start_route(exchange, buyer_port="CUST"):
    """Rest an offer on C2, send a routable bid from `buyer_port` that is then in flight, and return both clients."""
    seller, buyer = exchange.client("FIRMC2"), exchange.client(buyer_port)
    seller.expect(ClOrdID=seller.sell(SERIES, 7, "1.20"), ExecType="New")
    buyer.expect(ClOrdID=buyer.buy(SERIES, 5, "1.20"), ExecType="New")
    return seller, buyer


def test_routed_trade_has_one_id_and_each_exchange_charges_its_own_fee(market):
    seller, buyer = start_route(market)
    assert [order["routed_to"] for order in market.orders(exchange="EDGX")] == [["C2"]]
    market.advance_clock(0.001)
    buyer.expect(LastShares=5, LastPx="1.20", TradeLiquidityIndicator="Routed")
    seller.expect(LastShares=5, LastPx="1.20", TradeLiquidityIndicator="Added")
    (trade,) = market.trades()
    assert (trade["exchange"], [side["exchange"] for side in trade["sides"]]) == ("C2", ["EDGX", "C2"])
    assert market.trades(exchange="BZX") == []
    assert market.story(trade["sides"][0]["order_id"])["events"][-1]["fill"]["rule"] == "LINK-2"

    market.house_order("buy", SERIES, 1, "1.20", exchange="C2")
    market.house_order("buy", SERIES, 1, "1.10", exchange="BZX")
    market.client("FIRMBZX").sell(SERIES, 1, "1.10")
    market.wait_until(lambda: len(market.trades()) == 3)
    rows = list(csv.DictReader(io.StringIO(market.request("GET", "/trades.csv", efid="FIRM"))))
    assert [row["exchange"] for row in rows] == ["C2", "C2", "BZX"]
    assert rows[0]["seller_fee_code"] != rows[2]["seller_fee_code"]
    (position,) = market.positions("FIRM")
    assert (position["position"], Decimal(position["fees"])) == (-7, sum(Decimal(row["seller_fee"]) for row in rows))


def test_bust_of_a_routed_trade_reaches_both_exchanges(market):
    seller, buyer = start_route(market)
    market.advance_clock(0.001)
    market.bust(market.trades()[0]["id"])
    for client in (seller, buyer):
        client.expect(ExecTransType="1")
    assert (market.trades()[0]["status"], market.positions()) == ("busted", [])


def test_manual_overrides_find_the_exchange_of_their_order_or_port(market):
    client = market.client("FIRMBZX")
    market.reject_next("no", port="FIRMBZX")
    client.expect(ClOrdID=client.sell(SERIES, 7, "1.20"), ExecType="Rejected")
    order_id = market.find_order("FIRMBZX", client.sell(SERIES, 7, "1.20"))
    market.fill(order_id, 2)
    assert market.get_nbbo(SERIES)["offer_size"] == 5
    market.cancel(order_id)
    assert market.book(SERIES)["away_offer"] is None
    market.add_reply("FIRMBZX", "fill")
    client.expect(ClOrdID=client.sell(SERIES, 1, "1.30"), OrdStatus="Filled")
    assert [reply["port"] for reply in market.replies()] == ["FIRMBZX"]


def test_external_quote_is_shared_and_used_up_once(market):
    market.set_away(SERIES, "1.00", "1.20", offer_size=3)
    market.house_order("buy", SERIES, 2, "1.20", exchange="BZX", routing="route")
    assert [market.book(SERIES, name)["away_offer_size"] for name in ("EDGX", "C2", "BZX")] == [1, 1, 1]
    assert market.trades()[0]["exchange"] == "AWAY"


def test_new_series_is_listed_on_all_and_a_delisted_one_leaves_the_nbbo(market):
    series = "XYZ351221C00099000"
    market.list_series(series)
    market.house_order("sell", series, 1, "1.20", exchange="C2")
    market.house_order("buy", series, 1, "1.20", exchange="BZX", routing="route")
    market.request("DELETE", f"/series/{series}", exchange="C2")
    market.advance_clock(0.001)
    nbbo = market.get_nbbo(series)
    assert (nbbo["offer"], nbbo["bid"], nbbo["bid_exchanges"]) == (None, "1.20", ["BZX"])


def test_unknown_exchange_is_refused_by_name(market):
    with pytest.raises(ExchangeError, match="there is no exchange PHLX; the exchanges are EDGX, C2, BZX"):
        market.book(SERIES, "PHLX")


def test_nbbo_subscription_follows_another_exchanges_size(start_linked):
    exchange = start_linked(build_port_config("DATA", 'market_data = "nbbo"'))
    client = exchange.client("DATA")
    request_market_data(client, SERIES)
    client.expect("MarketDataSnapshotFullRefresh")
    for total_size in (4, 8):
        exchange.house_order("sell", SERIES, 4, "1.20", exchange="BZX")
        assert client.expect("MarketDataIncrement").all(271) == [str(total_size)]


def test_open_exchange_creates_the_port_on_the_exchange_that_a_logon_names(start_linked):
    exchange = start_linked(open=True)
    exchange.client("ROUTER", target_comp_id="CTWO").sell(SERIES, 7, "1.20")
    exchange.wait_until(lambda: list_levels(exchange, "offers", "C2") == [(7, "1.20")])
    assert exchange.port("ROUTER")["exchange"] == "C2"


def test_route_in_flight_and_its_trade_outlast_a_kill(start_linked, tmp_path):
    exchange = start_linked(data=tmp_path / "data")
    exchange.reset(START_TIME, frozen=True)
    start_route(exchange)
    kill_exchange(exchange)

    exchange = start_linked(data=tmp_path / "data")
    assert (exchange.trades(), list_levels(exchange, "offers", "C2")) == ([], [(7, "1.20")])
    exchange.advance_clock(0.001)
    kill_exchange(exchange)

    exchange = start_linked(data=tmp_path / "data")
    assert {position["efid"]: position["position"] for position in exchange.positions()} == {"CUST": 5, "FIRM": -5}
    assert [(order["exchange"], order["size"]) for order in exchange.orders()] == [("C2", 2)]
    assert exchange.book(SERIES, "BZX")["away_offer_size"] == 2


def test_kill_under_load_leaves_each_routed_trade_whole(start_linked, tmp_path):
    exchange = start_linked(data=tmp_path / "data")
    seller, buyer = exchange.client("FIRMC2"), exchange.client("CUST")
    seller.expect(ClOrdID=seller.sell(SERIES, 9999, "1.20"), ExecType="New")
    for index in range(400):
        buyer.buy(SERIES, 1, "1.20")
        if index == 200:
            buyer.expect(OrdStatus="Filled")
    kill_exchange(exchange)

    exchange = start_linked(data=tmp_path / "data")
    exchange.wait_until(lambda: not exchange.orders(exchange="EDGX"))
    trades, orders = exchange.trades(), exchange.orders(state="all")
    assert {len(trade["sides"]) for trade in trades} == {2}
    filled_sizes = [sum(order["filled"] for order in orders if order["exchange"] == name) for name in ("EDGX", "C2")]
    assert filled_sizes == [len(trades)] * 2


def test_journal_takes_a_new_exchange_and_refuses_to_lose_one(start_linked, tmp_path):
    exchange = start_linked(data=tmp_path / "data")
    exchange.house_order("sell", SERIES, 7, "1.20", exchange="C2")
    exchange.close()
    exchange = start_linked('[[exchanges]]\nname = "X4"\nvenue = "c2"\ncomp_id = "FOUR"\n', data=tmp_path / "data")
    assert exchange.book(SERIES, "X4")["away_offer"] == "1.20"
    exchange.close()
    with pytest.raises(ExchangeError, match="holds the data of exchange X4"):
        start_linked(data=tmp_path / "data")


def test_simulated_market_quotes_sweeps_and_halts_every_exchange(start_linked):
    exchange = start_linked("[market]\nenabled = true\n[market.informed_trader]\nlatency_ms = 100\n")
    exchange.reset(START_TIME, frozen=True)
    offer = exchange.get_nbbo(SERIES)["offer"]
    seller = exchange.client("FIRMBZX")
    seller.expect(ClOrdID=seller.sell(SERIES, 3, offer), ExecType="New")
    for price in ("60", "40", "50"):
        exchange.set_underlying("XYZ", price)
        exchange.advance_clock(0.1)
        quotes = exchange.list_exchange_quotes(SERIES)
        bids, offers = ([Decimal(quote[side]) for quote in quotes if quote[side]] for side in ("bid", "offer"))
        assert max(bids) < min(offers)
    assert len(bids) == len(offers) == 4
    seller.expect(OrdStatus="Filled", LastPx=offer)
    exchange.add_market_event("XYZ", "halt", seconds=5)
    assert [quote["state"] for quote in exchange.list_exchange_quotes(SERIES)[:3]] == ["halted"] * 3
