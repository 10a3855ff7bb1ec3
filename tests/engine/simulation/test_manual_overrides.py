"""Manual overrides."""

import pytest
from msgspec import msgpack

from engine.commands import (
    AmendTrade,
    ClearPendingRejects,
    ForceCancel,
    ForceFill,
    InvalidCommandError,
    ListSeries,
    MarkPending,
    RejectNext,
    SetAway,
    SetState,
)
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import NKL_PUT, XYZ


def test_ctrl_1_reject_next_rejects_requested_count(edgx):
    edgx.send(RejectNext, "no", "FIRM", 2)
    assert edgx.CUST.buy(1, "1.00") == ["new"]
    assert [edgx.FIRM.buy(1, "1.00") for _ in range(3)] == [["rejected CTRL-1"], ["rejected CTRL-1"], ["new"]]
    edgx.send(RejectNext, "no")
    assert getattr(edgx, "(house)").buy(1, "1.00") == ["new"]
    assert edgx.CUST.buy(1, "1.00") == ["rejected CTRL-1"]


def test_ctrl_1_clear_pending_rejects_withdraws_those_of_one_port(edgx):
    edgx.send(RejectNext, "no", "FIRM")
    edgx.send(RejectNext, "no", "CUST")
    edgx.send(ClearPendingRejects, "FIRM")
    assert (edgx.FIRM.buy(1, "1.00"), edgx.CUST.buy(1, "1.00")) == (["new"], ["rejected CTRL-1"])


def test_ctrl_1_marks_pending_and_forces_fill_and_cancel(bzx):
    bzx.FIRM.buy(10, "1.00", max_floor=2)
    bzx.ALPH.buy(1, "1.00")
    bzx.CUST.buy(1, "0.50", stop="1.01")
    assert bzx.FIRM.send(MarkPending, "c", bzx.FIRM.latest, False) == ["pending CTRL-1"]
    assert bzx.send(ForceFill, bzx.FIRM.order_id, 3, bzx.parse_price("0.99")) == ["FIRM fill 3@0.99"]
    assert bzx.list_bids() == ["1@1.00", "7@1.00"]
    assert bzx.send(ForceFill, bzx.FIRM.order_id) == ["FIRM fill 7@1.00"]
    assert bzx.send(ForceCancel, bzx.CUST.order_id, "no") == ["CUST cancelled CTRL-1"]


def test_ctrl_1_a_series_can_be_listed(edgx):
    edgx.send(ListSeries, "XYZ360118P00007500")
    assert edgx.FIRM.buy(1, "1.00", symbol="XYZ360118P00007500") == ["new"]


@pytest.mark.parametrize(
    ("command", "field"),
    [
        ((ForceFill, 9), "order_id"),
        ((ForceFill, 1, 6), "size"),
        ((ForceFill, 1, 0), "size"),
        ((ForceFill, 1, 1, 10_100), "price"),
        ((ForceFill, 2, 1, 10_000), "size"),
        ((ForceFill, 2), "price"),
        ((ForceCancel, 9, "no"), "order_id"),
        ((SetAway, XYZ, 12_000, 1, 11_000, 1), "bid"),
        ((SetAway, XYZ, 10_000, 1, 30_100, 1), "offer"),
        ((SetAway, XYZ, 10_000, 0), "bid_size"),
        ((SetAway, "ALL360118P00007500", 10_050, 1), "bid"),
        ((SetAway, "ALL350118P00007500", 10_000, 1), "series"),
        ((SetState, "halted", "XYZ"), "series"),
        ((ListSeries, "XYZ"), "series"),
        ((ListSeries, "NOPE360118P00007500"), "series"),
        ((ListSeries, "XYZ350118P00007500"), "series"),
        ((RejectNext, "no", "NOPE"), "port"),
        ((RejectNext, "no", None, 0), "count"),
    ],
)
def test_ctrl_1_invalid_command_leaves_state_unchanged(command, field):
    driver = ExchangeDriver()
    driver.FIRM.buy(5, "1.00")
    driver.FIRM.buy(5, stop="2.00", all_or_none=True)
    snapshot_before = msgpack.encode(driver.exchange.engine.take_snapshot())
    with pytest.raises(InvalidCommandError) as error:
        driver.send(*command)
    assert error.value.field == field
    assert msgpack.encode(driver.exchange.engine.take_snapshot()) == snapshot_before


@pytest.mark.parametrize(("state", "rule"), [("halted", "DAY-2"), ("closed", "DAY-3"), ("preopen", "DAY-1")])
def test_ctrl_1_forced_fill_needs_an_open_series(state, rule):
    driver = ExchangeDriver()
    driver.FIRM.buy(5, "1.00", time_in_force="gtc")
    driver.send(SetState, state, XYZ)
    with pytest.raises(InvalidCommandError, match=rf"is {state}, so nothing trades \[{rule}\]"):
        driver.send(ForceFill, driver.FIRM.order_id)


def test_ctrl_2_corrects_and_then_busts_trade(edgx):
    edgx.FIRM.buy(10, "1.00")
    edgx.CUST.sell(4, "1.00")
    lines = edgx.send(AmendTrade, edgx.events[1:], 3, edgx.parse_price("0.99"))
    assert lines == ["CUST amended 3@0.99 CTRL-2", "FIRM amended 3@0.99 CTRL-2"]
    live_order = edgx.events[1].order
    assert (live_order.size, live_order.filled, live_order.open, live_order.value) == (
        9,
        3,
        6,
        3 * edgx.parse_price("0.99"),
    )
    with pytest.raises(InvalidCommandError, match="size"):
        edgx.send(AmendTrade, edgx.events, 4, edgx.parse_price("0.99"))
    edgx.send(AmendTrade, edgx.events, 0, edgx.parse_price("0.99"))
    assert [(event.order.filled, event.order.value, event.order.open) for event in edgx.events] == [
        (0, 0, 0),
        (0, 0, 6),
    ]
    assert (edgx.list_bids(), edgx.list_offers()) == (["6@1.00"], [])
    with pytest.raises(InvalidCommandError, match="already busted"):
        edgx.send(AmendTrade, edgx.events, 0, edgx.parse_price("0.99"))


def test_ctrl_2_a_trade_can_be_busted_after_its_series_expires():
    driver = ExchangeDriver(series=NKL_PUT)
    driver.FIRM.buy(1, "1.00")
    driver.CUST.sell(1, "1.00")
    fills = driver.events[1:]
    driver.wait_until("2035-12-18 09:00")
    assert driver.send(AmendTrade, fills, 0, driver.parse_price("1.00")) == [
        "CUST amended 0@1.00 CTRL-2",
        "FIRM amended 0@1.00 CTRL-2",
    ]
