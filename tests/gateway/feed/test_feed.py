"""The feed over real sockets: its messages, its durability, and its faults as the kit's reader recovers from them."""

import random
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from bulkport import Exchange, ExchangeError, ExpectationError, Leg, Quote
from fixspec.binary.pitch import PITCH
from tests.gateway.conftest import build_port_config, get_notes_text, kill_exchange, write_config
from tests.gateway.feed.conftest import SERIES, build_feed_config, request_gap

NOON = datetime(2030, 6, 19, 16, tzinfo=UTC)


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    feed_config = build_feed_config("239.255.30.1")
    with Exchange.start(write_config(tmp_path_factory.mktemp("feed"), extra=feed_config)) as exchange:
        yield exchange


@pytest.fixture
def exchange(shared_exchange):
    shared_exchange.reset(NOON, frozen=True)
    return shared_exchange


@pytest.fixture
def reader(exchange):
    with exchange.open_feed_reader() as reader:
        yield reader


@pytest.fixture
def read_messages(reader):
    """Return a function that returns the messages, other than Time, that were published since its last call."""
    messages = []
    reader.on_message = messages.append

    def read_messages():
        reader.synchronize_book()
        new_messages, messages[:] = [message for message in messages if message.name != "Time"], []
        return new_messages

    return read_messages


def select_values(messages, *names):
    return [(message.name, *(str(message[name]) for name in names if name in message.values)) for message in messages]


def assert_same_book(exchange, book):
    displayed_book = exchange.book(SERIES)
    for side, key in (("buy", "bids"), ("sell", "offers")):
        expected = [(row["display_size"], Decimal(row["display_price"])) for row in displayed_book[key]]
        assert [(order.size, order.price) for order in book.list_orders(SERIES, side)] == expected


def add_orders(exchange, count):
    for size in range(1, count + 1):
        exchange.house_order("buy", SERIES, size, "1.00")


def test_order_life_cycle_has_the_shortest_messages(exchange, read_messages):
    firm = exchange.client("FIRM")
    cl_ord_id = firm.buy(SERIES, 70_000, "1.10")
    for size, price in ((10, "1.10"), (9, "1.10"), (9, "1.11")):
        cl_ord_id = firm.replace(cl_ord_id, size, price)
    firm.drain()
    exchange.house_order("sell", SERIES, 4, "1.11")
    exchange.fill(exchange.find_order("FIRM", cl_ord_id), 1, "1.09")
    firm.cancel(cl_ord_id), firm.drain()
    messages = read_messages()
    assert select_values(messages, "Quantity", "CanceledQuantity", "ExecutedQuantity", "Price", "ModifyFlags") == [
        ("AddOrderLong", "70000", "1.1000"),
        ("ReduceSizeLong", "69990"),
        ("ReduceSizeShort", "1"),
        ("ModifyOrderShort", "9", "1.11", "1"),
        ("OrderExecuted", "4"),
        ("OrderExecutedAtPriceSize", "1", "1.0900"),
        ("DeleteOrder",),
    ]
    assert len({message["OrderId"] for message in messages}) == 1


def test_reserve_size_is_a_trade_and_a_refill_has_a_new_id(exchange, reader, read_messages):
    customer = exchange.client("CUST")
    customer.sell(SERIES, 30, "1.50", MaxFloor=5), customer.drain()
    exchange.house_order("buy", SERIES, 8, "1.50")
    added, *_, hidden, refilled = messages = read_messages()
    assert select_values(messages, "Quantity", "ExecutedQuantity", "CustomerIndicator", "TradeCondition") == [
        ("AddOrderExpanded", "5", "C"),
        ("OrderExecuted", "5", "I"),
        ("TradeShort", "3", "I"),
        ("AddOrderExpanded", "5", "C"),
    ]
    assert len({added["OrderId"], hidden["OrderId"], refilled["OrderId"]}) == 3
    exchange.bust(messages[1]["ExecutionId"])
    exchange.correct(hidden["ExecutionId"], size=2)
    assert [trade.size for trade in reader.synchronize_book().trades] == [2]


def test_boe_quote_keeps_its_order_id_and_the_book_follows_seeded_updates(start):
    port_settings = 'protocol = "boe"\nsession_id = "1"\nsession_sub_id = "{}"\ntype = "bulk"\ncapacity = "M"'
    ports = "".join(build_port_config(f"B{efid}", port_settings.format(efid), efid) for efid in ("ALPH", "BETA"))
    exchange, generator = start(ports + build_feed_config()), random.Random(1)
    makers, names, order_ids = [exchange.client("BALPH"), exchange.client("BBETA")], set(), set()
    with exchange.open_feed_reader() as reader:
        reader.on_message = lambda message: names.add(message.name)
        for _ in range(60):
            maker, bid_cents = generator.choice(makers), generator.randint(100, 103)
            sides = [(Decimal(cents).scaleb(-2), generator.randint(0, 4)) for cents in (bid_cents, bid_cents + 2)]
            maker.quote(Quote(SERIES, *sides))
            order_ids.update(entry["OrderID"] for entry in maker.expect("QuoteUpdateAcknowledgement").boe.entries)
            assert_same_book(exchange, reader.synchronize_book())
            assert reader.book.orders.keys() <= order_ids
    assert {"AddOrderShort", "ModifyOrderShort", "ReduceSizeShort", "DeleteOrder"} <= names


def test_opening_is_between_two_statuses(exchange, read_messages):
    exchange.set_state("preopen", SERIES)
    exchange.house_order("buy", SERIES, 5, "1.20"), exchange.house_order("sell", SERIES, 5, "1.20")
    exchange.set_state("open", SERIES)
    assert select_values(read_messages(), "TradingStatus", "TradeCondition") == [
        ("TradingStatus", "Q"),
        *[("AddOrderShort",)] * 2,
        ("TradingStatus", "R"),
        ("OrderExecuted", "O"),
        ("DeleteOrder",),
        ("TradingStatus", "T"),
    ]


def test_auction_and_trades_outside_the_book_have_their_conditions(exchange, read_messages):
    exchange.set_away(SERIES, "1.00", "1.30")
    firm = exchange.client("FIRM")
    firm.buy(SERIES, 2, "1.30"), firm.drain()
    exchange.advance_clock(1)
    *_, routed = read_messages()
    assert (routed.name, routed["ExecutionId"] // 36**8) == ("TradeShort", int("R", 36))

    exchange.house_cross("buy", SERIES, 5, "1.10")
    auction_id = exchange.auctions()[0]["id"]
    exchange.advance_clock(1)
    legs = [Leg(SERIES, "buy"), Leg(SERIES.replace("50000", "55000"), "sell")]
    for side in ("buy", "sell"):
        exchange.house_order(side, legs, 1, "0.50")
        exchange.advance_clock(1)
    assert select_values(read_messages(), "AuctionID", "AuctionType", "TradeCondition") == [
        ("AuctionNotification", str(auction_id), "B"),
        ("TradeShort", "a"),
        *[("TradeShort", "f")] * 2,
    ]


def test_new_date_ends_the_session_and_restarts_the_sequence(exchange, reader, read_messages):
    add_orders(exchange, 2)
    read_messages()
    exchange.advance_clock(86_400)
    names = [message.name for message in read_messages()]
    assert names[:4] == ["DeleteOrder", "DeleteOrder", "EndOfSession", "TradingStatus"]
    assert reader.last_sequence == len(names) - 2
    assert_same_book(exchange, reader.book)
    assert (reader.spin_count, len(reader.book.orders)) == (1, 2)


def test_reader_finds_a_new_session_whose_start_it_missed(exchange, reader):
    add_orders(exchange, 3)
    reader.synchronize_book()
    exchange.add_feed_fault("silent")
    exchange.advance_clock(86_400)
    exchange.house_order("sell", SERIES, 1, "2.00")
    exchange.clear_feed_faults()
    assert_same_book(exchange, reader.synchronize_book())


def test_reset_clears_the_unit_and_the_faults(exchange, reader, read_messages):
    add_orders(exchange, 1)
    read_messages()
    exchange.add_feed_fault("drop", times=5)
    exchange.reset()
    assert read_messages()[0].name == "UnitClear"
    assert (reader.book.orders, exchange.get_feed_status()["faults"]) == ({}, [])


def test_listed_series_gets_a_mapping_and_a_status(exchange, reader):
    exchange.list_series("XYZ351221C00099000")
    assert reader.synchronize_book().get_status("XYZ351221C00099000") == "T"
    assert reader.book.get_symbol(SERIES) == exchange.book(SERIES)["cboe_symbol"]


@pytest.mark.parametrize(
    ("faults", "counter"),
    [
        ([{"kind": "drop", "times": 3}], "gap_request_count"),
        ([{"kind": "drop", "probability": 0.5}], "gap_request_count"),
        (
            [{"kind": "drop", "match": {"MessageType": "AddOrder", "Quantity": "2", "Symbol": SERIES}}],
            "gap_request_count",
        ),
        ([{"kind": "duplicate"}], "duplicate_count"),
        ([{"kind": "reorder", "times": 2}], None),
        ([{"kind": "delay", "ms": 60_000}], "gap_request_count"),
        ([{"kind": "silent"}, {"kind": "drop", "channel": "retransmission"}], "gap_request_count"),
        ([{"kind": "drop"}, {"kind": "disconnect", "channel": "gap"}], "gap_request_count"),
        (
            [
                {"kind": "drop"},
                {"kind": "silent", "channel": "retransmission"},
                {"kind": "disconnect", "channel": "spin", "match": {"MessageType": "SpinFinished"}},
            ],
            "spin_count",
        ),
    ],
)
def test_reader_recovers_from_faults(exchange, reader, faults, counter):
    reader.spin_count = reader.duplicate_count = 0
    fault_ids = [exchange.add_feed_fault(**fault) for fault in faults]
    add_orders(exchange, 6)
    assert_same_book(exchange, reader.synchronize_book())
    assert counter is None or getattr(reader, counter)
    notes = get_notes_text(exchange)
    assert [fault_id for fault_id in fault_ids if f"Fault {fault_id} fired" not in notes] == []


def test_faults_change_the_datagrams(start, open_receiver):
    receiver = open_receiver()
    exchange = start(f'[feed]\naddress = "{receiver.address}"')
    exchange.freeze_clock()
    add_orders(exchange, 1)
    first = receiver.read_to_end(exchange)[-1][0] + 1
    for kind, offset in (("drop", 0), ("duplicate", 1), ("reorder", 2)):
        exchange.add_feed_fault(kind, match={"HdrSequence": str(first + offset)})
    delay_id = exchange.add_feed_fault("delay", ms=3_600_000, match={"Quantity": "5"})
    add_orders(exchange, 6)
    assert [number - first for number, _ in receiver.read_frames(lambda number, _: number == first + 2)] == [1, 1, 3, 2]
    assert exchange.get_feed_status()["faults"][0]["holding"] == 1
    exchange.clear_feed_faults(delay_id)
    assert [number - first for number, _ in receiver.read_to_end(exchange)] == [4, 5]


def test_reader_times_out_while_every_channel_is_silent(exchange, reader):
    exchange.add_feed_fault("silent")
    for channel in ("gap", "spin"):
        exchange.add_feed_fault("disconnect", channel=channel, times="until cleared")
    add_orders(exchange, 1)
    with pytest.raises(ExpectationError, match="the last recovery failed"):
        reader.synchronize_book(timeout=0.5)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"kind": "disconnect"}, "UDP has no connection"),
        ({"kind": "reorder", "channel": "spin"}, "is for `live`"),
        ({"kind": "delay"}, "needs a number of milliseconds"),
        ({"kind": "drop", "match": {"MessageType": "SpinFinished"}}, "this channel sends no SpinFinished"),
        ({"kind": "drop", "match": {"MessageType": "DeleteOrder", "Price": "1"}}, "has a field Price"),
        ({"kind": "drop", "match": {"Quantity": "many"}}, "that can be 'many'"),
        ({"kind": "drop", "match": {"Symbol": "XYZ351221C00777000"}}, "has a field Symbol"),
        ({"kind": "drop", "match": {"HdrSequence": "-1"}}, "a whole number"),
    ],
)
def test_fault_that_could_never_fire_is_rejected(shared_exchange, fault, reason):
    with pytest.raises(ExchangeError, match=reason):
        shared_exchange.add_feed_fault(**fault)


def test_kill_loses_no_message_or_sequence_number(start, open_receiver):
    live, retransmission = open_receiver(), open_receiver()
    feed_config = f'[feed]\naddress = "{live.address}"\ngap_address = "{retransmission.address}"'
    exchange = start(feed_config, data=True)
    add_orders(exchange, 5)
    exchange.add_feed_fault("drop", channel="spin")
    sent_frames = live.read_to_end(exchange)
    kill_exchange(exchange)
    exchange = start(feed_config, data=True)
    new_frames = live.read_to_end(exchange)
    assert [number for number, _ in sent_frames + new_frames] == list(range(1, len(sent_frames + new_frames) + 1))
    names = [PITCH.decode(frame).name for _, frame in new_frames]
    assert (names[:2], names.count("AddOrderShort")) == (["Time", "UnitClear"], 5)
    assert request_gap(exchange, 2, len(sent_frames)) == "A"
    assert retransmission.read_frames(lambda number, _: number > len(sent_frames)) == sent_frames[1:] + new_frames[:1]
    assert [fault["channel"] for fault in exchange.get_feed_status()["faults"]] == ["spin"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ('address = "30101"', "feed.address: should be an IPv4 address or multicast group with a port"),
        ('address = "127.0.0.1:9"\npassword = "far too long"', "feed.password: should be 1 to 10 ASCII characters"),
        ('address = "127.0.0.1:9"\nexchange = "C9"', "feed.exchange: there is no exchange C9"),
    ],
)
def test_invalid_configuration_names_its_key(start, settings, reason):
    with pytest.raises(ExchangeError, match=reason):
        start(f"[feed]\n{settings}")


def test_exchange_without_a_feed_says_so(start):
    with pytest.raises(ExchangeError, match=r"add a \[feed\] table"):
        start().open_feed_reader()


def test_class_events_reach_the_feed(exchange, reader):
    adjusted_series = SERIES.replace("XYZ", "XYZ1")
    add_orders(exchange, 2)
    exchange.request("PUT", "/classes/XYZ/state", {"state": "halted"})
    assert [reader.synchronize_book().get_status(series) for series in (SERIES, "NKL351221C00020000")] == ["H", "T"]
    exchange.request("PUT", "/classes/XYZ/state", {"state": "open"})
    exchange.request("POST", "/classes/XYZ/adjust", {"root": "XYZ1"})
    book = reader.synchronize_book()
    assert (book.orders, book.get_status(SERIES), book.get_status(adjusted_series)) == ({}, "H", "T")
    exchange.request("DELETE", f"/series/{adjusted_series}")
    assert reader.synchronize_book().get_status(adjusted_series) == "H"
    with exchange.open_feed_reader() as late_reader:
        assert {SERIES, adjusted_series}.isdisjoint(late_reader.book.symbols)
    exchange.list_series(adjusted_series)
    assert reader.synchronize_book().get_status(adjusted_series) == "T"


def test_failover_clears_the_unit_and_an_end_of_day_ends_the_session(start):
    exchange = start(build_feed_config(), arguments=["--secondary-port=0"])
    add_orders(exchange, 1)
    with exchange.open_feed_reader() as reader:
        names = []
        reader.on_message = lambda message: names.append(message.name)
        exchange.request("POST", "/failover")
        assert_same_book(exchange, reader.synchronize_book())
        exchange.request("POST", "/end-of-day", {"reset_sequence_numbers": True})
        assert reader.synchronize_book().get_status(SERIES) == "H"
    assert [name for name in names if name in ("UnitClear", "EndOfSession")] == ["UnitClear", "EndOfSession"]
